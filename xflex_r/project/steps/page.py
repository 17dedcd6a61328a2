"""The page: written as soon as there is a forecast, again at the end, and if the run fails."""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from xflex_r import __version__
from xflex_r.codec import encode
from xflex_r.errors import ShortfallWarning, XFlexError
from xflex_r.notices import warn
from xflex_r.project import names
from xflex_r.project.engine.manifest import FileRecord
from xflex_r.project.engine.runner import explained
from xflex_r.project.engine.step import Job, Setbacks, Work
from xflex_r.project.known import Known
from xflex_r.project.page_inputs import page_settings
from xflex_r.project.steps.choice import expired_on
from xflex_r.project.steps.downloads import credits_of
from xflex_r.project.steps.history import counts_end
from xflex_r.project.steps.record import notes_so_far
from xflex_r.storage import content_sha256, to_json, write_text

if TYPE_CHECKING:
    from xflex_r.report import Report
    from xflex_r.report.assembly import PageSettings
    from xflex_r.report.inline import Part

_UNFINISHED = "The evaluation is still running, so the network's totals and the scores are to come."
#: The drawn evaluation and models, and the steps whose outputs they show.
_DRAWN = ".drawn.json"
_BACKGROUND = ("training", "bands", "fit", "selection", "evaluation", "backtest")
_STUDIES = (names.EVALUATION, names.BACKTEST)
#: A page that has nothing new to say is given a new time of issue after this long.
_RESTAMP = pd.Timedelta(hours=1)


def write(job: Job) -> Work:
    """Write the page, and its facts as JSON and GeoJSON."""
    results, settings = job.results, _settled(job, replace(_settings(job), verdict=_verdict(job)))
    results.shown = results.report(settings, whole=False)

    def draw() -> None:
        report = results.shown
        assert report is not None
        daily, background, lost = [], [], Setbacks()
        # No fault in a figure may cost the forecast its page.
        try:
            background = _background(job, report)
        except Exception as error:
            lost.do_without("the evaluation's part of the page", explained(error))
        try:
            daily = report.daily_parts()
        except Exception as error:
            lost.do_without("the districts' part of the page", explained(error))
            report = replace(report, past=None, explains=False)
        for sentence in lost.sentences:
            warn(sentence, category=ShortfallWarning)
            report = replace(report, shortfalls=[*report.shortfalls, sentence])
        _save(job.folder, report.page_of(daily, background), report.json(), report.geojson())
        results.shown = report

    last = results.manifest.steps.get("report")
    return Work(draw, encode(settings), always=bool(last and last.shortfalls))


def write_early(job: Job) -> None:
    """Give the forecast a page before a slow step starts. The last page will say what failed."""
    if job.results.paths(names.FORECAST):
        settings = _settings(job)
        settings = replace(settings, shortfalls=[*settings.shortfalls, _UNFINISHED])
        with suppress(XFlexError, OSError):
            report = job.results.report(settings, whole=False)
            page = report.page_of(report.daily_parts(), [])
            _save(job.folder, page, report.json(), report.geojson())


def withdraw(known: Known, reasons: list[str]) -> None:
    """Replace the page and its two files with ones that say why there is no forecast."""
    from xflex_r.report import Places, export
    from xflex_r.report.failure import failure_page

    folder, settings = known.folder, page_settings(known)
    heading, places = (settings.title, settings.banner, reasons, settings.issued), None
    with suppress(XFlexError, OSError):
        places = Places.load(folder / names.PLACES)
    texts = (
        failure_page(*heading),
        export.failure(*heading),
        export.geojson(None, places, reasons[0]),
    )
    for name, text in zip(names.PAGE_FILES, texts, strict=True):
        try:
            write_text(folder / name, text)
        except (XFlexError, OSError):
            with suppress(OSError):  # A full disk still lets yesterday's be removed.
                (folder / name).unlink()


def _save(folder: Path, *texts: str) -> None:
    for name, text in zip(names.PAGE_FILES, texts, strict=True):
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
    # The model as fitted: the latest counts are no part of the key.
    whole = replace(report, model=job.results.model, sections=job.results.evaluation_sections())
    parts = whole.background_parts()
    write_text(path, to_json([content_sha256([key, parts]), parts]))
    return parts


def _settings(job: Job) -> PageSettings:
    notes, settings = notes_so_far(job), page_settings(job.known)
    return replace(
        settings,
        run_is_chosen=settings.run_is_chosen or _accepts_expired_run(job),
        notes=notes.warnings,
        shortfalls=notes.shortfalls,
        credits=credits_of(job),
        counts_end=str(counts_end(job)),
        record_head=job.record.head,
    )


def _accepts_expired_run(job: Job) -> bool:
    if not job.results.paths(names.MEMBERS):
        return False
    is_over = job.results.table(names.MEMBERS)["date"].max() < job.known.today
    return is_over and expired_on(job) is None


def _verdict(job: Job) -> list[str]:
    """Return the studies' verdict. They are slow to load, so it is kept until they change."""

    def hashes(files: Iterable[FileRecord]) -> set[str]:
        return {each.sha256 for each in files if each.path.split("/")[0] in _STUDIES}

    results, last = job.results, job.results.manifest.steps.get("report")
    written = hashes(file for step in results.written.values() for file in step.outputs)
    if last and last.release == __version__ and hashes(last.inputs) == written and not job.force:
        return last.settings.get("verdict", [])
    try:
        return results.verdict()
    except (XFlexError, OSError):
        return []  # The page will say why, as it cannot draw the studies either.


def _settled(job: Job, settings: PageSettings) -> PageSettings:
    """Keep the last page's time of issue if it is recent, and if nothing else has changed."""
    last = job.results.manifest.steps.get("report")
    if job.force or job.known.is_given or last is None or not last.settings.get("moment"):
        return settings
    same = replace(settings, moment=last.settings["moment"])
    age = job.known.moment - pd.Timestamp(last.settings["moment"]).tz_convert(None)
    written = {file.sha256 for step in job.results.written.values() for file in step.outputs}
    is_unchanged = encode(same) == last.settings and all(f.sha256 in written for f in last.inputs)
    return same if is_unchanged and pd.Timedelta(0) <= age < _RESTAMP else settings
