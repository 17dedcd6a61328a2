"""The demo's record: a month of forecasts, issued by a model that has not seen their days."""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from xflex_r.notices import quietly
from xflex_r.progress import progress
from xflex_r.project import graph
from xflex_r.project.config.project_file import Project, load_project
from xflex_r.project.demo.synthetic import ISSUED, RECORD_DAYS, SyntheticNetwork
from xflex_r.project.engine.folder import Listener
from xflex_r.project.known import Known
from xflex_r.project.run import open_runner
from xflex_r.project.steps import forecast, members
from xflex_r.record.issue_file import Header
from xflex_r.record.recipe import Recipe
from xflex_r.record.store import Record
from xflex_r.storage import PathLike

_FIRST_RUN = ISSUED - pd.Timedelta(days=RECORD_DAYS)
_ISSUE_DELAY = pd.Timedelta(hours=9, minutes=30)
#: The morning on which the demo is run.
NOW = (ISSUED + _ISSUE_DELAY).tz_localize("UTC")


def issue_earlier_runs(
    folder: PathLike, *, jobs: int | None = None, listener: Listener | None = None
) -> None:
    """Fit the demo on its history up to a month ago, and issue that month's synthetic runs.

    Nothing is done if the demo has already issued its own day, or has been given other data.

    Args:
        folder: the demo's folder.
        jobs: as for ``run_project``.
        listener: as for ``run_project``.
    """
    project = load_project(folder)
    kept = {issue.base_time for issue in Record(project.record_folder).issues()}
    settings = project.settings
    is_demo = settings.faults.log == ["data/incidents.csv"] and not settings.faults.end
    if not is_demo or settings.forecast.files != ["data/forecast"] or ISSUED in kept:
        return

    first = Known(project, _FIRST_RUN + _ISSUE_DELAY, is_given=True)
    with open_runner(first, jobs=jobs, listener=listener) as runner:
        runner.run(graph.UP_TO_RUNS)
    with open_runner(Known.at(project, NOW), jobs=jobs, listener=listener) as runner:
        runner.run(takewhile(lambda step: step.name != "forecast", graph.STEPS))
        job, results = runner.job, runner.job.results
        if results.training["date"].max() >= _FIRST_RUN:
            return  # An edited demo has been fitted on those days, so they could not judge it.
        recipe = replace(Recipe.from_settings(forecast.issue(job).settings), today=None)
        header = Header(recipe.settings, [], [], [], time_given=True)
        with quietly(), TemporaryDirectory() as scratch:
            SyntheticNetwork().write_earlier_runs(Path(scratch))
            earlier = replace(job, known=replace(job.known, project=_reading(project, scratch)))
            runs = members.reader_of(earlier, "forecast").read()
            issued = recipe.issue(results.model, runs, results.parts)
        with progress("Issuing the record", RECORD_DAYS) as advance:
            for start, run in runs.groupby("base_time"):
                if start not in kept:
                    own, time = issued.of_run(start), start + _ISSUE_DELAY
                    job.record.add(own, run, results.bands, results.parts, header, time)
                advance()


def _reading(project: Project, runs: str) -> Project:
    changed = project.settings.forecast.model_copy(update={"files": [runs]})
    return replace(project, settings=project.settings.model_copy(update={"forecast": changed}))
