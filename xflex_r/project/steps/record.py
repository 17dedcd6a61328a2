"""The steps that keep the forecast in the record, and look back over it."""

from __future__ import annotations

import pandas as pd

from xflex_r.ingest.tables import write_table
from xflex_r.notices import Notes
from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import counts_at
from xflex_r.project.steps.downloads import credits_of
from xflex_r.project.steps.forecast import base_time_of
from xflex_r.project.steps.history import counts_end, known_counts
from xflex_r.record import standing, store, upkeep
from xflex_r.record.issue_file import Header, Issue
from xflex_r.record.store import readable
from xflex_r.schema.days import Days
from xflex_r.storage import read_parquet, write_text

_PAST_COLUMNS = [
    *("district", "base_time", "lead_hours", "date", "issued", "reason"),
    *("q0.05", "q0.5", "q0.95", "p_amber", "p_red", "band", "amber", "red", "so_far"),
]


def notes_so_far(job: Job) -> Notes:
    """Return the warnings and shortfalls of the steps so far, each once."""
    steps = {name: step for name, step in job.results.written.items() if name != "report"}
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
    results, known = job.results, job.known
    recipe = results.manifest.steps["forecast"].settings

    def add() -> None:
        notes = notes_so_far(job)
        header = Header(
            recipe, notes.warnings, notes.shortfalls, credits_of(job), time_given=known.is_given
        )
        members = results.table(names.MEMBERS)
        issue = job.record.add(
            results.forecast, members, results.bands, results.parts, header, known.moment
        )
        store.copy_file(issue.path, job.folder / names.ISSUE)

    return Work(add, recipe, always=not upkeep.holds(job.record, job.folder / names.ISSUE))


def check_chain(job: Job) -> Work:
    """Mend what the run can of the record, report what it cannot, and write down the head."""
    record, output = job.record, job.folder / names.HEAD
    copies = [*job.results.parts.values(), *job.results.paths(names.ISSUE)]
    last_head = output.read_text(errors="replace").strip() if output.is_file() else None
    damage = upkeep.find_damage(record)

    def write() -> None:
        upkeep.mend(record, copies, last_head)
        write_text(output, f"{record.head}\n")

    return Work(write, {"head": record.head, "damaged": [path.name for path in damage]})


def look_back(job: Job) -> Work | None:
    """Write the last year's forecasts beside their counts. Only new issues are read."""
    issues, output = store.look_back(job.record, base_time_of(job)), job.folder / names.PAST

    def write() -> None:
        wanted = {each.path.stem: each for each in issues}
        try:
            held = read_parquet(output).drop(columns=names.RESPONSE)
            held = held[held["issue"].isin(wanted.keys()) & (not job.force)]
        except (OSError, ValueError, KeyError):
            held = pd.DataFrame(columns=["issue"])
        new = [wanted[name] for name in wanted.keys() - set(held["issue"].unique())]
        tables = [each for each in (held, *readable(new, _summary)) if len(each)]
        past = pd.concat(tables).reindex(columns=[*_PAST_COLUMNS, "issue"])
        past = past.sort_values(["issue", "district", "date"], ignore_index=True)
        counts = Days(known_counts(job), "the counts")
        write_table(past.assign(faults=counts_at(past, counts)), output)

    if not issues:
        return None
    key = {
        "issues": len(issues),
        "latest": issues[-1].path.stem,
        "counts_end": str(counts_end(job)),
    }
    return Work(write, key)


def _summary(issue: Issue) -> pd.DataFrame:
    return standing.known_cells(issue)[_PAST_COLUMNS].assign(issue=issue.path.stem)
