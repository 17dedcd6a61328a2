"""A distribution of counts, once some of them have come."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.base import CountDistribution


@dataclass(frozen=True, eq=False, repr=False)
class AtLeast(CountDistribution):
    """The greater of a count and a floor.

    Formula:
        ``F(k)`` is 0 below the floor, and that of ``dist`` from there on.

    Attributes:
        dist: the distributions before anything had come.
        floor: one count a row.
    """

    dist: CountDistribution
    floor: Floats

    def __len__(self) -> int:
        return len(self.floor)

    def take(self, rows: Rows) -> Self:
        return type(self)(self.dist.take(rows), self.floor[rows])

    @property
    def tail_shape(self) -> Floats:
        return self.dist.tail_shape

    def continuous_sf(self, x: Floats) -> Floats:
        return np.where(x < self.floor, 1.0, self.dist.continuous_sf(x))

    def continuous_cdf(self, x: Floats) -> Floats:
        return np.where(x < self.floor, 0.0, self.dist.continuous_cdf(x))

    def _quantile_bounds(self, p: Floats) -> tuple[Floats, Floats]:
        low, high = self.dist._quantile_bounds(p)
        return np.maximum(low, self.floor), np.maximum(high, self.floor)

    def _upper_end(self) -> Floats:
        return np.maximum(self.dist._upper_end(), self.floor)
