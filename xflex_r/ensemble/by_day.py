"""Scenarios laid out by day and district, and the tables that are made from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.ensemble.network import Scenarios
from xflex_r.schema.districts import ByDistrict

#: The ends and the middle of the 90% range.
RANGE = {"low": 0.05, "median": 0.5, "high": 0.95}
#: More than this many would not move those quantiles.
_ENOUGH_SCENARIOS = 2000


class Paths(NamedTuple):
    """Faults with the shape ``(dates, scenarios, districts)``, and NaN where none are forecast."""

    dates: pd.DatetimeIndex
    districts: list[str]
    faults: Floats

    @classmethod
    def of(cls, scenarios: Scenarios, dates: pd.DatetimeIndex, districts: Sequence[str]) -> Paths:
        """Lay out one weather run's scenarios. Other dates and districts are left out."""
        keys, counts = scenarios.keys, scenarios.counts[:_ENOUGH_SCENARIOS]
        position = ByDistrict((name, at) for at, name in enumerate(districts))
        day = dates.get_indexer(keys["date"])
        place = np.array([position.get(name, -1) for name in keys["district"]], dtype=int)
        kept = (day >= 0) & (place >= 0)
        faults = np.full((len(dates), len(counts), len(districts)), np.nan)
        faults[day[kept], :, place[kept]] = counts[:, kept].T
        return cls(dates, list(districts), faults)

    def each(self, values: Mapping[str, float], otherwise: float = np.nan) -> Floats:
        """Return a value for each district."""
        known = ByDistrict(values)
        return np.array([known.get(name, otherwise) for name in self.districts], dtype=float)

    def table(self, columns: Mapping[str, Floats]) -> pd.DataFrame:
        """Return a row for each district and date, and then the network's, with no district.

        Each column has the shape ``(dates, districts + 1)``.
        """
        names = np.array([*self.districts, None], dtype=object).repeat(len(self.dates))
        keys = {"district": names, "date": np.tile(self.dates, len(self.districts) + 1)}
        return pd.DataFrame(keys | {name: whole(each.T.ravel()) for name, each in columns.items()})


def with_network(values: Floats) -> Floats:
    """Add the districts' total as one more district. It is NaN if any of theirs is."""
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


def quantile(draws: Floats, level: float) -> Floats:
    """Return a quantile over the scenarios, which are the last axis but one."""
    return np.quantile(draws, level, axis=-2, method="inverted_cdf")


def ranges(draws: Floats) -> dict[str, Floats]:
    """Return the columns of ``RANGE`` for the districts and the network."""
    draws = with_network(draws)
    return {name: quantile(draws, level) for name, level in RANGE.items()}


def whole(values: Floats) -> pd.arrays.IntegerArray:
    """Round up, though not for a float's error: 21 faults at 0.7 a crew need 30 crews."""
    return pd.array(np.ceil(np.minimum(values, 2.0**53).round(6)), dtype="Int64")
