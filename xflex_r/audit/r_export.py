"""Writes a folder in which Rscript alone repeats a model's fits. r_scripts/replay.R reads it."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.audit.cases import cases
from xflex_r.audit.export_folder import Export, new_export
from xflex_r.audit.inputs import fitted_rows
from xflex_r.audit.refit import TIGHT, WIDE, levels_to_refit
from xflex_r.audit.tail_check import likelihood_limit, repair_story
from xflex_r.audit.versions import FITTING_PACKAGES
from xflex_r.errors import InputError
from xflex_r.ingest.tables import write_table
from xflex_r.model import Model, XFlexForecast
from xflex_r.model.formula.covariates import Covariates
from xflex_r.model.formula.r_fit import gam_options
from xflex_r.model.formula.terms import Formula
from xflex_r.model.training_data import TrainingData
from xflex_r.rbridge.locations import LOCKFILE, R_SCRIPTS
from xflex_r.schema.columns import column
from xflex_r.storage import PathLike

FORMAT_VERSION = 2

_SCRIPTS = ("bulk.R", "formula.R", "replay_fits.R", "restore.R", "session.R", "tail.R")
_VARIABLE_FIELDS = ("part", "alias", "variable", "level", "label")
_CALIBRATED = (
    "qgam is fitted to log(count + 1), with each count spread over its interval. The forecasts "
    "then recalibrate its levels and shrink the tail; those steps are not repeated in R."
)
_AUTOMATIC = (
    "This is an automatic model. Its data.csv holds the rows that it gave to R: calm and surge add "
    "up to the expected log(1 + count), and are taken off qgam's response. Each day appears once "
    "for each age of the last count. xflex-r audit fits the expected counts again; R does not."
)


def export_model(model: Model, data: Any, folder: PathLike) -> None:
    """Write a new folder, with the rows and the R code that repeat the fits. It needs no R.

    Args:
        model: a fitted model of any kind.
        data: the table that it was fitted on.
        folder: a new or empty folder.

    Raises:
        InputError: the folder cannot take the export, or the data are not the model's.
    """
    with new_export(folder) as export, fitted_rows(model, data) as (frame, _):
        add_fits(export, model, frame)


def add_fits(export: Export, model: Model, frame: pd.DataFrame) -> None:
    """Add what ``replay.R`` needs. It raises an InputError if the rows are not the model's."""
    every, folder = cases(model, frame), export.folder
    for case in every:
        if case.training is None:
            whose = f"{case.district}: " if case.district else ""
            raise InputError(f"Nothing was exported. {whose}{case.findings[-1].detail}")
    (folder / "R").mkdir()
    write_table(frame, folder / "training.csv")
    shutil.copyfile(R_SCRIPTS / "replay.R", folder / "replay.R")
    shutil.copyfile(LOCKFILE, folder / "renv.lock")
    for name in _SCRIPTS:
        shutil.copyfile(R_SCRIPTS / name, folder / "R" / name)
    rows, notes = [], []
    for number, case in enumerate(every, start=1):
        assert case.training is not None
        name = f"model-{number}"
        (folder / name).mkdir()
        _write_model(case.model, case.training, case.days, folder / name)
        rows.append({"folder": name, "district": case.district or "", **_settings(case.model)})
        notes += ["", f"{name}: {case.district}" if case.district else name, *_notes(case.model)]
    if model.KIND == "auto":
        notes += ["", textwrap.fill(_AUTOMATIC, 96)]
    for district, why in model.failures_.items():
        notes += ["", f"{district} has no model, as its fit failed. {why}"]
    write_table(pd.DataFrame(rows), folder / "models.csv")
    guide = Path(__file__).with_name("export_readme.txt").read_text(encoding="utf-8")
    guide = guide.format(tight=TIGHT.parameters, wide=WIDE.parameters)
    export.sections.append(guide + "\n".join(notes))


def _settings(model: XFlexForecast) -> dict[str, Any]:
    spec, tail, environment = model.specification, model.tail_, model.provenance_["environment"]
    return {
        "format": FORMAT_VERSION,
        "method": spec.method,
        "levels": _words(model.bulk_.levels),
        "called_levels": _words(levels_to_refit(model)),
        "tail_level": spec.tail_level,
        "family": spec.family if tail else "",
        "shape": tail.shape if tail else None,
        "log_likelihood": tail.log_likelihood if tail else None,
        "repair": repair_story(tail) if tail and tail.repair else "",
        "tight": TIGHT.parameters,
        "wide": WIDE.parameters,
        "likelihood_limit": likelihood_limit(tail) if tail else None,
        "R": environment["r"],
        **{name: environment["r_packages"][name] for name in FITTING_PACKAGES},
        "data_sha256": model.provenance_["data_sha256"],
    }


def _notes(model: XFlexForecast) -> list[str]:
    spec, tail = model.specification, model.tail_
    lines = [f"Bulk: {spec.bulk}", f"Tail: {spec.tail if tail else 'none (qgam alone)'}"]
    if spec.method == "calibrated":
        lines.append(_CALIBRATED + (f" They use the shape {model.shape_:.4g}." if tail else ""))
    if tail and tail.repair:
        lines.append(f"{repair_story(tail)} Use fits$repaired, not fits$tail.")
    return [textwrap.fill(line, 96, initial_indent="  ", subsequent_indent="  ") for line in lines]


def _write_model(
    model: XFlexForecast, training: TrainingData, days: pd.DataFrame, folder: Path
) -> None:
    spec, bulk, tail, frame = model.specification, model.bulk_, model.tail_, training.frame
    names = (spec.response, *spec.training_columns, *model.training_ranges_)
    shown = {**days, **{name: column(frame, name) for name in names}}
    write_table(pd.DataFrame({n: each.array for n, each in shown.items()}), folder / "data.csv")
    response = model.parts_.bulk_response(spec, training)
    _write_exactly({**bulk.design.covariates.encode(frame), "y": response}, folder / "bulk.csv")
    recorded = pd.DataFrame(bulk.predict(frame), columns=[f"q{p}" for p in bulk.levels])
    parts = {"bulk": bulk.design.covariates}
    # The calibrated method fits on a log scale, on which each offset gets a coefficient.
    formula = spec.bulk_formula if bulk.design.offsets else spec.bulk_formula.with_free_offsets()
    arguments = {
        "bulk": _of_formula(formula, parts["bulk"], frame)
        | spec.qgam_arguments(levels_to_refit(model))
    }
    if tail:
        formula, table, excess = model.parts_.tail_problem(training)
        parts["tail"], rows = tail.design.covariates, table[excess >= 0]
        arguments["tail"] = _of_formula(formula.with_free_offsets(), parts["tail"], rows)
        values = tail.design.covariates.encode(rows)
        _write_exactly({**values, "y": excess[excess >= 0]}, folder / "tail.csv")
        recorded["excess"], recorded["log_scale"] = excess, np.nan
        recorded.loc[excess >= 0, "log_scale"] = np.log(tail.scale(rows))
    if tail and tail.repair:
        _write_exactly(_numbered(tail.design.matrix(values)), folder / "repair-matrix.csv")
        if tail.shape_design:
            columns = _numbered(tail.shape_design.matrix(values))
            _write_exactly(columns, folder / "repair-shape-matrix.csv")
        numbers = {"coefficient": tail.coefficients, **_numbered(tail.penalty)}
        _write_exactly(numbers, folder / "repair-coefficients.csv")
    write_table(recorded, folder / "recorded.csv")
    entries = pd.DataFrame(_entries("", arguments), columns=["name", "type", "value"])
    entries.to_csv(folder / "arguments.csv", index=False)
    write_table(_variables(parts), folder / "variables.csv")


def _numbered(matrix: Floats) -> dict[str, Floats]:
    return {f"x{number}": values for number, values in enumerate(matrix.T, start=1)}


def _write_exactly(columns: dict[str, Floats], path: Path) -> None:
    """Write hexadecimal, as R can misread a decimal's last bit, and qgam would amplify that."""
    pd.DataFrame(columns, dtype=float).map(float.hex).to_csv(path, index=False)


def _words(values: tuple[float, ...]) -> str:
    return " ".join(map(str, values))


def _of_formula(formula: Formula, covariates: Covariates, rows: pd.DataFrame) -> dict[str, Any]:
    return {
        "terms": covariates.terms_for_r(formula),
        "shape_terms": covariates.terms_for_r(formula.shape_terms),
        "options": gam_options(formula, rows, covariates.aliases.__getitem__),
    }


def _entries(name: str, value: Any) -> Iterator[tuple[str, str, str]]:
    """Yield nested data in order: a list or vector gives its length, and then its entries."""
    if isinstance(value, dict):
        named = {key: each for key, each in value.items() if each is not None}
        yield name, "list", str(len(named))
        for key, each in named.items():
            yield from _entries(key, each)
    elif isinstance(value, list | tuple | np.ndarray):
        yield name, "list" if isinstance(value, list) else "vector", str(len(value))
        for each in value:
            yield from _entries("", each)
    elif isinstance(value, str | bool):
        yield name, "text" if isinstance(value, str) else "flag", str(value)
    else:
        yield name, "number", float(value).hex()


def _variables(parts: dict[str, Covariates]) -> pd.DataFrame:
    rows = []
    for part, covariates in parts.items():
        for alias, covariate in covariates.by_alias.items():
            levels = [(f"_{code}", label) for code, label in enumerate(covariate.levels or ())]
            rows += [(part, alias, str(covariate.variable), *pair) for pair in levels or [("", "")]]
    return pd.DataFrame(rows, columns=list(_VARIABLE_FIELDS))
