"""Runs every check of a model, district by district."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.audit.cases import cases
from xflex_r.audit.differences import between_stored
from xflex_r.audit.findings import Audit, Finding, from_report
from xflex_r.audit.inputs import Case, districts_without_a_model, fitted_rows
from xflex_r.audit.plain.stored import CannotRecomputeError
from xflex_r.audit.refit import TIGHT, compare_refit
from xflex_r.audit.tail_check import check_tail
from xflex_r.audit.validation import check_rows
from xflex_r.audit.versions import (
    compare_with_lock,
    compare_with_record,
    same_arithmetic,
)
from xflex_r.codec import encode
from xflex_r.errors import FitError, FitTimeoutError, InputError, SetupError, listing
from xflex_r.model import Model
from xflex_r.model.estimator import DEFAULT_TIMEOUT
from xflex_r.model.rows import usable_rows
from xflex_r.notices import quietly
from xflex_r.progress import progress
from xflex_r.rbridge import parallel_map
from xflex_r.rbridge.environment import describe_environment
from xflex_r.rbridge.pins import Environment
from xflex_r.storage import content_sha256

_MOST_ROWS, _MOST_ROWS_EACH = 3000, 300
_SAMPLED = "Plain Python recomputed a seeded sample of the training days."


def audit_model(
    model: Model,
    data: Any,
    *,
    refit: bool = True,
    jobs: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Audit:
    """Verify that a fitted model follows from its data.

    Args:
        model: a fitted model of any kind.
        data: the table that it was fitted on.
        refit: False leaves out the checks that need R, and the verdict is at best incomplete.
        jobs: districts at a time; by default, one a core.
        timeout: seconds that one call of R may take.

    Returns:
        The findings and their verdict. Data that differ are a failed finding, not an error.

    Raises:
        InputError: ``data`` is not a table, or does not name each row's district.
        NotFittedError: the model has not been fitted.
    """
    with fitted_rows(model, data) as (frame, climates):
        found = model_findings(model, frame, refit=refit, jobs=jobs, timeout=timeout)
    # What the screen expects of the weather. Its units and doubts may have been the user's word.
    kept = encode({name: each for name, each in model.climate_.items() if name in climates})
    seen = encode({name: climates[name] for name in kept})
    difference = between_stored(kept, seen, ignored=("unit", "doubt"))
    if difference.gap > TIGHT.parameters:
        detail = f"The table does not give the climate that the model keeps: {difference.where}."
        found.append(Finding("climate", "skipped", detail))
    return Audit(found)


def model_findings(
    model: Model,
    frame: pd.DataFrame,
    *,
    refit: bool,
    jobs: int | None,
    timeout: float | None,
    is_confirmed: bool = False,
) -> list[Finding]:
    """``is_confirmed`` says that a whole new fit has given every number of the model already."""
    every = cases(model, frame)
    with progress("Auditing", len(every)) as advance:
        today, findings = _environment(every, refit)

        def audit_case(case: Case) -> list[Finding]:
            found = _findings(case, None if is_confirmed else today, timeout)
            advance()
            return [replace(finding, district=case.district) for finding in found]

        findings += [each for found in parallel_map(audit_case, every, jobs=jobs) for each in found]
    findings += districts_without_a_model(model, frame, is_confirmed=is_confirmed)
    return findings + _recomputed(model, frame)


def _environment(every: list[Case], refit: bool) -> tuple[Environment | None, list[Finding]]:
    """Return today's environment, or None where nothing will be refitted, and the findings."""
    try:
        if not refit:
            raise SetupError("They were left out on request.")
        today = describe_environment(package="qgam")
    except SetupError as error:
        detail = f"R's versions were not compared, and nothing was refitted. {error}"
        return None, [Finding("refit", "skipped", detail)]
    # A run that was resumed can hold districts that were fitted in different environments.
    groups: dict[str, list[Case]] = {}
    for case in every:
        groups.setdefault(content_sha256(case.model.provenance_["environment"]), []).append(case)
    findings = []
    for group in groups.values():
        finding = compare_with_record(group[0].model.provenance_["environment"], today)
        whose = f"For {listing(case.district for case in group)}. " if len(groups) > 1 else ""
        findings.append(replace(finding, detail=whose + finding.detail))
    return today, [*findings, compare_with_lock(today)]


def _findings(case: Case, today: Environment | None, timeout: float | None) -> list[Finding]:
    model, training = case.model, case.training
    if training is None:
        return [*case.findings, Finding("other checks", "skipped", "They need the original rows.")]
    findings = list(case.findings)
    if today is not None:
        tight = same_arithmetic(model.provenance_["environment"], today)
        try:
            findings += compare_refit(model, training, tight=tight, timeout=timeout)
        except (SetupError, FitTimeoutError) as error:
            findings.append(Finding("refit", "skipped", str(error)))
        except (FitError, InputError) as error:
            findings.append(Finding("refit", "failed", f"The model does not fit again. {error}"))
    if model.tail_:
        findings.append(check_tail(model, training))
    return findings


def _recomputed(model: Model, frame: pd.DataFrame) -> list[Finding]:
    """Recompute a seeded sample of each district's rows in plain Python."""
    try:
        covered = [
            rows for name, rows in model.rows_by_district(frame).items() if model.covers(name)
        ]
        if not covered:
            raise InputError("The table has no rows for the model.")
        with quietly():
            frame = usable_rows(model, frame.iloc[np.concatenate(covered)], drop_missing=True)
        rng, by_district = np.random.default_rng(0), model.rows_by_district(frame)
        most = max(min(_MOST_ROWS_EACH, _MOST_ROWS // len(by_district)), 1)
        samples = [np.sort(rng.permutation(rows)[:most]) for rows in by_district.values()]
        reports = check_rows(model, frame, samples)
    except (CannotRecomputeError, InputError, SetupError) as error:
        return [Finding("plain Python", "skipped", str(error))]
    caveat = _SAMPLED if sum(map(len, samples)) < len(frame) else ""
    return [
        replace(
            from_report("plain Python", report),
            district=model.by and model.spelling(name),
            caveat=caveat,
        )
        for name, report in zip(by_district, reports, strict=True)
    ]
