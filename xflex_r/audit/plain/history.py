"""The automatic model's covariates from past counts."""

from __future__ import annotations

import math
from collections.abc import Mapping

from .arithmetic import held, sample_quantile

_STEP_DAYS = 35
_DEPARTURES = ("last years", "last weeks", "last days", "last count")
_EXCESSES = ("unrest", "excess", "excess before", "two days' excess", "three days' excess")


class FadingMean:
    def __init__(self, start: float, half_life: float, *, weight: float | None = None) -> None:
        self.mean, self.fading = start, 0.5 ** (1 / half_life)
        self.weight = 1 + self.fading if weight is None else weight

    def add(self, value: float, least: float = -math.inf, most: float = math.inf) -> float:
        self.weight = 1 + self.fading * self.weight
        self.mean += (value - self.mean) / self.weight
        if not least <= self.mean <= most:
            self.mean, self.weight = held(self.mean, least, most), min(self.weight, _STEP_DAYS)
        return self.mean


def before_any_count(usual: float) -> dict[str, float]:
    zeros = dict.fromkeys((*_DEPARTURES, *_EXCESSES), 0.0)
    return {**zeros, "level": usual, "backlog": math.log(0.02)}


def summaries(counts: Mapping[int, float], usual: float) -> dict[int, dict[str, float]]:
    """Return the level and the covariates after each day that has a count, in order."""
    months, years = (FadingMean(usual, half_life, weight=2) for half_life in (60, 365))
    weeks, days, unrest = FadingMean(usual, 10), FadingMean(usual, 2.5), FadingMean(0.0, 5)
    seen: list[float] = []
    excesses: dict[int, float] = {}
    after = {}
    for day, count in sorted(counts.items()):
        seen.append(count)
        limit = max(sample_quantile(map(math.log1p, seen[-60:]), 0.8), math.log(3))
        ordinary = min(math.log1p(count), limit)
        excess = excesses[day] = math.log1p(count) - ordinary
        earlier = [excesses.get(day - back, 0.0) for back in (1, 2)]
        bounds = -math.inf, math.inf
        if len(seen) >= _STEP_DAYS:
            first, third = (sample_quantile(seen[-_STEP_DAYS:], level) for level in (0.25, 0.75))
            bounds = math.log(first + 0.5), math.log(third + 1.5)
        level = months.add(ordinary, *bounds)
        after[day] = {
            "level": level,
            "last years": years.add(ordinary, *bounds) - level,
            "last weeks": weeks.add(ordinary) - level,
            "last days": days.add(ordinary) - level,
            "last count": ordinary - level,
            "unrest": unrest.add(excess),
            "excess": excess,
            "excess before": earlier[0],
            "two days' excess": min(excess, earlier[0]),
            "three days' excess": min(excess, *earlier),
            "backlog": math.log(0.02 + math.expm1(excess) * math.exp(limit - level)),
        }
    return after
