"""Re-forecasts past days from archived ensembles, with models that never saw their year."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import pandas as pd

from xflex_r.counting import counted
from xflex_r.ensemble.bands import DistrictBands
from xflex_r.ensemble.combination import COMBINATIONS, default_combination
from xflex_r.ensemble.members import SOURCES, require_choice
from xflex_r.errors import InputError, Message, Setting
from xflex_r.evaluation.backtests import blocks
from xflex_r.evaluation.backtests.archive import runs_by_district
from xflex_r.evaluation.backtests.blocks import Archive, Block
from xflex_r.evaluation.backtests.reforecast import Reforecaster, each_warning_once
from xflex_r.evaluation.backtests.result import Backtest, BacktestSettings, BlockSettings
from xflex_r.evaluation.competitors.table import SUBJECT, choose_competitors
from xflex_r.evaluation.competitors.wind_rule import WindRule
from xflex_r.evaluation.decisions import cost_settings
from xflex_r.evaluation.failures import Failure, failure_table, report_failures
from xflex_r.evaluation.folds import Folds
from xflex_r.evaluation.held_out.fits import fit_folds
from xflex_r.evaluation.rule_in_study import RuleInStudy
from xflex_r.evaluation.study import Split, Study, Subject
from xflex_r.execution import Executor
from xflex_r.model import DistrictModels, Model, XFlexForecast
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.schema.frames import as_frame
from xflex_r.schema.members import FORECAST_KEYS, HRES, Members, pooled_leads
from xflex_r.schema.names import as_names, first_present


def backtest(
    model: Model,
    data: Any,
    members: Any,
    *,
    source: str | None = None,
    combination: str | None = None,
    sources: Iterable[str] = (),
    combinations: Iterable[str] = (),
    bias: bool = True,
    ensemble_size: int | None = None,
    bands: DistrictBands | None = None,
    folds: Folds | None = None,
    by: str | None = None,
    date: str = "date",
    wind: str | None = None,
    rule: WindRule | None = None,
    costs: Sequence[float] | None = None,
    seed: int = 0,
    timeout: float | None = None,
    executor: Executor | None = None,
) -> Backtest:
    """Score ensemble forecasts by lead time, with nothing learned from the days that are scored.

    The model never sees the year that it forecasts. The bias correction and the weights come from
    the other years' runs. Where those are too few, as in an archive of one winter, each fortnight
    learns from the runs that lie a week or more away from it.

    Args:
        model: any model. Only its settings are used. An AutoForecast keeps to the members'
            columns, and each run sees the counts of the days that had ended by its start.
        data: the counts and the reanalysis weather, by district and date.
        members: archived runs: district, base_time, lead_hours, member, and the covariates.
        source: the source that is issued. It is always scored, and the others are compared with it.
        combination: likewise, the combination that is issued.
        sources: of ``"both"``, ``"ens"`` and ``"hres"``; by default, all that the members allow.
        combinations: those of ``ensemble.forecast`` to compare; by default, the method's.
        bias: correct the members towards the reanalysis.
        ensemble_size: the ENS members of a whole forecast; by default, as the runs show.
        bands: as for ``evaluate``.
        folds: as for ``evaluate``.
        by: as for ``evaluate``.
        date: as for ``evaluate``.
        wind: as for ``evaluate``.
        rule: your own wind rule; by default, one is tuned. It reads the members' median wind.
        costs: as for ``evaluate``.
        seed: as for ``evaluate``.
        timeout: as for ``evaluate``.
        executor: as for ``evaluate``.

    Returns:
        The scored re-forecasts. What failed is in ``failures``, and in one ShortfallWarning.

    Raises:
        InputError: a table or an option cannot be used, or the history is too short.
        FitError: nothing could be re-forecast.
    """
    members, priced = as_frame(members, "the members"), cost_settings(costs)
    offered = list(map(str, members.columns))
    subject = Subject.of(
        model, data, by=by, date=date, wind=wind, rule=rule, timeout=timeout, offered=offered
    )
    study = Study.plan(subject, folds, bands, seed)
    runs = Members.of(members, by=first_present(members, by or model.district_column))
    archive, unscored = runs_by_district(runs, subject.districts)
    rival = RuleInStudy.of(study, rule or WindRule(), runs.frame)
    sources = _sources(source, sources, pd.concat([each["member"] for each in archive.values()]))
    combinations = _choices(combination, combinations, COMBINATIONS, "combination")
    years = _years(study, archive)
    scored = {split.district for splits in years.values() for split in splits}
    failed = study.left_out + [
        Failure(each.name, None, SUBJECT, "The archive has no run for its held-out days.")
        for each in study.splits
        if each not in scored
    ]
    every_split = [split for splits in years.values() for split in splits]
    fits = fit_folds(study, every_split, choose_competitors(()), executor or Executor())
    fitted = {split: fit.model for (split, _), fit in fits.items() if fit.model}
    failed += [_failure(split, fit.error) for (split, _), fit in fits.items() if fit.error]
    if not fitted:
        report_failures(failure_table(failed), "backtest", nothing_left=True)

    combinations = combinations or (default_combination(_network(fitted)),)
    plan = Reforecaster(study, runs.frame, rival, sources, combinations, bias, ensemble_size)
    work = []
    for splits in years.values():
        if own := {split: fitted[split] for split in splits if split in fitted}:
            year = blocks.whole_year(list(own), archive)
            whole = not (bias or plan.weighs) or blocks.has_enough_past(year)
            cut = [year] if whole else blocks.weeks_of(year, archive, study.folds)
            work += [(own, each) for each in cut]
    parts, lost = _reforecast(plan, work)
    if not parts:
        report_failures(failure_table(failed + lost), "backtest", nothing_left=True)
    rows, one_sided = _common(pd.concat(parts, ignore_index=True), len(sources) * len(combinations))
    failures = failure_table(failed + lost + one_sided)
    report_failures(failures, "backtest", nothing_left=False)
    weeks = BlockSettings(days=blocks.BLOCK.days, gap_days=blocks.gap_for(archive).days)
    settings = BacktestSettings(
        **study.settings,
        sources=list(sources),
        combinations=list(combinations),
        bias=bias,
        ensemble_size=ensemble_size,
        blocks=weeks if any(block.number for _, block in work) else None,
        unscored=unscored,
    )
    settings.update(rival.settings | priced)
    return Backtest(rows, failures, settings)


def _choices(
    first: str | None, others: Iterable[str], known: tuple[str, ...], what: str
) -> tuple[str, ...]:
    names = tuple(dict.fromkeys([*filter(None, [first]), *as_names(others)]))
    for name in names:
        require_choice(name, known, what)
    return names


def _sources(issued: str | None, given: Iterable[str], numbers: pd.Series) -> tuple[str, ...]:
    is_hres = numbers == HRES
    possible = (
        ("hres",) if is_hres.all() else ("both", "ens", "hres") if is_hres.any() else ("ens",)
    )
    # Where the runs have one kind of member, "both" is that kind.
    first = possible[0] if issued == "both" else issued
    chosen = _choices(first, as_names(given) or possible, SOURCES, "source")
    for source in set(chosen) - {"both", *possible}:
        raise InputError(f"The members have none for the source {source!r}. Member 0 is HRES.")
    return chosen


def _years(study: Study, archive: Archive) -> dict[int, list[Split]]:
    """Return the splits of each fold that the archive reaches."""
    years: dict[int, list[Split]] = {}
    for split in study.every_split:
        runs = archive.get(split.district)
        if runs is not None and runs["date"].isin(split.test.index).any():
            years.setdefault(split.fold, []).append(split)
    if not years:
        raise InputError("The members forecast no day of a held-out year. Give later runs.")
    return dict(sorted(years.items()))


def _network(fitted: Mapping[Split, Model]) -> Model:
    """Return one model of the splits' districts. One fitted on them all is that already."""
    first = next(iter(fitted.values()))
    lone = {split.district.name: cast(XFlexForecast, each) for split, each in fitted.items()}
    return first if first.by else DistrictModels.from_fitted(lone)


def _failure(split: Split, reason: str) -> Failure:
    return Failure(split.district.name, split.fold, SUBJECT, reason)


def _reforecast(
    plan: Reforecaster, work: list[tuple[dict[Split, Model], Block]]
) -> tuple[list[pd.DataFrame], list[Failure]]:
    """Return the scored rows, by district and date, and what failed."""
    parts: dict[str, list[pd.DataFrame]] = {each.name: [] for each in plan.study.splits}
    lost: dict[tuple[Split, Message], list[pd.Series]] = {}
    with progress("Re-forecasting", len(work)) as advance, each_warning_once():
        for fitted, block in work:
            for split, rows in plan.rows(_network(fitted), list(fitted), block).items():
                if isinstance(rows, Message):
                    lost.setdefault((split, rows), []).append(block.new[split.district]["date"])
                else:
                    parts[split.district.name].append(rows)
            advance()
    failures = []
    for (split, reason), each in lost.items():
        dates = pd.concat(each)
        days = counted(dates.nunique(), "day")
        span = f"{days} from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
        failures.append(_failure(split, Message(f"Not scored: {span}. ", reason)))
    return [part for own in parts.values() for part in own], failures


def _common(rows: pd.DataFrame, variants: int) -> tuple[pd.DataFrame, list[Failure]]:
    """Keep the forecasts that every source made, so that all are scored on the same days."""
    everywhere = rows.groupby(FORECAST_KEYS)["date"].transform("size") == variants
    reason = Message("No forecast has both HRES and ENS. Name one of the ", Setting("sources"), ".")
    if not everywhere.any():
        raise InputError(reason)
    kept = rows[everywhere].reset_index(drop=True)
    scored = rows["district"].isin(kept["district"].unique())
    if lacking := len(rows[scored & ~everywhere].drop_duplicates(FORECAST_KEYS)):
        warn(f"Left out for every source, for lack of HRES or ENS: {counted(lacking, 'forecast')}.")
    lost = [Failure(name, None, SUBJECT, reason) for name in rows["district"][~scored].unique()]
    return kept.assign(lead_hours=pooled_leads(kept["lead_hours"])), lost
