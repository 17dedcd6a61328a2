"""dynamical.org's archive: sharded Zarr 3 of synthetic weather in its layout, with byte ranges."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from stand_ins.server import Reply, StandIn, ranged

PATHS = {
    "ens": "/ecmwf-ifs-ens-forecast-15-day-0-25-degree/v0.1.0.zarr",
    "gefs": "/noaa-gefs-forecast-35-day/v0.2.0.zarr",
}
_FIRST_GUST = pd.Timestamp("2024-11-13")


class Dynamical(StandIn):
    """``runs`` are the days that it lists, and ``blank`` those of them that were never written.

    The grid covers ``area`` (north, west, south, east), in chunks of 4 by 4 cells and shards of
    8 by 8. ``dataset`` is all that it serves.
    """

    def __init__(
        self, runs, *, area, weather=None, product="ens", members=3, hours=30, blank=(), names=None
    ):
        super().__init__(weather)
        self.root = PATHS[product]
        self.dataset = self._dataset(pd.DatetimeIndex(runs), area, product, members, hours, blank)
        self.dataset = self.dataset[names or list(self.dataset)]
        self._files = _stored(self.dataset)

    def answer(self, request):
        key = request.path.removeprefix(f"{self.root}/")
        if key not in self._files:
            return Reply(b"<Error><Code>NoSuchKey</Code></Error>", 404)
        return ranged(request, self._files[key].to_bytes())

    def _dataset(self, runs, area, product, members, hours, blank):
        north, west, south, east = area
        latitude, longitude = (
            np.arange(north, south - 0.1, -0.25),
            np.arange(west, east + 0.1, 0.25),
        )
        grid = [each[None] for each in np.meshgrid(latitude, longitude, indexing="ij")]
        fields = {}
        for run in runs:
            times = pd.date_range(run, periods=hours + 1, freq="h")
            hourly = self.weather.at(*grid, times, np.arange(members)[:, None, None])
            gust, rain = (hourly[name][..., 1:] for name in ("fg10", "tp"))
            start = np.full((*gust.shape[:-1], 1), np.nan)
            gust, rain = (each.reshape(*gust.shape[:-1], -1, 3) for each in (gust, rain))
            own = {
                ("wind_u_10m", "m s-1"): hourly["u10"][..., ::3],
                ("wind_v_10m", "m s-1"): hourly["v10"][..., ::3],
                ("temperature_2m", "degree_Celsius"): hourly["t2m"][..., ::3] - 273.15,
                ("precipitation_surface", "kg m-2 s-1"): np.concatenate(
                    [start, rain.mean(axis=-1) / 3600], axis=-1
                ),
            }
            if product == "ens":
                peak = np.concatenate([start, gust.max(axis=-1)], axis=-1)
                own["wind_gust_10m", "m s-1"] = peak * (1 if run >= _FIRST_GUST else np.nan)
            else:
                own["wind_gust_surface", "m s-1"] = hourly["i10fg"][..., ::3]
            for key, values in own.items():
                fields.setdefault(key, []).append(values * (np.nan if run in blank else 1))
        given = "init_time", "ensemble_member", "latitude", "longitude", "lead_time"
        dataset = xr.Dataset(
            {
                name: (given, np.float32(each), {"units": unit})
                for (name, unit), each in fields.items()
            },
            {
                "init_time": runs,
                "lead_time": pd.to_timedelta(np.arange(0, hours + 1, 3), unit="h"),
                "ensemble_member": np.arange(members, dtype=np.int16),
                "latitude": latitude,
                "longitude": longitude,
            },
        )
        dataset.coords["valid_time"] = dataset["init_time"] + dataset["lead_time"]
        middle = ("lead_time", "ensemble_member")[:: 1 if product == "ens" else -1]
        return dataset.transpose("init_time", *middle, "latitude", "longitude")


def _stored(dataset):
    from zarr.codecs import BloscCodec
    from zarr.storage import MemoryStore

    encoding = {
        name: {
            "chunks": (1, *array.shape[1:3], 4, 4),
            "shards": (1, *array.shape[1:3], 8, 8),
            "compressors": [BloscCodec(cname="zstd", clevel=3)],
            "fill_value": np.nan,
        }
        for name, array in dataset.items()
    }
    encoding["init_time"] = {"units": "seconds since 1970-01-01", "dtype": "int64"}
    encoding["lead_time"] = {"units": "seconds", "dtype": "float64"}
    files = {}
    # Zarr warns that consolidated metadata is not yet part of its specification.
    with warnings.catch_warnings(action="ignore"):
        dataset.to_zarr(MemoryStore(files), zarr_format=3, consolidated=True, encoding=encoding)
    return files
