"""What the forecasts of a table had to do without."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Rows
from xflex_r.errors import Setting, ShortfallWarning, XFlexWarning, listing
from xflex_r.model.auto.occasions import by_district
from xflex_r.model.auto.reading import Reading
from xflex_r.model.auto.terms import NEARBY_COUNTS
from xflex_r.schema import columns


class LogAge(NamedTuple):
    """The date of the last count that a forecast sees, and how many ended days came after it."""

    last_count: pd.Timestamp | None
    days_late: int | None


def log_age(reading: Reading, district: int, rows: Rows) -> LogAge:
    """Return how old the counts are that the latest of a district's forecasts sees."""
    history = reading.around.pasts[district].history
    until = reading.timing.until[rows].max() if reading.timing else history.days[-1]
    if (last := history.last_known(until)) < 0:
        return LogAge(None, None)
    return LogAge(pd.Timestamp(history.days[last], unit="D"), int(until - history.days[last]))


def doubts(reading: Reading, frame: pd.DataFrame) -> Iterator[tuple[int, XFlexWarning]]:
    """Yield each doubt, after the position of its district."""
    timing, weather = reading.timing, reading.table.weather
    windless, blank = reading.blueprint.windless(weather), np.isnan(weather)
    for at, rows in by_district(reading.district):
        if timing is None:
            undated = "The table has no column 'date', so each row is taken as an ordinary day."
            yield at, XFlexWarning(undated)
        last, late = log_age(reading, at, rows)
        if late:
            text = (
                f"Counts are known up to {last:%Y-%m-%d}, so the latest forecast lacks those of "
                f"{late:,} day{'s' * (late > 1)}. Give newer ones with "
            )
            yield at, XFlexWarning(text, Setting("knowing"), ".")
        if timing and timing.is_members and blank[rows].any():
            yield from (
                (at, each) for each in _lost_columns(reading, timing.days[rows], blank[rows])
            )
        if windless[rows].any():
            text = (
                f"The wind is blank in {columns.name_rows(frame.iloc[rows], windless[rows])}. "
                "It is guessed from the other weather, so those forecasts may miss a gale."
            )
            yield at, XFlexWarning(text)
    yield from _absent_neighbours(reading)


def _lost_columns(reading: Reading, days: Rows, blank: np.ndarray) -> Iterator[ShortfallWarning]:
    distinct, day = np.unique(days, return_inverse=True)
    lost = np.array([np.bincount(day, ~each) == 0 for each in blank.T])
    names = [
        v.column for v, gone in zip(reading.blueprint.variables, lost, strict=True) if gone.any()
    ]
    if names:
        yield ShortfallWarning(
            f"No member has {listing(dict.fromkeys(names))} on {lost.any(axis=0).sum():,} of "
            f"{len(distinct):,} days, so that is guessed from the other weather."
        )


def _absent_neighbours(reading: Reading) -> Iterator[tuple[int, XFlexWarning]]:
    """Name the neighbours of which the table has no weather at all."""
    around = reading.around
    if reading.timing is None or reading.blueprint.nearby.keys() <= set(NEARBY_COUNTS):
        return
    is_given = np.zeros(len(around.names), bool)
    is_given[reading.district[~reading.blueprint.windless(reading.table.weather)]] = True
    lacks = (around.weights > 0) & ~is_given[around.neighbours] & is_given
    absent = listing([around.names[at] for at in np.unique(around.neighbours[lacks])])
    for at in np.flatnonzero(lacks.any(axis=0)).tolist():
        text = (
            f"The forecast also reads the weather of nearby districts, and the table has none for "
            f"{absent}. It does without, so it may miss a storm that they would see."
        )
        yield at, XFlexWarning(text)
