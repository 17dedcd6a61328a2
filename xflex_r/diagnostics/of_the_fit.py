"""The tables that need only the fitted numbers."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from xflex_r.model.methods.base import MethodFit
from xflex_r.model.term_bands import equations

#: A smooth that uses more than this share of its basis may need a larger one.
NEARLY_FULL = 0.9


def convergence(parts: MethodFit) -> pd.DataFrame:
    """Return a row for each level of the bulk, and one for the tail."""
    rows = [
        {
            "part": "bulk",
            "level": fit.level,
            "converged": fit.has_converged,
            "gradient": fit.gradient,
            "edf": fit.edf.sum(),
            "aic": fit.aic,
            "log_rate": fit.log_rate,
        }
        for fit in parts.bulk.quantiles
    ]
    if tail := parts.tail:
        penalty = tail.coefficients @ tail.penalty @ tail.coefficients / 2
        rows.append(
            {
                "part": "tail",
                "converged": tail.converged,
                "gradient": None if tail.repair else tail.gjrm.get("largest_gradient"),
                "edf": tail.edf.sum(),
                "aic": 2 * (tail.edf.sum() - tail.log_likelihood - penalty),
            }
        )
    return pd.DataFrame(rows).astype({"gradient": float, "aic": float})


def coefficients(parts: MethodFit) -> pd.DataFrame:
    """Return each parametric coefficient, with a Wald test of zero."""
    rows = []
    for each in equations(parts):
        for at, name in enumerate(each.design.parametric):
            estimate, error = each.coefficients[at], math.sqrt(max(each.covariance[at, at], 0))
            rows.append(
                {
                    "part": each.part,
                    "level": each.level,
                    "term": each.design.covariates.translate(name),
                    "estimate": estimate,
                    "standard_error": error,
                    "p_value": math.erfc(abs(estimate) / error / math.sqrt(2)) if error else np.nan,
                }
            )
    return pd.DataFrame(rows).astype({"level": float})


def smooths(parts: MethodFit) -> pd.DataFrame:
    """Return each smooth's basis size, the part of it that is used, and R's test of zero."""
    rows = []
    for each in equations(parts):
        for at, (smooth, own) in enumerate(each.design.smooth_columns()):
            size, edf = own.stop - own.start, each.edf[own].sum()
            rows.append(
                {
                    "part": each.part,
                    "level": np.nan if each.level is None else each.level,
                    "term": each.design.covariates.translate(smooth.label),
                    "basis_size": size,
                    "edf": edf,
                    "nearly_full": edf > NEARLY_FULL * size,
                    "p_value": np.nan if each.smooth_p_values is None else each.smooth_p_values[at],
                }
            )
    return pd.DataFrame(rows)


def search(parts: MethodFit) -> pd.DataFrame:
    """Return the learning rates that qgam tried, with its calibration loss at each."""
    rows = [
        {"level": fit.level, "log_rate": rate, "loss": loss, "chosen": rate == fit.log_rate}
        for fit in parts.bulk.quantiles
        for rate, loss in sorted(() if fit.search is None else fit.search.T.tolist())
    ]
    return pd.DataFrame(rows)
