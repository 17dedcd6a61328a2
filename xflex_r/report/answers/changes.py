"""What changed? The runs that were issued before this one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import pandas as pd

from xflex_r.record.standing import CELL, last_shown

_MOST_RUNS = 6


class RunChance(NamedTuple):
    """The chance of red that one run gave a day."""

    base_time: pd.Timestamp
    red: float


@dataclass(frozen=True, eq=False)
class Earlier:
    """The cells of the runs before ``base_time``, in the order of their issue."""

    cells: pd.DataFrame
    base_time: pd.Timestamp

    @classmethod
    def of(cls, past: pd.DataFrame | None, base_time: pd.Timestamp) -> Self | None:
        """Return the earlier runs in a table of past forecasts, or None if it has none."""
        if past is None or (cells := past[past["base_time"] < base_time]).empty:
            return None
        return cls(cells.sort_values("base_time", kind="stable"), base_time)

    @property
    def last_run(self) -> pd.Timestamp:
        return self.cells["base_time"].iloc[-1]

    @property
    def last(self) -> pd.DataFrame:
        """The cells of the last run, as they were last shown."""
        cells = self.cells[self.cells["base_time"] == self.last_run]
        return last_shown(cells)

    def chances(self, district: str, date: pd.Timestamp) -> list[RunChance]:
        """Return a day's chance of red in the latest runs that forecast it, oldest first."""
        return self._chances.get((district, date), [])[-_MOST_RUNS:]

    @cached_property
    def _chances(self) -> dict[tuple[str, pd.Timestamp], list[RunChance]]:
        ahead = self.cells[self.cells["date"] >= self.base_time.normalize() - pd.Timedelta(days=1)]
        ahead = last_shown(ahead.dropna(subset="p_red"))
        found: dict[tuple[str, pd.Timestamp], list[RunChance]] = {}
        for district, run, date, red in ahead[[*CELL, "p_red"]].itertuples(index=False):
            found.setdefault((district, date), []).append(RunChance(run, red))
        return found
