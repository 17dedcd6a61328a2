"""The steps from raw files to the training table."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import pandas as pd

from xflex_r.errors import InputError, ShortfallWarning, listing
from xflex_r.features.join import join_weather
from xflex_r.ingest.tables import write_table
from xflex_r.notices import quietly, warn
from xflex_r.project import names
from xflex_r.project.config.districts import included, named, require_district
from xflex_r.project.config.settings import REFIT_DAYS
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import FaultSource, WeatherFiles, read_days
from xflex_r.project.steps.downloads import downloaded
from xflex_r.storage import read_parquet, write_text

_DAY = pd.Timedelta(days=1)
#: ERA5 comes five days late, so on any day it ends six days before.
_REANALYSIS_LAG = 6 * _DAY
#: A log's last days are still being completed, and that alone is no cause for a refit.
_UNSETTLED = 14 * _DAY
_RECENT = 120 * _DAY


def count_faults(job: Job) -> Work:
    """Write the counts by day, and for a log the account of its rows."""
    source = FaultSource(job.project)

    def write() -> None:
        counts, account = source.read()
        write_table(counts, job.folder / names.COUNTS)
        if account:
            write_text(job.folder / names.ACCOUNT, f"{account}\n")

    return Work(write, source.options, source.inputs)


def read_weather(job: Job) -> Work:
    """Write the past weather by district and day."""
    weather, output = job.settings.weather, job.folder / names.WEATHER
    if not weather.table:
        files = WeatherFiles(job.project, "weather", weather.features, downloaded(job, "weather"))
        return Work(lambda: write_table(files.table(), output), files.options, files.inputs)
    path = job.project.file("weather.table", weather.table)
    options = weather.model_dump(include={"time", "district"}) | weather.reading
    return Work(lambda: write_table(read_days(path, weather, []), output), options, [path])


def join(job: Job) -> Work:
    """Write the training table. One that has only grown a little since the last fit is left."""
    settings, output = job.settings, job.folder / names.TRAINING
    interval = settings.model.refit_days
    if interval is None:
        interval = REFIT_DAYS if settings.is_hands_off or job.as_of else 0

    def write() -> None:
        counts, weather = known_counts(job, whole=settings.model.auto), _known_weather(job)
        table = counts
        if weather is not None:
            late = counts["date"] - weather["date"].max()
            # The last counts wait for a reanalysis every day, which is no news.
            waiting = (late > 0 * _DAY) & (late <= _UNSETTLED) & (not settings.weather.table)
            table = join_weather(counts[~waiting], weather)
        if lost := sorted(set(counts["district"].unique()) - set(table["district"].unique())):
            reason = "as there is no past weather for them"
            warn(f"{listing(lost)} cannot be forecast, {reason}.", category=ShortfallWarning)
        table = table.sort_values(["district", "date"], ignore_index=True)
        if job.force or not _only_grown(table, output, interval * _DAY):
            write_table(table, output)

    return Work(
        write,
        {
            "include": settings.include,
            "refit_days": interval,
            "auto": settings.model.auto,
            "as_of": _day(job),
        },
    )


def recent_days(job: Job) -> Work:
    """Write the latest counts, with their weather where it has come, for the automatic model."""

    def write() -> None:
        counts, weather = known_counts(job), _known_weather(job)
        table = counts[counts["date"] > counts["date"].max() - _RECENT]
        if weather is not None and len(covered := table[table["date"] <= weather["date"].max()]):
            with quietly():
                joined = join_weather(covered, weather)
            table = pd.concat([joined, table]).drop_duplicates(["district", "date"])
        write_table(table.sort_values(["district", "date"]), job.folder / names.RECENT)

    return Work(write, {"include": job.settings.include, "as_of": _day(job)})


def known_counts(job: Job, *, whole: bool = True) -> pd.DataFrame:
    """Return the counts of the project's districts; in a replay, up to the day before.

    ``whole`` leaves out a log's unfinished day, whose low count would pass for calm.
    """
    counts = job.results.table(names.COUNTS)
    if whole:
        with suppress(InputError):  # The counts' own step has said that the log is gone.
            counts = FaultSource(job.project).whole_days(counts)
    known = named(counts["district"].unique())
    for name in job.settings.include:
        require_district("include", name, known)
    counts = included(counts, job.settings)
    if job.as_of is not None and (counts := counts[counts["date"] < job.as_of]).empty:
        raise InputError(f"No count is known before {job.as_of:%Y-%m-%d}.")
    return counts


def _known_weather(job: Job) -> pd.DataFrame | None:
    if not job.results.paths(names.WEATHER):
        return None
    weather = job.results.table(names.WEATHER)
    if job.as_of is None:
        return weather
    lag = _DAY if job.settings.weather.table else _REANALYSIS_LAG
    return weather[weather["date"].dt.normalize() <= job.as_of - lag]


def _day(job: Job) -> str | None:
    return job.as_of and f"{job.as_of:%Y-%m-%d}"


def _only_grown(table: pd.DataFrame, earlier: Path, interval: pd.Timedelta) -> bool:
    """Tell whether a table is the earlier one with less than ``interval`` added at its end."""
    try:
        old = read_parquet(earlier)
        end = old["date"].max()
    except (OSError, ValueError, KeyError):
        return False
    if not 0 * _DAY <= table["date"].max() - end < interval:
        return False
    if list(old) != list(table) or set(old["district"]) != set(table["district"]):
        return False
    first, second = (each[each["date"] <= end - _UNSETTLED].to_numpy() for each in (old, table))
    return first.shape == second.shape and pd.DataFrame(first).equals(pd.DataFrame(second))
