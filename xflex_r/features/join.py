"""Joins counts and weather into the table that a model is fitted on."""

from __future__ import annotations

from typing import Any

import pandas as pd

from xflex_r.errors import InputError, listing
from xflex_r.notices import warn
from xflex_r.schema.days import Days
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import header_key


def join_weather(counts: Any, weather: Any) -> pd.DataFrame:
    """Give each count its weather, by district and date.

    Args:
        counts: A table with one row for each district and date.
        weather: Another. If it has no column of districts, it serves them all.

    Returns:
        The counts that have weather, with its columns; a warning names the others. A column that
        is in both tables is the counts'.

    Raises:
        InputError: A district's date is repeated, or no count has weather.
    """
    counted, observed = Days.of(counts, "the counts"), Days.of(weather, "the weather")
    counts, weather = counted.frame, observed.frame
    shared = len(observed.districts) == 1 and [ONLY_DISTRICT] in (
        observed.districts,
        counted.districts,
    )
    rows = observed.positions(counts.assign(district=observed.districts[0]) if shared else counts)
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
