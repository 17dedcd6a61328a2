"""Distributions of a count: one member's, and the combinations of members."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from .arithmetic import dot, incomplete_beta, interpolate

#: The shape and scale that put all the remaining chance on the next count.
NO_TAIL = (-1.0, 1.0)
_MOST_HAZARD = 680.0
_HAZARD_TOLERANCE = 1e-11
_MOST_COUNT = 1e300


class Counts(ABC):
    """The distribution of a count."""

    @abstractmethod
    def sf(self, count: float) -> float:
        """Return the chance of more than ``count``."""

    @abstractmethod
    def landmarks(self) -> list[float]:
        """Return the places where the CDF bends, around which a check should look."""

    @abstractmethod
    def splice(self) -> float | None:
        """Return the last count of the bulk."""

    def reaches(self, count: float, level: float) -> bool:
        return 1 - self.sf(count) >= level

    def quantile(self, level: float) -> float:
        """Return the smallest count whose CDF reaches a level, by doubling and then halving."""
        low, high = -1, 0
        while not self.reaches(high, level):
            if high > _MOST_COUNT:
                return math.inf
            low, high = high, 2 * high + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.reaches(middle, level) else (middle, high)
        return high


class Member(Counts):
    """Straight lines between points up to a threshold, and a generalized Pareto tail above it."""

    def __init__(
        self, points: Sequence[tuple[float, float]], threshold: float, tail: tuple[float, float]
    ) -> None:
        self.threshold, (self.shape, self.scale) = threshold, tail
        is_reached = threshold >= points[0][0]
        self.bulk_mass = interpolate(threshold, points) if is_reached else 0.0
        below = [(x, min(level, self.bulk_mass)) for x, level in points if x < threshold]
        self.points = [*below, (threshold, self.bulk_mass)]
        self._inverse = [(level, x) for x, level in self.points]

    def continuous_sf(self, x: float) -> float:
        """Return P(X > x), for the continuous X that a count rounds up."""
        if x <= self.threshold:
            return 1 - interpolate(x, self.points) if x >= self.points[0][0] else 1.0
        excess = (x - self.threshold) / self.scale
        if abs(self.shape) < 1e-14:
            return (1 - self.bulk_mass) * math.exp(-excess)
        if self.shape * excess <= -1:
            return 0.0
        return (1 - self.bulk_mass) * math.exp(-math.log1p(self.shape * excess) / self.shape)

    def continuous_quantile(self, hazard: float) -> float:
        """Return the x at which P(X > x) is exp(-hazard). A hazard keeps its digits far out."""
        beyond = hazard + math.log1p(-self.bulk_mass)
        if beyond <= 0:
            return interpolate(-math.expm1(-hazard), self._inverse)
        if abs(self.shape) < 1e-14:
            return self.threshold + self.scale * beyond
        growth = math.expm1(min(self.shape * beyond, _MOST_HAZARD))
        return self.threshold + self.scale * growth / self.shape

    def sf(self, count: float) -> float:
        return self.continuous_sf(count) if count >= 0 else 1.0

    def landmarks(self) -> list[float]:
        return [x for x, _ in self.points]

    def splice(self) -> float | None:
        return self.threshold


class Pool(Counts):
    """The weighted mean of the members' probabilities, and optionally its beta transform."""

    def __init__(
        self,
        members: Sequence[Member],
        weights: Sequence[float],
        beta: tuple[float, float] | None = None,
    ) -> None:
        self.members, self.beta = members, beta
        self.weights = [weight / math.fsum(weights) for weight in weights]

    def average(self, values: Sequence[float]) -> float:
        return dot(self.weights, values)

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


class QuantileMean(Pool):
    """The distribution whose continuous quantiles are the weighted mean of the members'."""

    def __init__(self, members: Sequence[Member], weights: Sequence[float]) -> None:
        super().__init__(members, weights)
        self._known: dict[float, float] = {}

    def continuous_quantile(self, hazard: float) -> float:
        return self.average([member.continuous_quantile(hazard) for member in self.members])

    def reaches(self, count: float, level: float) -> bool:
        return self.continuous_quantile(-math.log1p(-level)) <= count

    def sf(self, count: float) -> float:
        if count not in self._known:
            self._known[count] = 1.0 if count < 0 else self._solve(count)
        return self._known[count]

    def _solve(self, x: float) -> float:
        # The answer lies between the members' own.
        own = [member.continuous_sf(x) for member in self.members]
        low, high = (-math.log(s) if s > 1e-295 else _MOST_HAZARD for s in (max(own), min(own)))
        if high == _MOST_HAZARD and self.continuous_quantile(high) * (1 - 1e-12) <= x:
            return 0.0
        while high - low > _HAZARD_TOLERANCE:
            middle = (low + high) / 2
            low, high = (middle, high) if self.continuous_quantile(middle) <= x else (low, middle)
        return math.exp(-low)


class AtLeast(Counts):
    """A count that is known to have reached ``least`` already."""

    def __init__(self, whole: Counts, least: float) -> None:
        self.whole, self.least = whole, least

    def sf(self, count: float) -> float:
        return self.whole.sf(count) if count >= self.least else 1.0

    def reaches(self, count: float, level: float) -> bool:
        return count >= self.least and self.whole.reaches(count, level)

    def landmarks(self) -> list[float]:
        return [*self.whole.landmarks(), self.least]

    def splice(self) -> float | None:
        return self.whole.splice()
