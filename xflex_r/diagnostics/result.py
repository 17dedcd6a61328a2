"""Runs every check of a model, and saves what they found."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.diagnostics import of_the_fit, page
from xflex_r.diagnostics.of_the_days import CONFIDENCE, Comparison
from xflex_r.errors import InputError, listing
from xflex_r.ingest.tables import write_table
from xflex_r.model import Model
from xflex_r.model.intervals import NEEDS_REFIT
from xflex_r.model.regression import Regression
from xflex_r.model.screening import screened_rows, screened_training
from xflex_r.model.term_bands import term_bands
from xflex_r.model.training_data import TrainingData
from xflex_r.notices import quietly
from xflex_r.progress import progress
from xflex_r.schema import columns
from xflex_r.schema.frames import as_frame
from xflex_r.storage import PathLike, require_writable, write_text

PAGE = "diagnostics.html"
TABLES = (
    *("convergence", "coefficients", "smooths", "term_bands", "search"),
    *("levels", "calibration", "residuals", "tail_qq", "shape_by_threshold"),
)


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The result of ``diagnose``.

    Attributes:
        tables: by name, each with a column ``district``. One that would be empty is absent.
        findings: what a reader should know first, such as a fit that did not converge.
        model: the model that was checked.
        remarks: for each district, a description of its fit and of the days that it was given.
    """

    tables: dict[str, pd.DataFrame]
    findings: list[str]
    model: Model
    remarks: dict[str, str]

    def save(self, folder: PathLike) -> None:
        """Write ``diagnostics.html``, and each table as a CSV file.

        Args:
            folder: where they go. Earlier diagnostics there are replaced.
        """
        require_writable(Path(folder) / PAGE)
        with progress("Drawing"):
            text = page.render(self.tables, self.model.regressions_, self.remarks, self.findings)
        for name in TABLES:
            if name in self.tables:
                write_table(self.tables[name], Path(folder) / f"{name}.csv")
            else:
                (Path(folder) / f"{name}.csv").unlink(missing_ok=True)
        write_text(Path(folder) / PAGE, text)


def diagnose(model: Model, data: Any) -> Diagnostics:
    """Check a fitted model against its training days, or against any other days.

    It needs no R, unless the model's forecasts do.

    Args:
        model: a fitted model of any kind.
        data: the counts and the model's columns. Days that lack one are left out, and counted.

    Returns:
        The tables, and what stands out in them.

    Raises:
        InputError: the table has no complete day of any of the model's districts.
    """
    with quietly():  # The fit has told of these days already.
        frame = screened_rows(model, screened_training(model, as_frame(data))[0])
    findings = [str(each) for each in model.fit_warnings()]
    frame = _complete_days(model, frame, findings)
    dist, found, remarks = model.predict(frame, warn=False), defaultdict(list), {}
    parts = list(model.split(frame))
    with progress("Checking", len(parts)) as advance:
        for part in parts:
            fit, district = (
                part.model,
                model.spelling(part.district) if model.by else next(iter(model.regressions_)),
            )
            response = fit.specification.response
            counts = columns.counts(columns.column(frame, response).iloc[part.rows])
            days = Comparison(fit.parts_, TrainingData(part.frame, counts, 0), dist.take(part.rows))
            tables = {name: table for name, table in _tables(days) if len(table)}
            for name, table in tables.items():
                found[name].append(pd.DataFrame({"district": district}, table.index).join(table))
            findings += [f"{district}: {each}" if model.by else each for each in _findings(tables)]
            remarks[district] = _remarks(model, fit, days.days)
            advance()
    joined = {name: pd.concat(each, ignore_index=True) for name, each in found.items()}
    return Diagnostics(joined, findings, model, remarks)


def _complete_days(model: Model, frame: pd.DataFrame, findings: list[str]) -> pd.DataFrame:
    kept, known = np.zeros(len(frame), bool), np.zeros(len(frame), bool)
    groups = model.rows_by_district(frame)
    for district, rows in groups.items():
        if model.covers(district):
            needed = [
                model.regression_for(district).specification.response,
                *model.columns_for(district),
            ]
            known[rows], kept[rows] = (
                True,
                columns.complete_rows(frame.iloc[rows], needed, drop=True),
            )
    if not kept.any():
        raise InputError("The table has no complete day of any of the model's districts.")
    if others := [name for name in groups if not model.covers(name)]:
        findings.append(f"There is no model for {listing(others)}, so those days are left out.")
    if absent := [name for name in model.regressions_ if model.by and name not in groups]:
        findings.append(f"The table has no days of {listing(absent)}.")
    if (known & ~kept).any():
        findings.append(f"Left out for missing values: {columns.name_rows(frame, known & ~kept)}.")
    return frame[kept]


def _tables(days: Comparison) -> Iterator[tuple[str, pd.DataFrame]]:
    parts = days.parts
    yield "convergence", of_the_fit.convergence(parts)
    if parts.bulk.quantiles[0].covariance is not None:
        yield "coefficients", of_the_fit.coefficients(parts)
        yield "smooths", of_the_fit.smooths(parts)
        yield "term_bands", term_bands(parts, CONFIDENCE)
    yield "search", of_the_fit.search(parts)
    yield "levels", days.levels()
    yield "calibration", days.calibration()
    yield "residuals", days.residuals()
    yield "tail_qq", days.tail_qq()
    yield "shape_by_threshold", days.shape_by_threshold()


def _findings(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    if "coefficients" not in tables:
        yield NEEDS_REFIT
    if "smooths" in tables and len(full := tables["smooths"].query("nearly_full")):
        yield f"The basis is nearly full in {listing(full['term'].unique())}. Try a larger k."
    if impossible := int(tables["residuals"]["impossible"].sum()):
        yield (
            f"The model gives no chance to the count of {impossible:,} of "
            f"{len(tables['residuals']):,} days. The calibrated method gives every count a chance."
        )


def _remarks(model: Model, fit: Regression, days: TrainingData) -> str:
    spec = fit.specification
    tail = f"the tail's log scale is {spec.tail}" if spec.tail else "there is no tail"
    lines = [f"The bulk is {spec.bulk}, and {tail}."]
    if not model.templates:
        lines.append(
            "This is an automatic model. Its terms here are those of the spread about the expected "
            "count, and each day is forecast from the counts up to the day before."
        )
    else:
        own = "the training days" if _is_training(fit, days) else "not the model's training days"
        lines.append(f"The {len(days.counts):,} days checked here are {own}.")
    return "\n\n".join([" ".join(lines), " ".join(fit.parts_.remarks())])


def _is_training(fit: Regression, days: TrainingData) -> bool:
    try:
        return days.is_recorded_in(fit.specification, fit.provenance_)
    except InputError:
        return False
