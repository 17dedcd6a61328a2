"""Picks the rows of a table that a model can forecast, and accounts for the others."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Setting
from xflex_r.model.base import Model
from xflex_r.notices import warn
from xflex_r.schema.columns import complete_rows, name_rows
from xflex_r.schema.names import first_present


def usable_rows(model: Model, frame: pd.DataFrame, *, drop_missing: bool = False) -> pd.DataFrame:
    """Return the rows to forecast, with a warning for any that are left out.

    Args:
        model: a fitted model. The rows of a district whose fit failed are left out.
        frame: the table.
        drop_missing: leave out rows with missing covariates, in place of refusing them.

    Returns:
        The rows, in their order and with their index.

    Raises:
        InputError: a value is missing, a district is unknown, or no row is left.
    """
    complete, fitted = np.ones(len(frame), dtype=bool), np.ones(len(frame), dtype=bool)
    for district, rows in model.rows_by_district(frame).items():
        if reason := model.failure(district):
            fitted[rows] = False
            warn(f"{district} has no model, so its {len(rows):,} rows are left out. ", reason)
            continue
        needed = model.columns_for(district)
        if model.FILLS_BLANKS and not first_present(frame, "member"):
            continue
        with model.naming(district):
            complete[rows] = complete_rows(
                frame.iloc[rows], needed, drop=drop_missing, remedy=Setting("drop_missing", True)
            )
    if not (complete & fitted).any():
        raise InputError("The table has no row that the model can forecast.")
    if not complete.all():
        warn(f"Dropped for missing values: {name_rows(frame, ~complete)}.")
    return frame[complete & fitted]
