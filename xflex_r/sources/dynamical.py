"""Past ensemble runs from dynamical.org, whose Zarr chunks each hold a small area of one run.

Its main stores need the Icechunk library, so we read the plain copies on Source Cooperative.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from xflex_r.counting import counted
from xflex_r.errors import InputError, Setting, SetupError, XFlexError, listing
from xflex_r.sources.console import say, size_text
from xflex_r.sources.folder import Receipt, require_packages
from xflex_r.sources.http import Http, SourceUnavailableError, connections
from xflex_r.sources.wanted import CELL, Order, Point, box_around, choose_variables

ADDRESS = "https://data.source.coop/dynamical"
_SHARED = {
    "u10": "wind_u_10m",
    "v10": "wind_v_10m",
    "t2m": "temperature_2m",
    "tp": "precipitation_surface",
}
_DIMENSIONS = ("init_time", "lead_time", "ensemble_member", "latitude", "longitude")
#: By the provider's own figures, a chunk is stored in about a fifth of its size.
_COMPRESSION = 5


class _Collection(NamedTuple):
    #: The store's path on Source Cooperative, and the one that it had on data.dynamical.org.
    paths: tuple[str, str]
    first_day: date
    #: Our name: the store's.
    variables: Mapping[str, str]
    credit: str


_COLLECTIONS = {
    "ens": _Collection(
        (
            "ecmwf-ifs-ens-forecast-15-day-0-25-degree/v0.1.0.zarr",
            "ecmwf/ifs-ens/forecast-15-day-0-25-degree/latest.zarr",
        ),
        date(2024, 4, 1),
        _SHARED | {"fg10": "wind_gust_10m", "d2m": "dew_point_temperature_2m"},
        "Past forecasts by dynamical.org, from ECMWF's open data (both CC BY 4.0).",
    ),
    "gefs": _Collection(
        ("noaa-gefs-forecast-35-day/v0.2.0.zarr", "noaa/gefs/forecast-35-day/latest.zarr"),
        date(2020, 10, 1),
        _SHARED | {"fg10": "wind_gust_surface"},
        "Past forecasts by dynamical.org (CC BY 4.0), from NOAA's GEFS.",
    ),
}


class DynamicalArchive:
    """Every member of the runs of 00 UTC, at the four grid points around each site."""

    def __init__(self, order: Order) -> None:
        require_packages("zarr", "netCDF4")
        self._collection = collection = _COLLECTIONS[order.product]
        own = [f"{order.base_url}/{path}" for path in collection.paths]
        usual = f"{ADDRESS}/{collection.paths[0]}"
        self._urls = [*own, order.base_url] if order.base_url else [usual]
        self._corners = _corners(order.points)
        self.first_day = collection.first_day
        self.http = Http("dynamical.org's archive", redirects=not order.base_url, keyless=True)
        self.receipt = Receipt(
            provider="dynamical",
            product=order.product,
            credit=collection.credit,
            variables=choose_variables(
                order.variables, collection.variables, f"dynamical.org's {order.product}"
            ),
            points=self._corners,
            hours=order.hours,
        )

    def requests(self, runs: list[datetime]) -> list[datetime]:
        runs = [run for run in runs if run in self._store.indexes["init_time"]]
        if runs:
            size = len(runs) * sum(map(self._bytes_a_run, self._store.values()))
            say(
                f"Fetching about {size_text(size)} from dynamical.org: "
                f"{counted(len(runs), 'run')}, in the chunks that hold the sites."
            )
        return runs

    def get(self, run: datetime) -> tuple[xr.Dataset, list[str]]:
        whole = self._store.sel(init_time=[run])
        latitudes, longitudes = _axes(self._corners)
        rows = latitudes.searchsorted([north for north, _ in self._corners])
        east_of_first = [(east - longitudes[0]) % 360 for _, east in self._corners]
        columns = (longitudes - longitudes[0]).searchsorted(east_of_first)
        coordinates = {name: whole[name].values for name in _DIMENSIONS[:3]}
        coordinates |= {"latitude": latitudes, "longitude": longitudes}
        arrays, empty = {}, []
        with _explained(), connections() as pool:
            asked = {
                name: [pool.submit(self._read, array, each) for each in self._by_chunk(array)]
                for name, array in whole.items()
            }
            for ours, (name, array) in zip(self.receipt.variables, whole.items(), strict=True):
                values = np.full([len(each) for each in coordinates.values()], np.nan, np.float32)
                for corners, part in (each.result() for each in asked[name]):
                    values[..., rows[corners], columns[corners]] = part
                arrays[name] = _DIMENSIONS, values, {"units": array.attrs.get("units", "")}
                # Rain and gusts have no value at the start.
                empty += [ours] * bool(np.isnan(values[:, 1:, :, rows, columns]).any())
        return xr.Dataset(arrays, coordinates, {"attribution": self.receipt.credit}), empty

    def _read(self, array: xr.DataArray, corners: list[int]) -> tuple[list[int], np.ndarray]:
        """Return the values at corners that share a chunk, as the last axis."""
        cells = self._cells[corners]
        low, high = cells.min(axis=0), cells.max(axis=0) + 1
        block = array.isel(latitude=slice(low[0], high[0]), longitude=slice(low[1], high[1]))
        rows, columns = (cells - low).T
        return corners, block.load().transpose(*_DIMENSIONS).values[..., rows, columns]

    def _by_chunk(self, array: xr.DataArray) -> list[list[int]]:
        chunk = _chunk_of(array)
        groups = defaultdict(list)
        for corner, (row, column) in enumerate(self._cells):
            groups[row // chunk["latitude"], column // chunk["longitude"]].append(corner)
        return list(groups.values())

    def _bytes_a_run(self, array: xr.DataArray) -> float:
        chunk = _chunk_of(array)
        deep = math.prod(math.ceil(array.sizes[name] / chunk[name]) for name in _DIMENSIONS[1:3])
        return deep * len(self._by_chunk(array)) * 4 * math.prod(chunk.values()) / _COMPRESSION

    @cached_property
    def _cells(self) -> np.ndarray:
        """The row and column of each corner in the store."""
        north, east = np.array(self._corners).T
        rows = self._store.indexes["latitude"].get_indexer(north)
        columns = (self._store.indexes["longitude"] % 360).get_indexer(east % 360)
        if (outside := (rows < 0) | (columns < 0)).any():
            places = [f"{a:g}, {b:g}" for a, b in np.array(self._corners)[outside]]
            raise InputError(f"The archive has no grid point at {listing(places, 3)}.")
        return np.column_stack([rows, columns])

    @cached_property
    def _store(self) -> xr.Dataset:
        """The wanted variables and lead times, of which only the coordinates have been read."""
        store = self._open()
        names = [self._collection.variables[name] for name in self.receipt.variables]
        if lacking := [name for name in names if name not in store]:
            raise InputError(
                f"The archive has no {listing(lacking)}. Choose other ", Setting("features"), "."
            )
        if any(set(store[name].dims) != set(_DIMENSIONS) for name in names):
            raise InputError(f"The archive's dimensions must be {listing(_DIMENSIONS)}.")
        with _explained():
            last = np.timedelta64(self.receipt.hours, "h")
            steps = int(store.indexes["lead_time"].searchsorted(last)) + 1
        return store[names].reset_coords(drop=True).isel(lead_time=slice(steps))

    def _open(self) -> xr.Dataset:
        import zarr

        if int(zarr.__version__.split(".")[0]) < 3:
            raise SetupError("The archive needs Zarr 3. Install it with: pip install 'zarr>=3.1'")
        from xflex_r.sources.zarr_store import HttpStore

        for url in self._urls:
            with _explained():
                try:
                    return xr.open_zarr(
                        HttpStore(self.http, url),
                        chunks=None,
                        consolidated=True,
                        zarr_format=3,
                        decode_timedelta=True,
                    )
                except FileNotFoundError:
                    continue
        raise SourceUnavailableError(
            f"There is no Zarr store of {self.receipt.product} at that address. dynamical.org may "
            "have withdrawn its plain copy; give the address of another with ",
            Setting("base_url"),
            ".",
        )


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except XFlexError:
        raise
    except (ValueError, TypeError, KeyError, RuntimeError) as error:
        raise SourceUnavailableError(
            f"dynamical.org's archive sent something that is not sound Zarr ({error!s:.200})."
        ) from None


def _chunk_of(array: xr.DataArray) -> dict[str, int]:
    return dict(zip(map(str, array.dims), array.encoding["chunks"], strict=True))


def _corners(points: list[Point]) -> list[Point]:
    """Return the grid points between which the sites are interpolated."""
    steps = (math.floor, math.ceil)
    return sorted(
        {
            (up(north / CELL) * CELL + 0.0, (along(east / CELL) * CELL + 180) % 360 - 180)
            for north, east in points
            for up in steps
            for along in steps
        }
    )


def _axes(corners: list[Point]) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners' rows and columns, between empty ones, so that no gap is interpolated."""
    north, east = np.array(corners).T
    west = box_around(corners, CELL).west
    beside = np.array([[-CELL], [0], [CELL]])
    return np.unique((north + beside).clip(-90, 90)), np.unique(west + (east - west) % 360 + beside)
