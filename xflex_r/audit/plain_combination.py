"""The combinations of members, written a second time for checking.

Standard library only. The fast path builds pieces and uses Newton's method; this adds up the
members' quantiles directly, and bisects.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

_MOST_HAZARD = 680.0
_HAZARD_TOLERANCE = 1e-11


class PlainMember(Protocol):
    """A CDF that is straight between its landmarks, with a Pareto tail from its threshold."""

    @property
    def tail(self) -> tuple[float, float] | None: ...

    @property
    def threshold(self) -> float: ...

    def continuous_sf(self, x: float) -> float: ...

    def landmarks(self) -> list[float]: ...


def plain_weights(
    numbers: Sequence[int], lead_hours: float, hres_share: float | None = None
) -> list[float]:
    """Return relative weights: the paper's schedule, or a learned share for HRES, member 0."""
    others = sum(number != 0 for number in numbers)
    if others in (0, len(numbers)):
        return [1.0] * len(numbers)
    if hres_share is None:
        hres = 50 - 49 * lead_hours / 72 if lead_hours <= 72 else 1.0
        return [hres if number == 0 else 1.0 for number in numbers]
    return [hres_share if number == 0 else (1 - hres_share) / others for number in numbers]


class PlainPool:
    """The weighted average of the members' probabilities, and optionally its beta transform."""

    def __init__(
        self,
        members: Sequence[PlainMember],
        weights: Sequence[float],
        beta: tuple[float, float] | None = None,
    ) -> None:
        self.members, self.weights, self.beta = members, weights, beta

    def average(self, values: Sequence[float]) -> float:
        products = (weight * value for weight, value in zip(self.weights, values, strict=True))
        return math.fsum(products) / math.fsum(self.weights)

    def sf(self, count: float) -> float:
        if count < 0:
            return 1.0
        pooled = self.average([member.continuous_sf(count) for member in self.members])
        return incomplete_beta(pooled, *reversed(self.beta)) if self.beta else pooled

    def landmarks(self) -> list[float]:
        """Return where the members start, and where their tails do: least, mean and greatest."""
        starts = [min(member.landmarks()) for member in self.members]
        tails = [member.threshold for member in self.members]
        return [pick(marks) for marks in (starts, tails) for pick in (min, self.average, max)]

    def splice(self) -> float | None:
        return self.average([member.threshold for member in self.members])


class PlainQuantileAverage(PlainPool):
    """The distribution whose continuous quantiles are the weighted average of the members'."""

    def __init__(self, members: Sequence[PlainMember], weights: Sequence[float]) -> None:
        super().__init__(members, weights)
        self.inverses = [_Inverse(member) for member in members]
        self.known: dict[float, float] = {}

    def quantile(self, hazard: float) -> float:
        """Return the quantile at which the survival function is exp(-hazard)."""
        level = -math.expm1(-hazard)
        return self.average([inverse.at(level, hazard) for inverse in self.inverses])

    def sf(self, count: float) -> float:
        if count not in self.known:
            self.known[count] = 1.0 if count < 0 else self._solve(count)
        return self.known[count]

    def _solve(self, x: float) -> float:
        # The answer lies between the members' own.
        own = [member.continuous_sf(x) for member in self.members]
        low, high = (-math.log(s) if s > 1e-295 else _MOST_HAZARD for s in (max(own), min(own)))
        if high == _MOST_HAZARD and self.quantile(high) * (1 - 1e-12) <= x:
            return 0.0
        while high - low > _HAZARD_TOLERANCE:
            middle = (low + high) / 2
            low, high = (middle, high) if self.quantile(middle) <= x else (low, middle)
        return math.exp(-low)


class _Inverse:
    """One member's continuous quantile function."""

    def __init__(self, member: PlainMember) -> None:
        marks = sorted({min(mark, member.threshold) for mark in member.landmarks()})
        points = [(1 - member.continuous_sf(mark), mark) for mark in marks]
        self.segments, (self.first_level, self.first) = list(pairwise(points)), points[0]
        self.threshold = member.threshold
        self.tail_hazard = -math.log(member.continuous_sf(member.threshold))
        self.shape, self.scale = member.tail or (-1.0, 1.0)

    def at(self, level: float, hazard: float) -> float:
        if (beyond := hazard - self.tail_hazard) > 0:
            if abs(self.shape) < 1e-14:
                return self.threshold + self.scale * beyond
            growth = math.expm1(min(self.shape * beyond, _MOST_HAZARD))
            return self.threshold + self.scale * growth / self.shape
        if level <= self.first_level:
            return self.first
        for (low, left), (high, right) in self.segments:
            if level <= high:
                return left + (right - left) * (level - low) / (high - low)
        return self.threshold


def incomplete_beta(x: float, a: float, b: float) -> float:
    """Return the CDF of Beta(a, b) at x, by its hypergeometric series."""
    if not 0 < x < 1:
        return min(max(x, 0.0), 1.0)
    if x > (a + 1) / (a + b + 2):
        return 1 - incomplete_beta(1 - x, b, a)
    total, term, n = 1.0, 1.0, 0
    while term > 1e-17 * total:
        term *= x * (a + b + n) / (a + 1 + n)
        total, n = total + term, n + 1
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) * total / a
