"""The steps from raw files to the training table."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from xflex_r.errors import ShortfallWarning, listing
from xflex_r.features.join import join_weather
from xflex_r.ingest.tables import write_table
from xflex_r.notices import warn
from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import WeatherFiles, read_past_weather
from xflex_r.project.steps.downloads import downloaded
from xflex_r.storage import read_parquet

_DAY = pd.Timedelta(days=1)
#: A log's last days are still being completed, and that alone is no cause for a refit.
_UNSETTLED = 14 * _DAY


def read_weather(job: Job) -> Work:
    """Write the past weather by district and day."""
    weather, output = job.settings.weather, job.folder / names.WEATHER
    if not weather.table:
        files = WeatherFiles(job.project, "weather", weather.features, downloaded(job, "weather"))
        return Work(lambda: write_table(files.table(), output), files.options, files.inputs)
    path = job.project.file("weather.table", weather.table)
    options = weather.model_dump(include={"time", "district", "units"}) | weather.reading
    options |= job.settings.days | {"accept": job.settings.accept}
    return Work(lambda: write_table(read_past_weather(job.project), output), options, [path])


def join(job: Job) -> Work:
    """Write the training table. One that has only grown a little since the last fit is left."""
    settings, output = job.settings, job.folder / names.TRAINING
    interval = job.known.refit_days

    def write() -> None:
        counts, weather = known_counts(job), known_weather(job)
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

    return Work(write, {"refit_days": interval})


def cut_off(job: Job) -> dict[str, str]:
    """Return where the counts end, for the key of a step."""
    return {"counts_end": str(counts_end(job))}


def counts_end(job: Job) -> pd.Timestamp:
    """Return the first day that has no whole count. It is the same until one more is known."""
    return known_counts(job)["date"].max() + job.known.window


def known_counts(job: Job) -> pd.DataFrame:
    """Return the whole days' counts of the project's districts, as they passed the screen."""
    return job.results.table(names.SCREENED_COUNTS)


def known_weather(job: Job) -> pd.DataFrame | None:
    """Return the screened past weather, if the project has any apart from its counts."""
    held = job.results.paths(names.SCREENED_WEATHER)
    return job.results.table(names.SCREENED_WEATHER) if held else None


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
