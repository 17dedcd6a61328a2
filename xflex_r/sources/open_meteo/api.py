"""Open-Meteo's addresses, limits and answers."""

from __future__ import annotations

import math
import os
import re
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xflex_r.counting import counted
from xflex_r.errors import InputError, Setting
from xflex_r.sources import clock
from xflex_r.sources.console import say, size_text
from xflex_r.sources.http import Answer, BadAnswerError, Http
from xflex_r.sources.wanted import Point, cell_centre

KEY_VARIABLE = "OPEN_METEO_API_KEY"
#: The free service's limits, in the calls that ``WeatherModel.calls`` counts.
CALLS_A_MINUTE, CALLS_AN_HOUR, CALLS_A_DAY = 600, 5_000, 10_000

_CALLS_A_REQUEST = 280
_POINTS_A_REQUEST = 100
_BYTES_A_VALUE = 5
_SPEED, _DIRECTION = "wind_speed_10m", "wind_direction_10m"
#: Our name: Open-Meteo's, and the unit that we ask for.
VARIABLES = {
    "ws10": (_SPEED, "m/s"),
    "u10": (_DIRECTION, "m/s"),
    "v10": (_DIRECTION, "m/s"),
    "fg10": ("wind_gusts_10m", "m/s"),
    "t2m": ("temperature_2m", "°C"),
    "d2m": ("dew_point_2m", "°C"),
    "tp": ("precipitation", "mm"),
    "swvl1": ("soil_moisture_0_to_7cm", "m³/m³"),
    "sd": ("snow_depth_water_equivalent", "mm"),
    "sde": ("snow_depth", "m"),
    "cape": ("cape", "J/kg"),
}
_UNITS = dict(VARIABLES.values()) | {_DIRECTION: "°"}
_MEMBER = re.compile(r"(?P<name>.*?)(?:_member(?P<number>\d{1,3}))?")


class WeatherModel(NamedTuple):
    """One of the weather models that Open-Meteo serves."""

    name: str
    host: str
    path: str
    members: int = 1

    def calls(self, variables: Iterable[str], days: int) -> float:
        """Return what one point counts as: a call is 10 variables for 14 days, of one member."""
        return max(1.0, len(_fields(variables)) * self.members / 10 * max(1.0, days / 14))

    def size(self, variables: Iterable[str], days: int) -> int:
        """Return about how many bytes of JSON one point takes."""
        return 24 * days * (len(_fields(variables)) * self.members * _BYTES_A_VALUE + 19)

    def batch(self, variables: Iterable[str], days: int) -> int:
        """Return how many points to ask for at once."""
        return max(1, min(_POINTS_A_REQUEST, int(_CALLS_A_REQUEST / self.calls(variables, days))))


ERA5 = WeatherModel("era5", "archive-api", "/v1/archive")
ENSEMBLE = WeatherModel("ecmwf_ifs025_ensemble", "ensemble-api", "/v1/ensemble", members=51)
DETERMINISTIC = WeatherModel("ecmwf_ifs025", "api", "/v1/forecast")


class LatestRun(NamedTuple):
    """The run that a model's answers come from."""

    base_time: datetime
    available: datetime
    #: Where its values end, and those of an older, longer run go on.
    end: datetime


class OpenMeteo:
    """Asks one question at a time, as the free service requires. Enter ``http`` first."""

    def __init__(self, base_url: str | None, cell_selection: str | None = None) -> None:
        self.base_url, self.cell_selection = base_url, cell_selection or "nearest"
        if self.cell_selection not in ("nearest", "land"):
            raise InputError(
                Setting("cell_selection"), f" must be nearest or land, not {cell_selection!r}."
            )
        self._key = os.environ.get(KEY_VARIABLE, "").strip()
        self._recent: deque[tuple[datetime, float]] = deque()
        self.http = Http("Open-Meteo", secrets=[self._key], pause=_pause)

    @property
    def is_free(self) -> bool:
        """Whether the free service's limits apply."""
        return not self._key

    def announce(self, calls: float, size: float) -> None:
        """Say how large a download is, and on what terms."""
        cost = counted(calls, "call")
        say(f"Fetching about {size_text(size)} from Open-Meteo, which counts as {cost}.")
        if self._key:
            return
        say(f"Its free service is for non-commercial use only. For other use, set {KEY_VARIABLE}.")
        if calls > CALLS_AN_HOUR:
            say(
                f"The free service allows {CALLS_AN_HOUR:,} calls an hour and {CALLS_A_DAY:,} a "
                "day, so this will stop part of the way. Run it again later, and it goes on."
            )
        elif calls > CALLS_A_MINUTE:
            minutes = math.ceil(calls / CALLS_A_MINUTE)
            say(f"At its {CALLS_A_MINUTE} calls a minute, this takes about {minutes} minutes.")

    def latest_run(self, model: WeatherModel) -> LatestRun | None:
        """Return the run from the model's metadata, since the answers do not name it.

        A server of the user's own has no metadata unless it is set up to, and then gives None.
        """
        absent = (403, 404) if self.base_url else ()

        def read(answer: Answer) -> LatestRun | None:
            if answer.status in absent:
                return None
            try:
                content = answer.json()
                start = content["last_run_initialisation_time"]
                available = content.get("last_run_availability_time", start)
                times = start, available, content.get("data_end_time", start)
                return LatestRun(*(datetime(1970, 1, 1) + timedelta(seconds=t) for t in times))
            except (KeyError, TypeError, ValueError, OverflowError):
                raise answer.is_not("the time of a run") from None

        url = self._url(model, f"/data/{model.name}/static/meta.json")
        return self.http.ask(url, read, limit=100_000, allow=absent, params=self._credentials())

    def series(
        self,
        model: WeatherModel,
        points: Sequence[Point],
        variables: Sequence[str],
        first: date,
        last: date,
    ) -> xr.Dataset:
        """Return hourly values of whole UTC days, by ``point``, ``member`` and ``time``."""
        hours = pd.date_range(first, last + timedelta(days=1), freq="h", inclusive="left")
        days, fields = len(hours) // 24, _fields(variables)
        parameters = {
            "latitude": ",".join(f"{north:.4f}" for north, _ in points),
            "longitude": ",".join(f"{east:.4f}" for _, east in points),
            "hourly": ",".join(fields),
            "models": model.name,
            "start_date": first.isoformat(),
            "end_date": last.isoformat(),
            "wind_speed_unit": "ms",
            "timezone": "GMT",
            "cell_selection": self.cell_selection,
        }
        self._pace(len(points) * model.calls(variables, days))
        values = self.http.ask(
            self._url(model, model.path),
            lambda answer: _read(answer, fields, len(points), hours),
            limit=1_000_000 + 10 * len(points) * model.size(variables, days),
            params=parameters | self._credentials(),
        )
        arrays = {}
        for name in variables:
            field, unit = VARIABLES[name]
            array = values[field]
            if field == _DIRECTION:
                turn = np.sin if name == "u10" else np.cos
                # A calm has no direction.
                array = np.where(values[_SPEED] == 0, 0, -values[_SPEED] * turn(np.radians(array)))
            arrays[name] = ("point", "member", "time"), array.astype(np.float32), {"units": unit}
        return xr.Dataset(arrays, {"point": point_numbers(points), "time": hours})

    def _url(self, model: WeatherModel, path: str) -> str:
        host = f"https://{'customer-' if self._key else ''}{model.host}.open-meteo.com"
        return (self.base_url or host) + path

    def _credentials(self) -> dict[str, str]:
        return {"apikey": self._key} if self._key else {}

    def _pace(self, calls: float) -> None:
        """Wait until these calls fit in the free service's minute."""
        if self._key:
            return
        while self._recent and sum(each for _, each in self._recent) + calls > CALLS_A_MINUTE:
            asked, _ = self._recent.popleft()
            if (wait := 61 - (clock.now() - asked).total_seconds()) > 0:
                clock.sleep(min(wait, 61))
        self._recent.append((clock.now(), calls))


def history_calls_a_day(cells: int) -> int:
    """Return what an hourly job spends on ERA5: a look at one cell, and one new day of them all."""
    return 24 + cells


def point_numbers(points: Iterable[Point]) -> np.ndarray:
    """Return a number that stands for each position, so that downloads can be aligned."""
    numbers = [round((a + 90) * 1e4) * 10**7 + round((b + 180) * 1e4) for a, b in points]
    return np.array(numbers, np.int64)


def placed(dataset: xr.Dataset, points: Sequence[Point]) -> xr.Dataset:
    """Return a series for each point, at its cell's middle, so that all sites there read it."""
    north, east = np.array([cell_centre(each) for each in points]).T
    aligned = dataset.reset_coords(drop=True).reindex(point=point_numbers(points))
    return aligned.assign_coords(latitude=("point", north), longitude=("point", east))


def _fields(variables: Iterable[str]) -> list[str]:
    fields = [VARIABLES[name][0] for name in variables]
    return list(dict.fromkeys([_SPEED, *fields] if _DIRECTION in fields else fields))


def _pause(reason: str) -> float:
    """Open-Meteo sends no Retry-After, but names the limit."""
    waits = {"minutely": 60.0, "hourly": 3600.0, "daily": 86400.0}
    return next((wait for limit, wait in waits.items() if limit in reason.lower()), 0.0)


def _read(
    answer: Answer, fields: list[str], points: int, hours: pd.DatetimeIndex
) -> dict[str, np.ndarray]:
    """Return each field by point, member and hour. Nulls and absent hours are NaN."""
    content = answer.json()
    places = content if isinstance(content, list) else [content]
    try:
        tables = [_read_place(place, fields, hours) for place in places]
        values = {field: np.stack([table[field] for table in tables]) for field in fields}
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise answer.is_not("the hourly series that we asked for") from None
    if len(places) != points:
        raise BadAnswerError(f"sent {len(places)} places where we asked for {points}")
    return values


def _read_place(place: Any, fields: list[str], hours: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    hourly = place["hourly"]
    times = np.array(hourly["time"], "M8[s]") - np.timedelta64(place["utc_offset_seconds"], "s")
    at = hours.get_indexer(pd.DatetimeIndex(times))
    if not (at >= 0).any():
        raise ValueError
    columns = [parts for parts in map(_MEMBER.fullmatch, hourly) if parts]
    members = 1 + max(int(parts["number"] or 0) for parts in columns)
    table = {field: np.full((members, len(hours)), np.nan) for field in fields}
    for field in fields:
        if (unit := place["hourly_units"][field]) != _UNITS[field]:
            raise InputError(
                f"Open-Meteo has no {field} for this model. Leave out the features that need it."
                if unit == "undefined"
                else f"Open-Meteo sent {field} in {unit!r}, where we asked for {_UNITS[field]}."
            )
    for parts in columns:
        if parts["name"] in table:
            column = np.array(hourly[parts[0]], float).reshape(len(at))
            table[parts["name"]][int(parts["number"] or 0), at[at >= 0]] = column[at >= 0]
    return table
