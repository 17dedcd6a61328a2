"""The steps that read the weather runs, and choose the one to issue."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from xflex_r.ensemble.members import WHY
from xflex_r.errors import InputError, ShortfallWarning, XFlexError, listing
from xflex_r.features.definitions import parse_feature
from xflex_r.ingest.tables import read_table, write_table
from xflex_r.notices import as_plain_warnings, give, held_back, quietly, warn
from xflex_r.project import names
from xflex_r.project.config.districts import included, named
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import WeatherFiles
from xflex_r.project.known import Known
from xflex_r.project.records import record_of
from xflex_r.project.steps.downloads import downloaded
from xflex_r.record.store import readable
from xflex_r.schema.dates import parse_dates
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.members import MEMBER_KEYS, Members
from xflex_r.schema.names import first_present

_DAY = pd.Timedelta(days=1)
_RAIN = "tp_sum"
#: Enough runs, at four a day, to fill the days by which a reanalysis is late.
_RAIN_RUNS = 40
_MOST_RUNS = 100_000


class Reader(NamedTuple):
    """Reads a table of members, and says on what that depends."""

    read: Callable[[], pd.DataFrame]
    settings: dict[str, Any]
    sources: Sequence[Path]


def choose(job: Job) -> Work:
    """Write the members of the latest weather run that has started, or of the one named."""
    known, runs = job.known, job.results.table(names.RUNS)
    starts = runs[["base_time"]].drop_duplicates()
    start = _start_to_issue(starts, known)
    # Where the counts too go on past the moment, it is a look back, and later runs are no surprise.
    horizon = max(known.moment, job.results.table(names.COUNTS)["date"].max() + _DAY)
    is_early = (starts["base_time"] > horizon) & known.is_live & (known.chosen_run is None)
    early = [f"{each:%Y-%m-%d %H:%M}" for each in starts.loc[is_early, "base_time"]]

    def write() -> None:
        if early:
            warn(
                f"The weather forecast has runs that are dated in the future: {listing(early)}. "
                "Check the feed's dates, and this machine's clock.",
                category=ShortfallWarning,
            )
        write_table(runs[runs["base_time"] == start], job.folder / names.MEMBERS)

    return Work(write, {"base_time": str(start), "future": early})


def read_runs(job: Job) -> Work:
    """Write the weather runs of ``[forecast]``."""
    reader, output = reader_of(job, "forecast"), job.folder / names.RUNS
    settings = reader.settings | {"base_time": job.known.chosen_run}
    return Work(lambda: write_table(reader.read(), output), settings, reader.sources)


def read_all_runs(job: Job) -> Work:
    """For a replay, write every run of the forecast, the archive and the project's own record."""
    parts = [name for name in ("forecast", "archive") if getattr(job.settings, name).is_local]
    readers = [reader_of(job, name) for name in parts]
    kept = record_of(job.project).runs(_MOST_RUNS)

    def write() -> None:
        with as_plain_warnings():
            tables = [each.read() for each in readers] + readable(kept, lambda each: each.members())
        if not tables:
            raise InputError("A replay needs past weather runs. Name them in [archive].")
        write_table(each_run_once(tables), job.folder / names.RUNS)

    settings = {
        "parts": [each.settings for each in readers],
        "kept": [each.path.stem for each in kept],
    }
    return Work(write, settings, [path for each in readers for path in each.sources])


def each_run_once(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join tables of members. A run that is in several is taken from the first."""
    seen: set[pd.Timestamp] = set()
    parts = []
    for table in tables:
        parts.append(table[~table["base_time"].isin(list(seen))])
        seen.update(table["base_time"].unique())
    return pd.concat([each for each in parts if len(each)], ignore_index=True)


def reader_of(job: Job, part: str) -> Reader:
    """Return the reader of ``[forecast]`` or ``[archive]``, for the columns that the model uses."""
    own, model = getattr(job.settings, part), job.results.model
    # Only the rain of preceding days ties a run to the history, and to earlier runs.
    looks_back = any("_prev" in name for name in model.columns)
    columns = list(dict.fromkeys([*model.columns, *[_RAIN] * looks_back]))
    settings = {"districts": model.districts_, "columns": columns, "include": job.settings.include}

    def tidy(table: pd.DataFrame) -> pd.DataFrame:
        frame = _of_districts(job, Members.of(_without_stray_rows(table)).frame)
        held = {header: name for name in (*columns, WHY) if (header := first_present(frame, name))}
        return frame[list(dict.fromkeys([*MEMBER_KEYS, *held]))].rename(columns=held)

    if own.table:
        path = job.project.file(f"{part}.table", own.table)
        options = {
            "text": ["district", *model.factors_],
            "dates": ["base_time", "date"],
            **own.reading,
        }
        return Reader(
            lambda: tidy(read_table(path, columns=columns, **options)),
            settings | own.reading,
            [path],
        )
    files = WeatherFiles(job.project, part, columns, downloaded(job, part))
    past = job.results.paths(names.WEATHER, names.COUNTS) if looks_back else []

    def from_files() -> pd.DataFrame:
        from xflex_r.ingest.weather import UnusedWeatherWarning

        more: dict[str, Any] = _past_rain(job, past) if looks_back else {}
        if part == "forecast" and own.files and own.product == "open-meteo":
            more |= {"base_time": own.base_time}  # Its files do not say when their run started.
        with held_back() as caught:
            members = tidy(files.table(tolerant=True, **more))
        # Variables that go unused matter only where one that is needed is lacking.
        is_whole = not members[columns].isna().any(axis=None)
        for warning in caught:
            if not (is_whole and isinstance(warning, UnusedWeatherWarning)):
                give(warning)
        return members

    return Reader(from_files, settings | files.options, [*files.inputs, *past])


def forecast_columns(job: Job) -> list[str]:
    """Return the weather that the project's runs give too. With none to go by, all of it."""
    held = [name for name in job.results.training if name not in (*MEMBER_KEYS, names.RESPONSE)]
    # A run gives the rain of earlier days only once there have been runs before it.
    held = [name for name in held if "_prev" not in name]
    for part in ("forecast", "archive"):
        own = getattr(job.settings, part)
        if own.fetch:
            return [name for name in held if _is_feature(name)]
        with suppress(XFlexError), quietly():
            if own.table:
                table = read_table(job.project.file(f"{part}.table", own.table), **own.reading)
            elif own.files:
                features = list(filter(_is_feature, held))
                table = WeatherFiles(job.project, part, features, None).table(tolerant=True)
            else:
                continue
            found = {name: first_present(table, name) for name in held}
            return [
                name for name, header in found.items() if header and table[header].notna().any()
            ]
    return held


def _is_feature(name: str) -> bool:
    try:
        return bool(parse_feature(name))
    except InputError:
        return False


def _past_rain(job: Job, past: list[Path]) -> dict[str, pd.DataFrame | None]:
    """Return the observed rain, and the earlier runs that stand in where it has not come yet."""
    tables = (job.results.table(path.name) for path in past)
    history = next((each for each in tables if _RAIN in each), None)
    runs = readable(job.record.runs(_RAIN_RUNS), lambda each: each.members())
    runs += [job.results.table(path.name) for path in job.results.paths(names.ARCHIVE)]
    runs = [each for each in runs if _RAIN in each]
    return {"history": history, "earlier": each_run_once(runs) if runs else None}


def _without_stray_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out rows that come twice, or that lack a key, so that they do not cost the others."""
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1))
    keys = [header for name in MEMBER_KEYS if (header := first_present(table, name))]
    if (blank := table[keys].isna().any(axis=1)).any() and not blank.all():
        warn(
            f"These members' rows lack a key, and are left out: {listing(table.index[blank])}.",
            category=ShortfallWarning,
        )
        table = table[~blank]
    if keys and table.duplicated(keys).any() and (again := table.duplicated()).any():
        warn(f"{again.sum():,} rows of the members are copies of others, and count once.")
        table = table[~again]
    return table


def _of_districts(job: Job, members: pd.DataFrame) -> pd.DataFrame:
    """Keep the project's districts, as the model spells them. Members of no district serve all."""
    given, known = list(members["district"].unique()), named(job.results.model.districts_)
    if given == [ONLY_DISTRICT] or (list(known) == [ONLY_DISTRICT] and len(given) == 1):
        return pd.concat([members.assign(district=name) for name in known])
    if not any(name in known for name in given):
        raise InputError(
            f"The members are for {listing(given)}, and the model for {listing(known)}."
        )
    spelled = members["district"].map({name: known.spelling(name) for name in given})
    return included(members.assign(district=spelled), job.settings)


def _start_to_issue(starts: pd.DataFrame, known: Known) -> pd.Timestamp:
    times = starts["base_time"].sort_values(ascending=False)
    if known.chosen_run is not None:
        chosen = parse_dates(pd.Series([known.chosen_run]), name="forecast.base_time").iloc[0]
        if not (times == chosen).any():
            raise InputError(
                f"forecast.base_time is {known.chosen_run}, and the runs are "
                f"{listing(times.astype(str))}."
            )
        return chosen
    if len(started := known.started(starts)):
        return started["base_time"].max()
    if not known.is_live:
        raise InputError(f"No weather run had started by {known.moment:%Y-%m-%d %H:%M} UTC.")
    return times.min()  # The step says that it is dated in the future.
