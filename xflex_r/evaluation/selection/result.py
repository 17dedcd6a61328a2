"""What ``select`` chose, and the way from its table to models."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from xflex_r.counting import counted
from xflex_r.errors import InputError, listing
from xflex_r.evaluation.stored import Overview, StudyResult
from xflex_r.evaluation.study import StudySettings
from xflex_r.ingest.tables import read_table
from xflex_r.model import DistrictModels, XFlexForecast
from xflex_r.schema import columns
from xflex_r.schema.frames import as_frame
from xflex_r.schema.names import as_text, matching_headers, tidy_names

SETTING_COLUMNS = ["bulk", "tail", "tail_level", "levels", "method", "family"]


class SelectionSettings(StudySettings):
    threshold: str


@dataclass(frozen=True, eq=False, repr=False)
class Selection(StudyResult):
    """The result of a search.

    Attributes:
        table: each district's chosen settings, with their gain on qgam alone.
        candidates: every candidate's held-out scores. One that failed in any fold has none.
        failures: the district, fold, candidate (``model``) and reason of each fit that failed.
        settings: the folds, the rule for the threshold, and each district's bands.
    """

    _KIND = "selection"
    _FRAMES = ("table", "candidates", "failures")

    table: pd.DataFrame
    candidates: pd.DataFrame
    failures: pd.DataFrame
    settings: SelectionSettings

    def __repr__(self) -> str:
        return f"<Selection for {listing(self.table['district'])}>"

    def models(self, *, by: str = "district", **settings: Any) -> DistrictModels:
        """Return the chosen models, unfitted, as ``selected_models`` does.

        Args:
            by: the column that names the district.
            **settings: other arguments of ``XFlexForecast``, for every district.
        """
        return selected_models(self.table, by=by, **settings)

    def stability(self) -> pd.DataFrame:
        """Return the chosen formulas' tail shape and goodness of fit at each tail level."""
        keys = ["district", "bulk", "tail"]
        shown = ["tail_level", "shape", "shape_se", "exceedances", "fit_p_value", "chosen"]
        return self.candidates.merge(self.table[keys], on=keys)[["district", *shown]]

    def _overview(self) -> Overview:
        alike = ["bulk"] * (self.table["bulk"].nunique() == 1)
        shown = self.table.drop(columns=[*alike, "levels", "method", "family"])
        title = f"The settings chosen from {counted(len(self.candidates), 'candidate')}"
        return Overview(title, shown, self._last_notes())

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by the name of its file."""
        return {
            "selection": self.table,
            "candidates": self.candidates,
            "stability": self.stability(),
            "selection_failures": self.failures,
        }


def selected_models(table: Any, *, by: str = "district", **settings: Any) -> DistrictModels:
    """Return unfitted models from a selection table, its file, or the folder that holds it.

    Args:
        table: it needs the columns district and bulk.
        by: the column that names the district in the data that will be fitted.
        settings: they go to XFlexForecast, wherever the table is silent.

    Returns:
        Models with each district's settings, and none for any other district.

    Raises:
        InputError: a row lacks its district or bulk, repeats a district, or has a wrong setting.
    """
    if not isinstance(table, str | Path):
        return DistrictModels(by=by, overrides=_models(as_frame(table), settings))
    path = Path(table) / "selection.csv" if Path(table).is_dir() else Path(table)
    frame = read_table(path, text=["district", "levels"], columns=SETTING_COLUMNS)
    try:
        return selected_models(frame.set_axis(range(1, len(frame) + 1)), by=by, **settings)
    except InputError as error:
        raise type(error)(f"{path}: ", error) from None


def _models(frame: pd.DataFrame, settings: dict[str, Any]) -> dict[str, XFlexForecast]:
    names = tidy_names(columns.column(frame, "district"))
    if frame.empty or names.isna().any() or columns.column(frame, "bulk").isna().any():
        raise InputError("A selection needs rows, each with a district and a bulk formula.")
    if names.duplicated().any():
        twice = listing(names[names.duplicated()].unique())
        raise InputError(f"The selection has more than one row for {twice}. Keep one.")
    held = [name for name in SETTING_COLUMNS if matching_headers(list(frame.columns), name)]
    models = {}
    for position, district in enumerate(names):
        cells = {name: columns.column(frame, name).iloc[position] for name in held}
        try:
            own = {name: _setting(name, cell) for name, cell in cells.items() if pd.notna(cell)}
            models[district] = XFlexForecast(**{**settings, **own})
        except InputError as error:
            raise type(error)(f"{district}: ", error) from None
    return models


def _setting(name: str, cell: Any) -> Any:
    if name not in ("levels", "tail_level"):
        return str(cell)
    try:
        return tuple(map(float, as_text(cell).split())) if name == "levels" else float(cell)
    except ValueError:
        need = "numbers with spaces between, as 0.05 0.5" if name == "levels" else "a number"
        raise InputError(f"The column {name!r} must hold {need}, not {cell!r}.") from None
