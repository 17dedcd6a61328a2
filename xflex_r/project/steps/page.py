"""The page: written as soon as there is a forecast, again at the end, and if the run fails."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from xflex_r import __version__
from xflex_r.errors import XFlexError
from xflex_r.project import names
from xflex_r.project.engine.results import PageOptions
from xflex_r.project.engine.runner import Runner, explained
from xflex_r.project.engine.step import Job
from xflex_r.project.page_inputs import page_options
from xflex_r.project.steps.downloads import credits_of
from xflex_r.project.steps.forecast import notes_so_far
from xflex_r.storage import content_sha256, to_json, write_text

if TYPE_CHECKING:
    from xflex_r.report import Report
    from xflex_r.report.inline import Part

OUTPUTS = (names.REPORT, names.REPORT_JSON, names.REPORT_GEOJSON)
_UNFINISHED = "The evaluation is still running, so the network's totals and the scores are to come."
#: The drawn evaluation and models, and the steps whose outputs they show.
_DRAWN = ".drawn.json"
_BACKGROUND = ("training", "bands", "fit", "selection", "evaluation", "backtest")


def write(runner: Runner) -> Report:
    """Bring the page up to date, and return its report, without the evaluation's sections."""
    job, options = runner.job, _options(runner)
    steps = runner.folder.manifest.steps
    inputs = [
        job.folder / file.path for name in runner.folder.finished for file in steps[name].outputs
    ]
    report = job.results.report(options, whole=False)

    def draw() -> None:
        nonlocal report
        daily, background = [], []
        # No fault in a figure may cost the forecast its page.
        try:
            background = _background(job, report)
        except Exception as error:
            job.setbacks.do_without("the evaluation's part of the page", explained(error))
        try:
            daily = report.daily_parts()
        except Exception as error:
            job.setbacks.do_without("the districts' part of the page", explained(error))
            report = replace(report, past=None, explains=False)
        if (shortfalls := _options(runner)["shortfalls"]) != options["shortfalls"]:
            report = replace(report, shortfalls=shortfalls)
        _save(job.folder, report.page_of(daily, background), report.json(), report.geojson())

    runner.folder.step("report", options, inputs, OUTPUTS, draw)
    if options != (final := _options(runner)):
        steps["report"] = replace(steps["report"], settings=dict(final))  # So the next run retries.
    return report


def write_early(runner: Runner) -> None:
    """Give the forecast a page before a slow step starts. The last page will say what failed."""
    job = runner.job
    if job.results.paths(names.FORECAST):
        options = _options(runner)
        options["shortfalls"].append(_UNFINISHED)
        with suppress(XFlexError, OSError):
            report = job.results.report(options, whole=False)
            page = report.page_of(report.daily_parts(), [])
            _save(job.folder, page, report.json(), report.geojson())


def write_failure(runner: Runner, reason: str) -> None:
    """Replace the page and its two files with ones that say why there is no forecast."""
    from xflex_r.report import Places, export
    from xflex_r.report.failure import failure_page

    job, places = runner.job, None
    heading = job.settings.title, job.settings.banner, [reason, *job.setbacks.sentences]
    with suppress(XFlexError, OSError):
        places = Places.load(job.folder / names.PLACES)
    with suppress(XFlexError, OSError):
        runner.folder.forget("report")
        bands = export.geojson(None, places, reason)
        _save(job.folder, failure_page(*heading), export.failure(*heading), bands)


def _save(folder: Path, *texts: str) -> None:
    for name, text in zip(OUTPUTS, texts, strict=True):
        write_text(folder / name, text)


def _background(job: Job, report: Report) -> list[Part]:
    """Return the evaluation and the models, which are drawn again only if their files change."""
    from xflex_r.report.inline import Part

    steps, path = job.results.manifest.steps, job.folder / _DRAWN
    shown = [name for name in job.results.steps() if name in _BACKGROUND]
    hashes = [file.sha256 for name in shown for file in steps[name].outputs]
    key = content_sha256([__version__, report.forecast is None, hashes])
    with suppress(OSError, ValueError, TypeError):
        check, stored = json.loads(path.read_bytes())
        if check == content_sha256([key, stored]) and not job.force:
            return list(map(Part.from_json, stored))
    whole = replace(report, sections=job.results.evaluation_sections())
    parts = whole.background_parts()
    write_text(path, to_json([content_sha256([key, parts]), parts]))
    return parts


def _options(runner: Runner) -> PageOptions:
    job = runner.job
    notes = notes_so_far(job)
    replay = "" if job.as_of is None else f"A replay of {job.as_of:%Y-%m-%d}. "
    return {
        **page_options(job.settings),
        "banner": f"{replay}{job.settings.banner}".strip(),
        "notes": notes.warnings,
        "shortfalls": notes.shortfalls,
        "credits": credits_of(job),
        "today": f"{job.as_of or pd.Timestamp.now('UTC'):%Y-%m-%d}",
        "run_is_chosen": job.as_of is None and job.settings.forecast.base_time is not None,
        "is_replay": job.as_of is not None,
    }
