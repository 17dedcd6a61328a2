"""Fits a model again, and compares the two fits.

The tail is refitted twice: on the saved bulk, where its exceedances cannot differ, and on the new
bulk. A threshold that rounding has carried across a whole number thus cannot hide a changed tail.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from xflex_r import __version__
from xflex_r.arrays import Floats
from xflex_r.audit.differences import between_stored
from xflex_r.audit.findings import Finding, within
from xflex_r.errors import listing
from xflex_r.model import XFlexForecast
from xflex_r.model.training_data import TrainingData
from xflex_r.schema.columns import name_rows


@dataclass(frozen=True)
class Tolerances:
    """Limits for quantiles, shape and log scale (relative where above 1), and for the CDF."""

    parameters: float
    cdf: float


TIGHT = Tolerances(parameters=1e-9, cdf=1e-9)
WIDE = Tolerances(parameters=2e-3, cdf=1e-4)

_CDF_LEVELS = np.array([0.001, 0.01, *np.linspace(0.05, 0.95, 19), 0.98, 0.99, 0.999, 0.9999])
# R's warnings can differ between identical fits, and a key is not a fitted number.
_NOT_COMPARED = {"warnings", "key", "called_levels", "search", "smooth_p_values"}
_WIDE_LIMITS = "The model records other arithmetic than this machine's, so the limits were wide."
_FLAG_LIMITS = ("largest_tail_scale", "tail_overreach")


def levels_to_refit(model: XFlexForecast) -> tuple[float, ...]:
    """Return every level of the original call of mqgam, as each nudges the others' search."""
    return tuple(sorted({*model.bulk_.called_levels, *model.bulk_.levels}))


def compare_refit(
    model: XFlexForecast, training: TrainingData, *, tight: bool, timeout: float | None
) -> list[Finding]:
    """Fit a model again, and compare.

    Args:
        model: the saved model.
        training: its rows.
        tight: whether today's arithmetic is the recorded one, so that the tight limits hold.
        timeout: seconds that one call of R may take.

    Returns:
        Findings on the bulk, on the tail given the saved bulk, and on the whole.

    Raises:
        FitError: the refit failed, or passed its time limit.
        SetupError: R or a package is missing.
    """
    if model.provenance_.get("imported"):
        return [_compare_imported(model, training, timeout)]
    frame, limits = training.frame, TIGHT if tight else WIDE
    again, on_saved_bulk = model.clone(timeout=timeout), model.clone(timeout=timeout)
    bulk = again.fit_bulk(frame, levels=levels_to_refit(model))
    on_saved_bulk.fit_quietly(frame, bulk=replace(model.bulk_, key=bulk.key))

    saved, refitted = model.bulk_, bulk.select(model.bulk_.levels)
    gaps = {"quantiles": _gap(saved.predict(frame), refitted.predict(frame))}
    if tight:
        gaps["saved numbers"] = stored_gap(saved.to_dict(), refitted.to_dict(), model)
    findings = [within("refit: bulk", {k: (gap, limits.parameters) for k, gap in gaps.items()})]
    if model.tail_ or model.parts_.calibration:
        findings.append(_compare_tail(model, on_saved_bulk, frame, limits))
    if not tight:
        findings[0] = replace(findings[0], caveat=_WIDE_LIMITS)
    if all(finding.status != "failed" for finding in findings):
        findings.append(
            _compare_whole(model, again.fit_quietly(frame, bulk=bulk), training, limits)
        )
    return findings


def _compare_imported(
    model: XFlexForecast, training: TrainingData, timeout: float | None
) -> Finding:
    """Nothing is known of the arithmetic that fitted it, so a difference proves nothing."""
    if lacking := model.provenance_["imported"]["unrecorded"]:
        detail = f"It was fitted in R with {listing(lacking)}, which a refit cannot repeat."
        return Finding("refit", "skipped", detail)
    frame = training.frame
    both = model, model.clone(timeout=timeout).fit_quietly(frame)
    gaps = {"quantiles": _gap(*(each.bulk_.predict(frame) for each in both))}
    if model.tail_:
        gaps["shape"] = _gap(*(each.shape_ for each in both))
        gaps["log scale"] = _gap(*(np.log(each.tail_scale(frame)) for each in both))
    found = within("refit: whole", {name: (gap, WIDE.parameters) for name, gap in gaps.items()})
    if found.status == "ok":
        return replace(found, caveat="An imported fit is confirmed within the wide limits alone.")
    why = "The model was fitted elsewhere, perhaps with other versions or several threads."
    return replace(found, status="skipped", detail=f"{found.detail} {why}")


def _gap(saved: Any, refitted: Any) -> float:
    first, second = np.asarray(saved, dtype=float), np.asarray(refitted, dtype=float)
    if first.shape != second.shape:
        return math.inf
    same = (first == second) | (np.isnan(first) & np.isnan(second))
    with np.errstate(invalid="ignore"):
        gaps = np.where(same, 0.0, np.abs(first - second) / np.maximum(np.abs(second), 1.0))
    return float(np.where(np.isnan(gaps), math.inf, gaps).max(initial=0.0))


def stored_gap(saved: Any, refitted: Any, model: XFlexForecast) -> float:
    return between_stored(saved, refitted, ignored=_NOT_COMPARED, may_lack=_is_older(model)).gap


def _is_older(model: XFlexForecast) -> bool:
    """Whether an earlier release fitted it, which may not have stored all that this one does."""
    return model.provenance_["environment"]["python_packages"].get("xflex-r") != __version__


def _compare_tail(
    model: XFlexForecast, refit: XFlexForecast, frame: pd.DataFrame, limits: Tolerances
) -> Finding:
    gaps, both = {}, (model, refit)
    if model.tail_ and refit.tail_:
        gaps["shape"] = _gap([model.shape_, model.tail_.shape], [refit.shape_, refit.tail_.shape])
        gaps["log scale"] = _gap(np.log(model.tail_scale(frame)), np.log(refit.tail_scale(frame)))
        flagged = ({name: each.provenance_.get(name) for name in _FLAG_LIMITS} for each in both)
        gaps["flags' limits"] = stored_gap(next(flagged), next(flagged), model)
        if limits is TIGHT:
            gaps["saved numbers"] = stored_gap(model.tail_.to_dict(), refit.tail_.to_dict(), model)
    if model.parts_.calibration:
        # A basis can change sign between kernels, so the log scale stands for its coefficients.
        signless = {} if limits is TIGHT else {"scale_coefficients": 0}
        saved, again = (each.parts_.calibration | signless for each in both)
        gaps["calibration"] = stored_gap(saved, again, model)
    finding = within("refit: tail", {name: (gap, limits.parameters) for name, gap in gaps.items()})
    repaired = [bool(each.tail_ and each.tail_.repair) for each in (model, refit)]
    if finding.status == "ok" and repaired[0] != repaired[1]:
        needy = "the saved fit" if repaired[0] else "the refit"
        detail = f"{finding.detail} GJRM missed the maximum, and was repaired, in {needy} alone."
        return replace(finding, status="explained", detail=detail)
    return finding


def _cdf_gaps(model: XFlexForecast, refit: XFlexForecast, frame: pd.DataFrame) -> Floats:
    """Return each row's largest gap, at counts that span its distribution."""
    saved, refitted = (each.predict(frame, warn=False) for each in (model, refit))
    gaps = np.zeros(len(frame))
    for counts in (saved.threshold + 1, *(saved.ppf(level) for level in _CDF_LEVELS)):
        beside = np.stack([counts - 1, counts])
        gaps = np.maximum(gaps, np.abs(saved.cdf(beside) - refitted.cdf(beside)).max(axis=0))
    return gaps


def _edges(model: XFlexForecast, frame: pd.DataFrame) -> Floats:
    """Return the quantiles whose whole part matters: the lowest, and the threshold both ways."""
    quantiles, levels = model.bulk_quantiles(frame).to_numpy(), model.bulk_.levels
    top = levels.index(model.specification.tail_level) if model.tail_ else -1
    return np.column_stack([np.sort(quantiles, axis=1)[:, [0, top]], quantiles[:, top]])


def _tail_data_differ(model: XFlexForecast, refit: XFlexForecast, training: TrainingData) -> bool:
    if model.tail_ is None:
        return False
    (_, rows, excess), (_, new_rows, new_excess) = (
        each.parts_.tail_problem(training) for each in (model, refit)
    )
    used = (excess >= 0) | (new_excess >= 0)
    return bool((excess != new_excess)[used].any()) or not rows[used].equals(new_rows[used])


def _compare_whole(
    model: XFlexForecast, refit: XFlexForecast, training: TrainingData, limits: Tolerances
) -> Finding:
    frame = training.frame
    gaps = _cdf_gaps(model, refit, frame)
    whole = within("refit: whole", {"CDF": (float(gaps.max()), limits.cdf)})
    if whole.status == "ok":
        return whole
    before, after = _edges(model, frame), _edges(refit, frame)
    crossed = np.floor(before) != np.floor(after)
    flipped = crossed.any(axis=1)
    causes = []
    if flipped.any():
        row, edge = np.argwhere(crossed)[0]
        causes.append(
            f"In {name_rows(frame, flipped)}, a threshold or the lowest quantile lies next to a "
            f"whole number, and rounding has carried it across ({before[row, edge]:.7f}, now "
            f"{after[row, edge]:.7f}). There the CDF moves by {gaps[flipped].max():.1e}."
        )
    consequences = _consequences(model, refit, training)
    elsewhere = float(gaps[~flipped].max(initial=0.0))
    if not consequences and not elsewhere <= limits.cdf:
        return whole
    rest = f"In {'the other' if causes else 'all'} rows the CDF moves by at most {elsewhere:.1e}."
    story = [*causes, *consequences, rest]
    evidence = {"flipped_rows": list(map(str, frame.index[flipped])), "refit_shape": refit.shape_}
    return Finding(whole.check, "explained", " ".join(story), whole.evidence | evidence)


def _consequences(model: XFlexForecast, refit: XFlexForecast, training: TrainingData) -> list[str]:
    """Name the counted things that rounding has changed. Each reaches every row's CDF."""
    found = []
    if _tail_data_differ(model, refit, training):
        found.append(
            f"That changes the exceedances, so the shape goes from {model.shape_:.4f} to "
            f"{refit.shape_:.4f}; on the saved exceedances the tail agrees."
        )
    if model.parts_.calibration.get("coverage") != refit.parts_.calibration.get("coverage"):
        found.append(
            "A day that lies next to a fitted quantile has changed sides, which moves the share "
            "of days below that level."
        )
    return found
