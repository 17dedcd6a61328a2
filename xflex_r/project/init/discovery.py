"""Tells what the files in a folder are, by their content."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from xflex_r.errors import InputError
from xflex_r.ingest.tables import read_table
from xflex_r.ingest.tables.layout import NoRowsError
from xflex_r.ingest.weather import identify_weather
from xflex_r.notices import quietly, warn
from xflex_r.progress import progress
from xflex_r.project.engine.manifest import MANIFEST
from xflex_r.project.init.table_uses import Uses, uses_of

#: Forecasts of this many runs are an archive too.
RUNS_FOR_AN_ARCHIVE = 10
#: Of files whose names differ only in digits, this many are opened, and stand for the others.
MOST_IN_A_SERIES = 20
_DEPTH = 4
_TABLE_ENDINGS = {".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".feather", ".json"}
_NOT_DATA = {
    ".toml",
    ".md",
    ".py",
    ".r",
    ".sh",
    ".html",
    ".pdf",
    ".png",
    ".xflex",
    ".idx",
    ".index",
}
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_STEP_ZERO = re.compile(r"(?<!\d)0+(?!\d)")
_PAST = {"archive", "past", "reforecast", "reforecasts", "hindcast", "hindcasts"}


@dataclass(frozen=True)
class Source:
    """A file or folder: weather of some ``product``, or else a table with ``headers``.

    ``runs`` holds the issue times of a forecast, and is None for anything else.
    """

    path: Path
    headers: tuple[str, ...] = ()
    uses: Uses = field(default_factory=Uses)
    product: str | None = None
    runs: frozenset[Any] | None = None

    @classmethod
    def of(cls, path: Path, reading: Mapping[str, Any]) -> Source:
        """Look into a file or a folder."""
        if (identity := identify_weather(path)) is None:
            return cls.of_table(path, reading) if path.is_file() else cls(path)
        runs = frozenset(identity.base_times) if identity.kind == "forecast" else None
        return cls(path, product=identity.product, runs=runs)

    @classmethod
    def of_table(cls, path: Path, reading: Mapping[str, Any]) -> Source:
        """Look at a table's columns."""
        table = read_quietly(path, reading)
        uses, runs = uses_of(table), None
        if uses.member:
            runs = frozenset(table[uses.base_time].dropna().unique() if uses.base_time else ())
        return cls(path, tuple(table.columns), uses, runs=runs)

    @property
    def is_log(self) -> bool:
        """Whether it is a table with a row for each incident."""
        uses = self.uses
        is_other = uses.count or uses.member or uses.quantile or (uses.wind and not uses.id)
        return bool(uses.time) and not is_other


class Candidates(NamedTuple):
    """The files that could serve for each part of a project, the best first."""

    faults: list[Source]
    weather: list[Source]
    sites: list[Source]
    forecast: list[Source]
    archive: list[Source]


def read_quietly(path: Path, reading: Mapping[str, Any], **names: Any) -> pd.DataFrame:
    """Read a table. The run repeats any warning about a file that it goes on to use."""
    with quietly():
        return read_table(path, **reading, **names)


def sources_in(folder: Path, reading: Mapping[str, Any]) -> Candidates:
    """Sort the files under a folder. Only a past forecast is told from today's by its name."""
    found = Candidates([], [], [], [], [])
    for source in _sources(folder, reading) if folder.is_dir() else ():
        uses = source.uses
        if source.runs is not None:
            words = re.split("[^a-z]+", os.path.relpath(source.path, folder).lower())
            (found.archive if _PAST & set(words) else found.forecast).append(source)
        elif source.product:
            found.weather.append(source)
        elif source.is_log:
            found.faults.append(source)
        elif uses.time and not uses.quantile:
            found.faults.extend([source] if uses.count else [])
            found.weather.extend([source] if uses.wind else [])
        elif uses.latitude and not uses.time:
            found.sites.append(source)
    found.faults.sort(key=lambda each: (not each.uses.count, not each.uses.wind))
    found.weather.sort(key=lambda each: bool(each.uses.count))
    found.sites.sort(key=lambda each: not each.uses.district)
    return found


def _sources(folder: Path, reading: Mapping[str, Any]) -> list[Source]:
    series: dict[str, list[Path]] = {}
    for path in _walk(folder, _DEPTH):
        series.setdefault(re.sub(r"\d+", "0", str(path)), []).append(path)
    sources = []
    with progress("Looking at the files", len(series)) as advance:
        for paths in series.values():
            sources += _series(paths, reading)
            advance()
    return sources


def _series(paths: list[Path], reading: Mapping[str, Any]) -> list[Source]:
    step = -(-len(paths) // MOST_IN_A_SERIES)
    found: list[Source] = []
    for number, path in enumerate(paths):
        try:
            opened = number % step == 0 or not found
            found.append(Source.of(path, reading) if opened else replace(found[-1], path=path))
        except NoRowsError:
            # A calm day's log is empty, and still one of the series.
            found += [replace(each, path=path) for each in found[-1:] if each.is_log]
        except InputError as error:
            if _TABLE_ENDINGS & {each.lower() for each in path.suffixes}:
                warn("A file is passed over: ", error)
    # Alone, step 0 of a forecast looks like a history.
    run = next((each for each in found if each.product and each.runs is not None), None)
    if run and found[0].product and found[0].runs is None and _STEP_ZERO.search(paths[0].name):
        found[0] = replace(run, path=found[0].path)
    return found


def _is_zarr(path: Path) -> bool:
    return any((path / mark).exists() for mark in _ZARR_MARKS)


def _is_ours(folder: Path) -> bool:
    """Say whether a folder holds the results of a run, or a record of issued forecasts."""
    return (folder / MANIFEST).exists() or any(folder.glob("[12]???/????????T????Z-*.parquet"))


def _walk(folder: Path, depth: int) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__")) or not os.access(path, os.R_OK):
            continue
        if path.is_file():
            yield from () if path.suffix.lower() in _NOT_DATA else [path]
        elif path.is_dir() and os.access(path, os.X_OK) and not _is_ours(path):
            yield from [path] if _is_zarr(path) else _walk(path, depth - 1) if depth > 1 else ()
