"""The steps that read the weather runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xflex_r.ensemble.members import WHY
from xflex_r.errors import InputError, ShortfallWarning, XFlexError, listing
from xflex_r.features.definitions import parse_feature
from xflex_r.ingest.tables import read_table, write_table
from xflex_r.model.screening import climates_of
from xflex_r.notices import as_plain_warnings, give, held_back, quietly, warn
from xflex_r.project import names
from xflex_r.project.config.districts import included, named
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import WeatherFiles
from xflex_r.project.records import record_of
from xflex_r.project.steps.choice import UNIT_UNKNOWN
from xflex_r.project.steps.downloads import downloaded
from xflex_r.project.steps.screen import feature_units, former_names
from xflex_r.record.issue_file import Issue
from xflex_r.record.store import readable
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.members import MEMBER_KEYS, Members
from xflex_r.schema.names import find_column, first_present
from xflex_r.schema.roles import names_for
from xflex_r.screen import declared
from xflex_r.screen.climate import is_weather
from xflex_r.screen.conform import conform, header_for
from xflex_r.screen.findings import DOUBT, announce
from xflex_r.screen.renames import FormerNames, renamed

_RAIN = "tp_sum"
#: Enough runs, at four a day, to fill the days by which a reanalysis is late.
_RAIN_RUNS = 40
_MOST_RUNS = 100_000


class Reader(NamedTuple):
    """Reads a table of members, and says on what that depends."""

    read: Callable[[], pd.DataFrame]
    settings: dict[str, Any]
    sources: Sequence[Path]


def read_runs(job: Job) -> Work:
    """Write the weather runs of ``[forecast]``."""
    reader, output = reader_of(job, "forecast"), job.folder / names.RUNS
    settings = reader.settings | {"base_time": job.known.chosen_run}
    return Work(lambda: write_table(reader.read(), output), settings, reader.sources)


def read_all_runs(job: Job) -> Work:
    """For a replay, write every run of the forecast, the archive and the project's own record."""
    parts = [name for name in ("forecast", "archive") if _is_held(job, name)]
    readers = [reader_of(job, name) for name in parts]
    kept = record_of(job.project).runs(_MOST_RUNS)

    def write() -> None:
        with as_plain_warnings():
            tables = [each.read() for each in readers] + kept_members(job, kept)
        if not tables:
            raise InputError("A replay needs past weather runs. Name them in [archive].")
        write_table(each_run_once(tables), job.folder / names.RUNS)

    settings = {
        "parts": [each.settings for each in readers],
        "kept": [each.path.stem for each in kept],
    }
    return Work(write, settings, [path for each in readers for path in each.sources])


def _is_held(job: Job, part: str) -> bool:
    return getattr(job.settings, part).is_local or (part == "archive" and has_archive(job))


def has_archive(job: Job) -> bool:
    return job.settings.archive.is_local or bool(downloaded(job, "archive"))


def kept_members(job: Job, issues: Iterable[Issue]) -> list[pd.DataFrame]:
    """Return the record's members under the districts' present names, without that day's doubts."""
    tables, former = readable(issues, lambda each: each.members()), former_names(job.settings)
    return [renamed(each.drop(columns=DOUBT, errors="ignore"), former) for each in tables]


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
    settings: dict[str, Any] = {
        "districts": model.districts_,
        "columns": columns,
        "include": job.settings.include,
    }
    units = own.units if own.table else feature_units(columns)
    former = former_names(job.settings)
    settings |= {"units": units, "accept": job.settings.accept, "former_names": former}

    def tidy(table: pd.DataFrame) -> pd.DataFrame:
        frame = _present_names(Members.of(_without_stray_rows(table)).frame, former)
        frame = _in_model_units(job, _of_districts(job, frame), units)
        # The winds that the model does not use are witnesses to the one that it does.
        wanted = (*names_for("wind", frame), *columns, WHY, DOUBT, UNIT_UNKNOWN)
        held = {find_column(frame, name): name for name in wanted if first_present(frame, name)}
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
    past = job.results.paths(names.SCREENED_WEATHER, names.SCREENED_COUNTS) * looks_back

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


def forecast_columns(job: Job) -> list[str] | None:
    """Return the weather that the model may use: that which the project's runs give too.

    With no run to go by, it is None, and the model takes the columns that are named like weather.
    """
    training = job.results.training
    if chosen := job.settings.model.weather:
        source = "the training table, for model.weather"
        return [find_column(training, name, source=source) for name in chosen]
    held = [name for name in training if name not in (*MEMBER_KEYS, names.RESPONSE)]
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
            found = {name: header_for(list(table), name) for name in held}
            return [
                name for name, header in found.items() if header and table[header].notna().any()
            ]
    has_earlier_rain = any("_prev" in name for name in training)
    return list(filter(is_weather, held)) if has_earlier_rain else None


def _in_model_units(job: Job, members: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    """Read the stations' words and convert the units. What cannot be converted is marked."""
    with declared(units=units, accept=job.settings.accept):
        found = conform(members, climates_of(job.results.model, witnesses=True), lenient=True)
        announce(found.findings)
    members = found.into(members)
    doubts = [each.text for each in found.findings if each.severity == "doubt"]
    marks = {DOUBT: doubts[0]} if doubts else {}
    return members.assign(**marks, **({UNIT_UNKNOWN: True} if found.unit_unknown else {}))


def _is_feature(name: str) -> bool:
    try:
        return bool(parse_feature(name))
    except InputError:
        return False


def _past_rain(job: Job, past: list[Path]) -> dict[str, pd.DataFrame | None]:
    """Return the observed rain, and the earlier runs that stand in where it has not come yet."""
    tables = (job.results.table(path.name) for path in past)
    history = next((each for each in tables if _RAIN in each), None)
    runs = kept_members(job, job.record.runs(_RAIN_RUNS))
    runs += [job.results.table(path.name) for path in job.results.paths(names.ARCHIVE)]
    runs = [each for each in runs if _RAIN in each]
    return {"history": history, "earlier": each_run_once(runs) if runs else None}


def _without_stray_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out rows that come twice, or that lack a key, so that they do not cost the others."""
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1))
    keys = [find_column(table, name) for name in MEMBER_KEYS if first_present(table, name)]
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


def _present_names(members: pd.DataFrame, former: FormerNames) -> pd.DataFrame:
    """Rename the districts. Where a run has both names of one, the present one's rows stand."""
    if (named := renamed(members, former)) is members:
        return members
    order = np.argsort((named["district"] != members["district"]).to_numpy(), kind="stable")
    return named.iloc[order].drop_duplicates(MEMBER_KEYS)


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
