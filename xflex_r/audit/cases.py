"""Pairs each of a model's fits in R with its rows.

The automatic model gives qgam and GJRM rows of its own making. So its expected counts are fitted
again first, which needs no R, and the rows that they give then take the checks of any model.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from xflex_r.audit.differences import between_stored
from xflex_r.audit.findings import Finding, within
from xflex_r.audit.handover import content_of
from xflex_r.audit.inputs import Case, days_of, formula_cases, not_the_rows, regressions_of
from xflex_r.audit.plain.stored import Stored
from xflex_r.audit.refit import TIGHT, WIDE
from xflex_r.audit.versions import same_numpy
from xflex_r.counting import counted
from xflex_r.errors import FitError, InputError
from xflex_r.model import AutoForecast, Model, XFlexForecast
from xflex_r.model.auto.refit import refit_expected
from xflex_r.model.training_data import TrainingData
from xflex_r.progress import progress
from xflex_r.schema.districts import ByDistrict


def cases(model: Model, frame: pd.DataFrame) -> list[Case]:
    """Return a case for each district that has a model, given the table that it was fitted on."""
    if not isinstance(model, AutoForecast):
        return formula_cases(model, frame)
    spreads, saved = regressions_of(model), content_of(model)["auto"]
    with threadpool_limits(1), progress("Refitting expected counts"):
        try:
            again, rows = refit_expected(model, frame)
        except (InputError, FitError) as error:
            failed = not_the_rows(error)
            return [Case(model.by and name, each, [failed], None) for name, each in spreads.items()]
    fitted, rows_of = ByDistrict(again["fitted"]), ByDistrict(rows)
    found = []
    for name, spread in spreads.items():
        try:
            own = {**fitted.require(name, "The table"), "terms": again["recipe"]}
            kept = {**saved["fitted"][name], "terms": saved["recipe"]}
            case = _automatic_case(spread, kept, own, rows_of[name])
        except (InputError, FitError) as error:
            case = Case(None, spread, [not_the_rows(error)], None)
        found.append(replace(case, district=model.by and name))
    return found


def _automatic_case(
    spread: XFlexForecast, saved: Stored, again: Stored, rows: pd.DataFrame
) -> Case:
    spec, recorded = spread.specification, spread.provenance_
    limit = (TIGHT if same_numpy(recorded["environment"]) else WIDE).parameters
    data = _compare_memories(saved["record"], again["record"], limit)
    gaps = {
        part: (between_stored(saved.get(part), again[part]).gap, limit)
        for part in again
        if part != "record"
    }
    expected = within("refit: expected", gaps)
    if expected.status == "failed":
        cause = " The model, or some district's weather or counts, has changed."
        return Case(None, spread, [data, replace(expected, detail=expected.detail + cause)], None)
    training = TrainingData.prepare(spec, rows)
    if training.sha256(spec.bulk_formula, spec.tail_formula) != recorded["data_sha256"]:
        doubt = " Rounding has given the rows for R another hash, so the refit decides."
        expected = replace(expected, status="explained", detail=expected.detail + doubt)
    return Case(None, spread, [data, expected], training, days_of(rows, training))


def _compare_memories(saved: Stored, given: Stored, limit: float) -> Finding:
    """The model keeps every count, and may have been told of later days since its fit."""
    known, table = (dict(zip(each["days"], each["counts"], strict=True)) for each in (saved, given))
    end = max(table)
    later = sum(day > end for day in known)
    if changed := sorted(
        day for day in known | table if day <= end and known.get(day) != table.get(day)
    ):
        first = np.datetime64(changed[0], "D")
        raise InputError(f"Its counts differ on {counted(len(changed), 'day')}, first on {first}.")
    kept, seen = (
        dict(zip(each["weather_days"], each["weather"], strict=True)) for each in (saved, given)
    )
    # Newer weather pushes older days out, as only the last few are remembered.
    has_newer = max(kept, default=end) > max(seen, default=end)
    shared = sorted(kept.keys() & seen.keys() if has_newer else kept.keys() | seen.keys())
    remembered = (
        {"usual": record["usual"], "weather": [weather.get(day) for day in shared]}
        for record, weather in ((saved, kept), (given, seen))
    )
    if (difference := between_stored(*remembered)).gap > limit:
        raise InputError(f"What the model remembers differs: {difference.where}.")
    detail = f"The model remembers the table's counts, on {counted(len(table), 'day')}."
    evidence = {"days": len(table), "later_days": later}
    if later or has_newer:
        what = counted(later, "later count") if later else "later weather"
        detail += f" It also knows {what}, which this table cannot confirm."
        return Finding("data", "skipped", detail, evidence)
    return Finding("data", "ok", detail, evidence)
