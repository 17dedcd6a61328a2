"""Takes a model that was fitted in R, without fitting anything. r_scripts/import.R reads it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.codec import encode
from xflex_r.errors import FitError, FormulaError, InputError, listing
from xflex_r.model.districts import DistrictModels
from xflex_r.model.estimator import DEFAULT_TIMEOUT, XFlexForecast
from xflex_r.model.fits.bulk import BulkFit, QuantileFit
from xflex_r.model.fits.tail import TailFit, fault_of, likelihood_of
from xflex_r.model.formula.covariates import Covariate, Covariates
from xflex_r.model.formula.design import AGREEMENT, Design
from xflex_r.model.formula.grammar import parse_formula
from xflex_r.model.formula.terms import quote_name
from xflex_r.model.provenance import Imported, Provenance
from xflex_r.model.qgam_options import GAM_ARGUMENTS
from xflex_r.model.specification import Specification, checked_level
from xflex_r.model.training_data import TrainingData
from xflex_r.notices import give, warn
from xflex_r.progress import progress
from xflex_r.schema import columns
from xflex_r.storage import PathLike, file_sha256, refuse_url

#: One of the lists that r_scripts/import.R returns.
Described = Mapping[str, Any]


def from_r(
    path: PathLike, *, timeout: float | None = DEFAULT_TIMEOUT
) -> XFlexForecast | DistrictModels:
    """Take a model that was fitted in R and saved with ``saveRDS``. Nothing is fitted again.

    Reading an .rds file can run code that it holds, so give only files that you trust. Predictions
    are compared with R's own, and a tail that fails our checks is kept, with a warning.

    Args:
        path: a file that holds an xflex4cast model; ``list(bulk = , tail = , tail_level = )``,
            with the objects of ``qgam::mqgam`` and ``GJRM::gamlss``; or a list of either, named
            by district. The list may also have ``data``, the table that was fitted.
        timeout: seconds that R may take to read it.

    Returns:
        The fitted model, of the paper's method. Its ``provenance_["imported"]`` has the file's
        hash, the version of R that wrote it, and the largest difference from R's predictions.

    Raises:
        InputError: the file holds something else, or a model that cannot be repeated here.
        SetupError: R or one of its packages is missing.
    """
    from xflex_r import rbridge

    refuse_url(path)
    if not Path(path).is_file():
        raise InputError(f"Cannot read {path}: there is no such file.")
    digest = file_sha256(path)
    try:
        with progress("Reading R's objects"):
            given = {"path": str(Path(path).resolve())}
            found = rbridge.call("read_fits", given, package="qgam", timeout=timeout).value
    except FitError as error:
        raise InputError(f"Cannot import {path}. ", error) from None
    if "refusal" in found:
        raise InputError(f"Cannot import {path}: {found['refusal'][0]}")
    source = {"file": Path(path).name, "sha256": digest, "written_by": found["written_by"][0]}
    models = {}
    for name, described in zip(found["districts"] or [""], found["fits"], strict=True):
        try:
            models[name] = _model(described, source)
        except InputError as error:
            raise type(error)(
                f"Cannot import {path}. ", f"{name}: " if name else "", error
            ) from None
    model = DistrictModels.from_fitted(models) if found["districts"] else models[""]
    for warning in model.fit_warnings():
        give(warning)
    for text in model.unpinned_warnings():
        warn(text)
    return model


class _Part:
    """The bulk's rows or the tail's, as R kept them, and R's predictions for them."""

    def __init__(self, described: Described) -> None:
        self.described = described
        self.covariates, self.values = Covariates(), {"one": np.ones(len(described["response"]))}
        for number, each in enumerate(described["variables"], start=1):
            [term] = parse_formula(f"~ {each['label'][0]}").terms
            self.covariates[f"v{number}"] = Covariate.of(term.variables[0], self._column)
            if each["values"].ndim == 1:
                self.values[f"v{number}"] = each["values"]
            for at, column in enumerate(each["values"].T if each["values"].ndim == 2 else ()):
                self.values[f"v{number}_x{at}"] = column
        self.trial = self.covariates.encode(_frame(described["trial"]))
        self.difference = 0.0

    def _column(self, name: str, is_factor: bool | None) -> Covariate:
        seen = self.described["columns"][name]
        if is_factor or (is_factor is None and seen["levels"]):
            return Covariate(name, "", seen["levels"])
        return Covariate(name, "", low=float(seen["range"][0]), high=float(seen["range"][1]))

    def compare(self, design: Design, coefficients: Floats, predicted: Described) -> float:
        """Return the largest difference from R, on the training rows and on trial rows."""
        for values, name in ((self.values, "training"), (self.trial, "trial")):
            theirs = predicted[name]
            gaps = np.abs(design.predict(values, coefficients) - theirs) / np.maximum(
                np.abs(theirs), 1
            )
            if not (gap := float(gaps.max(initial=0))) <= AGREEMENT:
                raise InputError(
                    f"Our predictions differ from R's by {gap:.1e}, which is over {AGREEMENT:g}. "
                    "The model uses something that cannot be repeated here."
                )
            self.difference = max(self.difference, gap)
        return self.difference


def _frame(described: Described) -> pd.DataFrame:
    return pd.DataFrame(dict(described))


def _model(described: Described, source: Mapping[str, str]) -> XFlexForecast:
    from xflex_r.rbridge.environment import describe_environment

    table = _frame(described["data"])
    settings, unrecorded = _settings(described, table)
    spec = XFlexForecast(**settings).specification
    of_bulk = _Part(described["bulk"])
    counts = columns.counts(pd.Series(of_bulk.described["response"], name=spec.response))
    bulk, ranges = _bulk(of_bulk, spec), of_bulk.covariates.ranges
    tail, largest, difference = None, None, of_bulk.difference
    if described["tail"]:
        of_tail = _Part(described["tail"])
        [top] = bulk.select([spec.tail_level]).quantiles
        excess = counts - np.ceil(bulk.design.predict(of_bulk.values, top.coefficients))
        tail = _tail(of_tail, spec, excess[excess >= 0])
        largest = float(np.exp(tail.design.predict(of_tail.values, tail.scale_coefficients).max()))
        ranges, difference = of_tail.covariates.ranges | ranges, max(difference, of_tail.difference)
    training = _training(spec, table, counts, bulk, of_bulk)
    formulas = (spec.bulk_formula, spec.tail_formula)
    imported = Imported(
        file=source["file"],
        sha256=source["sha256"],
        written_by=source["written_by"],
        difference_from_r=difference,
        counts_only=training is None,
        unrecorded=unrecorded,
    )
    provenance: Provenance = {
        "rows": len(counts),
        "levels_given": True,
        "dropped_rows": 0,
        "data_sha256": training.sha256(*formulas)
        if training
        else TrainingData(table, counts, 0).sha256(),
        "ranges": training.ranges(*formulas) if training else ranges,
        "largest_tail_scale": largest,
        "tail_overreach": float(tail.scale(training.frame).max() / largest)
        if tail and training and largest
        else 1.0,
        "environment": describe_environment(package="qgam"),
        "imported": imported,
    }
    stored = {"specification": spec, "bulk": bulk, "tail": tail, "provenance": provenance}
    return XFlexForecast.from_dict(encode(stored))


def _settings(described: Described, table: pd.DataFrame) -> tuple[dict[str, Any], list[str]]:
    """Return the settings that would repeat the fit, and the names of any that cannot be told."""
    bulk, tail = described["bulk"], described["tail"]
    levels = [checked_level(level) for level in bulk["levels"].tolist()]
    tail_level = checked_level(described["tail_level"].item(), "The tail level")
    if tail_level not in levels:
        raise InputError(
            f"The tail level, {tail_level}, is not among the bulk's: {listing(levels, 9)}."
        )
    if parse_formula(text := bulk["formula"][0]).response is None:
        raise FormulaError(f"The bulk's formula, {text!r}, has no response.")
    arguments = dict(bulk["arguments"] or {})
    settings: dict[str, Any] = {
        "bulk": text,
        "tail": tail and tail["scale_formula"][0],
        "levels": [level for level in levels if level != tail_level],
        "tail_level": tail_level,
        "missing": "drop",
        "select": bool(np.all(arguments.pop("select", False))),
        **{name: bulk[name] for name in ("err", "lsig")},
    }
    if tail:
        shape = tail["shape_formula"] and tail["shape_formula"][0]
        settings |= {"family": tail["family"][0], "shape": shape}
    smoothed = {str(v) for each in parse_formula(text).smooths for v in each.variables}
    knots = {quote_name(name): each for name, each in arguments.pop("knots", {}).items()}
    settings["knots"] = {name: each for name, each in knots.items() if name in smoothed} or None
    passed = [name for name in arguments if name in GAM_ARGUMENTS]
    settings["arg_gam"] = {name: encode(arguments.pop(name)) for name in passed} or None
    if "weights" in arguments:
        for name in table:
            if np.array_equal(table[name], arguments.get("weights", ())):
                settings["weights"] = name
                del arguments["weights"]
    if tail and (tail["weights"] is None) != ("weights" not in settings):
        arguments["weights"] = None
    return settings, sorted(arguments)


def _bulk(part: _Part, spec: Specification) -> BulkFit:
    design = Design.from_r(part.covariates, part.described["design"])
    quantiles = [
        QuantileFit.from_r(level, fit, part.compare(design, fit["coefficients"], predicted))
        for level, fit, predicted in zip(
            spec.fitted_levels,
            part.described["quantiles"],
            part.described["predicted"],
            strict=True,
        )
    ]
    return BulkFit(design, quantiles, [], called_levels=spec.fitted_levels)


def _tail(part: _Part, spec: Specification, expected: Floats) -> TailFit:
    described, gjrm = part.described, part.described["gjrm"]
    design = Design.from_r(part.covariates, described["design"])
    shape = described["shape_design"] and Design.from_r(part.covariates, described["shape_design"])
    exceedances = columns.counts(pd.Series(described["response"], name="the exceedances"))
    likelihood = likelihood_of(
        design, shape, part.values, exceedances, spec.family, described["weights"]
    )
    first = likelihood.shape_terms
    part.compare(design, gjrm["coefficients"][first:], described["predicted"])
    if shape:
        part.compare(shape, gjrm["coefficients"][:first], described["shape_predicted"])
    fault = fault_of(gjrm, likelihood)
    if not np.array_equal(np.sort(exceedances), np.sort(expected)):
        fault = (
            f"its {len(exceedances):,} exceedances are not the {len(expected):,} that the level "
            f"{spec.tail_level:g} gives as count - ceiling(quantile), from zero up"
        )
    return TailFit.of(
        likelihood,
        gjrm,
        gjrm,
        design=design,
        shape_design=shape,
        converged=fault is None,
        repair=None,
        fault=fault,
        difference_from_r=part.difference,
        warnings=[],
    )


def _training(
    spec: Specification, table: pd.DataFrame, counts: Floats, bulk: BulkFit, part: _Part
) -> TrainingData | None:
    """Return the fitted rows, if the file holds every column of them."""
    with suppress(InputError):
        training = TrainingData.prepare(spec, table)
        training.sha256(spec.bulk_formula, spec.tail_formula)
        fitted = np.column_stack([each["training"] for each in part.described["predicted"]])
        if np.array_equal(training.counts, counts) and np.allclose(
            bulk.predict(training.frame), fitted
        ):
            return training
    return None
