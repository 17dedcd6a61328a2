"""Finds each model's rows in a table, and confirms that they are the rows it was fitted on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, cast

import pandas as pd

from xflex_r import screen
from xflex_r.audit.findings import Finding, Status
from xflex_r.errors import InputError
from xflex_r.model import Model, XFlexForecast
from xflex_r.model.screening import screened_training
from xflex_r.model.training_data import TrainingData
from xflex_r.notices import quietly
from xflex_r.schema.columns import column
from xflex_r.schema.frames import as_frame
from xflex_r.schema.names import first_present
from xflex_r.screen.climate import ColumnClimate


@dataclass(frozen=True, eq=False)
class Case:
    """One fitted model, and the findings on its data.

    Attributes:
        training: None if the data differ.
        days: the date of each of its rows, where the table has one.
    """

    district: str | None
    model: XFlexForecast
    findings: list[Finding]
    training: TrainingData | None
    days: pd.DataFrame = field(default_factory=pd.DataFrame)


@contextmanager
def fitted_rows(
    model: Model, data: Any
) -> Iterator[tuple[pd.DataFrame, Mapping[str, ColumnClimate]]]:
    """Yield a table and its climate as the screen gave them to the fit, and screen no more."""
    with quietly():
        screened = screened_training(model, as_frame(data))
    with screen.passed():
        yield screened


def regressions_of(model: Model) -> Mapping[str, XFlexForecast]:
    """Return each district's fit in R as the estimator that it is, so that it can be refitted."""
    return cast("Mapping[str, XFlexForecast]", model.regressions_)


def formula_cases(model: Model, frame: pd.DataFrame) -> list[Case]:
    """Return the case of a model that R fitted on the table's own rows, or each district's."""
    rows, found = model.rows_by_district(frame), []
    for name, each in regressions_of(model).items():
        own = frame.iloc[rows.get(name, [])]
        findings, training = _confirmed(each, own)
        found.append(Case(model.by and name, each, findings, training, days_of(own, training)))
    return found


def days_of(rows: pd.DataFrame, training: TrainingData | None) -> pd.DataFrame:
    """Return the columns that say which district and day each fitted row is."""
    keys = [name for name in ("district", "date") if first_present(rows, name)]
    days = pd.DataFrame({name: column(rows, name) for name in keys}, rows.index)
    if training is None or len(training.frame) == len(days):
        return days
    return days.loc[training.frame.index] if days.index.is_unique else pd.DataFrame()


def districts_without_a_model(
    model: Model, frame: pd.DataFrame, *, is_confirmed: bool
) -> list[Finding]:
    """Account for the rows that no model was fitted on. Only a refit confirms a failure."""
    status: Status = "explained" if is_confirmed else "skipped"
    found = [
        Finding("data", status, f"It has no model, as its fit failed. {why}", district=name)
        for name, why in model.failures_.items()
    ]
    for name, rows in model.rows_by_district(frame).items():
        if not model.covers(name) and model.failure(name) is None:
            detail = f"The table has {len(rows):,} rows of a district that the model never saw."
            found.append(Finding("data", "explained", detail, district=name))
    return found


def not_the_rows(cause: Exception, **evidence: object) -> Finding:
    """Return the finding on data that differ from the fit's."""
    detail = f"These are not the rows that the model was fitted on. {cause}"
    return Finding("data", "failed", detail, evidence)


def _confirmed(
    model: XFlexForecast, frame: pd.DataFrame
) -> tuple[list[Finding], TrainingData | None]:
    spec, recorded = model.specification, model.provenance_
    evidence = {"recorded_sha256": recorded["data_sha256"], "recorded_rows": recorded["rows"]}
    formulas = spec.bulk_formula, spec.tail_formula
    try:
        if frame.empty:
            raise InputError("The table has no rows for it.")
        training = TrainingData.prepare(spec, frame)
        evidence |= {"sha256": training.sha256(*formulas), "rows": len(training.frame)}
        clues = _clues(model, training)
        if not training.is_recorded_in(spec, recorded) or clues:
            raise InputError(" ".join(clues) or "A value, or the order of the rows, has changed.")
        # The hash covers a factor's codes; only the model knows the labels.
        model.predict(training.frame, warn=False)
    except InputError as error:
        return [not_the_rows(error, **evidence)], None
    detail = f"{len(training.frame):,} rows have the recorded hash, {recorded['data_sha256'][:12]}."
    if training.dropped == recorded["dropped_rows"]:
        return [Finding("data", "ok", detail, evidence)], training
    detail += (
        f" The fit dropped {recorded['dropped_rows']:,} more for missing values, and this table "
        f"has {training.dropped:,} such rows."
    )
    return [Finding("data", "explained", detail, evidence)], training


def _clues(model: XFlexForecast, training: TrainingData) -> list[str]:
    """Say what the model's record shows of a change. It keeps no rows to compare one by one."""
    spec, rows = model.specification, model.provenance_["rows"]
    clues = []
    if len(training.frame) != rows:
        clues.append(f"There are {len(training.frame):,} complete rows, and there were {rows:,}.")
    for name, (low, high) in training.ranges(spec.bulk_formula, spec.tail_formula).items():
        before = model.training_ranges_.get(name)
        if before is None:
            clues.append(f"The model has no training range for the column {name!r}.")
        elif before != (low, high):
            clues.append(
                f"The column {name!r} runs from {low} to {high}, and ran from {before[0]} to "
                f"{before[1]}."
            )
    return clues
