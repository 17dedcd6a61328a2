"""The predictive distribution: interpolated quantiles, spliced to a generalized Pareto tail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.base import InvertibleDistribution
from xflex_r.distributions.pareto import cumulative_hazard, inverse_hazard, tail_parameters
from xflex_r.distributions.search import count_at_most
from xflex_r.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Spliced(InvertibleDistribution):
    """A CDF that is 0 before the first knot, linear between knots, and Pareto after the last.

    Formula:
        Up to the last knot m, ``F(k)`` is the straight line between the knots. Above it, ``F(k) = a
        + (1 - a) (1 - max(1 + xi (k - m) / sigma, 0)^(-1 / xi))``, with ``a = F(m)``.

    Attributes:
        knots: where the CDF bends, in rising order, with the shape ``(knots, rows)``.
        probabilities: the CDF at each knot.
        shape: the tail's xi, one a row.
        scale: the tail's sigma, one a row.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), section 3.2.
    """

    knots: Floats
    probabilities: Floats
    shape: Floats
    scale: Floats

    @classmethod
    def from_quantiles(
        cls,
        quantiles: ArrayLike,
        levels: ArrayLike,
        *,
        shape: ArrayLike = -1.0,
        scale: ArrayLike = 1.0,
    ) -> Self:
        """Build the paper's distribution from quantiles with the shape ``(rows, levels)``.

        The tail starts at the whole part of the highest quantile. The default shape and scale
        mean no tail: all the remaining mass falls on the next count.

        Args:
            quantiles: each row's, in any order.
            levels: their levels, in rising order.
            shape: the tail's xi: one, or one a row.
            scale: the tail's sigma: one, or one a row.

        Returns:
            One distribution a row.

        Raises:
            InputError: the levels do not rise, or a number is not finite.

        Example:
            >>> Spliced.from_quantiles([[2, 10]], [0.1, 0.9], shape=0.3, scale=4).cdf(6).tolist()
            [0.5]
        """
        given, alpha = np.asarray(quantiles, dtype=float), np.asarray(levels, dtype=float)
        if alpha.ndim != 1 or not alpha.size or not np.all(np.diff(alpha, prepend=0, append=1) > 0):
            raise InputError(f"Levels must rise, strictly between 0 and 1, but they are {alpha}.")
        if given.ndim != 2 or given.shape[1] != len(alpha) or not np.isfinite(given).all():
            raise InputError(f"Give {len(alpha)} finite quantiles for each row, one a level.")
        knots = np.ascontiguousarray(np.sort(given, axis=1).T)
        probabilities = np.repeat(alpha[:, None], len(given), axis=1)
        for j in range(1, len(alpha)):
            tied = knots[j] == knots[j - 1]
            probabilities[j, tied] = probabilities[j - 1, tied]
        return cls.from_curve(knots, probabilities, np.floor(knots[-1]), shape=shape, scale=scale)

    @classmethod
    def from_curve(
        cls,
        knots: Floats,
        probabilities: Floats,
        threshold: Floats,
        *,
        shape: ArrayLike = -1.0,
        scale: ArrayLike = 1.0,
    ) -> Self:
        """Cut a piecewise linear CDF at a threshold within its knots, and go on with the tail.

        Args:
            knots: where the curve bends, with the shape ``(knots, rows)``.
            probabilities: the CDF at each knot.
            threshold: where each row's tail starts.
            shape: the tail's xi: one, or one a row.
            scale: the tail's sigma: one, or one a row.

        Returns:
            One distribution a row.

        Raises:
            InputError: the shape or scale is not finite, or the scale is not above zero.
        """
        uncut = cls(knots, probabilities, *tail_parameters(shape, scale, len(threshold)))
        rows = np.arange(len(threshold))
        bulk_mass = np.where(threshold < 0, 0.0, uncut._bulk_cdf(threshold, rows))
        return cls(
            np.minimum(knots, threshold),
            np.minimum(probabilities, bulk_mass),
            uncut.shape,
            uncut.scale,
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Spliced]) -> Self:
        """Join rows, which may come from models with different levels.

        Args:
            parts: the distributions, in order.

        Returns:
            All their rows.
        """
        most = max(len(part.knots) for part in parts)
        padding = [np.minimum(np.arange(most), len(part.knots) - 1) for part in parts]
        padded = list(zip(parts, padding, strict=True))
        return cls(
            np.concatenate([part.knots[index] for part, index in padded], axis=1),
            np.concatenate([part.probabilities[index] for part, index in padded], axis=1),
            np.concatenate([part.shape for part in parts]),
            np.concatenate([part.scale for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.scale)

    def take(self, rows: Rows) -> Self:
        return type(self)(
            self.knots.take(rows, axis=1),
            self.probabilities.take(rows, axis=1),
            self.shape[rows],
            self.scale[rows],
        )

    @property
    def threshold(self) -> Floats:
        """Where the tail starts."""
        return self.knots[-1]

    @property
    def bulk_mass(self) -> Floats:
        """The probability up to the threshold."""
        return self.probabilities[-1]

    @property
    def tail_shape(self) -> Floats:
        return self.shape

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        return np.diff(self.knots, axis=0), np.diff(self.probabilities, axis=0)

    @cached_property
    def _segments(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each segment's start, the CDF there, its width and its rise, as ``(rows, knots)``."""
        widths, rises = (np.vstack([each, np.ones(len(self))]) for each in self._steps)
        reached = np.cumsum(np.vstack([self.probabilities[:1], rises[:-1]]), axis=0)
        widths[widths == 0] = 1.0  # No value falls in such a segment.
        starts, reached, widths, rises = (
            np.ascontiguousarray(each.T) for each in (self.knots, reached, widths, rises)
        )
        return starts, reached, widths, rises

    def _bulk_cdf(self, x: Floats, rows: Rows) -> Floats:
        shape = np.broadcast_shapes(x.shape, rows.shape)
        cdf = np.broadcast_to(self.bulk_mass[rows], shape).copy()
        inside = ~(x >= self.threshold[rows])
        x, rows = np.broadcast_to(x, shape)[inside], np.broadcast_to(rows, shape)[inside]
        starts, reached, widths, rises = self._segments
        passed = count_at_most(starts, rows, x)
        at = rows * starts.shape[1] + np.maximum(passed - 1, 0)
        line = reached.take(at) + (x - starts.take(at)) / widths.take(at) * rises.take(at)
        cdf[inside] = np.where(x < starts.take(at), 0.0, np.minimum(line, cdf[inside]))
        return cdf

    def _beyond(self, x: Floats, rows: Rows) -> Floats:
        """Return the share of the tail that lies above x."""
        excess = np.maximum(x - self.threshold[rows], 0.0)
        return np.exp(-cumulative_hazard(excess, self.shape[rows], self.scale[rows]))

    def _sf_of(self, rows: Rows, x: Floats) -> Floats:
        return (1.0 - self._bulk_cdf(x, rows)) * self._beyond(x, rows)

    def _cdf_of(self, rows: Rows, x: Floats) -> Floats:
        bulk = self._bulk_cdf(x, rows)
        return np.where(x > self.threshold[rows], 1.0 - (1.0 - bulk) * self._beyond(x, rows), bulk)

    def continuous_sf(self, x: Floats) -> Floats:
        return self._sf_of(np.arange(len(self)), x)

    def continuous_cdf(self, x: Floats) -> Floats:
        return self._cdf_of(np.arange(len(self)), x)

    def continuous_isf(self, survival: Floats) -> Floats:
        widths, rises = self._steps
        with np.errstate(divide="ignore"):
            hazard = np.maximum(np.log((1.0 - self.bulk_mass) / survival), 0.0)
        excess = inverse_hazard(hazard, self.shape, self.scale)
        p = 1.0 - survival
        inner = _add_ramps(np.zeros_like(excess), p, self.probabilities, rises, widths)
        bulk = np.minimum(self.knots[0] + inner, self.threshold)
        return np.where(hazard > 0, self.threshold + excess, bulk)


def _add_ramps(total: Floats, at: Floats, starts: Floats, runs: Floats, gains: Floats) -> Floats:
    """Add to ``total`` the part of each straight segment's gain that lies before ``at``."""
    covered = np.empty_like(total)
    for start, run, gain in zip(starts, runs, gains, strict=False):
        np.subtract(at, start, out=covered)
        np.maximum(covered, 0.0, out=covered)
        np.minimum(covered, run, out=covered)
        sloping = run.all()
        covered /= run if sloping else np.where(run > 0, run, 1.0)
        covered *= gain
        total += covered
        if not sloping and (jumps := (run == 0) & (gain > 0)).any():
            total += np.where(jumps & (at >= start), gain, 0.0)
    return total
