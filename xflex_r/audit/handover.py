"""Turns our models and tables into the plain data that the second implementation reads."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.audit.plain.bases import MATRIX, bases_for_mgcv
from xflex_r.audit.plain.reading import PROGRESS, Progress
from xflex_r.audit.plain.stored import Stored, day_number
from xflex_r.model import Model
from xflex_r.model.formula.bases import Basis
from xflex_r.model.member_forecasts import ELAPSED, SO_FAR, TODAY, USUAL_SHARE
from xflex_r.schema.columns import column
from xflex_r.schema.keys import times
from xflex_r.schema.members import Members
from xflex_r.schema.names import first_present
from xflex_r.storage import to_json


def content_of(model: Model) -> Stored:
    """Return what the model's file would hold of the model itself."""
    stored = json.loads(to_json(model.to_dict()))
    content: Stored = stored if model.KIND in stored else {model.KIND: stored}
    return content


class _Wanted(dict[str, list[float]]):
    """Notes the values at which a basis is asked for, and answers with zeros."""

    def __init__(self, size: int) -> None:
        self.size = size

    def __missing__(self, values: str) -> list[float]:
        return self.setdefault(values, [0.0] * self.size)


def add_mgcv_matrices(content: Stored, recompute: Callable[[], object]) -> list[Stored]:
    """Give each smooth that only mgcv can evaluate the rows that ``recompute`` will ask for.

    Returns:
        The rows of each such smooth.

    Raises:
        SetupError: there is such a smooth, and no R.
    """
    if not (bases := list(bases_for_mgcv(content))):
        return []
    for basis in bases:
        basis[MATRIX] = _Wanted(len(basis["weights"]))
    recompute()
    for basis in bases:
        wanted, aliases = list(basis[MATRIX]), basis["variables"]
        points = np.array([each.split() for each in wanted], float).reshape(-1, len(aliases))
        raw = Basis("mgcv", aliases, np.eye(len(basis["weights"])), smooth=basis["smooth"])
        rows = raw.evaluate(dict(zip(aliases, points.T, strict=True))).tolist()
        basis[MATRIX] = dict(zip(wanted, rows, strict=True))
    return [basis[MATRIX] for basis in bases]


def plain_rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows, with None for a blank."""
    cells = frame.astype(object).where(frame.notna(), None).rename(columns=str)
    return [dict(zip(cells.columns, row, strict=True)) for row in cells.to_numpy().tolist()]


def rows_for(model: Model, frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a user's rows, with their keys under the usual names."""
    if model.READS_PAST and len(frame):
        frame = _with_times(frame)
    rows = plain_rows(frame)
    for district, places in model.rows_by_district(frame).items():
        for at in places:
            rows[at]["district"] = district
    for row in rows:
        if row.get(TODAY) is not None:
            row[PROGRESS] = Progress(
                day_number(row[TODAY]), row[SO_FAR], row[ELAPSED], row[USUAL_SHARE]
            )
    return rows


def _with_times(frame: pd.DataFrame) -> pd.DataFrame:
    if first_present(frame, "base_time"):
        keyed = Members.of(frame if first_present(frame, "member") else frame.assign(member=0))
        names = ("base_time", "lead_hours", "member", "date")
        return frame.assign(**{name: keyed.frame[name].to_numpy() for name in names})
    keys = {
        name: column(frame, name) for name in ("member", "lead_days") if first_present(frame, name)
    }
    if first_present(frame, "date"):
        keys["date"] = times(column(frame, "date"))
    return frame.assign(**{name: values.to_numpy() for name, values in keys.items()})
