"""The steps that bring the weather, for a project that asks them to."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from xflex_r import features, sources
from xflex_r.errors import ShortfallWarning, XFlexError
from xflex_r.features.definitions import parse_feature
from xflex_r.model import load
from xflex_r.notices import quietly, warn
from xflex_r.project import names
from xflex_r.project.config.project_file import Project
from xflex_r.project.config.settings import Weather
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import Download
from xflex_r.report.phrases import plural
from xflex_r.sources.providers import KIND_OF_PART, find_offer
from xflex_r.storage import read_parquet, write_text

if TYPE_CHECKING:
    from xflex_r.sources import FetchedArchive, FetchedHistory, FetchedRun

_LISTS = {
    "weather": names.HISTORY_FILES,
    "forecast": names.RUN_FILES,
    "archive": names.ARCHIVE_FILES,
}
_FOLDERS = {"weather": "history", "forecast": "runs", "archive": "archive"}
#: The record keeps the members, so the files of old runs are not needed.
_KEPT_RUNS = 3
#: A provider that answers can still have stopped.
_STALE = pd.Timedelta(days=3)
_QUEUED_LATER = "queued_later"
#: A request keeps its place in the queue, so the run need not hold its folder for long.
_QUEUE_WAIT = timedelta(minutes=1)
_HISTORY_OVERDUE = pd.Timedelta(days=14)
_YEAR = pd.Timedelta(days=365)
#: How long the first download of past forecasts may hold up a live forecast.
_ARCHIVE_TIME = timedelta(minutes=30)


def fetch_history(job: Job) -> Work:
    """Bring the past weather that the folder lacks, unless the forecast would queue behind it."""
    if held := _history_for_now(job):
        return Work(lambda: _list(job, "weather", held), {_QUEUED_LATER: True}, always=True)
    return Work(lambda: _list(job, "weather", _history(job)), always=True)


def history_can_wait(job: Job) -> bool:
    """Return whether this run has left the newest past weather until after its forecast."""
    steps = job.results.written.values()
    return any(step.settings.get(_QUEUED_LATER) for step in steps)


def fetch_queued_history(job: Job) -> Work:
    """Queue the newest past weather, or collect it, for the next run to use."""
    from xflex_r.sources.cds import StillQueuedError

    def fetch() -> None:
        try:
            _history(job, queue_wait=_QUEUE_WAIT)
        except StillQueuedError as error:
            with quietly():
                last_day = pd.Timestamp(_history(job, offline=True).last_day)
            if job.known.today - last_day > _HISTORY_OVERDUE:
                raise
            warn(error)

    return Work(fetch, always=True)


def _history_for_now(job: Job) -> FetchedHistory | None:
    """Return a queued provider's history as it is, if it holds all that the model was fitted on."""
    is_queued = find_offer("history", job.settings.weather.fetch or "").is_queued
    if is_queued and job.known.is_live and not job.force and (job.folder / names.MODEL).exists():
        with suppress(XFlexError, OSError, ValueError), quietly():
            held, fitted = _history(job, offline=True), read_parquet(job.folder / names.TRAINING)
            return held if held.last_day >= fitted["date"].max().date() else None
    return None


def _history(
    job: Job, *, offline: bool = False, queue_wait: timedelta | None = None
) -> FetchedHistory:
    own = job.settings.weather
    return sources.fetch_history(
        _sites(job.project),
        job.results.table(names.COUNTS)["date"].min().normalize(),
        job.known.moment.normalize(),
        _folder(job.project, "weather"),
        provider=own.fetch or "",
        variables=_variables(own.features),
        product=_history_product(own),
        base_url=own.base_url,
        offline=offline,
        queue_wait=queue_wait,
    )


def fetch_run(job: Job) -> Work:
    """Bring the latest weather run. If that fails, take the newest that the folder has."""
    own, folder = job.settings.forecast, _folder(job.project, "forecast")

    def fetch() -> None:
        sites, variables = _sites(job.project), _variables(job.results.model.columns)
        try:
            run = sources.fetch_forecast(
                sites,
                folder,
                provider=own.fetch or "",
                variables=variables,
                base_time=own.base_time,
                base_url=own.base_url,
                mirror=own.mirror,
                cell_selection=_cell_selection(job.project),
            )
        except XFlexError as error:
            if not (held := sources.list_runs(folder, sites, variables)):
                raise
            run = held[-1]
            warn(
                f"This forecast is old: it is from the run of {run.base_time:%Y-%m-%d %H:%M}"
                " UTC, as no newer one could be fetched. ",
                error,
                category=ShortfallWarning,
            )
        else:
            if own.base_time is None and job.known.moment - run.base_time > _STALE:
                warn(
                    "This forecast is old: the provider's latest run is that of "
                    f"{run.base_time:%Y-%m-%d %H:%M} UTC.",
                    category=ShortfallWarning,
                )
        _list(job, "forecast", run)
        if own.base_time is None:
            sources.prune_runs(folder, _KEPT_RUNS)

    return Work(fetch, always=True)


def fetch_archive(job: Job) -> Work:
    """Bring the past weather runs of the history's last year, and those of a replay's days."""
    own, known = job.settings.archive, job.known
    first, last = known.replayed or [job.results.training["date"].max().normalize()] * 2
    start, variables = own.start or first - _YEAR, _variables(job.results.model.columns)
    download = partial(
        sources.fetch_archive,
        _sites(job.project),
        start,
        last,
        _folder(job.project, "archive"),
        provider=own.fetch or "",
        variables=variables,
        product=own.product,
        base_url=own.base_url,
        time_limit=_ARCHIVE_TIME if known.is_live else None,
    )

    def fetch() -> None:
        try:
            fetched = download()
        except sources.SourceUnavailableError as error:
            try:
                fetched = download(offline=True)
            except sources.SourceUnavailableError:
                raise error from None
            warn("Some past forecasts could not be fetched. ", error, category=ShortfallWarning)
            fetched = replace(fetched, remaining=1)
        else:
            if fetched.remaining:
                warn(
                    f"The archive still lacks {plural(fetched.remaining, 'weather run')}, as the "
                    "forecast could not wait. The next run goes on with the download."
                )
        _list(job, "archive", fetched, is_whole=not fetched.remaining)

    settings = {"days": [str(start), str(last)], "variables": variables}
    settings |= own.model_dump(include={"fetch", "product", "base_url"})
    settings |= job.settings.weather.model_dump(include={"representatives"})
    sites = job.project.file("weather.sites", job.settings.weather.sites or "")
    return Work(fetch, settings, [sites], always=not _is_all_there(job.folder, names.ARCHIVE_FILES))


def daily_cost(project: Project) -> list[str]:
    """Return a sentence for each provider, on what an hourly job asks of it in a day."""
    from xflex_r.sources.fetch import open_source
    from xflex_r.sources.wanted import Order, site_points

    settings = project.settings
    if not (parts := [name for name in ("weather", "forecast") if getattr(settings, name).fetch]):
        return []
    past = ahead = _variables(settings.weather.features)
    with suppress(XFlexError, OSError):  # Once there is a model, only its variables are fetched.
        ahead = _variables(load(project.run_folder / names.MODEL).columns)
    points, costs = site_points(_sites(project)), {}
    orders = {
        "weather": Order(points, past, _history_product(settings.weather), offline=True),
        "forecast": Order(points, ahead, mirror=settings.forecast.mirror),
    }
    for part in parts:  # A forecast's sentence takes in the same provider's history.
        own = getattr(settings, part)
        order = replace(orders[part], base_url=own.base_url)
        source = open_source(KIND_OF_PART[part], own.fetch, order, _folder(project, part))
        costs[own.fetch] = source.daily_cost()
    return list(costs.values())


def downloaded(job: Job, part: str) -> Download | None:
    """Return what has been fetched for a part of the project, if anything."""
    if not (listed := job.results.paths(_LISTS.get(part, ""))):
        return None
    stored = json.loads(listed[0].read_bytes())
    return Download(
        [job.folder / name for name in stored["files"]], stored["product"], stored["credit"]
    )


def credits_of(job: Job) -> list[str]:
    """Return what the providers ask a page to say."""
    return list(dict.fromkeys(each.credit for part in _LISTS if (each := downloaded(job, part))))


def _list(
    job: Job,
    part: str,
    fetched: FetchedArchive | FetchedHistory | FetchedRun,
    *,
    is_whole: bool = True,
) -> None:
    files = [Path(os.path.relpath(path.resolve(), job.folder)).as_posix() for path in fetched.files]
    content = {"files": files, "product": fetched.product, "credit": fetched.credit}
    unfinished = {} if is_whole else {"unfinished": True}
    write_text(job.folder / _LISTS[part], json.dumps(content | unfinished, indent=1))


def _is_all_there(folder: Path, name: str) -> bool:
    try:
        stored = json.loads((folder / name).read_bytes())
        return "unfinished" not in stored and all((folder / f).is_file() for f in stored["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _folder(project: Project, part: str) -> Path:
    """A replay shares the live run's downloads."""
    return project.run_folder / names.DOWNLOADS / _FOLDERS[part]


def _cell_selection(project: Project) -> str | None:
    """A forecast must be of the cells that the model was fitted on."""
    from xflex_r.sources.folder import cell_selection_of

    settings = project.settings
    is_shared = settings.weather.fetch == settings.forecast.fetch
    return cell_selection_of(_folder(project, "weather")) if is_shared else None


def _history_product(own: Weather) -> str:
    return own.product if own.product.startswith("era5") else "era5"


def _sites(project: Project) -> pd.DataFrame:
    weather = project.settings.weather
    sites = features.read_sites(
        project.file("weather.sites", weather.sites or ""), **weather.reading
    )
    most = weather.representatives
    return features.representative_sites(sites, most) if most else sites


def _variables(columns: Iterable[str]) -> list[str]:
    variables: set[str] = set()
    for name in (each.strip().lower() for each in columns):
        is_default = name == "default"
        variables.update(
            sources.DEFAULT_VARIABLES if is_default else parse_feature(name).needs(["ws10"])
        )
    return sorted(variables)
