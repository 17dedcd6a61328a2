"""Hands a model back to R, as qgam's and GJRM's own objects. r_scripts/export.R fits them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.errors import FitError, InputError
from xflex_r.model.formula.covariates import Covariate, Covariates
from xflex_r.model.formula.expressions import is_logical, r_call
from xflex_r.model.formula.r_fit import gam_options
from xflex_r.model.formula.terms import Formula, Smooth, Term, Variable
from xflex_r.model.regression import Regression
from xflex_r.model.training_data import TrainingData
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.schema import columns
from xflex_r.storage import PathLike, atomic_path

_EXCEEDANCE, _LOG_COUNT = "exceedance", "log_count"
#: R's own words, and the columns that qgam, GJRM or this export would overwrite.
_TAKEN = {
    *("if", "else", "repeat", "while", "function", "for", "in", "next", "break"),
    *("TRUE", "FALSE", "NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_"),
    *("weights", "offset", "cens", "sigma2", "estobXiGP", _EXCEEDANCE, _LOG_COUNT),
}


def write_for_r(
    path: PathLike, fits: Mapping[str, Mapping[str, Any]], *, by_district: bool
) -> None:
    """Fit each ``request`` in R, and save one fit or a list of them by district."""
    from xflex_r import rbridge

    with atomic_path(path) as temporary, progress("Building R's objects"):
        given = {
            "path": str(temporary),
            "requests": list(fits.values()),
            "districts": tuple(fits) if by_district else None,
        }
        try:
            notes = rbridge.call("save_fits", given, package="qgam").value
        except FitError as error:
            raise FitError("R could not build the model's objects. ", error) from None
    for name, own in zip(fits, notes, strict=True):
        for note in own:
            warn(f"{name}: " if by_district else "", note)


def request(fit: Regression, frame: pd.DataFrame) -> dict[str, Any]:
    """Return what ``build_fit`` of r_scripts/export.R takes."""
    spec, parts = fit.specification, fit.parts_
    training = TrainingData.prepare(spec, frame)
    if not training.is_recorded_in(spec, fit.provenance_):
        raise InputError(
            f"These {len(training.frame):,} rows are not the {fit.provenance_['rows']:,} that the "
            "model was fitted on. Give the same table, in the same order."
        )
    frame, bulk, tail = training.frame, parts.bulk, parts.tail
    formula, tail_frame, excess = (
        parts.tail_problem(training) if tail else (Formula(None, ()), frame, training.counts)
    )
    needed = dict.fromkeys([*spec.training_columns, *formula.columns])
    headers = {name: str(columns.column(tail_frame, name).name) for name in needed}
    safe = _r_names(headers.values())
    names = {name: safe[header] for name, header in headers.items()}
    learnt = Covariates([*bulk.design.covariates.items()])
    if tail:
        learnt |= {f"t{alias}": each for alias, each in tail.design.covariates.items()}
    table = {
        names[name]: _column(tail_frame, name, learnt, [spec.bulk_formula, formula])
        for name in needed
    }
    response = parts.bulk_response(spec, training)
    is_counts = np.array_equal(response, training.counts)
    asked: dict[str, Any] = {
        "method": spec.method,
        "tail_level": spec.tail_level,
        "renamed": {"from": tuple(safe), "to": tuple(safe.values())},
        "columns": table if is_counts else table | {_LOG_COUNT: response},
        "bulk": {
            "response": names[spec.response] if is_counts else _LOG_COUNT,
            "terms": _terms(spec.bulk_formula.terms, names),
            "options": _options(spec.bulk_formula, frame, names),
            "levels": bulk.levels,
            "quantiles": bulk.predict(frame),
            "matrix": bulk.design.matrix(bulk.design.covariates.encode(frame)),
            "covariances": [
                each.covariance for each in bulk.quantiles if each.covariance is not None
            ],
            **spec.qgam_arguments(bulk.levels),
        },
    }
    if tail:
        rows, likelihood = tail_frame[excess >= 0], tail.likelihood(formula, tail_frame, excess)
        first = tail.shape_terms
        shape = (
            np.ones((len(rows), first))
            if likelihood.shape_matrix is None
            else likelihood.shape_matrix
        )
        asked["tail"] = {
            "response": _EXCEEDANCE,
            "terms": _terms(formula.terms, names),
            "shape_terms": _terms(formula.shape_terms, names),
            "options": _options(formula, rows, names),
            "family": tail.family,
            "excess": excess,
            "matrices": [shape, likelihood.matrix][not first :],
            "coefficients": tail.coefficients,
            "covariance": tail.covariance,
            "repair": tail.repair,
        }
    return asked


def _r_names(headers: Iterable[str]) -> dict[str, str]:
    """Keep each name that mgcv and GJRM can take, and make the others as R's make.names would."""

    def is_valid(name: str) -> bool:
        return bool(re.fullmatch(r"[A-Za-z][\w.]*", name, re.ASCII)) and name not in _TAKEN

    names = {header: header for header in headers}
    for header in [each for each in names if not is_valid(each)]:
        made = re.sub(r"[^\w.]", ".", header, flags=re.ASCII)
        made = made if re.match("[A-Za-z]", made) else f"X{made}"
        while not is_valid(made) or made in names.values():
            made += "."
        names[header] = made
    return names


def _column(frame: pd.DataFrame, name: str, learnt: Covariates, formulas: list[Formula]) -> Any:
    """Return a column as R would read it: numbers, true or false, or a factor."""
    values = columns.column(frame, name)
    uses = [each for each in learnt.sources if each.column == name]
    factor = next((each for each in uses if each.levels), None)
    if factor is None or (values.dtype.kind in "fiu" and factor.function == "factor"):
        return columns.numbers(values)
    # mgcv smooths by a factor, but not by a logical column.
    smooths = [smooth for formula in formulas for smooth in formula.smooths]
    is_smoothed = any(Variable(name) in (*smooth.variables, smooth.by) for smooth in smooths)
    if values.dtype.kind == "b" and not is_smoothed:
        return values.to_numpy(bool)
    levels = [each.upper() if values.dtype.kind == "b" else each for each in factor.levels or ()]
    return {"codes": Covariate(name, "", factor.levels).encode(frame), "levels": tuple(levels)}


def _terms(terms: Iterable[Term], names: Mapping[str, str]) -> list[dict[str, Any]]:
    def plain(variable: Variable) -> Any:
        return variable.as_call(names.__getitem__)

    def in_smooth(variable: Variable) -> Any:
        is_comparison = variable.expression is not None and is_logical(variable.expression)
        return r_call("factor", plain(variable)) if is_comparison else plain(variable)

    return [term.for_r(in_smooth if isinstance(term, Smooth) else plain) for term in terms]


def _options(formula: Formula, rows: pd.DataFrame, names: Mapping[str, str]) -> dict[str, Any]:
    def label(variable: Variable) -> str:
        return names[variable.column] if variable == Variable(variable.column) else str(variable)

    return gam_options(formula, rows, label)
