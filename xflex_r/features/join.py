"""Joins counts and weather into the table that a model is fitted on."""

from __future__ import annotations

from typing import Any

import pandas as pd

from xflex_r.errors import InputError, listing
from xflex_r.features.readings import TIME_NAMES, weather_by_window, windows_of
from xflex_r.ingest.faults.windows import Windows
from xflex_r.notices import warn
from xflex_r.schema.days import Days
from xflex_r.schema.frames import as_frame
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import first_present, header_key


def join_weather(
    counts: Any,
    weather: Any,
    *,
    timezone: str = "UTC",
    day_start: str | int = "00:00",
    date_order: str | None = None,
) -> pd.DataFrame:
    """Give each count its weather, by district and date.

    Args:
        counts: A table with one row for each district and date.
        weather: Another. If it has no column of districts, it serves them all. Hourly readings
            are summarised to the counts' days: the highest wind, the total rain, and the mean of
            the rest, unless a column's name says otherwise.
        timezone: The zone whose clock defines the counts' days, for hourly readings.
        day_start: The local time at which those days start.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, where the weather's dates do not show it.

    Returns:
        The counts that have weather, with its columns; a warning names the others. A column that
        is in both tables is the counts'.

    Raises:
        InputError: A district's date is repeated, or no count has weather.
    """
    counted = Days.of(counts, "the counts")
    windows = windows_of(counted.frame["date"], Windows.parse(timezone, None, day_start, "24h"))
    observed = _by_window(weather, windows, date_order)
    counts, weather = counted.frame, observed.frame
    # A count of a whole day may be stamped with the time at which it was taken.
    keys = counts.assign(date=counts["date"].dt.normalize()) if windows.per_day == 1 else counts
    shared = len(observed.districts) == 1 and [ONLY_DISTRICT] in (
        observed.districts,
        counted.districts,
    )
    rows = observed.positions(keys.assign(district=observed.districts[0]) if shared else keys)
    if not (found := rows >= 0).any():
        raise InputError(
            f"The counts ({counted.extent}) share no district and date with the weather "
            f"({observed.extent}). Check the districts' names, and the period."
        )
    covered = counts["district"].isin(counts["district"][found]).to_numpy()
    if not covered.all():
        lacking = listing(counted.take(~covered).districts, 10)
        warn(f"There is no weather for {lacking}, so they are left out.")
    if bare := counted.take(covered & ~found):
        warn(f"{len(bare):,} counts ({bare.extent}) have no weather, and are left out.")
    held = {header_key(name) for name in counts}
    columns = [name for name in weather if header_key(name) not in held]
    parts = counts[found], weather[columns].iloc[rows[found]]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def _by_window(weather: Any, windows: Windows, order: str | None) -> Days:
    table = as_frame(weather, "the weather")
    date, by = first_present(table, *TIME_NAMES) or "date", first_present(table, "district")
    days = weather_by_window(table, "the weather", lambda: windows, date=date, by=by, order=order)
    return Days(days, "the weather")
