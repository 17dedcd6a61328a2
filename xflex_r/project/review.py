"""The page of a past day as it was issued, with what then happened."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from xflex_r.errors import InputError, Setting, XFlexError
from xflex_r.notices import collected_warnings, quietly, warn
from xflex_r.project import names
from xflex_r.project.config.messages import in_project_terms
from xflex_r.project.config.project_file import Project, load_project
from xflex_r.project.inputs import whole_counts_now
from xflex_r.project.known import Known
from xflex_r.project.page_inputs import page_settings, places_of
from xflex_r.project.records import record_of
from xflex_r.project.replay import parse_days
from xflex_r.record.issue_file import Issue
from xflex_r.record.recipe import informed
from xflex_r.record.store import Record, look_back, readable
from xflex_r.report.answers.totals import totals_without_copula
from xflex_r.report.phrases import long_date, short_date
from xflex_r.storage import PathLike, read_parquet

if TYPE_CHECKING:
    from xflex_r.report import Report

_DAY, _MOMENT = pd.Timedelta(days=1), pd.Timedelta(seconds=1)


def review_report(project: Project | PathLike, day: str) -> Report:
    """Return the report that stood on a past day, with the counts that came. It needs no R.

    The forecast is made again from the record's own model, members and limits. If the project
    issued none on that day and a replay did, that one is shown, and the banner says so.

    Args:
        project: a project, its file or its folder.
        day: such as ``"2022-01-27"``. It gets the latest weather run that had started by its end.

    Returns:
        The report. It has no evaluation, customers or backlog, as the record keeps none.

    Raises:
        InputError: the day cannot be read, or no kept forecast reaches it.
        ModelFileError: that forecast's files are damaged.
    """
    from xflex_r.report.assembly import assemble

    project = project if isinstance(project, Project) else load_project(project)
    if ".." in str(day):
        raise InputError(Setting("as_of"), f" takes one day here, not {day!r}.")
    date = parse_days(day)[0]
    record = _record_of(project, date)
    issue = _on_show(record, date)
    forecast, model, header = issue.rebuild(), informed(issue.model, issue.parts), issue.header
    with collected_warnings(in_project_terms) as notes:
        counts = _counts(project)
        places = places_of(project, model.districts_)
        past = _past(record, issue)
    source = f"as it was issued on {short_date(_issued(issue).floor('min'))} UTC"
    source = "a replay, not one that was issued at the time" if record.is_replay else source
    came = "no count of its days is known yet"
    if counts is not None and counts["date"].isin(issue.cells()["date"]).any():
        came = "what then happened is added"
    banner = f"A review of {long_date(date)}. The forecast is {source}; {came}."
    trained = (each / names.TRAINING for each in (project.run_folder, project.replay_folder))
    known = Known(project, _issued(issue), is_given=True)
    # The page stood all day, but one that was issued on that day keeps its own window.
    is_of_the_day = known.today.normalize() == date
    today = known.today if is_of_the_day else date
    settings = page_settings(known)
    if settings.crews:
        banner += " The crews are for each day's new faults alone, as the record keeps no backlog."
    settings = replace(
        settings,
        banner=f"{banner} {project.settings.banner}".strip(),
        notes=[*header.warnings, *notes.warnings],
        shortfalls=[*header.shortfalls, *notes.shortfalls],
        credits=header.credits,
        today=str(today),
        counts_end=str(today),
        run_is_chosen=False,
    )
    return assemble(
        settings,
        model,
        forecast=forecast,
        bands=issue.bands,
        training=next((read_parquet(path) for path in trained if path.is_file()), None),
        places=places,
        counts=counts,
        past=past,
        network=totals_without_copula(forecast, issue.bands),
        is_review=True,
    )


def _record_of(project: Project, date: pd.Timestamp) -> Record:
    """Return the record with the freshest run for a day."""
    records = [record_of(project), record_of(project, replay=True)]
    reaching = [
        # A run that was issued long afterwards knew more than its replay does.
        (issue.base_time.normalize(), record.is_replay or _is_timely(issue), -position)
        for position, record in enumerate(records)
        for issue in record.runs(1, date + _DAY - _MOMENT)
        if issue.cells()["date"].max() >= date or _issued(issue).normalize() == date
    ]
    if not reaching:
        runs = [issue.base_time for record in records for issue in record.issues()]
        held = f"runs from {min(runs):%Y-%m-%d} to {max(runs):%Y-%m-%d}" if runs else "none"
        raise InputError(
            f"No kept forecast reaches {date:%Y-%m-%d}: the record has {held}. To replay that day, "
            "use ",
            Setting("as_of", f"{date:%Y-%m-%d}"),
            " on xflex-r run.",
        )
    return records[-max(reaching)[2]]


def _on_show(record: Record, date: pd.Timestamp) -> Issue:
    """Return the issue that was on show at the day's end. One made later may know too much."""
    end = date + _DAY - _MOMENT
    issues = next(record.in_force(end))
    return next((each for each in reversed(issues) if _issued(each) <= end), issues[0])


def _is_timely(issue: Issue) -> bool:
    return _issued(issue) < issue.base_time + 2 * _DAY


def _issued(issue: Issue) -> pd.Timestamp:
    return issue.cells()["issued"].iloc[0]


def _past(record: Record, issue: Issue) -> pd.DataFrame | None:
    tables = readable(look_back(record, issue.base_time - _MOMENT), Issue.cells)
    return pd.concat(tables, ignore_index=True) if tables else None


def _counts(project: Project) -> pd.DataFrame | None:
    try:
        with quietly():
            counts = whole_counts_now(project)
    except XFlexError as error:
        warn("What happened is not known. ", error)
        return None
    return counts[["district", "date", names.RESPONSE]]
