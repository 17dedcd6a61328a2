"""Layers from GRIB, message by message.

ecCodes is used directly, since one xarray Dataset cannot hold mixed editions, the control
beside perturbed members, or the interval of each gust.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import eccodes
import numpy as np

from xflex_r.ingest.weather.grids import Grid
from xflex_r.ingest.weather.layers import (
    CONTROL,
    HRES,
    Contents,
    Layer,
    require_size,
    unreadable,
    unsupported_grid,
)
from xflex_r.ingest.weather.variables import HOUR, Alias, find_alias

_GRID_TYPES = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")
_UPPER_AIR = ("isobaricInhPa", "hybrid", "theta", "potentialVorticity")
# Thousands of files usually share one grid, whose positions take up to 100 MB.
_grids: WeakValueDictionary[str, Grid] = WeakValueDictionary()


@dataclass(frozen=True)
class _Group:
    """What the messages of one layer share."""

    name: str
    alias: Alias
    unit: str
    grid: Grid
    is_perturbed: bool
    is_control: bool
    preliminary: bool
    archive_class: str


def grib_contents(path: Path, source: str) -> Contents:
    """Index a GRIB file by its headers."""
    contents = Contents()
    groups: dict[_Group, list[tuple[int, ...]]] = defaultdict(list)
    try:
        with path.open("rb") as file:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                try:
                    if group := _group(message, source, contents.unused):
                        groups[group].append(_entry(message, group))
                finally:
                    eccodes.codes_release(message)
    except eccodes.CodesInternalError as error:
        raise unreadable(source, error) from None
    for group, entries in groups.items():
        contents.layers.append(_layer(group, np.array(entries), path, source))
    return contents


def _get(message: int, key: str, kind: type = str, default: Any = "") -> Any:
    try:
        return eccodes.codes_get(message, key, kind)
    except eccodes.KeyValueNotFoundError:
        return default


def _group(message: int, source: str, unused: set[str]) -> _Group | None:
    name = _get(message, "shortName")
    alias = find_alias(name)
    data_type = _get(message, "dataType")
    if (
        alias is None
        or _get(message, "typeOfLevel") in _UPPER_AIR
        or (name == "vsw" and _get(message, "level", int) > 1)
    ):
        unused.add(name)
        return None
    if data_type in ("em", "es", "ep"):
        unused.add(f"{name} (a summary of the ensemble)")
        return None
    return _Group(
        name=name,
        alias=alias,
        unit=_get(message, "units"),
        grid=_grid(message, source),
        is_perturbed=_get(message, "number", int, 0) > 0,
        is_control=data_type == "cf",
        preliminary=_get(message, "expver") == "0005",
        archive_class=_get(message, "class"),
    )


def _grid(message: int, source: str) -> Grid:
    key = _get(message, "md5GridSection")
    if (grid := _grids.get(key)) is None:
        if (kind := _get(message, "gridType")) not in _GRID_TYPES:
            raise unsupported_grid(source, kind)
        require_size(source, cells=_get(message, "numberOfDataPoints", int))
        positions = (eccodes.codes_get_array(message, key) for key in ("latitudes", "longitudes"))
        grid = _grids[key] = Grid("rows", *positions)
    return grid


def _time(message: int, prefix: str) -> int:
    date, time = _get(message, f"{prefix}Date", int), _get(message, f"{prefix}Time", int)
    parts = date // 10_000, date // 100 % 100, date % 100, time // 100, time % 100
    return int(datetime(*parts, tzinfo=UTC).timestamp())


def _entry(message: int, group: _Group) -> tuple[int, ...]:
    span = 0
    # Only a gust's range is believed: ERA5-Land and GRIB1 mislabel that of precipitation.
    if group.alias.variable == "fg10" and _get(message, "stepUnits", int) == 1:
        span = HOUR * (_get(message, "endStep", int) - _get(message, "startStep", int))
    member = CONTROL if group.is_control else _get(message, "number", int, HRES)
    place = _get(message, "offset", int), _get(message, "totalLength", int)
    return _time(message, "data"), _time(message, "validity"), span, member, *place


def _layer(group: _Group, entries: np.ndarray, path: Path, source: str) -> Layer:
    stamps, row = np.unique(entries[:, :3], axis=0, return_inverse=True)
    members, column = np.unique(entries[:, 3], return_inverse=True)
    require_size(source, stamps=len(stamps), members=len(members))
    places = np.zeros((len(members), len(stamps), 2), np.int64)
    places[column, row.ravel()] = entries[:, 4:]
    return Layer(
        source=source,
        name=group.name,
        alias=group.alias,
        unit=group.unit,
        grid=group.grid,
        run=stamps[:, 0],
        valid=stamps[:, 1],
        span=stamps[:, 2],
        members=members,
        read=partial(_read, path, source, places),
        preliminary=group.preliminary,
        archive_class=group.archive_class,
    )


def _read(
    path: Path,
    source: str,
    places: np.ndarray,
    cells: np.ndarray,
    members: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    result = np.full((len(cells), len(members), len(rows)), np.nan)
    with path.open("rb") as file:
        for member, row in np.ndindex(result.shape[1:]):
            offset, length = places[members[member], rows[row]]
            if length:
                file.seek(offset)
                try:
                    result[:, member, row] = _values(file.read(length))[cells]
                except (eccodes.CodesInternalError, IndexError) as error:
                    raise unreadable(source, error) from None
    return result


def _values(encoded: bytes) -> np.ndarray:
    message = eccodes.codes_new_from_message(encoded)
    try:
        eccodes.codes_set(message, "missingValue", np.inf)
        values = eccodes.codes_get_values(message)
    finally:
        eccodes.codes_release(message)
    return np.where(np.isinf(values), np.nan, values)
