"""Synthetic weather for the tests of tests/features and tests/ingest/weather."""

import numpy as np
import pandas as pd
import xarray as xr

SITES = pd.DataFrame(
    {
        "district": ["West", "East", "West", "East", "West"],
        "latitude": [55.1, 55.6, 55.9, 55.25, 55.47],
        "longitude": [-0.9, 0.3, -0.1, 0.5, -0.62],
    }
)


def one_site(latitude, longitude):
    return pd.DataFrame({"district": ["A"], "latitude": [latitude], "longitude": [longitude]})


def reanalysis(start="2020-01-01", hours=73, seed=0):
    """Random hourly fields in ERA5's layout, on a grid that crosses Greenwich."""
    random, shape = np.random.default_rng(seed), (hours, 5, 7)
    fields = {
        "u10": (random.normal(3, 5, shape), "m s**-1"),
        "v10": (random.normal(1, 5, shape), "m s**-1"),
        "t2m": (random.normal(280, 4, shape), "K"),
        "tp": (random.exponential(0.0003, shape), "m"),
    }
    coordinates = {
        "valid_time": pd.date_range(start, periods=hours, freq="h"),
        "latitude": np.linspace(56, 55, 5),
        "longitude": np.linspace(-1, 0.5, 7),
    }
    variables = {k: (tuple(coordinates), v, {"units": unit}) for k, (v, unit) in fields.items()}
    return xr.Dataset(variables, coordinates)


def forecast(truth, runs, steps, numbers=None):
    """Runs that foresee ``truth``, with running totals. Member n is stronger by n percent."""
    runs, steps = pd.DatetimeIndex(runs), pd.to_timedelta(list(steps), unit="h")
    valid = xr.DataArray(runs, coords={"time": runs}) + xr.DataArray(steps, coords={"step": steps})
    fields = truth.assign(tp=truth["tp"].cumsum("valid_time")).sel(valid_time=valid)
    fields["tp"] = fields["tp"] - fields["tp"].isel(step=0, drop=True)
    if numbers is not None:
        fields = fields * (1 + xr.DataArray(list(numbers), coords={"number": list(numbers)}) / 100)
    for name in fields:
        fields[name].attrs = truth[name].attrs
    return fields
