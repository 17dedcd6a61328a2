"""Combinations that average the members' probabilities: the linear pool and its beta transform."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.base import CountDistribution
from xflex_r.distributions.membership import Membership
from xflex_r.distributions.search import Chance
from xflex_r.errors import InputError

_VALUES_A_BLOCK = 1 << 14


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(CountDistribution):
    """The weighted average of the members' CDFs, as in Bayesian model averaging.

    Formula:
        ``F(k) = sum(w[j] F[j](k))`` over the members j, whose weights w add up to 1.

    Attributes:
        members: every member's distribution.
        membership: which of them make up each row, and their weights.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), section 2.3.
    """

    members: CountDistribution
    membership: Membership

    def __len__(self) -> int:
        return len(self.membership)

    def take(self, rows: Rows) -> Self:
        return type(self)(self.members, self.membership.take(rows))

    @property
    def tail_shape(self) -> Floats:
        return self.members.tail_shape[self.membership.positions].max(axis=1)

    def continuous_sf(self, x: Floats) -> Floats:
        return self._weighted(self.members._sf_of, x)

    def continuous_cdf(self, x: Floats) -> Floats:
        return self._weighted(self.members._cdf_of, x)

    def _upper_end(self) -> Floats:
        return self.members._upper_end()[self.membership.positions].max(axis=1)

    def _weighted(self, chance: Chance, x: Floats) -> Floats:
        shape = np.broadcast_shapes(x.shape, (len(self),))
        total = np.empty((math.prod(shape[:-1]), shape[-1]))
        x = np.broadcast_to(x, shape).reshape(total.shape)
        size = self.membership.positions.shape[1]
        positions = np.broadcast_to(self.membership.positions, (shape[-1], size))
        weights = np.broadcast_to(self.membership.weights, (shape[-1], size))
        for down, across in _blocks(total.shape, max(1, _VALUES_A_BLOCK // size)):
            values = chance(positions[across].ravel(), np.repeat(x[down, across], size, axis=1))
            values = values.reshape(len(values), -1, size)
            mean = (values * weights[across]).sum(axis=-1)
            # Where the members agree, rounding in the weights must not move the answer.
            total[down, across] = np.clip(mean, values.min(axis=-1), values.max(axis=-1))
        return total.reshape(shape)


def _blocks(shape: tuple[int, ...], most: int) -> Iterator[tuple[slice, slice]]:
    """Cut a table into blocks of whole columns where they fit, so that each stays in the cache."""
    height = max(1, min(shape[0], most))
    width = max(1, most // height)
    for left in range(0, shape[1], width):
        for top in range(0, shape[0], height):
            yield slice(top, top + height), slice(left, left + width)


@dataclass(frozen=True, eq=False, repr=False)
class BetaPool(CountDistribution):
    """A pool's CDF, passed through the CDF of Beta(alpha, beta).

    Formula:
        ``F(k) = B(P(k))``, where P is the pool's CDF, and B that of Beta(alpha, beta).

    Attributes:
        pool: the distributions to transform.
        alpha: the beta distribution's first parameter, above zero, one a row.
        beta: its second.

    Source:
        The beta-transformed linear pool of Gneiting and Ranjan (arXiv 1106.1638).
    """

    pool: CountDistribution
    alpha: Floats
    beta: Floats

    def __post_init__(self) -> None:
        for values in (self.alpha, self.beta):
            if np.shape(values) != (len(self),) or not np.all(np.isfinite(values) & (values > 0)):
                raise InputError("Give each row a finite alpha and beta above zero.")

    def __len__(self) -> int:
        return len(self.pool)

    def take(self, rows: Rows) -> Self:
        return type(self)(self.pool.take(rows), self.alpha[rows], self.beta[rows])

    @property
    def tail_shape(self) -> Floats:
        return self.pool.tail_shape / self.beta

    def continuous_sf(self, x: Floats) -> Floats:
        from scipy.special import betainc

        return betainc(self.beta, self.alpha, self.pool.continuous_sf(x))

    def _upper_end(self) -> Floats:
        return self.pool.ppf(1.0)
