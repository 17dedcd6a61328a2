"""The steps that issue the forecast, and add it up."""

from __future__ import annotations

from itertools import islice

import pandas as pd

from xflex_r.ensemble import WholeRun
from xflex_r.ensemble.coverage import RECENT_RUNS
from xflex_r.ingest.tables import write_table
from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.steps.archive import combination_in_use
from xflex_r.project.steps.choice import expired_on
from xflex_r.project.steps.today import known_today
from xflex_r.record.recipe import Recipe
from xflex_r.record.store import readable
from xflex_r.screen.findings import DOUBT

_RUN_KEYS = ["base_time", "lead_hours", "member"]
#: With only a typical dependence to go by, more scenarios would add time and no accuracy.
_QUICK_SCENARIOS = 1000


def issue(job: Job) -> Work:
    """Write the districts' forecasts, and the days that have none."""
    results = job.results
    source = job.settings.forecast.source
    limits = dict(results.bands) if DOUBT in results.table(names.MEMBERS) else None
    recipe = Recipe(
        combination_in_use(job), source, _whole_run(job), known_today(job), limits, expired_on(job)
    )

    def write() -> None:
        issued = results.issue(recipe)
        write_table(issued.missing, job.folder / names.MISSING)
        write_table(issued.table(bands=results.bands), job.folder / names.FORECAST)

    return Work(write, recipe.settings)


def base_time_of(job: Job) -> pd.Timestamp:
    return job.results.table(names.MEMBERS)["base_time"].iloc[0]


def _whole_run(job: Job) -> WholeRun:
    """Learn what today's run should hold from the project's keys, its archive and its record."""
    settings, base_time = job.settings, base_time_of(job)
    own, archived, kept = settings.forecast, WholeRun(), WholeRun()
    if path := job.results.paths(names.ARCHIVE):
        archived = WholeRun.like(pd.read_parquet(path[0], columns=_RUN_KEYS), base_time)
    feeds = [(part.table, part.files) for part in (own, settings.archive)]
    if feeds[0] != feeds[1] and job.known.is_live:
        # Another feed may well reach further.
        archived = archived._replace(first_lead=None, last_lead=None)
    earlier = job.record.runs(4 * RECENT_RUNS, base_time - pd.Timedelta(minutes=1))
    alike = islice(
        (each for each in earlier if each.base_time.time() == base_time.time()), RECENT_RUNS
    )
    if tables := readable(alike, lambda each: each.members(weather=False)):
        kept = WholeRun.like(pd.concat(tables), base_time)
    # In files, the features have a row for every day from the run's start.
    first = (own.first_lead or archived.first_lead or 0.0) if own.table else None
    return WholeRun(
        own.ensemble_size or max(archived.ens, kept.ens),
        archived.hres or kept.hres,
        first,
        archived.last_lead if kept.last_lead is None else kept.last_lead,
        24 / job.known.windows.per_day,
    )


def add_up(job: Job) -> Work | None:
    """Write the network's totals."""
    network = job.settings.network
    options = network.model_dump()
    if not job.results.paths(names.COPULA) and "scenarios" not in network.model_fields_set:
        options["scenarios"] = _QUICK_SCENARIOS
    if not len(job.results.forecast):
        return None
    return Work(
        lambda: write_table(job.results.add_up(**options).table(), job.folder / names.NETWORK),
        options,
    )
