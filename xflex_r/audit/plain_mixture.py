"""The predictive distribution of one row, written a second time for checking.

Standard library only, and no code shared with xflex_r.distributions: a test holds both.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise


def pareto_survival(z: float, shape: float, scale: float) -> float:
    """Return 1 - G(z), for z >= 0."""
    if abs(shape) < 1e-14:
        return math.exp(-z / scale)
    growth = shape * z / scale
    return math.exp(-math.log1p(growth) / shape) if growth > -1 else 0.0


def interpolate(x: float, points: Sequence[tuple[float, float]]) -> float:
    """Return 0 before the first point, and a straight line between neighbours."""
    if x < points[0][0]:
        return 0.0
    for (left, low), (right, high) in pairwise(points):
        if x < right:
            return low + (high - low) * (x - left) / (right - left)
    return points[-1][1]


class PlainMixture:
    """The paper's distribution, from fitted quantiles and a tail's shape and scale, or no tail."""

    def __init__(
        self,
        quantiles: Sequence[float],
        levels: Sequence[float],
        tail: tuple[float, float] | None,
    ) -> None:
        lowest_level: dict[float, float] = {}
        for quantile, level in zip(sorted(quantiles), levels, strict=False):
            lowest_level.setdefault(quantile, level)
        self.points = list(lowest_level.items())
        self.tail = tail
        self.threshold = math.floor(self.points[-1][0])
        self.bulk_mass = interpolate(self.threshold, self.points) if self.threshold >= 0 else 0.0

    def continuous_sf(self, x: float) -> float:
        """Return P(X > x) for the continuous X that a count rounds up."""
        if x <= self.threshold:
            return 1 - min(interpolate(x, self.points), self.bulk_mass)
        excess = x - self.threshold
        beyond = pareto_survival(excess, *self.tail) if self.tail else max(1 - excess, 0.0)
        return (1 - self.bulk_mass) * beyond

    def sf(self, count: float) -> float:
        return self.continuous_sf(count) if count >= 0 else 1.0

    def landmarks(self) -> list[float]:
        """Return the places where the CDF bends, around which a check should look."""
        return [quantile for quantile, _ in self.points]

    def splice(self) -> float | None:
        """Return the last count of the bulk."""
        return self.threshold
