"""Synthetic hourly grids into daily features: xflex-r against xarray's interp and resample.

    ./run python3 benchmarks/weather.py [--years 14] [--sites 3000]

Each way runs in a process of its own, start-up included, and the two tables must agree.
The grids take 100 MB a year in the temporary folder, and are removed afterwards.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

FEATURES = ["ws10_max", "ws10_mean", "t2m_mean", "t2m_max", "tp_sum", "tp_q90"]
LATITUDES, LONGITUDES = np.arange(58, 51.9, -0.25), np.arange(-7, 0.1, 0.25)


def write_inputs(folder: Path, years: int, sites: int) -> None:
    random = np.random.default_rng(1)
    for year in range(2010, 2010 + years):
        times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h")
        shape = len(times), len(LATITUDES), len(LONGITUDES)
        fields = {}
        for name, unit, low, width in (
            ("u10", "m s**-1", -10, 25),
            ("v10", "m s**-1", -10, 20),
            ("t2m", "K", 270, 25),
            ("tp", "m", 0, 0.0004),
        ):
            values = low + width * random.random(shape, np.float32)
            fields[name] = ("valid_time", "latitude", "longitude"), values, {"units": unit}
        coordinates = {"valid_time": times, "latitude": LATITUDES, "longitude": LONGITUDES}
        xr.Dataset(fields, coordinates).to_netcdf(folder / f"{year}.nc")
    latitude = random.uniform(52.1, 57.9, sites)
    table = {
        "district": [f"D{band:02}" for band in pd.qcut(latitude, 11, labels=False)],
        "latitude": latitude,
        "longitude": random.uniform(-6.9, -0.1, sites),
    }
    pd.DataFrame(table).to_csv(folder / "sites.csv", index=False)


def plain(folder: Path) -> None:
    """A year at a time, and districts before days, which is the quicker order in xarray."""
    sites = pd.read_csv(folder / "sites.csv").rename_axis("site").to_xarray()
    days, rain = [], []
    for path in sorted(folder.glob("*.nc")):
        with xr.open_dataset(path) as grids:
            at = grids.interp(latitude=sites.latitude, longitude=sites.longitude)
        at = at.rename(valid_time="date").assign_coords(district=sites.district)
        states = xr.Dataset({"ws10": np.hypot(at.u10, at.v10), "t2m": at.t2m}).groupby("district")
        highs = states.max("site").resample(date="1D").max()
        means = states.mean("site").resample(date="1D").mean()
        days.append(
            highs.to_dataframe().join(means.to_dataframe(), lsuffix="_max", rsuffix="_mean")
        )
        rain.append(1000 * at.tp.resample(date="1D", closed="right", label="left").sum())
    totals = xr.concat(rain, "date").groupby("date").sum().groupby("district")
    table = pd.concat(days).reorder_levels(["district", "date"])
    for name, values in (("tp_sum", totals.mean("site")), ("tp_q90", totals.quantile(0.9, "site"))):
        table[name] = values.transpose("district", "date").to_series()
    table.sort_index().reset_index().to_parquet(folder / "plain.parquet")


def measure(label: str, *arguments: object) -> tuple[float, float]:
    started = time.perf_counter()
    quiet = {"XFLEX_QUIET": "1", "OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | quiet,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{label} failed")
    wall, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    print(f"{label:44}{wall:8.1f}{cpu:8.1f}{usage.ru_maxrss / 1024:10.0f}", flush=True)
    return wall, cpu


def compare(folder: Path, years: int, sites: int) -> None:
    # In another process, since a child's peak memory starts from its parent's.
    options = ["--years", str(years), "--sites", str(sites)]
    subprocess.run([sys.executable, __file__, "--write", folder, *options], check=True)
    files, output = sorted(folder.glob("*.nc")), folder / "ours.parquet"
    print(f"{sites:,} sites, {len(LATITUDES)} x {len(LONGITUDES)} cells")
    print(f"{'':44}{'wall s':>8}{'CPU s':>8}{'peak MiB':>10}")
    for count in sorted({1, max(1, years // 2), years}):
        ours = measure(
            f"xflex-r weather, {count} year(s)",
            *("-m", "xflex_r", "weather", *files[:count], "--sites", folder / "sites.csv"),
            *("--product", "era5", "--features", ",".join(FEATURES), "-o", output),
        )
    theirs = measure(f"xarray interp and resample, {years} year(s)", __file__, "--plain", folder)
    table, expected = pd.read_parquet(output), pd.read_parquet(folder / "plain.parquet")
    whole = table["complete"]
    assert (~whole).sum() == 11, "only the last day lacks its closing hour"
    difference = np.abs(table[FEATURES] - expected[FEATURES])[whole].to_numpy().max()
    assert difference < 1e-3, difference
    print(f"{theirs[0] / ours[0]:.1f} times faster by wall time, {theirs[1] / ours[1]:.1f} by CPU")
    print(f"largest difference in {whole.sum():,} rows: {difference:.1g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=14)
    parser.add_argument("--sites", type=int, default=3000)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--plain", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write_inputs(options.write, options.years, options.sites)
    elif options.plain:
        plain(options.plain)
    else:
        with tempfile.TemporaryDirectory(prefix="xflex-r-") as folder:
            compare(Path(folder), options.years, options.sites)


if __name__ == "__main__":
    main()
