"""Tests a saved tail against our own likelihood, without R."""

from __future__ import annotations

from typing import Any

import numpy as np

from xflex_r.audit.findings import Finding
from xflex_r.model import XFlexForecast
from xflex_r.model.fits.likelihood import TailLikelihood
from xflex_r.model.fits.tail import LIKELIHOOD_TOLERANCE, TailFit
from xflex_r.model.training_data import TrainingData

_CHECK = "tail likelihood"


def tail_likelihood(model: XFlexForecast, training: TrainingData) -> TailLikelihood:
    """Return the likelihood of the exceedances that the saved bulk gives."""
    tail = model.tail_
    assert tail is not None
    return tail.likelihood(*model.parts_.tail_problem(training))


def likelihood_limit(tail: TailFit) -> float:
    """Return the gap in log likelihood that counts as none, with the penalty's rounding."""
    sizes = np.abs(tail.coefficients)
    return float(LIKELIHOOD_TOLERANCE + 1e-15 * sizes @ np.abs(tail.penalty) @ sizes)


def repair_story(tail: TailFit) -> str:
    """Say why the tail is not GJRM's."""
    return (
        f"GJRM's own fit was replaced, as {tail.repair}. The model holds the maximum of the whole "
        f"likelihood, with the shape {tail.shape:.4g}."
    )


def check_tail(model: XFlexForecast, training: TrainingData) -> Finding:
    """Test that a saved tail is the maximum of its likelihood.

    Args:
        model: a fitted model with a tail.
        training: its rows.

    Returns:
        The finding, which is ``explained`` for a sound tail that replaced GJRM's.
    """
    tail = model.tail_
    assert tail is not None
    if tail.fault:
        return Finding(_CHECK, "skipped", f"The imported tail was kept, though {tail.fault}.")
    likelihood, limit = tail_likelihood(model, training), likelihood_limit(tail)
    count, shape = len(likelihood.exceedances), likelihood.shape(tail.coefficients)
    value = likelihood.value(tail.coefficients, tail.penalty)
    evidence: dict[str, Any] = {"exceedances": count, "log_likelihood": value, "limit": limit}
    evidence |= {"shape": tail.shape, "gjrm_shape": tail.gjrm.get("shape"), "repair": tail.repair}

    def failed(detail: str) -> Finding:
        return Finding(_CHECK, "failed", detail, evidence)

    if count != tail.exceedances:
        return failed(f"The bulk gives {count:,} exceedances, not the {tail.exceedances:,} saved.")
    if not abs(shape - tail.shape) <= 1e-12:
        return failed(
            f"The saved shape is {tail.shape:.8g}, and its coefficient gives {shape:.8g}."
        )
    if not abs(value - tail.log_likelihood) <= limit:
        return failed(
            f"The log likelihood is {value:.5f}, not the {tail.log_likelihood:.5f} saved."
        )
    best = max(
        likelihood.maximise(tail.penalty, start).value for start in (tail.coefficients, None)
    )
    evidence["shortfall"] = shortfall = best - value
    if not shortfall <= limit:
        return failed(f"The tail is {shortfall:.3g} short of the best log likelihood.")
    detail = (
        f"On {count:,} exceedances, the tail is within {shortfall:.1e} of the best log likelihood "
        f"(limit {limit:.0e})."
    )
    if tail.repair:
        return Finding(_CHECK, "explained", f"{repair_story(tail)} {detail}", evidence)
    return Finding(_CHECK, "ok", detail, evidence)
