"""Distributions of counts in closed form, one a row, vectorised as in ``scipy.stats``."""

from xflex_r.distributions.base import CountDistribution
from xflex_r.distributions.empirical import Empirical
from xflex_r.distributions.membership import Membership
from xflex_r.distributions.pareto import DiscretePareto
from xflex_r.distributions.pools import BetaPool, Mixture
from xflex_r.distributions.quantile_average import QuantileAverage
from xflex_r.distributions.spliced import Spliced

__all__ = [
    "BetaPool",
    "CountDistribution",
    "DiscretePareto",
    "Empirical",
    "Membership",
    "Mixture",
    "QuantileAverage",
    "Spliced",
]
