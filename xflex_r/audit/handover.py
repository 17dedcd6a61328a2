"""Turns our models and tables into the plain data that the second implementation reads."""

from __future__ import annotations

import json
from typing import Any

import pandas as pd

from xflex_r.audit.plain.reading import PROGRESS, Progress
from xflex_r.audit.plain.stored import Stored, day_number
from xflex_r.model import Model
from xflex_r.model.member_forecasts import ELAPSED, SO_FAR, TODAY, USUAL_SHARE
from xflex_r.schema.columns import column
from xflex_r.schema.keys import times
from xflex_r.schema.members import Members
from xflex_r.schema.names import first_present
from xflex_r.storage import to_json


def content_of(model: Model) -> Stored:
    """Return what the model's file would hold."""
    stored = json.loads(to_json(model.to_dict()))
    content: Stored = stored if model.KIND in stored else {model.KIND: stored}
    return content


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
