"""The tail: fitted by GJRM, checked against our own likelihood, and kept as plain numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypedDict

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.codec import decode, encode
from xflex_r.errors import FitError, InputError, Setting
from xflex_r.model.fits.likelihood import TailLikelihood, shape_of
from xflex_r.model.formula.bases import Values
from xflex_r.model.formula.covariates import Covariates
from xflex_r.model.formula.design import Design
from xflex_r.model.formula.r_fit import fit_in_r, row_weights
from xflex_r.model.formula.terms import Formula

MIN_EXCEEDANCES = 20
# A gap this small in log likelihood is a seventieth of a standard error.
LIKELIHOOD_TOLERANCE = 1e-4
_LOG_SCALE_LIMIT = 500.0
_ADVICE = "Lower the tail level, simplify the tail's formula, or give more days."


class GjrmAnswer(TypedDict, total=False):
    """GJRM's own fit, before any repair; or else its error."""

    shape: float
    coefficients: list[float]
    largest_gradient: float
    smallest_curvature: float
    error: str


@dataclass(frozen=True, eq=False)
class TailFit:
    """The tail's regression.

    Attributes:
        coefficients: in GJRM's order: the shape's, unless the family is DGP0, then the log scale's.
        penalty: the smoothing penalty on them, zero without smooths.
        log_likelihood: by our own likelihood, with the penalty.
        repair: why GJRM's fit was replaced by ours, or None where it stands.
        gjrm: GJRM's own answer and diagnostics, whether or not it stands.
        shape: xi; its mean over the exceedances, if it has covariates.
        covariance: of the coefficients. Files of versions 1 and 2 lack it.
        shape_design: the shape's model matrix, if it has covariates.
        smooth_p_values: GJRM's, for the shape's smooths and then the scale's.
        fault: what is wrong with an imported fit, which is kept all the same.
    """

    design: Design
    family: str
    shape: float
    coefficients: Floats
    standard_errors: Floats
    edf: Floats
    penalty: Floats
    exceedances: int
    log_likelihood: float
    converged: bool
    repair: str | None
    gjrm: GjrmAnswer
    difference_from_r: float
    warnings: list[str]
    covariance: Floats | None = None
    shape_design: Design | None = None
    smooth_p_values: Floats | None = None
    fault: str | None = None

    @classmethod
    def of(
        cls,
        likelihood: TailLikelihood,
        found: Mapping[str, Any],
        gjrm: Mapping[str, Any],
        **others: Any,
    ) -> Self:
        """Keep what was ``found``: GJRM's answer, or our own maximum in its place."""
        coefficients, covariance = found["coefficients"], found["covariance"]
        return cls(
            family=likelihood.family,
            shape=likelihood.shape(coefficients),
            coefficients=coefficients,
            standard_errors=np.sqrt(np.maximum(np.diag(covariance), 0)),
            edf=found["edf"],
            penalty=found["penalty"],
            exceedances=len(likelihood.exceedances),
            log_likelihood=likelihood.value(coefficients, found["penalty"]),
            gjrm=_diagnostics(gjrm, likelihood),
            covariance=covariance,
            smooth_p_values=found.get("smooth_p_values"),
            **others,
        )

    @property
    def shape_terms(self) -> int:
        """The number of the shape's coefficients."""
        return self.shape_design.size if self.shape_design else int(self.family != "DGP0")

    @property
    def scale_coefficients(self) -> Floats:
        return self.coefficients[self.shape_terms :]

    def shapes(self, frame: pd.DataFrame) -> float | Floats:
        """Return xi: one number, or one for each row if it has covariates.

        Args:
            frame: rows with the formulas' columns, and no blanks.
        """
        if (design := self.shape_design) is None:
            return self.shape
        values = design.covariates.encode(frame)
        return shape_of(self.family, design.predict(values, self.coefficients[: design.size]))

    def likelihood(self, formula: Formula, frame: pd.DataFrame, excess: Floats) -> TailLikelihood:
        """Return the likelihood that the coefficients should maximise.

        Args:
            formula, frame, excess: the method's ``tail_problem``.
        """
        rows = frame[excess >= 0]
        values, weights = self.design.covariates.encode(rows), row_weights(formula, rows)
        return likelihood_of(
            self.design, self.shape_design, values, excess[excess >= 0], self.family, weights
        )

    def scale(self, frame: pd.DataFrame) -> Floats:
        """Return sigma for each row.

        Args:
            frame: rows with the formulas' columns, and no blanks.
        """
        predictor = self.design.predict(
            self.design.covariates.encode(frame), self.scale_coefficients
        )
        return np.exp(np.clip(predictor, -_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT))

    def to_dict(self) -> dict[str, Any]:
        return encode(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return decode(cls, stored)


def likelihood_of(
    design: Design,
    shape_design: Design | None,
    values: Values,
    exceedances: Floats,
    family: str,
    weights: Floats | None,
) -> TailLikelihood:
    """Return the likelihood of the exceedances, whose covariates are ``values``."""
    shape_matrix = shape_design.matrix(values) if shape_design else None
    return TailLikelihood(exceedances, design.matrix(values), family, shape_matrix, weights)


def fit_tail(
    formula: Formula,
    frame: pd.DataFrame,
    excess: Floats,
    *,
    family: str = "DGP",
    strict: bool = False,
    timeout: float | None = None,
) -> TailFit:
    """Fit the tail with GJRM, and confirm or repair it by our own likelihood.

    Args:
        formula: the terms of the log scale, and of the shape.
        frame: the training rows, without blanks.
        excess: each row's excess over its threshold. The rows from zero up are fitted.
        family, strict, timeout: as for ``XFlexForecast``.

    Returns:
        The regression.

    Raises:
        InputError: the exceedances are too few, or cannot carry the formula.
        FitError: R failed, or ``strict`` refuses GJRM's fit.
    """
    _, rows, exceedances = tail_rows(formula, frame, excess)
    fitted = fit_in_r(
        "tail_as_numbers",
        formula,
        rows,
        exceedances,
        failure=f"The tail did not fit on {len(rows):,} exceedances.",
        timeout=timeout,
        family=family,
    )
    design, answer, gjrm = fitted.design, fitted.answer, fitted.answer["gjrm"]
    shape_design = answer["shape"] and Design.from_r(design.covariates, answer["shape"]["design"])
    weights = row_weights(formula, rows)
    likelihood = likelihood_of(design, shape_design, fitted.values, exceedances, family, weights)
    require_identifiable(design, likelihood.matrix)
    penalties = answer["penalties"]
    if shape_design and likelihood.shape_matrix is not None:
        require_identifiable(shape_design, likelihood.shape_matrix)
        shape_design.verify(fitted.probe, answer["shape"]["coefficients"], answer["shape"]["probe"])
        penalties = [
            np.pad(each, (0, design.size)) for each in answer["shape"]["penalties"]
        ] + penalties
    if (repair := fault_of(gjrm, likelihood)) is None:
        best, difference = gjrm, fitted.verify(gjrm, skip=likelihood.shape_terms)
        if shape_design:
            own = gjrm["coefficients"][: shape_design.size]
            difference = max(
                difference, shape_design.verify(fitted.probe, own, gjrm["shape_probe"])
            )
    elif strict:
        raise FitError(
            f"GJRM's tail fit is refused: {repair}. Without ",
            Setting("strict"),
            ", it is repaired.",
        )
    else:
        best, difference = vars(likelihood.maximise_smooth(penalties)), fitted.verify(answer)
    return TailFit.of(
        likelihood,
        best,
        gjrm,
        design=design,
        shape_design=shape_design,
        converged=repair is None or best["converged"],
        repair=repair,
        difference_from_r=difference,
        warnings=fitted.warnings,
    )


def tail_rows(
    formula: Formula, frame: pd.DataFrame, excess: Floats
) -> tuple[Covariates, pd.DataFrame, Floats]:
    """Return the exceedances' covariates, rows and sizes, or say why they cannot be fitted."""
    everywhere = Covariates.learn(formula, frame)
    rows, exceedances = frame[excess >= 0], excess[excess >= 0]
    if len(rows) < MIN_EXCEEDANCES:
        raise InputError(
            f"There is too little to fit a tail: too few exceedances, {len(rows)} in "
            f"{len(frame):,} rows, where it needs {MIN_EXCEEDANCES}. Lower the tail level, give "
            "more days, or merge districts."
        )
    if np.ptp(exceedances) == 0 or exceedances.max() < 2:
        raise InputError(
            f"There is too little to fit a tail: the {len(rows):,} exceedances hardly vary. "
            "Lower the tail level, merge districts, or fit without a tail."
        )
    try:
        covariates = Covariates.learn(formula, rows)
    except InputError as error:
        raise InputError(f"Among the tail's {len(rows):,} exceedances: {error}") from None
    for covariate, whole in zip(covariates.sources, everywhere.sources, strict=True):
        seen = {level.casefold() for level in covariate.levels or ()}
        for level in whole.levels or ():
            if level.casefold() not in seen:
                raise InputError(
                    f"No exceedance has the level {level!r} of {covariate.column!r}, so the tail "
                    f"cannot learn its scale. {_ADVICE}"
                )
    return covariates, rows, exceedances


def require_identifiable(design: Design, matrix: Floats) -> None:
    """Raise an InputError if a parametric column follows from those before it."""
    plain = matrix[:, : len(design.parametric)]
    plain = plain / np.maximum(np.abs(plain).max(axis=0), 1e-300)
    for count, name in enumerate(design.parametric, start=1):
        if np.linalg.matrix_rank(plain[:, :count]) < count:
            raise InputError(
                f"Among the tail's exceedances, {design.covariates.translate(name)} follows from "
                f"the terms before it. {_ADVICE}"
            )


def fault_of(gjrm: Mapping[str, Any], likelihood: TailLikelihood) -> str | None:
    """Say what is wrong with GJRM's fit, if anything."""
    if "error" in gjrm:
        return f"it stopped with the error {gjrm['error'][0].strip()!r}"
    coefficients, penalty = gjrm["coefficients"], gjrm["penalty"]
    shape, value = likelihood.shape(coefficients), likelihood.value(coefficients, penalty)
    if not np.isfinite(value):
        return f"it ran away to the shape {shape:.3g}, which cannot have produced these counts"
    # From GJRM's answer and from afar, in case the likelihood has two peaks.
    best = max(likelihood.maximise(penalty, start).value for start in (coefficients, None))
    # A smooth that is flattened to a line has a penalty so large that its rounding shows.
    rounding = 1e-15 * np.abs(coefficients) @ np.abs(penalty) @ np.abs(coefficients)
    if best - value > LIKELIHOOD_TOLERANCE + rounding:
        return f"its shape {shape:.3g} is {best - value:.3g} short of the best log likelihood"
    return None


def _diagnostics(gjrm: Mapping[str, Any], likelihood: TailLikelihood) -> GjrmAnswer:
    if "error" in gjrm:
        return {"error": gjrm["error"][0]}
    return {
        "shape": likelihood.shape(gjrm["coefficients"]),
        "coefficients": gjrm["coefficients"].tolist(),
        "largest_gradient": gjrm["largest_gradient"].item(),
        "smallest_curvature": gjrm["smallest_curvature"].item(),
    }
