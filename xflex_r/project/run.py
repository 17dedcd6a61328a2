"""Takes a project from its raw files to its report."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from xflex_r.errors import Setting
from xflex_r.execution import Executor
from xflex_r.notices import warn
from xflex_r.project import graph, names
from xflex_r.project.config.project_file import Project, load_project
from xflex_r.project.engine.folder import Listener, open_run_folder
from xflex_r.project.engine.manifest import Occasion
from xflex_r.project.engine.results import Results
from xflex_r.project.engine.runner import Runner
from xflex_r.project.engine.step import Job
from xflex_r.project.inputs import log_files
from xflex_r.project.known import Known, Moment
from xflex_r.project.steps import page
from xflex_r.project.withdrawal import withdrawing, withdrawing_unstarted
from xflex_r.storage import PathLike

if TYPE_CHECKING:
    from xflex_r.report import Board


@dataclass(frozen=True)
class Run:
    """A finished run.

    Attributes:
        folder: the run folder.
        report: the page.
        redone: the steps that were not up to date.
        board: None if the project has no weather forecast.
        failures: why each district without a model failed.
        notices: all that the run lacks or did without, as at the top of the page.
        head: the hash that ends the record's chain. Keep it elsewhere, to audit the record by.
    """

    folder: Path
    report: Path
    redone: list[str]
    board: Board | None
    failures: dict[str, str]
    notices: list[str] = field(default_factory=list)
    head: str | None = None


def run_project(
    project: Project | PathLike = ".",
    *,
    jobs: int | None = None,
    force: bool = False,
    listener: Listener | None = None,
    scheduler: Any = None,
    now: Moment | None = None,
) -> Run:
    """Do each step whose settings or inputs have changed, and issue what can be issued.

    Args:
        project: a project, its file or its folder.
        jobs: fits at a time; by default, one a core.
        force: redo every step and every fit.
        listener: called after each step with its name and seconds; with None if it was up to
            date, and NaN if it failed.
        scheduler: a Dask scheduler's address or client, for the fits.
        now: the moment of issue, if not the clock's, such as ``"2022-09-25T07:00-03:00"``. With
            no offset, it is on the project's clock. Nothing from after it is used.

    Returns:
        The run. Its ``notices`` are empty only if nothing is lacking.

    Raises:
        InputError: the project file has mistakes, or there is no history or no weather run to
            forecast from. The page then says so, in place of the last forecast.
        FitError: no district was fitted, and there is no earlier model.
        SetupError: R is needed and missing, and there is no earlier model.
    """
    if not isinstance(project, Project):
        with withdrawing_unstarted(project):
            project = load_project(project)
    known = Known.at(project, now)
    if not known.is_current:
        warn(
            "The record holds a later forecast than this moment's. This run sends no alert, but it "
            "replaces the page, and may replace the model with an earlier one. To look back and "
            "leave them as they are, use ",
            Setting("as_of"),
            ".",
        )
    with open_runner(
        known, jobs=jobs, force=force, listener=listener, scheduler=scheduler
    ) as runner:
        return finish(runner)


def make_training(project: Project) -> pd.DataFrame:
    """Bring the training table up to date, and return it."""
    with open_runner(Known.at(project)) as runner:
        runner.run(replace(step, last_good="") for step in graph.HISTORY)
        return runner.job.results.training


@contextmanager
def open_runner(
    known: Known,
    *,
    jobs: int | None = None,
    force: bool = False,
    listener: Listener | None = None,
    scheduler: Any = None,
) -> Iterator[Runner]:
    """Lock the folder that the run writes in."""
    project = known.project
    with ExitStack() as stack:
        with withdrawing_unstarted(project.path) if known.is_live else nullcontext():
            project.refuse_inputs_in_output()
            opening = open_run_folder(known.folder, project.folder, force=force, listener=listener)
            folder = stack.enter_context(opening)
        executor = Executor(jobs, scheduler, folder.path / names.CACHE, refresh=force, lazy=True)
        stack.enter_context(executor)
        results = Results(folder.manifest, lambda: folder.finished)
        yield Runner(Job(known, folder.path, results, executor, force), folder)


def finish(runner: Runner) -> Run:
    """Run every step. If no forecast can be issued, the page says that."""
    job, folder = runner.job, runner.folder
    with withdrawing(runner):
        runner.run(graph.STEPS, cache(partial(page.write_early, job)))
    folder.close(_occasion(runner))
    job.executor.prune()
    report, place = job.results.shown, job.known.folder
    assert report is not None
    failures = dict(job.results.model.failures_)
    head = job.record.head if job.results.paths(names.HEAD) else None
    page_file = place / names.REPORT
    return Run(place, page_file, folder.redone, report.board, failures, report.notices, head)


def _occasion(runner: Runner) -> Occasion:
    known = runner.job.known
    return Occasion(
        known.moment.isoformat(),
        known.is_given,
        known.is_live,
        known.logged_until(log_files(known.project)).isoformat(),
        runner.folder.describe(known.project.path),
        runner.folder.kept,
    )
