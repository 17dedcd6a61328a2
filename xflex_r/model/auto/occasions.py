"""Reads a table of days or of members, for all its districts at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.features.history import MAX_LEAD_DAYS, day_numbers, find_single, lead_days
from xflex_r.model.auto.sites import Past
from xflex_r.model.auto.variables import WeatherColumn, read_weather
from xflex_r.model.member_forecasts import ELAPSED, SO_FAR, TODAY, USUAL_SHARE
from xflex_r.schema import columns
from xflex_r.schema.keys import times
from xflex_r.schema.members import Members
from xflex_r.schema.names import first_present

_LEAD_DAYS_NEED = f"whole numbers of days, from 0 to {MAX_LEAD_DAYS}"


class Timing(NamedTuple):
    """When each row's day is, and what may be seen of the days before.

    Attributes:
        days: each row's day.
        until: the last day whose count it may see.
        slot: a number that the rows of one day share, if they are of one weather run and member.
            The day before has the number before.
    """

    days: Rows
    until: Rows
    slot: Rows
    is_members: bool = False


class Occasions(NamedTuple):
    """Days to forecast.

    Attributes:
        district: each row's position among the districts.
        timing: None for ordinary days, at the latest level.
        today, yesterday: the weather as the table had it, as ``(rows, variables)``.
        previous: the row of the same district and member on the day before, or -1.
    """

    district: Rows
    timing: Timing | None
    today: Floats
    yesterday: Floats
    previous: Rows

    @classmethod
    def of(
        cls, pasts: Sequence[Past], district: Rows, timing: Timing | None, today: Floats
    ) -> Occasions:
        """Find each row's weather of the day before: in the table, or else as it was observed."""
        yesterday = np.full_like(today, np.nan)
        if timing is None:
            return cls(district, None, today, yesterday, np.full(len(today), -1))
        keys = timing.slot * len(pasts) + district
        previous = find_single(keys, keys - len(pasts))
        yesterday[previous >= 0] = today[previous[previous >= 0]]
        # Nobody has observed a day that had not ended when the members were issued.
        observed = (previous < 0) & ((timing.until == timing.days - 1) | (not timing.is_members))
        for at, rows in by_district(district, np.flatnonzero(observed)):
            yesterday[rows] = pasts[at].weather.on(timing.days[rows] - 1)
        return cls(district, timing, today, yesterday, previous)

    @classmethod
    def observed(cls, pasts: Sequence[Past]) -> Occasions:
        """Return every past day of the districts, with counts known to the day before."""
        days, today = (
            np.concatenate(each) for each in zip(*(p.weather for p in pasts), strict=True)
        )
        district = np.repeat(np.arange(len(pasts)), [len(each.weather.days) for each in pasts])
        return cls.of(pasts, district, Timing(days, days - 1, days), today)


def by_district(district: Rows, rows: Rows | None = None) -> Iterator[tuple[int, Rows]]:
    """Yield each district that occurs among some rows, by default all, and its rows."""
    rows = np.arange(len(district)) if rows is None else rows
    rows = rows[np.argsort(district[rows], kind="stable")]
    found, starts = np.unique(district[rows], return_index=True)
    yield from zip(found.tolist(), np.split(rows, starts[1:]), strict=False)


def counts_or_blanks(values: pd.Series) -> Floats:
    """Return a column of counts, with NaN where a day was not recorded."""
    counts, known = np.full(len(values), np.nan), values.notna().to_numpy()
    counts[known] = columns.counts(values[known])
    return counts


class Contents(NamedTuple):
    """What the automatic model reads in a table.

    Attributes:
        counts: those of a table of days, where it has any.
        progress: the faults so far, the share of the hours gone and that of an ordinary day's
            faults, as ``(3, rows)``, if the members have them.
    """

    timing: Timing | None
    weather: Floats
    counts: Floats | None
    progress: Floats | None

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        names: np.ndarray,
        variables: Sequence[WeatherColumn],
        response: str,
    ) -> Contents:
        """Check a table, whose rows are of the districts that ``names`` gives."""
        weather, timing = read_weather(frame, variables), _timing(frame, names)
        counts = progress = None
        if timing and not timing.is_members and (header := first_present(frame, response)):
            counts = counts_or_blanks(columns.column(frame, header))
        if timing and timing.is_members and SO_FAR in frame:
            progress = frame[[SO_FAR, ELAPSED, USUAL_SHARE]].to_numpy(float).T
        return cls(timing, weather, counts, progress)


def _timing(frame: pd.DataFrame, names: np.ndarray) -> Timing | None:
    if not len(frame):
        return None
    member = first_present(frame, "member")
    if first_present(frame, "base_time") or first_present(frame, "lead_hours"):
        given = frame.assign(**{first_present(frame, "district") or "district": names})
        keys = Members.of(given if member else given.assign(member=0)).frame
        days = day_numbers(keys["date"])
        until = days - 1 - lead_days(keys["lead_hours"])
        if TODAY in frame:
            told = frame[TODAY].notna().to_numpy()
            until[told] = np.minimum(days[told], day_numbers(frame[TODAY][told])) - 1
        return Timing(days, until, _slots(days, keys[["base_time", "member"]]), is_members=True)
    if not first_present(frame, "date"):
        return None
    days = day_numbers(times(columns.column(frame, "date")))
    until = days - 1
    if header := first_present(frame, "lead_days"):
        hidden = columns.whole_numbers(
            columns.column(frame, header), MAX_LEAD_DAYS, _LEAD_DAYS_NEED
        )
        until = until - hidden.astype(np.intp)
    return Timing(days, until, _slots(days, frame[[member] if member else []]))


def _slots(days: Rows, series: pd.DataFrame) -> Rows:
    number = np.zeros(len(days), np.intp)
    for _, values in series.items():
        codes, found = pd.factorize(values, use_na_sentinel=False)
        number = pd.factorize(number * len(found) + codes)[0]
    return number * (np.ptp(days) + 2) + days - days.min()
