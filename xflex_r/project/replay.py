"""Runs a project on past days, each with only what was known then."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from xflex_r.errors import InputError, Setting
from xflex_r.project import graph, names
from xflex_r.project.config.project_file import Project, load_project
from xflex_r.project.engine.folder import Listener
from xflex_r.project.known import KnownInReplay
from xflex_r.project.run import Run, finish, open_runner
from xflex_r.schema.date_text import DAY, read_clock
from xflex_r.schema.dates import parse_dates
from xflex_r.storage import PathLike

MAX_DAYS = 3660
_DAY = pd.Timedelta(days=1)


def replay_project(
    project: Project | PathLike,
    days: str,
    *,
    jobs: int | None = None,
    force: bool = False,
    listener: Listener | None = None,
    scheduler: Any = None,
    at: str | None = None,
) -> Iterator[tuple[pd.Timestamp, Run | None]]:
    """Issue past days' forecasts, into a run folder and a record of their own.

    Each day knows the counts up to the day before, a reanalysis up to six days before, and the
    weather runs so far. Nothing is evaluated, and no alert is sent.

    Args:
        project: a project, its file or its folder.
        days: a day, or a range such as ``"2022-01-01..2022-01-31"``.
        jobs: as for ``run_project``.
        force: read the files and fit the first model again.
        listener: as for ``run_project``.
        scheduler: as for ``run_project``.
        at: the time of issue on the project's clock, such as ``"07:00"``. By default, a day is
            issued as soon as it has begun and its last weather run has started.

    Yields:
        Each day with its run. In a range, that is None for a day with no new weather run.

    Raises:
        InputError: the days cannot be read, or no weather run had started by the last of them.
    """
    project = project if isinstance(project, Project) else load_project(project)
    wanted, issued = parse_days(days), False
    time = _time_of_day(project.settings.day_start if at is None else at)
    ends = wanted[0], wanted[-1]
    moments = [replace(KnownInReplay.at(project, day + time), replayed=ends) for day in wanted]
    options: dict[str, Any] = {"jobs": jobs, "listener": listener, "scheduler": scheduler}
    with open_runner(moments[0], force=force, **options) as runner:
        runner.run(graph.UP_TO_RUNS)
        starts = runner.job.results.table(names.RUNS)["base_time"].drop_duplicates()
    for day, known in zip(wanted, moments, strict=True):
        if at is None:
            new = starts[starts.dt.normalize() == day]
            known = replace(known, moment=max([known.moment, *new]))
        else:
            new = starts[starts.between(known.moment - _DAY, known.moment, inclusive="right")]
        run = None
        if len(new) or len(wanted) == 1:
            with open_runner(known, **options) as runner:
                run, issued = finish(runner), True
        yield day, run
    if not issued:
        raise InputError(f"No weather run started on any day of {days}.")


def _time_of_day(text: str) -> pd.Timedelta:
    clock = read_clock(str(text))
    if clock is None or clock[1] is not None or clock[0] >= DAY:
        raise InputError(Setting("at"), f" takes a time of day such as 07:00, not {text!r}.")
    return pd.Timedelta(clock[0], "us")


def parse_days(text: str) -> pd.DatetimeIndex:
    """Read a day, or a first and last day with two dots between them."""
    first, dots, last = str(text).partition("..")
    ends = parse_dates(
        pd.Series([first.strip(), (last if dots else first).strip()]), name="the days"
    )
    if ends.isna().any() or not 0 <= (ends[1] - ends[0]).days < MAX_DAYS:
        raise InputError(
            Setting("as_of"),
            f" takes a day, or up to {MAX_DAYS:,} as in 2022-01-01..2022-01-31, not {text!r}.",
        )
    return pd.date_range(ends[0].normalize(), ends[1].normalize())
