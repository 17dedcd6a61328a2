"""The archived runs that a backtest can score, and an account of the others."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from xflex_r.errors import InputError
from xflex_r.evaluation.backtests.blocks import Archive
from xflex_r.evaluation.study import DistrictDays
from xflex_r.notices import warn
from xflex_r.schema import columns
from xflex_r.schema.members import FORECAST_KEYS, Members, describe, matching_days


def runs_by_district(members: Members, districts: Sequence[DistrictDays]) -> tuple[Archive, int]:
    """Return each district's members on its complete days, and count the other forecasts.

    A day that the data lacks is warned of, unless it lies before or after all of them.
    """
    frame = members.frame
    days = pd.concat(pd.DataFrame({"district": d.name, "date": d.days.index}) for d in districts)
    found = matching_days(frame, days, "the counts")
    unused = frame[found < 0].drop_duplicates(FORECAST_KEYS)
    holes = unused[unused["date"].between(days["date"].min(), days["date"].max())]
    if len(holes):
        warn(
            f"Past forecasts are not scored where the data has no complete day: {len(holes):,} "
            f"in all. The first is {describe(holes.iloc[0])}."
        )
    matched = frame[found >= 0].assign(district=days["district"].to_numpy()[found[found >= 0]])
    by_name, archive = dict(iter(matched.groupby("district"))), {}
    for district in districts:
        if (runs := by_name.get(district.name)) is None:
            continue
        drop = district.model.specification.missing == "drop"
        try:
            columns.complete_rows(runs, district.model.columns, drop=drop)
        except InputError as error:
            raise InputError("In the members: ", error) from None
        archive[district] = runs
    return archive, len(unused)
