"""The steps that issue the forecast, keep it, and add it up."""

from __future__ import annotations

from itertools import islice, takewhile

import pandas as pd

from xflex_r.ensemble import WholeRun
from xflex_r.ensemble.coverage import RECENT_RUNS
from xflex_r.ingest.faults.windows import Windows
from xflex_r.ingest.tables import write_table
from xflex_r.notices import Notes
from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import counts_at
from xflex_r.project.steps.archive import combination_in_use
from xflex_r.project.steps.downloads import credits_of
from xflex_r.project.steps.history import known_counts
from xflex_r.record.issue_file import Header, Issue
from xflex_r.record.recipe import Recipe
from xflex_r.record.store import readable
from xflex_r.schema.days import Days
from xflex_r.storage import read_parquet

#: How far the page looks back. So the daily job's time does not grow with the record.
LOOK_BACK = pd.Timedelta(days=365)
_RUN_KEYS = ["base_time", "lead_hours", "member"]
_PAST_COLUMNS = [
    *("district", "base_time", "lead_hours", "date", "issued", "reason"),
    *("q0.05", "q0.5", "q0.95", "p_amber", "p_red", "band", "amber", "red"),
]


def issue(job: Job) -> Work:
    """Write the districts' forecasts, and the days that have none."""
    results = job.results
    recipe = Recipe(combination_in_use(job), job.settings.forecast.source, _whole_run(job))

    def write() -> None:
        issued = results.issue(recipe)
        write_table(issued.missing, job.folder / names.MISSING)
        write_table(issued.table(bands=results.bands), job.folder / names.FORECAST)

    return Work(write, recipe.settings)


def _base_time(job: Job) -> pd.Timestamp:
    return job.results.table(names.MEMBERS)["base_time"].iloc[0]


def _whole_run(job: Job) -> WholeRun:
    """Learn what today's run should hold from the project's keys, its archive and its record."""
    settings, base_time = job.settings, _base_time(job)
    own, archived, kept = settings.forecast, WholeRun(), WholeRun()
    if path := job.results.paths(names.ARCHIVE):
        archived = WholeRun.like(pd.read_parquet(path[0], columns=_RUN_KEYS), base_time)
    if not job.as_of and (own.table, own.files) != (settings.archive.table, settings.archive.files):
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
        24 / Windows.parse("UTC", None, "00:00", settings.window).per_day,
    )


def notes_so_far(job: Job) -> Notes:
    """Return the warnings and shortfalls of the steps so far, each once."""
    steps = {
        name: job.results.manifest.steps[name] for name in job.results.steps() if name != "report"
    }
    sources = {text: name for name in reversed(steps) for text in steps[name].warnings}
    warnings = [
        f"{sources[text].capitalize()}: {text}" for step in steps.values() for text in step.warnings
    ]
    shortfalls = [text for step in steps.values() for text in step.shortfalls]
    return Notes(
        list(dict.fromkeys([*shortfalls, *job.setbacks.sentences])), list(dict.fromkeys(warnings))
    )


def keep(job: Job) -> Work:
    """Add the forecast to the record."""
    results = job.results
    recipe = results.manifest.steps["forecast"].settings

    def add() -> None:
        notes = notes_so_far(job)
        header = Header(recipe, notes.warnings, notes.shortfalls, credits_of(job))
        members, now = (
            results.table(names.MEMBERS),
            pd.Timestamp.now("UTC").tz_localize(None),
        )
        job.record.add(results.forecast, members, results.bands, results.parts, header, now)

    held = [each.base_time for each in job.record.runs(1, _base_time(job))]
    return Work(add, recipe, always=held != [_base_time(job).floor("min")])


def look_back(job: Job) -> Work | None:
    """Write the last year's forecasts beside their counts. Only new issues are read."""
    base_time, output = _base_time(job), job.folder / names.PAST
    issues = list(
        takewhile(lambda each: base_time - each.base_time < LOOK_BACK, job.record.issues(base_time))
    )

    def write() -> None:
        wanted = {each.path.stem: each for each in issues}
        try:
            held = read_parquet(output).drop(columns=names.RESPONSE)
            held = held[held["issue"].isin(wanted.keys()) & (not job.force)]
        except (OSError, ValueError, KeyError):
            held = pd.DataFrame(columns=["issue"])
        new = [wanted[name] for name in wanted.keys() - set(held["issue"].unique())]
        tables = [each for each in (held, *readable(new, _summary)) if len(each)]
        past = pd.concat(tables)
        past = past.sort_values(["issue", "district", "date"], ignore_index=True)
        counts = Days(known_counts(job), "the counts")
        write_table(past.assign(faults=counts_at(past, counts)), output)

    return Work(write, {"issues": len(issues), "latest": issues[0].path.stem}) if issues else None


def _summary(issue: Issue) -> pd.DataFrame:
    return issue.cells()[_PAST_COLUMNS].assign(issue=issue.path.stem)


def add_up(job: Job) -> Work | None:
    """Write the network's totals."""
    options = job.settings.network.model_dump()
    if not len(job.results.forecast):
        return None
    return Work(
        lambda: write_table(job.results.add_up(**options).table(), job.folder / names.NETWORK),
        options,
    )
