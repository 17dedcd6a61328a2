"""What the automatic model remembers of a district, and the covariates of its past counts."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from .arithmetic import held, sample_quantile
from .stored import Stored
from .weather import Weather

#: A storm is traced over this many days.
TRACED_DAYS = 5
_STEP_DAYS = 35
_DEPARTURES = ("last years", "last weeks", "last days", "last count", "unrest")


class Seen(NamedTuple):
    """What the counts up to a day say. ``excesses`` go back in time from that day."""

    day: float
    level: float
    limit: float
    excesses: Sequence[float]
    departures: dict[str, float]

    def covariates(self) -> dict[str, float]:
        return self.departures | self.storm_covariates(self.excesses)

    def storm_covariates(self, excesses: Sequence[float]) -> dict[str, float]:
        beyond_ordinary = math.expm1(excesses[0]) * math.exp(self.limit - self.level)
        return {
            "excess": excesses[0],
            "excess before": excesses[1],
            "great excess": max(excesses[0] - 2, 0),
            "two days' excess": min(excesses[:2]),
            "three days' excess": min(excesses[:3]),
            "five days' excess": min(excesses[:5]),
            "backlog": math.log(0.02 + beyond_ordinary),
        }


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


class Memory:
    """A district's counts and observed weather: the saved ones, and any that have come since."""

    def __init__(self, record: Stored) -> None:
        self.usual: float = record["usual"]
        self.counts: dict[int, float] = dict(zip(record["days"], record["counts"], strict=True))
        self.weather: dict[int, Weather] = dict(
            zip(record["weather_days"], record["weather"], strict=True)
        )

    def learn(self, day: int, count: float | None, weather: Weather | None) -> None:
        if count is not None:
            self.counts[day] = count
        if weather is not None:
            pairs = zip(weather, self.weather.get(day, weather), strict=True)
            self.weather[day] = [old if new is None else new for new, old in pairs]

    def seen(self, until: float) -> Seen:
        """Return what the counts up to a day say."""
        return self._states[bisect_right(self._states, until, key=lambda each: each.day) - 1]

    @cached_property
    def _states(self) -> list[Seen]:
        limit, nothing = max(self.usual + 0.5, math.log(3)), dict.fromkeys(_DEPARTURES, 0.0)
        return [Seen(-math.inf, self.usual, limit, [0.0] * TRACED_DAYS, nothing), *self._days()]

    def _days(self) -> Iterator[Seen]:
        months, years = (FadingMean(self.usual, half_life, weight=2) for half_life in (60, 365))
        weeks, days = (FadingMean(self.usual, half_life) for half_life in (10, 2.5))
        unrest = FadingMean(0.0, 5)
        counts: list[float] = []
        excesses: list[float] = []
        for day, count in sorted(self.counts.items()):
            counts.append(count)
            limit = max(sample_quantile(map(math.log1p, counts[-60:]), 0.8), math.log(3))
            ordinary = min(math.log1p(count), limit)
            earlier = excesses if day - 1 in self.counts else [0.0] * TRACED_DAYS
            excesses = [math.log1p(count) - ordinary, *earlier][:TRACED_DAYS]
            bounds = -math.inf, math.inf
            if len(counts) >= _STEP_DAYS:
                first, third = (sample_quantile(counts[-_STEP_DAYS:], p) for p in (0.25, 0.75))
                bounds = math.log(first + 0.5), math.log(third + 1.5)
            level = months.add(ordinary, *bounds)
            departures = {
                "last years": years.add(ordinary, *bounds) - level,
                "last weeks": weeks.add(ordinary) - level,
                "last days": days.add(ordinary) - level,
                "last count": ordinary - level,
                "unrest": unrest.add(excesses[0]),
            }
            yield Seen(day, level, limit, excesses, departures)
