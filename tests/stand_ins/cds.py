"""The Climate Data Store: jobs that are submitted, polled and then downloaded."""

import io
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stand_ins.server import Reply, StandIn, ranged
from xflex_r.sources import clock

_STEPS = {"reanalysis-era5-single-levels": 0.25, "reanalysis-era5-land": 0.1}
_VARIABLES = {
    "10m_u_component_of_wind": ("u10", "m s**-1"),
    "10m_v_component_of_wind": ("v10", "m s**-1"),
    "10m_wind_gust_since_previous_post_processing": ("fg10", "m s**-1"),
    "2m_temperature": ("t2m", "K"),
    "2m_dewpoint_temperature": ("d2m", "K"),
    "total_precipitation": ("tp", "m"),
    "volumetric_soil_water_layer_1": ("swvl1", "m**3 m**-3"),
}


def problem(status, title, detail):
    return Reply({"type": title, "title": title, "status": status, "detail": detail}, status)


class Cds(StandIn):
    """Set these attributes at any time. ``jobs`` holds the data set and request of each job.

    key: The key to insist on.
    history_until: The last hour that it has.
    status: What every job is said to be: successful, accepted or failed.
    expired: The numbers of the jobs that it has forgotten, as text.
    licence_accepted: Whether the user has agreed to the licence.
    """

    def __init__(self, weather=None):
        super().__init__(weather)
        self.key, self.status, self.licence_accepted = "synthetic-cds-key", "successful", True
        self.history_until = pd.Timestamp(clock.now()).floor("h") - pd.Timedelta(days=5)
        self.jobs, self.expired = [], set()
        self._files = {}

    def answer(self, request):
        parts = request.path.strip("/").split("/")
        if parts[0] == "catalogue":
            return Reply({"messages": []})
        if parts[0] == "cache":
            return ranged(request, self._files[parts[1]])
        if (key := request.headers["PRIVATE-TOKEN"]) != self.key:
            return problem(401, "Authentication failed", f"The token {key} is not valid")
        match parts:
            case ["retrieve", "v1", "processes", dataset] if dataset in _STEPS:
                return Reply({"id": dataset})
            case ["retrieve", "v1", "processes", dataset, "execution"]:
                return self._submit(dataset, json.loads(request.body)["inputs"])
            case ["retrieve", "v1", "jobs", job, *_] if job in self.expired:
                return problem(404, "job not found", job)
            case ["retrieve", "v1", "jobs", job]:
                return Reply(self._job(job, self.status))
            case ["retrieve", "v1", "jobs", job, "results"] if self.status == "failed":
                return problem(400, "The job has failed", "MARS returned no data")
            case ["retrieve", "v1", "jobs", job, "results"]:
                asset = {"href": f"{self.url}/cache/{job}", "file:size": len(self._files[job])}
                return Reply({"asset": {"value": asset | {"type": "application/zip"}}})
        return problem(404, "not found", request.path)

    def _job(self, job, status):
        links = [{"rel": "monitor", "href": f"{self.url}/retrieve/v1/jobs/{job}"}]
        return {"type": "process", "jobID": job, "status": status, "links": links}

    def _submit(self, dataset, inputs):
        if not self.licence_accepted:
            return problem(403, "required licences not accepted", "Not all have been accepted")
        month = f"{inputs['year'][0]}-{inputs['month'][0]}"
        times = pd.to_datetime([f"{month}-{d} {t}" for d in inputs["day"] for t in inputs["time"]])
        if not len(times := times[times <= self.history_until]):
            return problem(
                400,
                "invalid request",
                "None of the data you have requested is available yet, please revise the period "
                f"requested. The latest date available for this dataset is: {self.history_until}",
            )
        if (dataset, inputs) not in self.jobs:
            self._files[str(len(self.jobs))] = self._result(dataset, inputs, times)
        self.jobs.append((dataset, inputs))
        self.expired.discard(str(self.jobs.index((dataset, inputs))))
        return Reply(self._job(str(self.jobs.index((dataset, inputs))), "accepted"), 201)

    def _result(self, dataset, inputs, times):
        step, (north, west, south, east) = _STEPS[dataset], inputs["area"]
        latitude = np.arange(north, south - 1e-6, -step)
        longitude = np.arange(west, east + 1e-6, step)
        hours = pd.date_range(times[0] - pd.Timedelta(hours=23), times[-1], freq="h")
        weather = self.weather.at(*np.meshgrid(latitude, longitude, indexing="ij"), hours)
        weather["tp"] = rain = weather["tp"] / 1000
        if "land" in dataset:
            days = rain[..., : len(hours) // 24 * 24].reshape(*rain.shape[:2], -1, 24)
            rest = rain[..., len(hours) // 24 * 24 :]
            totals = [days.cumsum(axis=-1).reshape(*rain.shape[:2], -1), rest.cumsum(axis=-1)]
            weather["tp"] = np.concatenate(totals, axis=-1)
        coordinates = {"valid_time": times, "latitude": latitude, "longitude": longitude}
        coordinates |= {"number": 0, "expver": ("valid_time", ["0001"] * len(times))}
        streams = {}
        for name, unit in map(_VARIABLES.get, inputs["variable"]):
            kind = {"tp": "accum", "fg10": "max"}.get(name) if "land" not in dataset else None
            values = np.moveaxis(weather[name][..., 23:], -1, 0).astype(np.float32)
            array = ("valid_time", "latitude", "longitude"), values, {"units": unit}
            streams.setdefault(kind or "instant", {})[name] = array
        files = {kind: _netcdf(xr.Dataset(each, coordinates)) for kind, each in streams.items()}
        if len(files) == 1:
            return files.popitem()[1]
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for kind, content in files.items():
                archive.writestr(f"data_stream-oper_stepType-{kind}.nc", content)
        return packed.getvalue()


def _netcdf(dataset):
    with tempfile.TemporaryDirectory() as folder:
        # In a thread, HDF5 prints a complaint if the file is not there first.
        (path := Path(folder) / "data.nc").touch()
        dataset.to_netcdf(path, engine="netcdf4")
        return path.read_bytes()
