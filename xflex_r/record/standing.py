"""Which issue stands for a day, where one weather run was issued more than once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import pandas as pd

CELL = ["district", "base_time", "date"]
Issued = TypeVar("Issued")


def in_force(issues: Sequence[Issued], *, is_replay: bool) -> Sequence[Issued]:
    """Return those issues of one weather run that count, given in the order of their issue.

    A second replay of a day replaces the first. A live issue was seen, and cannot be taken back.
    """
    return issues[-1:] if is_replay else issues


def to_score(cells: pd.DataFrame) -> pd.DataFrame:
    """Return each cell as it was first forecast, since a later issue may know more.

    ``cells`` are those of the issues in force, in order. One that was never forecast stays, as it
    can be a miss.
    """
    forecast_first = cells["band"].isna().to_numpy().argsort(kind="stable")
    return cells.iloc[forecast_first].drop_duplicates(CELL)


def last_shown(cells: pd.DataFrame) -> pd.DataFrame:
    """Return each cell as the page last showed it. ``cells`` are in the order of their issue."""
    return cells.drop_duplicates(CELL, keep="last")
