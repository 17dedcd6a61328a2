"""The demo's synthetic network: its weather, forecasts and incidents, as the raw files would be.

Each day has a hidden state: how windy and how wet it is, and how the wind varies across the map.
Forecasts see that state with an error that grows with the lead, and their wind is too weak.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xflex_r.arrays import Floats
from xflex_r.ingest.tables import write_table
from xflex_r.storage import atomic_path, write_text

FIRST_DAY, ISSUED = pd.Timestamp("2022-04-01"), pd.Timestamp("2025-02-10")
#: The grid row and column of each district's north-west corner, and its faults on a calm day.
DISTRICTS = {
    "Coast": (0, 0, 6.0),
    "Uplands": (0, 2, 4.0),
    "Valley": (2, 0, 5.0),
    "City": (2, 2, 9.0),
}

_LATITUDES, _LONGITUDES = np.linspace(56.0, 55.25, 4), np.linspace(-4.5, -3.75, 4)
_NORTH, _EAST = np.meshgrid(np.linspace(1, -1, 4), np.linspace(-1, 1, 4), indexing="ij")
_HISTORY = (ISSUED - FIRST_DAY).days
_LEAD_DAYS, _MEMBERS, _STEP_HOURS = 5, 50, 3
#: The last days have a run each, from which the demo issues its record.
RECORD_DAYS = 30
_RUNS = {
    "forecast": np.array([_HISTORY]),
    # With fewer, a held-out year would leave too few runs to learn the bias from.
    "archive": np.arange(3, _HISTORY - RECORD_DAYS - _LEAD_DAYS, 18),
}
# From the day of issue: wind, rain, and the wind's rise to the north and to the east.
_STORM = [
    [-0.6, -0.5, 0.0, 0.0],
    [0.4, 0.6, 1.0, -1.5],
    [2.0, 1.5, 0.5, -1.0],
    [0.9, 0.6, 1.6, 1.2],
    [-0.7, -0.4, 0.0, 0.0],
]
#: A gale that the record has already seen, by its days before the day of issue.
_EARLIER_STORM = {13: [1.1, 0.4, -1.0, 0.5], 12: [1.9, 1.0, -0.8, 0.6]}
_UNITS = {"u10": "m s**-1", "v10": "m s**-1", "tp": "m"}


class SyntheticNetwork:
    """The same seed gives the same files."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed

    def writers(self) -> dict[str, Callable[[Path], None]]:
        """Return, for each file's name, what writes it."""
        grids: dict[str, Callable[[], xr.Dataset]] = {"reanalysis.nc": lambda: self.reanalysis}
        for folder, runs in _RUNS.items():
            grids[f"{folder}/hres.nc"] = partial(self.forecasts, runs, ensemble=False)
            grids[f"{folder}/ens.nc"] = partial(self.forecasts, runs, ensemble=True)
        return {
            "sites.csv": lambda path: write_table(self.sites(), path),
            "districts.geojson": lambda path: write_text(path, json.dumps(self.boundaries())),
            "incidents.csv": lambda path: write_table(self.incidents(), path),
            **{name: partial(_write_netcdf, make) for name, make in grids.items()},
        }

    def write_earlier_runs(self, folder: Path) -> None:
        """Write the runs of the last ``RECORD_DAYS``."""
        runs = np.arange(_HISTORY - RECORD_DAYS, _HISTORY)
        for name, ensemble in {"hres.nc": False, "ens.nc": True}.items():
            _write_netcdf(partial(self.forecasts, runs, ensemble=ensemble), folder / name)

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *stream])

    @cached_property
    def _states(self) -> Floats:
        """Return the hidden state of each day."""
        states = self._random(0).normal(size=(_HISTORY + _LEAD_DAYS, 4))
        for day in range(1, len(states)):
            states[day] = 0.5 * states[day - 1] + 0.87 * states[day]
        states[:, 1] = 0.45 * states[:, 0] + 0.89 * states[:, 1]
        winter = np.cos(2 * np.pi * (np.arange(len(states)) - 285) / 365.25)
        states[:, 0] = 0.9 * states[:, 0] + 0.45 * winter
        states[_HISTORY:] = _STORM
        states[_HISTORY - np.array(list(_EARLIER_STORM))] = list(_EARLIER_STORM.values())
        return states

    @cached_property
    def reanalysis(self) -> xr.Dataset:
        """Hourly fields in the layout of ERA5, up to the time of issue."""
        hours = np.arange(24 * _HISTORY + 1)
        return _dataset(
            _fields(self._states, hours),
            {"valid_time": FIRST_DAY + pd.to_timedelta(hours, unit="h")},
        )

    def forecasts(self, runs: np.ndarray, *, ensemble: bool) -> xr.Dataset:
        """Return the runs that start on these days: the 50 members, or else HRES."""
        hours = np.arange(0, 24 * _LEAD_DAYS + 1, _STEP_HOURS)
        spread = (0.18 + 0.11 * np.arange(_LEAD_DAYS))[:, None]
        states = []
        for run in runs:
            errors = spread * self._random(1, run).normal(size=(_MEMBERS + 2, _LEAD_DAYS, 4))
            centre = self._states[run : run + _LEAD_DAYS] + errors[0] * (run < _HISTORY)
            states.append(centre + (errors[2:] if ensemble else errors[1] / 2))
        fields = _fields(np.array(states), hours)
        for component in ("u10", "v10"):
            fields[component] *= 0.88 if ensemble else 0.95
        fields["tp"] = _STEP_HOURS * (fields["tp"].cumsum(axis=-3) - fields["tp"][..., :1, :, :])
        coordinates = {
            "time": FIRST_DAY + pd.to_timedelta(runs, unit="D"),
            **({"number": np.arange(1, _MEMBERS + 1)} if ensemble else {}),
            "step": pd.to_timedelta(hours, unit="h"),
        }
        return _dataset(fields, coordinates)

    def sites(self) -> pd.DataFrame:
        """Return four sites in each district."""
        rows = [
            (name, _LATITUDES[row + down], _LONGITUDES[column + across])
            for name, (row, column, _) in DISTRICTS.items()
            for down, across in np.ndindex(2, 2)
        ]
        return pd.DataFrame(rows, columns=["district", "latitude", "longitude"])

    def boundaries(self) -> dict[str, object]:
        """Return GeoJSON of a made-up island, with each district around its sites."""
        random, outward = self._random(3), np.linspace(0, 1, 12)
        middle, radii = np.array([_LONGITUDES.mean(), _LATITUDES.mean()]), np.array([1.05, 0.58])
        phases = random.uniform(0, 2 * np.pi, (2, 7, 1))
        waves = np.array([2, 3, 5, 8, 13, 21, 34])[:, None]

        def point(bearings: Floats, shares: Floats | float = 1.0) -> Floats:
            reach = shares * (1.08 + 0.13 * (np.sin(waves * bearings + phases[0]) / waves).sum(0))
            return middle + radii * (reach * [np.cos(bearings), np.sin(bearings)]).T

        def border(quarter: int) -> Floats:
            bends = 0.16 * np.sin(7 * outward + phases[1, quarter % 4]) * (1 - outward)
            return point(np.pi / 2 * quarter + bends, outward)

        features = []
        for name, (row, column, _) in DISTRICTS.items():
            quarter = {(0, 2): 0, (0, 0): 1, (2, 0): 2, (2, 2): 3}[row, column]
            shore = point(np.pi / 2 * (quarter + np.linspace(0, 1, 40)))
            ring = np.vstack([border(quarter), shore[1:-1], border(quarter + 1)[::-1]]).round(4)
            geometry = {"type": "Polygon", "coordinates": [ring.tolist()]}
            features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
        return {"type": "FeatureCollection", "name": "Synthetic districts", "features": features}

    def incidents(self) -> pd.DataFrame:
        """Return a log with planned work in it, and a second row for some restorations."""
        random = self._random(2)
        fields = self.reanalysis.isel(valid_time=slice(0, -1))
        wind = np.hypot(fields["u10"].to_numpy(), fields["v10"].to_numpy())
        wind, rain = (each.reshape(_HISTORY, 24, 4, 4) for each in (wind, fields["tp"].to_numpy()))
        # What the weather does not explain is partly shared, so districts have bad days together.
        shared = random.normal(size=_HISTORY)
        parts = []
        for name, (row, column, calm) in DISTRICTS.items():
            cells = np.s_[..., row : row + 2, column : column + 2]
            gale = np.logaddexp(0, (wind[cells].max(axis=(1, 2, 3)) - 10) / 1.5) * 1.5
            wet = 1000 * rain[cells].sum(axis=1).mean(axis=(1, 2))
            luck = (0.16 + 0.012 * gale) * (shared + random.gumbel(size=_HISTORY) - 0.6)
            # Rare local damage gives the counts a heavy tail, as real networks have.
            luck += random.exponential(0.45, _HISTORY) * (random.random(_HISTORY) < 0.08)
            rate = calm * (1 + 0.1 * gale + 0.08 * gale**2) * np.exp(0.015 * wet + luck)
            for planned, mean in ((False, rate), (True, np.full(_HISTORY, 0.6))):
                days = np.repeat(np.arange(_HISTORY), random.poisson(mean))
                minutes = pd.to_timedelta(1440 * days + random.integers(0, 1440, len(days)), "min")
                columns = {"started": FIRST_DAY + minutes, "district": name, "planned": planned}
                parts.append(pd.DataFrame(columns))
        log = pd.concat(parts).sort_values("started", kind="stable", ignore_index=True)
        log.insert(0, "reference", [f"SYN-{number:06}" for number in log.index + 1])
        stages = log.sample(frac=0.1, random_state=random).assign(stage=2)
        return pd.concat([log.assign(stage=1), stages]).sort_index(kind="stable")


def _fields(states: Floats, hours: np.ndarray) -> dict[str, Floats]:
    """Turn states (..., day, 4) into wind and hourly rain (..., hour, latitude, longitude)."""
    day = np.minimum(hours // 24, states.shape[-2] - 1)
    windy, wet, north, east = np.moveaxis(states[..., day, :], -1, 0)[..., None, None]
    afternoon = np.sin(np.pi * (hours % 24) / 24)[:, None, None] ** 2
    peak = 8.5 * np.exp(0.33 * windy + 0.09 * (north * _NORTH + east * _EAST) - 0.04 * _EAST)
    speed, bearing = peak * (0.55 + 0.45 * afternoon), 0.5 + 0.4 * north
    rain = np.maximum(wet + 0.4 - 0.2 * _EAST, 0) ** 1.6 * afternoon / 2500
    return {"u10": speed * np.cos(bearing), "v10": speed * np.sin(bearing), "tp": rain}


def _dataset(fields: dict[str, Floats], leading: dict[str, object]) -> xr.Dataset:
    coordinates = {**leading, "latitude": _LATITUDES, "longitude": _LONGITUDES}
    variables = {
        name: (tuple(coordinates), values.astype(np.float32), {"units": _UNITS[name]})
        for name, values in fields.items()
    }
    return xr.Dataset(variables, coordinates, {"title": "Synthetic weather from xflex-r demo"})


def _write_netcdf(make: Callable[[], xr.Dataset], path: Path) -> None:
    with atomic_path(path) as temporary:
        make().to_netcdf(temporary, engine="netcdf4")
