"""Open-Meteo's archive, forecast and ensemble APIs and its metadata, on one address."""

import numpy as np
import pandas as pd

from stand_ins.server import Reply, StandIn, latest_run
from xflex_r.sources import clock

#: Their name: ours, the unit, and the decimals.
_VARIABLES = {
    "wind_speed_10m": ("ws10", "m/s", 2),
    "wind_direction_10m": ("direction", "°", 0),
    "wind_gusts_10m": ("fg10", "m/s", 2),
    "temperature_2m": ("t2m", "°C", 1),
    "dew_point_2m": ("d2m", "°C", 1),
    "precipitation": ("tp", "mm", 2),
    "soil_moisture_0_to_7cm": ("swvl1", "m³/m³", 3),
    "snow_depth_water_equivalent": ("sd", "mm", 1),
    "snow_depth": ("sde", "m", 2),
    "cape": ("cape", "J/kg", 0),
}
_MODELS = {
    "/v1/archive": ["era5"],
    "/v1/forecast": ["ecmwf_ifs025"],
    "/v1/ensemble": ["ecmwf_ifs025", "ecmwf_ifs025_ensemble"],
}
#: What hours before a run's start hold, so that a test can tell if they were used.
OLDER_RUN = 77.0


def error(reason, status=400):
    return Reply({"error": True, "reason": reason}, status)


class OpenMeteo(StandIn):
    """Set these attributes at any time.

    run, deterministic_run: The latest of each; the second follows the first if it is None.
    history_until: The last hour of ERA5, after which come nulls.
    published_hours: How far the run reaches, by their name of a variable or under None for all.
    key: The key to insist on.
    has_metadata: False for a server of one's own, which has no meta.json by default.
    older_gusts: A ``Weather`` whose gusts are served after 90 hours, as an older run's might be.
    sea: Cells that are passed over for the one to their north, unless cell_selection is nearest.
    """

    def __init__(self, weather=None, *, run=None, members=50):
        super().__init__(weather)
        self.run, self.deterministic_run, self.members = run or latest_run(), None, members
        self.history_until = pd.Timestamp(clock.now()).floor("D") - pd.Timedelta(days=5, hours=1)
        self.published_hours = {None: 144}
        self.key, self.has_metadata, self.older_gusts, self.sea = None, True, None, set()
        #: The time and weight of each request, as the free service counts them.
        self.calls = []

    def rate_limited(self):
        return error("Minutely API request limit exceeded. Please try again in one minute.", 429)

    def answer(self, request):
        for model in _MODELS["/v1/ensemble"]:
            if self.has_metadata and request.path == f"/data/{model}/static/meta.json":
                return self._metadata(self._run(model.endswith("ensemble")))
        query = request.query
        if request.path not in _MODELS:
            return error("Not Found", 404)
        if self.key and query.get("apikey") != self.key:
            return error("The supplied API key is invalid.")
        names = query["hourly"].split(",")
        if query["models"] not in _MODELS[request.path] or not set(names) <= set(_VARIABLES):
            return error("Data corrupted at path ''. Cannot initialize from invalid String value.")
        times = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h")
        is_history, is_ensemble = request.path == "/v1/archive", request.path == "/v1/ensemble"
        if is_history and times[-1].date() > clock.now().date():
            return error("Parameter 'end_date' is out of allowed range from 1940-01-01 to today")
        if query.get("cell_selection", "land") not in ("land", "sea", "nearest"):
            return error("Cannot initialize GridSelectionMode from invalid String value.")
        points = list(zip(query["latitude"].split(","), query["longitude"].split(","), strict=True))
        members = np.arange(self.members + 1 if is_ensemble else 1)
        weight = len(points) * max(1, len(names) * len(members) / 10 * max(1, len(times) / 336))
        if len(points) > 1000 or weight > 5000:
            return error("Your API call requests too much data.")
        today = sum(each for time, each in self.calls if time.date() == clock.now().date())
        if not self.key and today >= 10_000:
            return error("Daily API request limit exceeded. Please try again tomorrow.", 429)
        self.calls.append((clock.now(), weight))
        run = None if is_history else self._run(is_ensemble)
        places = [self._place(point, names, times, members, run, query) for point in points]
        for number, place in enumerate(places[1:], 1):
            place["location_id"] = number
        return Reply(places if len(places) > 1 else places[0])

    def _run(self, is_ensemble):
        return pd.Timestamp(self.run if is_ensemble else self.deterministic_run or self.run)

    def _metadata(self, run):
        start = int(run.timestamp())
        return Reply(
            {
                "last_run_initialisation_time": start,
                "last_run_modification_time": start + 8 * 3600,
                "last_run_availability_time": start + 8 * 3600 + 300,
                "temporal_resolution_seconds": 10800,
                "data_end_time": start + (self.published_hours[None] + 3) * 3600,
                "update_interval_seconds": 21600,
            }
        )

    def _place(self, point, names, times, members, run, query):
        north, east = (round(float(each) * 4) / 4 for each in point)
        if (north, east) in self.sea and query.get("cell_selection") != "nearest":
            north += 0.25
        weather = self.weather.at(north, east, times, members)
        if self.older_gusts and run is not None:
            late = times > run + pd.Timedelta(hours=90)
            weather["fg10"][:, late] = self.older_gusts.at(north, east, times[late], members)[
                "fg10"
            ]
        hourly = {"time": np.datetime_as_string(times.to_numpy(), "m").tolist()}
        units = {"time": "iso8601"}
        for name in names:
            ours, unit, decimals = _VARIABLES[name]
            values = weather[ours] - (273.15 if unit == "°C" else 0)
            if unit == "m/s" and query.get("wind_speed_unit") != "ms":
                values, unit = values * 3.6, "km/h"
            if run is None:
                last = pd.Timestamp(self.history_until)
            else:
                hours = self.published_hours.get(name, self.published_hours[None])
                last = run + pd.Timedelta(hours=hours)
                values[:, times <= run if ours in ("tp", "fg10") else times < run] = OLDER_RUN
            values = np.where(times <= last, values.round(decimals), None)
            for member in members:
                column = f"{name}_member{member:02}" if member else name
                hourly[column], units[column] = values[member].tolist(), unit
        return {
            "latitude": north,
            "longitude": east,
            "generationtime_ms": 0.5,
            "utc_offset_seconds": 0,
            "timezone": "GMT",
            "timezone_abbreviation": "GMT",
            "elevation": 38.0,
            "hourly_units": units,
            "hourly": hourly,
        }
