"""Many draws from chosen rows of a spliced distribution, without copying those rows."""

from __future__ import annotations

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.pareto import inverse_hazard
from xflex_r.distributions.search import count_at_most
from xflex_r.distributions.spliced import Spliced


def quantiles_of(dist: Spliced, rows: Rows, levels: Floats) -> Floats:
    """Return the continuous quantiles of some rows, at levels that broadcast against them."""
    knots, chances = (np.ascontiguousarray(each.T) for each in (dist.knots, dist.probabilities))
    size = knots.shape[1]
    passed = count_at_most(chances, rows, levels)
    low, high = (rows * size + np.clip(passed - back, 0, size - 1) for back in (1, 0))
    rise = chances.take(high) - chances.take(low)
    share = (levels - chances.take(low)) / np.where(rise > 0, rise, np.inf)
    values = knots.take(low) + share * (knots.take(high) - knots.take(low))
    rows, levels = (np.broadcast_to(each, values.shape)[passed == size] for each in (rows, levels))
    with np.errstate(divide="ignore"):
        hazard = np.log((1.0 - dist.bulk_mass[rows]) / (1.0 - levels))
    values[passed == size] += inverse_hazard(hazard, dist.shape[rows], dist.scale[rows])
    return values
