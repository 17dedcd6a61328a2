"""Fits every competitor on every fold's training days."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Rows
from xflex_r.distributions import CountDistribution
from xflex_r.errors import FitError, InputError
from xflex_r.evaluation.bulks import BulkRequest, fit_bulks
from xflex_r.evaluation.competitors.baselines import boosted_quantiles
from xflex_r.evaluation.competitors.table import COMPETITORS, SUBJECT, Baseline, Competitor
from xflex_r.evaluation.study import Split, Study, Subject
from xflex_r.execution import Executor, Outcome, Task
from xflex_r.model import Model, XFlexForecast
from xflex_r.model.fits.bulk import BulkFit
from xflex_r.model.specification import Specification
from xflex_r.schema.days import Days
from xflex_r.schema.names import find_column
from xflex_r.screen.declarations import passed

Case = tuple[Split, str]


@dataclass(frozen=True, eq=False)
class FoldFit:
    """A competitor's forecast of the held-out days and, if it is ours, a model that covers them."""

    dist: CountDistribution | None = None
    model: Model | None = None
    error: str | None = None


def finish_model(model: XFlexForecast, train: pd.DataFrame, bulk: BulkFit) -> Any:
    """Fit the tail on a shared bulk."""
    return model.clone().fit_quietly(train, bulk=bulk).to_dict()


def settings_key(model: XFlexForecast) -> Specification:
    """Return the settings that decide a fit on complete days."""
    return replace(model.specification, missing="refuse")


def _training_days(split: Split, model: XFlexForecast) -> pd.DataFrame:
    return split.train[model.specification.training_columns]


def _baseline_task(split: Split, baseline: Baseline) -> Task:
    subject = split.district.model
    # The held-out counts stay here, out of any competitor's reach.
    days = _training_days(split, subject), split.test[subject.columns]
    return Task(baseline.fit, (subject, *days), [settings_key(subject), days])


def _bulk_requests(split: Split, model: XFlexForecast) -> list[BulkRequest]:
    """A model with more levels than the subject shares its fit, and asks for the rest apart."""
    own, subject = model.specification, split.district.model.specification
    levels, usual = own.fitted_levels, subject.fitted_levels
    further = tuple(level for level in levels if level not in usual)
    shares = own.method == subject.method and set(usual) < set(levels)
    parts = [usual, further] if shares else [levels]
    return [BulkRequest(model, split.train, part) for part in parts]


@passed()  # The study has screened all its days at once.
def fit_folds(
    study: Study, splits: Sequence[Split], competitors: Mapping[str, Competitor], executor: Executor
) -> dict[Case, FoldFit]:
    """Fit the model under test and its competitors without each fold, and forecast that fold."""
    if study.subject.model.templates:
        # Its formulas are its competitors' too, so they all share one fit of the quantiles.
        return _fit_districts(splits, competitors, executor)
    boosted = [name for name, each in competitors.items() if each is COMPETITORS["boosted"]]
    others = {name: each for name, each in competitors.items() if name not in (SUBJECT, *boosted)}
    fits = _fit_networks(study, splits, boosted, executor)
    fits |= _fit_districts(splits, others, executor)
    return {(split, name): fits[split, name] for split in splits for name in competitors}


def _fit_networks(
    study: Study, splits: Sequence[Split], boosted: Sequence[str], executor: Executor
) -> dict[Case, FoldFit]:
    """Fit the model on all districts at once, and boosting on the covariates that it makes."""
    model, days = study.subject.model, study.subject.days
    years, folds = study.folds.year_of(days.frame["date"]), sorted({s.fold for s in splits})
    trained = model.fit_each([days.take(study.folds.trains(years, n)) for n in folds], executor)
    fits: dict[Case, FoldFit] = {}
    tasks: dict[Case, Task] = {}
    for fold, network in zip(folds, trained, strict=True):
        own = []
        for split in (each for each in splits if each.fold == fold):
            if reason := _lacking(network, split.district.name):
                fits |= {(split, name): FoldFit(error=reason) for name in (SUBJECT, *boosted)}
            else:
                own.append(split)
        if not own or isinstance(network, Exception):
            continue
        # A fit sees its training years alone. Its forecasts see every count that precedes them.
        informed = network.knowing(days)
        past = _weather(study.subject, network, study.folds.trains(years, fold))
        new = _weather(study.subject, network, _with_hidden_days(study.subject, years == fold))
        dist = informed.predict(new.frame, warn=False)
        for split in own:
            fits[split, SUBJECT] = FoldFit(dist.take(_places(new, split, split.test)), informed)
        if boosted:
            seen, unseen = network.covariates(past.frame), informed.covariates(new.frame)
            for split, name in product(own, boosted):
                arguments = (
                    seen.iloc[_places(past, split, split.train)].reset_index(drop=True),
                    split.district.counts[split.train.index],
                    unseen.iloc[_places(new, split, split.test)].reset_index(drop=True),
                )
                tasks[split, name] = Task(boosted_quantiles, arguments, arguments)
    done = executor.run(tasks.values(), description="Boosting") if tasks else []
    for case, outcome in zip(tasks, done, strict=True):
        fits[case] = _forecast(case[0], COMPETITORS["boosted"], outcome)
    return fits


def _lacking(network: Model | InputError | FitError, district: str) -> str | None:
    """Return why a fold's fit cannot forecast a district, if it cannot."""
    if isinstance(network, Exception):
        return network.message
    return None if network.covers(district) else network.failure(district) or "It had no days."


def _with_hidden_days(subject: Subject, held_out: np.ndarray) -> np.ndarray:
    """Add the days before a fold whose counts its first forecasts lack, and so must forecast."""
    dates = subject.days.frame["date"]
    start = dates[held_out].min() - pd.Timedelta(days=subject.lead_days)
    return dates.between(start, dates[held_out].max()).to_numpy()


def _weather(subject: Subject, network: Model, chosen: np.ndarray) -> Days:
    """Return the chosen days of every district that has a fit, without their counts."""
    frame = subject.days.frame
    covered = [name for name in frame["district"].unique() if network.covers(name)]
    frame = frame[chosen & frame["district"].isin(covered)]
    counts = [find_column(frame, name) for name in network.responses]
    return Days(frame.drop(columns=counts).assign(lead_days=subject.lead_days), "the days")


def _places(table: Days, split: Split, days: pd.DataFrame) -> Rows:
    return table.positions(pd.DataFrame({"district": split.district.name, "date": days.index}))


def _fit_districts(
    splits: Sequence[Split], competitors: Mapping[str, Competitor], executor: Executor
) -> dict[Case, FoldFit]:
    """Fit the quantiles, and then the tails and the baselines."""
    cases = {(split, name): each for split in splits for name, each in competitors.items()}
    tasks: dict[Case, Task] = {}
    models: dict[Case, XFlexForecast] = {}
    for case, competitor in cases.items():
        if isinstance(competitor, Baseline):
            tasks[case] = _baseline_task(case[0], competitor)
        else:
            models[case] = competitor(case[0].district.model)
    bulks = fit_bulks([_bulk_requests(case[0], each) for case, each in models.items()], executor)
    outcomes: dict[Case, Outcome] = {}
    for (case, model), shared in zip(models.items(), bulks, strict=True):
        try:
            bulk, train = shared.for_model(model), _training_days(case[0], model)
        except FitError as error:
            outcomes[case] = Outcome.failed(error)
        else:
            key = [settings_key(model), train, bulk.to_dict()]
            tasks[case] = Task(finish_model, (model, train, bulk), key)
    finished = executor.run(tasks.values(), description="Fitting tails and competitors")
    outcomes |= zip(tasks, finished, strict=True)
    return {case: _forecast(case[0], each, outcomes[case]) for case, each in cases.items()}


def _forecast(split: Split, competitor: Competitor, outcome: Outcome) -> FoldFit:
    if outcome.error is not None:
        return FoldFit(error=outcome.error)
    try:
        if isinstance(competitor, Baseline):
            return FoldFit(competitor.distribution(**outcome.value))
        model = XFlexForecast.from_dict(outcome.value)
        return FoldFit(model.predict(split.test, warn=False), model)
    except InputError as error:
        return FoldFit(error=error.message)
