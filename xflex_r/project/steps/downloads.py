"""The steps that bring the weather, for a project that asks them to."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from xflex_r import features, sources
from xflex_r.errors import ShortfallWarning, XFlexError
from xflex_r.features.definitions import parse_feature
from xflex_r.notices import warn
from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import Download
from xflex_r.storage import write_text

if TYPE_CHECKING:
    from xflex_r.sources import FetchedHistory, FetchedRun

_LISTS = {"weather": names.HISTORY_FILES, "forecast": names.RUN_FILES}
#: The record keeps the members, so the files of old runs are not needed.
_KEPT_RUNS = 3
#: A provider that answers can still have stopped.
_STALE = pd.Timedelta(days=3)


def fetch_history(job: Job) -> Work:
    """Bring the past weather that the folder lacks, from the first day of the counts."""
    own, folder = job.settings.weather, job.project.run_folder / names.DOWNLOADS / "history"

    def fetch() -> None:
        wanted = [name for name in own.features if name.strip().lower() != "default"]
        usual = sources.DEFAULT_VARIABLES if len(wanted) < len(own.features) else ()
        start = job.results.table(names.COUNTS)["date"].min().normalize()
        fetched = sources.fetch_history(
            _sites(job),
            start,
            job.known.moment.normalize(),
            folder,
            provider=own.fetch or "",
            variables=sorted({*usual, *_variables(wanted)}),
            product=own.product if own.product.startswith("era5") else "era5",
            base_url=own.base_url,
        )
        _list(job, "weather", fetched)

    return Work(fetch, always=True)


def fetch_run(job: Job) -> Work:
    """Bring the latest weather run. If that fails, take the newest that the folder has."""
    own, folder = job.settings.forecast, job.project.run_folder / names.DOWNLOADS / "runs"

    def fetch() -> None:
        sites, variables = _sites(job), _variables(job.results.model.columns)
        try:
            run = sources.fetch_forecast(
                sites,
                folder,
                provider=own.fetch or "",
                variables=variables,
                base_time=own.base_time,
                base_url=own.base_url,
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


def _list(job: Job, part: str, fetched: FetchedHistory | FetchedRun) -> None:
    files = [Path(os.path.relpath(path.resolve(), job.folder)).as_posix() for path in fetched.files]
    content = {"files": files, "product": fetched.product, "credit": fetched.credit}
    write_text(job.folder / _LISTS[part], json.dumps(content, indent=1))


def _sites(job: Job) -> pd.DataFrame:
    weather = job.settings.weather
    sites = features.read_sites(
        job.project.file("weather.sites", weather.sites or ""), **weather.reading
    )
    return (
        features.representative_sites(sites, weather.representatives)
        if weather.representatives
        else sites
    )


def _variables(columns: Iterable[str]) -> list[str]:
    return sorted(
        {each for name in columns for each in parse_feature(name.strip().lower()).needs(["ws10"])}
    )
