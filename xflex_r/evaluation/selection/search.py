"""Searches formulas and tail levels for each district, on held-out years."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.ensemble.bands import DistrictBands
from xflex_r.errors import InputError, did_you_mean, listing
from xflex_r.evaluation.bulks import BulkRequest, fit_bulks
from xflex_r.evaluation.competitors.table import SUBJECT
from xflex_r.evaluation.failures import Failure, failure_table, report_failures
from xflex_r.evaluation.folds import Folds
from xflex_r.evaluation.held_out.fits import settings_key
from xflex_r.evaluation.selection import rule as ranking
from xflex_r.evaluation.selection.candidates import TAIL_LEVELS, SearchSpace
from xflex_r.evaluation.selection.result import SETTING_COLUMNS, Selection, SelectionSettings
from xflex_r.evaluation.selection.tails import Screened, screen_candidates
from xflex_r.evaluation.study import DistrictDays, Split, Study, Subject
from xflex_r.execution import Executor, Task
from xflex_r.model import Model, XFlexForecast
from xflex_r.notices import warn
from xflex_r.screen.declarations import passed

THRESHOLD_RULES = ("scores", "automatic")

Groups = list[list[XFlexForecast]]
#: A fold, and the position of a bulk formula.
Case = tuple[Split, int]


def select(
    model: Model,
    data: Any,
    *,
    tail_levels: Iterable[float] = TAIL_LEVELS,
    tail_covariates: Iterable[str] = (),
    tails: Iterable[str] = (),
    bulks: Iterable[str] = (),
    threshold: str = "scores",
    bands: DistrictBands | None = None,
    folds: Folds | None = None,
    by: str | None = None,
    date: str = "date",
    seed: int = 0,
    timeout: float | None = None,
    executor: Executor | None = None,
) -> Selection:
    """Choose each district's settings by the Brier score and AUC of its bands on held-out years.

    Args:
        model: the first bulk formula, and every setting that is not searched.
        data: the counts and the weather, by district and date.
        tail_levels: the levels at which a tail may start.
        tail_covariates: columns, each subset of which is a tail formula. If neither these nor
            ``tails`` are given, they are the model's covariates.
        tails: tail formulas.
        bulks: bulk formulas, besides the model's.
        threshold: ``"scores"`` searches the tail level with the rest. ``"automatic"`` takes the
            lowest level whose tail fits the held-out exceedances.
        bands: as for ``evaluate``.
        folds: as for ``evaluate``.
        by: as for ``evaluate``.
        date: as for ``evaluate``.
        seed: as for ``evaluate``.
        timeout: as for ``evaluate``.
        executor: as for ``evaluate``.

    Returns:
        The choices and every candidate's scores. What failed is in ``failures``, and in one
        ShortfallWarning.

    Raises:
        InputError: the table or an option cannot be used, or the history is too short.
        FitError: no candidate could be scored in any district.
    """
    if threshold not in THRESHOLD_RULES:
        raise InputError(
            f"The threshold is chosen by 'scores' or 'automatic', not {threshold!r}."
            f"{did_you_mean(threshold, THRESHOLD_RULES)}"
        )
    space = SearchSpace(bulks, tails, tail_covariates, tail_levels)
    if not model.templates:
        raise InputError("The automatic model chooses its own terms. Give a model with formulas.")
    subject = Subject.of(model, data, by=by, date=date, timeout=timeout, also=space.columns)
    study = Study.plan(subject, folds, bands, seed, tail_level=space.tail_levels[0])
    groups = {each: space.around(each.model) for each in study.splits}
    observed, failed = _observed_bands(study)
    screened = _fit_candidates(
        study, {each: groups[each] for each in observed}, executor or Executor()
    )

    tables = []
    for each, seen in observed.items():
        table, lost = _candidates(study.splits[each], groups[each], screened, seen, seed)
        limits = study.bands[each]
        tables.append(_mark_choice(table, threshold).assign(amber=limits.amber, red=limits.red))
        failed += lost
    candidates = pd.concat(tables, ignore_index=True)
    failures = failure_table(study.left_out + failed)
    report_failures(failures, "selection", nothing_left=not candidates["chosen"].any())
    shown = ["brier_skill", "auc_ratio", "auc_agrees", "shape", "fit_p_value", "amber", "red"]
    chosen = candidates.loc[candidates["chosen"], ["district", *SETTING_COLUMNS, *shown]]
    if lacking := [each.name for each in observed if each.name not in set(chosen["district"])]:
        warn(f"Nothing is chosen for {listing(lacking)}, as every candidate failed in some year.")
    settings = SelectionSettings(**study.settings, threshold=threshold)
    candidates = candidates.drop(columns=["auc_agrees", "amber", "red"])
    return Selection(chosen.reset_index(drop=True), candidates, failures, settings)


def _observed_bands(study: Study) -> tuple[dict[DistrictDays, np.ndarray], list[Failure]]:
    """Return the held-out days' bands, and leave out a district where they are all the same."""
    observed, flat = {}, []
    for district, splits in study.splits.items():
        bands = study.bands[district]
        seen = bands.observed(np.concatenate([split.counts for split in splits]))
        if np.ptp(seen) > 0:
            observed[district] = seen
            continue
        reason = (
            f"Every held-out day lies in one band with the limits {bands.amber:g},{bands.red:g}, "
            "so no candidate can be told from another. Change the limits, or give each district "
            "its own."
        )
        flat.append(Failure(district.name, None, SUBJECT, reason))
    if not observed:
        raise InputError(f"{flat[0].district}: {flat[0].reason}")
    return observed, flat


@passed()  # The study has screened all its days at once.
def _fit_candidates(
    study: Study, groups: Mapping[DistrictDays, Groups], executor: Executor
) -> dict[Case, Screened]:
    """Fit each bulk formula once a fold, at every level that a candidate needs; then the tails."""
    cases = {
        (split, n): group
        for district, own in groups.items()
        for split in study.splits[district]
        for n, group in enumerate(own)
    }
    requests = [
        [BulkRequest(group[0], split.train, _every_level(group))]
        for (split, _), group in cases.items()
    ]
    screened, tasks = {}, {}
    for (case, group), bulk in zip(cases.items(), fit_bulks(requests, executor), strict=True):
        if bulk.fit is None:
            screened[case] = Screened(None, [next(iter(bulk.failures.values()))] * len(group))
            continue
        rest = case[0].train, case[0].test, study.bands[case[0].district]
        key = [list(map(settings_key, group)), bulk.fit.to_dict(), rest]
        tasks[case] = Task(screen_candidates, (group, bulk, *rest), key)
    outcomes = executor.run(tasks.values(), description="Fitting tails")
    for case, outcome in zip(tasks, outcomes, strict=True):
        screened[case] = Screened(*(outcome.value or (None, [outcome.error] * len(cases[case]))))
    return screened


def _every_level(models: Sequence[XFlexForecast]) -> tuple[float, ...]:
    return tuple(sorted({level for each in models for level in each.specification.fitted_levels}))


def _candidates(
    splits: Sequence[Split],
    groups: Groups,
    screened: Mapping[Case, Screened],
    observed: np.ndarray,
    seed: int,
) -> tuple[pd.DataFrame, list[Failure]]:
    """Return a district's candidates with their scores, and its failures."""
    name, reference = splits[0].district.name, None
    rows, failures = [], []
    for n, group in enumerate(groups):
        years = [screened[split, n] for split in splits]
        alone = [year.reference for year in years if year.reference is not None]
        if reference is None and len(alone) == len(years):
            reference = np.hstack(alone)
        for position, model in enumerate(group):
            spec = model.specification
            folds = [year.candidates[position] for year in years]
            label = f"{spec.bulk}; tail {spec.tail} from {spec.tail_level:g}"
            lost = [
                Failure(name, split.fold, label, fold)
                for split, fold in zip(splits, folds, strict=True)
                if isinstance(fold, str)
            ]
            row = {"district": name, **{key: getattr(spec, key) for key in SETTING_COLUMNS}}
            row |= {"levels": " ".join(map(str, spec.levels)), "failed_folds": len(lost)}
            if not lost and reference is not None:
                made = [fold for fold in folds if not isinstance(fold, str)]
                row |= ranking.candidate_scores(made, reference, observed, seed)
            rows.append(row)
            failures += lost
    return pd.DataFrame(rows), failures


def _mark_choice(candidates: pd.DataFrame, threshold: str) -> pd.DataFrame:
    eligible = candidates[candidates["failed_folds"] == 0]
    if eligible.empty:
        return candidates.assign(chosen=False, auc_agrees=False)
    if threshold == "automatic":
        eligible = ranking.lowest_fitting_levels(eligible)
        if not (eligible["fit_p_value"] >= ranking.REJECTION_LEVEL).any():
            warn(
                f"{eligible['district'].iloc[0]}: no tail passes the test of fit at any level, so "
                "the level with the highest p value is used. Try other levels or covariates."
            )
    winner, agrees = ranking.choose(eligible)
    return candidates.assign(chosen=candidates.index == winner, auc_agrees=agrees)
