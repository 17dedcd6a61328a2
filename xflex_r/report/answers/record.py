"""Can I trust it? Past forecasts against their counts, and the age of what went into this one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import pandas as pd

from xflex_r.record import standing
from xflex_r.record.verification.outcomes import band_outcomes
from xflex_r.report import phrases
from xflex_r.report.answers.changes import Earlier
from xflex_r.schema.columns import district_rows
from xflex_r.schema.districts import ByDistrict

RECENT_DAYS = 30
_DAY = pd.Timedelta(days=1)
#: From these ages, in days, the page calls them old.
_OLD_RUN, _OLD_LOG, _OLD_LOG_IN_USE = 2, 7, 2


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """The earlier forecasts whose day is over and counted, each as it was first issued."""

    cells: pd.DataFrame
    base_time: pd.Timestamp

    @classmethod
    def of(cls, earlier: Earlier | None) -> Self | None:
        """Return the record, or None if no earlier forecast has its count."""
        if earlier is None or "faults" not in earlier.cells:
            return None
        cells = earlier.cells
        cells = cells[cells["faults"].notna() & (cells["date"] < earlier.base_time.normalize())]
        cells = standing.to_score(cells).sort_values("base_time")
        limits = cells.groupby("district")[["amber", "red"]]
        cells = cells.assign(**limits.ffill().fillna(limits.bfill()))
        return cls(cells, earlier.base_time) if len(cells) else None

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """Hits, misses and false alarms, by ``days_ahead``."""
        ahead = (self.cells["date"].dt.normalize() - self.cells["base_time"].dt.normalize()).dt.days
        return band_outcomes(self.cells.assign(days_ahead=ahead), ["days_ahead"])

    @cached_property
    def recent(self) -> pd.DataFrame:
        """The last forecast of each district and day of the last ``RECENT_DAYS``."""
        cells = self.cells[self.cells["date"] >= self.base_time.normalize() - RECENT_DAYS * _DAY]
        cells = cells.dropna(subset="q0.5").drop_duplicates(["district", "date"], keep="last")
        return cells.sort_values("date", kind="stable", ignore_index=True)

    def recent_in(self, district: str) -> pd.DataFrame:
        return self.recent.iloc[self._rows.get(district, [])]

    @cached_property
    def _rows(self) -> ByDistrict:
        return district_rows(self.recent) if len(self.recent) else ByDistrict()


class Age(NamedTuple):
    """How old an input is. ``days`` count from ``date``, to the page's day or the weather run's."""

    date: pd.Timestamp
    days: int
    is_old: bool
    text: str


def run_age(base_time: pd.Timestamp, today: pd.Timestamp, *, chosen: bool) -> Age:
    """Return the weather run's age. One that was asked for by name is not called old."""
    days = (today.normalize() - base_time.normalize()).days
    made = f"this page's day, {phrases.short_date(today.normalize())}"
    if days <= 0:
        return Age(base_time, days, False, f"The weather run is of {made}." if days == 0 else "")
    text = f"The weather run is {phrases.plural(days, 'day')} old on {made}"
    text += "; it was chosen by its date." if chosen else "."
    return Age(base_time, days, days >= _OLD_RUN and not chosen, text)


def log_age(last_counts: pd.Series, base_time: pd.Timestamp, *, in_use: bool) -> Age | None:
    """Return the age of the stalest district's counts. ``in_use`` if the forecast reads them."""
    if (known := last_counts.dropna()).empty:
        return None
    last = known.min().normalize()
    days = (base_time.normalize() - last).days
    behind = known.index[known.dt.normalize() == last]
    whose = "" if len(behind) == len(known) else f" for {phrases.in_words(list(behind))}"
    text = f"The fault log ends on {phrases.short_date(last)}{whose}"
    text += f", {phrases.plural(days, 'day')} before the weather run." if days > 0 else "."
    is_old = days > (_OLD_LOG_IN_USE if in_use else _OLD_LOG)
    return Age(last, days, is_old, text + " The forecast leans on it." * (is_old and in_use))
