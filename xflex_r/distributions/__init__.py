"""Distributions of counts in closed form, one a row, vectorised as in ``scipy.stats``."""

from xflex_r.distributions.base import CountDistribution
from xflex_r.distributions.pareto import DiscretePareto
from xflex_r.distributions.spliced import Spliced

__all__ = ["CountDistribution", "DiscretePareto", "Spliced"]
