"""Holds out each year in turn, and scores the model and its competitors on it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.distributions import CountDistribution, Spliced
from xflex_r.ensemble.bands import DistrictBands
from xflex_r.evaluation.competitors.table import (
    DEFAULT_COMPETITORS,
    RULE,
    SUBJECT,
    Competitor,
    checked_names,
    choose_competitors,
)
from xflex_r.evaluation.competitors.wind_rule import WindRule
from xflex_r.evaluation.decisions import cost_settings
from xflex_r.evaluation.failures import Failure, failure_table, report_failures
from xflex_r.evaluation.folds import Folds
from xflex_r.evaluation.held_out.fits import fit_folds
from xflex_r.evaluation.held_out.result import Evaluation, EvaluationSettings
from xflex_r.evaluation.rule_in_study import RuleInStudy
from xflex_r.evaluation.study import Split, Study, Subject
from xflex_r.execution import Executor
from xflex_r.model import Model
from xflex_r.progress import progress


def evaluate(
    model: Model,
    data: Any,
    *,
    against: Iterable[str] = DEFAULT_COMPETITORS,
    extra: Mapping[str, Competitor] | None = None,
    bands: DistrictBands | None = None,
    folds: Folds | None = None,
    by: str | None = None,
    date: str = "date",
    wind: str | None = None,
    rule: WindRule | None = None,
    costs: Sequence[float] | None = None,
    lead_days: int = 0,
    seed: int = 0,
    timeout: float | None = None,
    executor: Executor | None = None,
) -> Evaluation:
    """Fit a model's settings without each year in turn, and score its forecasts of that year.

    Args:
        model: any model. Only its settings are used. Beside an AutoForecast, boosting gets the
            same covariates, and the other competitors a formula of the wind and the rain.
        data: the counts and the weather, by district and date.
        against: any of ``competitor_names()``.
        extra: more competitors by name: each a Baseline, or a function from the model to another.
        bands: by default, amber is above each district's 0.9 quantile, and red above its 0.99.
            A project without limits has red above the 0.98 quantile.
        folds: by default, years from April to March.
        by: the column of districts; by default the model's, or ``district`` if there is one.
        date: the column of dates.
        wind: the column that picks the windiest days; by default, the model's own wind.
        rule: your own wind rule, in place of the tuned one that ``against=["rule"]`` gives.
        costs: the cost of calling crews out, and the loss that this saves on a red day.
        lead_days: how many of the last counts are hidden from an AutoForecast. At 0 it knows them
            up to the day before. Models with formulas read no past count.
        seed: for the randomised PIT.
        timeout: seconds that one call of R may take, in place of the model's. A saved model does
            not record its own.
        executor: where the fits run and are cached; by default, on every core, with no cache.

    Returns:
        The scored forecasts. What failed is in ``failures``, and in one ShortfallWarning.

    Raises:
        InputError: the table or an option cannot be used, or the history is too short.
        FitError: every fit of the model failed.
    """
    against, priced = checked_names(against), cost_settings(costs)
    competitors = choose_competitors(against, extra)
    subject = Subject.of(
        model, data, by=by, date=date, wind=wind, rule=rule, timeout=timeout, lead_days=lead_days
    )
    study = Study.plan(subject, folds, bands, seed)
    rival = RuleInStudy.of(study, rule or (WindRule() if RULE in against else None))
    fits = fit_folds(study, study.every_split, competitors, executor or Executor())
    failed = [
        Failure(split.district.name, split.fold, name, fit.error)
        for (split, name), fit in fits.items()
        if fit.error is not None
    ]
    failures = failure_table(study.left_out + failed)
    nothing_left = all(fits[split, SUBJECT].error for split in study.every_split)
    report_failures(failures, "evaluation", nothing_left=nothing_left)
    parts = []
    with progress("Scoring", len(fits)) as advance:
        for (split, name), fit in fits.items():
            if fit.dist is not None:
                rows = _rows(study, split, name, fit.dist, fits[split, SUBJECT].dist)
                parts.append(rows.assign(wind=rival.observed(split), **rival.speeds.get(split, {})))
            advance()
    settings = EvaluationSettings(**study.settings, models=list(competitors))
    settings.update(rival.settings | priced)
    return Evaluation(pd.concat(parts, ignore_index=True), failures, settings)


def _rows(
    study: Study, split: Split, name: str, dist: CountDistribution, own: CountDistribution | None
) -> pd.DataFrame:
    """Score one model's forecasts of a fold. ``own`` are those of the model under test."""
    # As in the paper, every model's twCRPS starts where the subject's tail does.
    start = np.floor(own.threshold) if isinstance(own, Spliced) else None
    keys = {"district": split.district.name, "date": split.test.index, "fold": split.fold}
    rows = study.scored(split, pd.DataFrame({**keys, "model": name}), dist, study.draws(split))
    return rows.assign(
        twcrps=np.nan if start is None else scores.twcrps(dist, split.counts, start),
        log_score=scores.log_score(dist, split.counts),
        mean=dist.mean(),
        threshold=np.nan if start is None else start,
    )
