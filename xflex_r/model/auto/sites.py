"""What the automatic model knows of each district, apart from its coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.codec import decode, encode
from xflex_r.features.history import CountHistory
from xflex_r.model.auto.climate import Climate, DatedWeather

_SAVED_WEATHER_DAYS = 7


class Past(NamedTuple):
    """A district's known counts and weather."""

    history: CountHistory
    weather: DatedWeather

    def with_counts(self, days: Rows, counts: Floats) -> Past:
        return self._replace(history=self.history.updated(days, counts))


class _StoredPast(NamedTuple):
    days: Rows
    counts: Rows
    usual: float
    weather_days: Rows
    weather: Floats


@dataclass(frozen=True, eq=False)
class Site:
    """A district's past, its climate, and the weight of each neighbour that it reads."""

    past: Past
    climate: Climate
    neighbours: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        """Return the site as plain data, with only the last days' weather."""
        history = self.past.history
        days = self.past.weather.days[-_SAVED_WEATHER_DAYS:]
        values = self.past.weather.values[-_SAVED_WEATHER_DAYS:]
        weather = np.where(np.isnan(values), None, values)  # type: ignore[call-overload]
        past = _StoredPast(history.days, history.counts.astype(int), history.usual, days, weather)
        return encode({"climate": self.climate, "record": past, "neighbours": self.neighbours})


def read_site(stored: dict[str, Any]) -> Site:
    """Rebuild a site from ``to_dict``."""
    days, counts, usual, weather_days, weather = decode(_StoredPast, stored["record"])
    climate = decode(Climate, stored["climate"])
    if not len(days) or days.shape != counts.shape or (np.diff(days) <= 0).any():
        raise ValueError("the counts and their days disagree")
    if not weather.shape == (len(weather_days), *climate.centre.shape):
        raise ValueError("the weather and the climate disagree")
    past = Past(
        CountHistory(days, counts.astype(float), usual), DatedWeather(weather_days, weather)
    )
    return Site(past, climate, dict(stored.get("neighbours", {})))
