"""The one way to fit a formula in R: encode the rows, call R, and confirm its predictions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import FitError
from xflex_r.model.formula.bases import Values
from xflex_r.model.formula.covariates import Covariates
from xflex_r.model.formula.design import Design
from xflex_r.model.formula.terms import Formula, Variable
from xflex_r.schema import columns


@dataclass(frozen=True, eq=False)
class RFit:
    """What R answered, with the design that repeats its predictions in NumPy.

    Attributes:
        design: the formula's model matrix.
        values: the training rows, as ``design`` takes them.
        probe: the rows at which R was asked to predict.
        answer: the R function's list.
        warnings: R's warnings, with the user's names for the columns.
    """

    design: Design
    values: Values
    probe: Values
    answer: Mapping[str, Any]
    warnings: list[str]

    def verify(self, fit: Mapping[str, Any], *, skip: int = 0) -> float:
        """Confirm that NumPy predicts as R does.

        Args:
            fit: the part of ``answer`` that has ``coefficients``, and R's predictions in ``probe``.
            skip: the number of leading coefficients that are not the design's.

        Returns:
            The largest difference.

        Raises:
            FitError: the predictions differ.
        """
        return self.design.verify(self.probe, fit["coefficients"][skip:], fit["probe"])


def row_weights(formula: Formula, frame: pd.DataFrame) -> Floats | None:
    """Return each row's weight, if the formula has any, or raise an InputError."""
    if formula.weights is None:
        return None
    values = columns.column(frame, formula.weights)
    return columns.numbers(values, lambda x: np.isfinite(x) & (x > 0), "weights above zero")


def gam_options(
    formula: Formula, frame: pd.DataFrame, names: Callable[[Variable], str]
) -> dict[str, Any]:
    """Return the ``weights`` and ``knots`` that mgcv and GJRM both take, if there are any."""
    smoothed = {str(each): each for smooth in formula.smooths for each in smooth.variables}
    knots = {names(smoothed[name]): places for name, places in formula.knots if name in smoothed}
    options = {"weights": row_weights(formula, frame), "knots": knots or None}
    return {name: value for name, value in options.items() if value is not None}


def fit_in_r(
    function: str,
    formula: Formula,
    frame: pd.DataFrame,
    response: Floats,
    *,
    failure: str,
    timeout: float | None = None,
    keeps_offsets: bool = False,
    **arguments: Any,
) -> RFit:
    """Call a function of r_scripts/ that takes ``terms``, ``columns``, ``probe`` and ``options``.

    Args:
        function: its name. Its answer must have ``design``, from ``describe_design``.
        formula: the terms.
        frame: the training rows, without blanks.
        response: the values to fit, which R sees as ``y``.
        failure: the sentence that goes before R's error.
        timeout: as for ``rbridge.call``.
        keeps_offsets: whether ``response`` is on the scale that the offsets were written for.
            If not, each gets a coefficient.
        **arguments: the function's other arguments. None leaves one at its default.

    Returns:
        The answer. Call its ``verify`` on each set of coefficients that is kept.

    Raises:
        InputError: the rows cannot carry the formula.
        FitError: R failed, or passed the time limit.
    """
    from xflex_r import rbridge

    formula = formula if keeps_offsets else formula.with_free_offsets()
    covariates = Covariates.learn(formula, frame)
    values = covariates.encode(frame)
    probe = covariates.probe(values)
    given = {
        "terms": covariates.terms_for_r(formula),
        "columns": {**covariates.for_r(values), "y": response},
        "probe": covariates.for_r(probe),
        "options": gam_options(formula, frame, covariates.aliases.__getitem__),
        **(
            {"shape_terms": covariates.terms_for_r(formula.shape_terms)}
            if formula.shape_terms
            else {}
        ),
        **{name: value for name, value in arguments.items() if value is not None},
    }
    try:
        reply = rbridge.call(function, given, package="qgam", timeout=timeout)
    except FitError as error:
        parts = (covariates.translate(p) if isinstance(p, str) else p for p in error.message.parts)
        raise type(error)(f"{failure} ", *parts) from None
    design = Design.from_r(covariates, reply.value["design"])
    return RFit(design, values, probe, reply.value, list(map(covariates.translate, reply.warnings)))
