"""Which issue stands for a day, where one weather run was issued more than once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xflex_r.ensemble.today import today_columns
from xflex_r.model.member_forecasts import ELAPSED, SO_FAR, USUAL_SHARE
from xflex_r.record.issue_file import Issue
from xflex_r.record.recipe import Recipe

CELL = ["district", "base_time", "date"]


def in_force(issues: Sequence[Issue], *, is_replay: bool) -> Sequence[Issue]:
    """Return those issues of one weather run that count, given in the order of their issue.

    A second replay of a day replaces the first. A live issue was seen, and cannot be taken back.
    """
    return issues[-1:] if is_replay else issues


def known_cells(issue: Issue) -> pd.DataFrame:
    """Return an issue's cells, with ``so_far`` and the day's ``share_left`` where it had begun."""
    cells = issue.cells()
    if (today := Recipe.from_settings(issue.header.recipe).today) is None:
        return cells.assign(so_far=np.nan, share_left=np.nan)
    known = today_columns(today, cells)
    so_far = known[SO_FAR].where((known[ELAPSED] > 0) | (known[SO_FAR] > 0))
    return cells.assign(so_far=so_far, share_left=1 - known[USUAL_SHARE].where(so_far.notna()))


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
