"""The user's files that a project names, and how to turn each kind into a table."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import InputError
from xflex_r.features.readings import weather_by_window, windows_of
from xflex_r.ingest.faults import count_faults
from xflex_r.ingest.faults.tally import SilenceWarning
from xflex_r.ingest.faults.windows import Windows
from xflex_r.ingest.tables import read_table
from xflex_r.notices import give, held_back, quietly
from xflex_r.project.config.project_file import Project
from xflex_r.project.config.settings import Faults, Weather
from xflex_r.project.known import Known
from xflex_r.project.names import RESPONSE
from xflex_r.schema.columns import counts as whole_counts
from xflex_r.schema.dates import parse_dates
from xflex_r.schema.days import Days
from xflex_r.schema.names import find_column, first_present
from xflex_r.screen import declared
from xflex_r.screen.renames import joined, renamed


class CountedFaults(NamedTuple):
    """The counts by district and date; for a log, also its account and its rows' lists."""

    counts: pd.DataFrame
    account: str = ""
    incidents: pd.DataFrame | None = None
    uncounted: pd.DataFrame | None = None


class FaultSource:
    """The log or the table of ``[faults]``."""

    def __init__(self, project: Project) -> None:
        self._faults = faults = project.settings.faults
        self.logs = project.files("faults.log", faults.log)
        for folder in filter(Path.is_dir, self.logs):
            raise InputError(
                f"faults.log names the folder {folder}. Give a pattern, as in logs/*.csv."
            )
        self._circuits = (
            project.file("faults.circuits", faults.circuits) if faults.circuits else None
        )
        self._table = project.file("faults.table", faults.table) if faults.table else None
        #: Every file that can change the counts.
        self.inputs = [*self.logs, *filter(None, [self._circuits, self._table])]
        unnamed = {key for key in ("customers", "restored") if getattr(faults, key) is None}
        self.options = faults.model_dump(exclude={"log", "table", "circuits", *unnamed})
        if self.logs:
            del self.options["count"]
            self.options |= project.settings.days
        districts = project.settings.districts.items()
        self.former_names = {name: own.former_names for name, own in districts if own.former_names}

    def read(self) -> CountedFaults:
        """Count the log, or read the table. Each district has its present name."""
        found = self._table_of(self._table) if self._table else self._count()
        if found.incidents is not None:
            found = found._replace(incidents=renamed(found.incidents, self.former_names))
        return found._replace(counts=joined(found.counts, self.former_names, [RESPONSE]))

    def _count(self) -> CountedFaults:
        with held_back() as notices:
            counts, account = count_faults(self.logs, circuits=self._circuits, **self.options)
        for notice in notices:
            if not isinstance(notice, SilenceWarning):
                give(notice)
        return CountedFaults(counts, str(account), account.incidents, account.uncounted)

    def _table_of(self, path: Path) -> CountedFaults:
        faults = self._faults
        table = read_days(path, faults, [faults.count])
        column = find_column(table, faults.count, source=f"{path} (see faults.count)")
        table = table.drop(columns=[RESPONSE] if column != RESPONSE else [], errors="ignore")
        table = table.rename(columns={column: RESPONSE})
        whole_counts(table[RESPONSE].dropna())
        first, last = parse_dates(pd.Series([faults.start, faults.end], dtype=object))
        days = table["date"].dt.normalize()
        table = table[~((days < first) | (days > last))]
        if table.empty:
            raise InputError(f"{path} has no day from faults.start to faults.end.")
        return CountedFaults(table)


def log_files(project: Project) -> list[Path]:
    """Return the log's files, or none if they are gone, which the counts' own step has said."""
    with suppress(InputError):
        return FaultSource(project).logs
    return []


def whole_counts_now(project: Project) -> pd.DataFrame:
    """Read the counts of the days that are over, as they stand now."""
    source = FaultSource(project)
    counts = source.read().counts
    return counts[counts["date"] < Known.at(project).counts_end(source.logs)]


def counts_at(keys: pd.DataFrame, counts: Days) -> Floats:
    """Return the count on each key's district and date, or NaN where it is not known."""
    known = counts.frame[RESPONSE].to_numpy(float, na_value=np.nan)
    return np.append(known, np.nan)[counts.positions(keys)]


class Download(NamedTuple):
    """The files that have been fetched for a part of the project."""

    files: list[Path]
    product: str
    credit: str


class WeatherFiles:
    """``part`` is weather, forecast or archive. All three are read at the same sites and days."""

    def __init__(
        self, project: Project, part: str, features: list[str], download: Download | None
    ) -> None:
        own, weather = getattr(project.settings, part), project.settings.weather
        self._sources = download.files if download else project.files(f"{part}.files", own.files)
        self._sites = project.file("weather.sites", weather.sites or "")
        self._site_reading = weather.reading
        #: Every file and folder that can change the table.
        self.inputs = [self._sites, *self._sources]
        self.options = {
            **project.settings.days,
            **own.model_dump(include={"product", "units", "names"}),
            **weather.model_dump(include={"leaf_season", "representatives"}),
            "features": features,
            "reading": own.reading,
        }
        if download:
            self.options["product"] = download.product

    def table(self, **more: Any) -> pd.DataFrame:
        """Return the features. ``more`` are further options of ``weather_features``."""
        from xflex_r.features import read_sites, weather_features

        sites = read_sites(self._sites, **self._site_reading)
        return weather_features(self._sources, sites, **self.options, **more)


def read_days(path: Path, part: Faults | Weather, columns: list[str]) -> pd.DataFrame:
    """Read a table with a row for each district and date, under those two names."""
    table, date, by = _read_keyed(path, part, columns)
    where = f"column {date!r} of {path}"
    table[date] = parse_dates(table[date], order=part.date_order, name=where)
    return _without_own_keys(Days.of(table, str(path), by=by, date=date).frame, date, by)


def read_past_weather(project: Project) -> pd.DataFrame:
    """Read the table of ``[weather]``, with hourly readings summarised to the counts' days."""
    settings, part = project.settings, project.settings.weather
    path = project.file("weather.table", part.table or "")

    def windows() -> Windows:
        stated = Windows.parse(settings.timezone, None, settings.day_start, settings.window)
        if not settings.faults.table:
            return stated
        with quietly():
            return windows_of(FaultSource(project).read().counts["date"], stated)

    table, date, by = _read_keyed(path, part, [])
    with declared(units=part.units, accept=settings.accept):
        days = weather_by_window(table, str(path), windows, date=date, by=by, order=part.date_order)
    return _without_own_keys(days, date, by)


def _read_keyed(
    path: Path, part: Faults | Weather, columns: list[str]
) -> tuple[pd.DataFrame, str, str | None]:
    """Return a table with its rows numbered from 1, and its columns of dates and of districts."""
    date, district = part.time or "date", part.district or "district"
    table = read_table(path, text=[district], columns=[date, *columns], **part.reading)
    date = find_column(table, date, source=f"{path} (see the key time)")
    by = first_present(table, district)
    if district != "district":
        by = find_column(table, district, source=f"{path} (see the key district)")
    return table.set_axis(table.index + 1), date, by


def _without_own_keys(days: pd.DataFrame, date: str, by: str | None) -> pd.DataFrame:
    return days.drop(columns=list({date, by} - {"date", "district"}), errors="ignore")
