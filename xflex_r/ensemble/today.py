"""What is known of the day that is under way when a forecast is issued."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.errors import InputError
from xflex_r.model.member_forecasts import ELAPSED, SO_FAR, TODAY, USUAL_SHARE
from xflex_r.schema.columns import MAX_COUNT
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.names import as_names


@dataclass(frozen=True)
class Today:
    """The day under way at the moment of issue. The counts of all earlier days may be seen.

    Args:
        date: that day, or the start of a shorter window, on the clock of the counts.
        elapsed: the share of its hours that ``so_far`` covers, from 0 to below 1.
        so_far: the faults that have come in those hours, in the districts where that is known.
        yesterday: the counts of the day before. They are kept for showing; ``Model.knowing`` gives
            counts to a model.
        usual_share: the share of an ordinary day's faults that come in those hours. By default,
            ``elapsed``.
        incomplete: the districts whose log may lack some of those hours. Their ``so_far`` is only a
            floor, so a silence there does not pass for calm.

    Raises:
        InputError: the date cannot be read, or a share or a count is out of its range.

    Example:
        >>> Today("2022-09-25", elapsed=7 / 24, so_far={"Halifax": 120}).so_far
        {'Halifax': 120}
    """

    date: str
    elapsed: float = 0.0
    so_far: Mapping[str, int] = field(default_factory=dict)
    yesterday: Mapping[str, int] = field(default_factory=dict)
    usual_share: float | None = None
    incomplete: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "date", _as_text(self.date))
        object.__setattr__(self, "incomplete", as_names(self.incomplete))
        for name in ("elapsed", "usual_share"):
            if (share := getattr(self, name)) is not None and not 0 <= share < 1:
                raise InputError(f"{name} is a share of the day, from 0 to below 1, not {share}.")
        for name in ("so_far", "yesterday"):
            object.__setattr__(self, name, _as_counts(getattr(self, name), name))


Todays = Today | Mapping[pd.Timestamp, Today]


def _as_text(date: Any) -> str:
    try:
        time = pd.Timestamp(date)
    except (ValueError, TypeError):
        time = pd.NaT
    if pd.isna(time) or time.tzinfo is not None:
        raise InputError(f"Today's date is a date with no zone, such as 2022-09-25, not {date!r}.")
    return time.isoformat().removesuffix("T00:00:00")


def _as_counts(given: Any, name: str) -> dict[str, int]:
    counts = ByDistrict(dict(given))
    for district, count in counts.items():
        is_number = isinstance(count, int | float | np.number)
        if not (is_number and 0 <= count <= MAX_COUNT and count % 1 == 0):
            raise InputError(f"{name} needs whole numbers from 0, but {district} has {count!r}.")
    return {district: int(count) for district, count in counts.items()}


def today_columns(today: Todays, keys: pd.DataFrame) -> pd.DataFrame:
    """Return, for each district, base_time and date, the columns that tell a model of today."""
    starts, days = keys["base_time"].to_numpy(), keys["date"].to_numpy()
    if isinstance(today, Today):
        runs = [(np.ones(len(keys), bool), today)]
    else:
        runs = [(starts == pd.Timestamp(start).asm8, each) for start, each in today.items()]
    dates, numbers = np.full(len(keys), "NaT", "M8[ns]"), np.full((3, len(keys)), np.nan)
    for in_run, each in runs:
        dates[in_run] = date = pd.Timestamp(each.date).asm8
        rows, known = np.flatnonzero(in_run & (days == date)), ByDistrict(each.so_far)
        codes, names = pd.factorize(keys["district"].iloc[rows])
        numbers[0, rows] = np.array([known.get(name, np.nan) for name in names])[codes]
        doubted = ByDistrict(dict.fromkeys(each.incomplete))
        numbers[1, rows] = np.array([0.0 if n in doubted else each.elapsed for n in names])[codes]
        numbers[2, rows] = each.elapsed if each.usual_share is None else each.usual_share
    named = dict(zip((SO_FAR, ELAPSED, USUAL_SHARE), numbers, strict=True))
    return pd.DataFrame({TODAY: dates, **named})
