"""A combined forecast as an xarray Dataset, and as NetCDF."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xflex_r import __version__
from xflex_r.ensemble.bands import DistrictBands, bands_by_row
from xflex_r.schema.members import FORECAST_KEYS
from xflex_r.storage import PathLike, atomic_path

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_MEANINGS = {
    "base_time": "start of the weather forecast, UTC",
    "lead_hours": "hours from base_time to the start of the day forecast",
    "date": "day forecast",
    "faults": "quantile of the number of faults",
    "cdf": "probability of at most this count of faults",
    "members": "number of members combined",
    "outside_range": "covariates in which a member is beyond the training range",
    "outside_weight": "weight of the members beyond the training range",
    "so_far": "faults that had come on the day of issue",
    "amber_limit": "most faults that are green",
    "red_limit": "most faults that are amber",
}


def forecast_dataset(
    table: pd.DataFrame, dist: xr.Dataset, bands: DistrictBands | None
) -> xr.Dataset:
    """Lay a forecast's table and distributions out by its keys, with NaN or "" for no forecast."""
    if bands is not None:
        for limits, rows in bands_by_row(bands, table["district"], len(table)):
            table.loc[rows, ["amber_limit", "red_limit"]] = float(limits.amber), float(limits.red)
    rows_first = dist.assign({name: ("row", table[name].to_numpy()) for name in table.columns})
    dataset = rows_first.set_index(row=FORECAST_KEYS).unstack("row").transpose(*FORECAST_KEYS, ...)
    for name in {"band", "outside_range", "doubt"} & set(table.columns):
        dataset[name] = dataset[name].fillna("").astype(str)
    dataset = dataset.assign_coords(district=np.array(list(dataset.indexes["district"]), dtype=str))
    for name in _MEANINGS.keys() & dataset.variables.keys():
        dataset[name].attrs["long_name"] = _MEANINGS[name]
    return dataset.assign_attrs(
        title="Probabilistic forecast of daily faults",
        source=f"xflex-r {__version__}",
        format_version=FORMAT_VERSION,
    )


def write_netcdf(dataset: xr.Dataset, path: PathLike) -> None:
    """Write atomically: NetCDF-4 with the netCDF4 package, and NetCDF-3 without it."""
    with atomic_path(path) as temporary:
        dataset.to_netcdf(temporary)
