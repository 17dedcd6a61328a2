"""A search's tails, fitted in milliseconds where they have no smooth.

A model keeps GJRM's fit only if it is at the maximum of our own likelihood. Climbing to that
maximum directly therefore ranks candidates as their models would, without a call of R.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.model import XFlexForecast
from xflex_r.model.fits.likelihood import TailLikelihood
from xflex_r.model.fits.tail import TailFit, fit_tail, require_identifiable, tail_rows
from xflex_r.model.formula.covariates import Covariates
from xflex_r.model.formula.design import Design
from xflex_r.model.formula.terms import Formula


def _plain_design(formula: Formula, covariates: Covariates) -> Design | None:
    """Return the columns that R would build; None for all but plain terms and factors."""
    if not formula.is_plain:
        return None
    names = ["(Intercept)"]
    for term in formula.terms:
        aliases = [covariates.aliases[variable] for variable in term.variables]
        levels = [covariates.by_alias[alias].levels for alias in aliases]
        if not any(levels):
            names.append(":".join(aliases))
        elif len(aliases) == 1:
            names += [f"{aliases[0]}_{level}" for level in range(1, len(levels[0] or ()))]
        else:
            return None
    return Design(covariates, names, [])


def fit_tail_quickly(
    model: XFlexForecast, formula: Formula, frame: pd.DataFrame, excess: Floats
) -> TailFit:
    """Do as ``fit_tail``, and leave to it every case that is not plain."""
    spec = model.specification
    covariates, rows, exceedances = tail_rows(formula, frame, excess)
    if not spec.strict and (design := _plain_design(formula, covariates)):
        likelihood = TailLikelihood(
            exceedances, design.matrix(covariates.encode(rows)), spec.family
        )
        require_identifiable(design, likelihood.matrix)
        size = likelihood.shape_terms + len(design.parametric)
        if (best := likelihood.maximise(np.zeros((size, size)))).converged:
            return TailFit(
                design=design,
                family=spec.family,
                shape=likelihood.shape(best.coefficients),
                coefficients=best.coefficients,
                standard_errors=best.standard_errors,
                edf=best.edf,
                penalty=best.penalty,
                exceedances=len(rows),
                log_likelihood=best.value,
                converged=True,
                repair="it was not run",
                gjrm={},
                difference_from_r=0.0,
                warnings=[],
            )
    return fit_tail(
        formula, frame, excess, family=spec.family, strict=spec.strict, timeout=model.timeout
    )
