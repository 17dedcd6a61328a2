"""The steps that gather past weather forecasts, and learn from them."""

from __future__ import annotations

from itertools import groupby, islice

import pandas as pd

from xflex_r.ensemble import learn_weights
from xflex_r.ensemble.combination import LEARNED
from xflex_r.ensemble.members import WHY
from xflex_r.errors import InputError
from xflex_r.features.bias import BiasCorrection
from xflex_r.ingest.tables import write_table
from xflex_r.model.screening import climates_of
from xflex_r.notices import as_plain_warnings
from xflex_r.project import names
from xflex_r.project.config.districts import only_districts
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.records import Issue, Record
from xflex_r.project.steps.choice import UNIT_UNKNOWN
from xflex_r.project.steps.members import each_run_once, has_archive, kept_members, reader_of
from xflex_r.project.steps.screen import already_screened
from xflex_r.schema.roles import names_for
from xflex_r.screen import declared
from xflex_r.screen.conform import CONVERTED
from xflex_r.screen.findings import announce
from xflex_r.screen.past_runs import screen_past_runs

#: A line fitted to fewer days' runs would flatten a storm more than it would mend a bias.
LEAST_DAYS = 30
#: A year of runs, or fewer for a large network.
_MOST_DAYS, _MOST_DISTRICT_RUNS = 365, 20_000


def read(job: Job) -> Work | None:
    """Write the past runs: those of ``[archive]``, and the record's once there are enough."""
    end = job.results.training["date"].max()
    if job.results.paths(names.RUNS):  # A replay has read them all already.
        runs = job.results.table(names.RUNS)
        past = runs[runs["base_time"] <= end]
        enough = past["base_time"].dt.normalize().nunique() >= LEAST_DAYS
        return (
            Work(lambda: _write_sound(job, past), {"accept": job.settings.accept})
            if enough
            else None
        )
    kept = kept_runs(job.record, end, len(job.results.model.districts_))
    reader = reader_of(job, "archive") if has_archive(job) else None
    if not (reader or kept):
        return None

    def write() -> None:
        with as_plain_warnings():
            tables = [reader.read()] if reader else []
        tables += kept_members(job, kept)
        _write_sound(job, only_districts(each_run_once(tables), job.results.model.districts_))

    settings = (reader.settings if reader else {}) | {"kept": [each.path.stem for each in kept]}
    return Work(write, settings | {"accept": job.settings.accept}, reader.sources if reader else [])


def _write_sound(job: Job, past: pd.DataFrame) -> None:
    """Write the past runs that pass the screen. They are in the model's units already."""
    model = job.results.model
    witnesses = [name for name in names_for("wind", past) if name not in model.columns]
    past = past.drop(columns=[WHY, UNIT_UNKNOWN, *witnesses], errors="ignore")
    with declared(accept=job.settings.accept):
        past = past.assign(**{CONVERTED: True})
        past, findings = screen_past_runs(past, job.results.training, climates_of(model))
        announce(findings)
    if past.empty:
        raise InputError("None of the past weather runs can be believed.")
    write_table(past, job.folder / names.ARCHIVE)


def kept_runs(record: Record, end: pd.Timestamp, districts: int) -> list[Issue]:
    """Return the runs of the record's last 365 days, or none if it has too few days."""
    latest = (issues[-1] for issues in record.in_force(end))
    by_day = groupby(latest, lambda issue: issue.base_time.normalize())
    days = [list(runs) for _, runs in islice(by_day, _MOST_DAYS)]
    if len(days) < LEAST_DAYS:
        return []
    most = max(_MOST_DISTRICT_RUNS // districts, LEAST_DAYS)
    if sum(map(len, days)) > most:  # A whole year teaches more than each run of one season.
        return [runs[-1] for runs in days[:most]]
    return [issue for runs in days for issue in runs]


def archived(job: Job) -> pd.DataFrame:
    """Return the past runs of the districts that have a model."""
    return only_districts(job.results.table(names.ARCHIVE), job.results.model.days_)


def combination_in_use(job: Job) -> str | None:
    """Return the project's combination, or None, for the method's own, if it lacks its weights."""
    wanted = job.settings.forecast.combination
    return None if wanted in LEARNED and not job.results.paths(names.WEIGHTS) else wanted


def correct_bias(job: Job) -> Work:
    """Write the correction from the past runs to the weather that the model was fitted on."""

    def write() -> None:
        with already_screened(job):
            bias = BiasCorrection().fit(job.results.table(names.ARCHIVE), job.results.training)
        bias.save(job.folder / names.BIAS)

    return Work(write, {"accept": job.settings.accept})


def weigh(job: Job) -> Work:
    """Write the members' weights."""
    results = job.results

    def write() -> None:
        past, bias = archived(job), results.read(names.BIAS, BiasCorrection.load)
        with as_plain_warnings(), already_screened(job):
            weights = learn_weights(
                results.model, past, results.training, bias=bias, drop_missing=True
            )
        weights.save(job.folder / names.WEIGHTS)

    return Work(write)
