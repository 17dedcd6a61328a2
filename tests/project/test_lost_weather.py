"""Whatever is taken from a run's files, each district's day is forecast or named."""

import html

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from project_support import DISTRICTS, PROJECT, copy_of, write_days

from xflex_r.project import run_project

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")]
STORM_HOUR = 57
DATES = pd.date_range("2025-02-11", periods=4)


def weather_run(base_time):
    """Four calm days of synthetic weather, but for a gale at one step of the third."""
    hours = np.arange(0, 97, 3)
    axes = {
        "time": [pd.Timestamp(base_time)],
        "number": np.arange(5),
        "step": pd.to_timedelta(hours, unit="h"),
        "latitude": [56.0, 55.5, 55.0, 54.5],
        "longitude": [-4.0, -3.0],
    }
    field = np.ones([len(each) for each in axes.values()])
    by_step = {"u10": np.where(hours == STORM_HOUR, 25, 2), "v10": 0 * hours, "tp": hours / 1e5}
    units = {"u10": "m s**-1", "v10": "m s**-1", "tp": "m"}
    return xr.Dataset(
        {
            name: (list(axes), field * each[:, None, None], {"units": units[name]})
            for name, each in by_step.items()
        },
        axes,
    )


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    days = write_days(folder).rename(columns={"wind": "ws10_max", "rain": "tp_sum"})
    days.to_csv(folder / "daily.csv", index=False)
    (folder / "sites.csv").write_text(
        "district,latitude,longitude\nNorth,55.9,-3.5\nSouth,54.6,-3.5\n"
    )
    text = PROJECT.replace(
        'table = "members.csv"', 'files = "run.nc"\n[weather]\nsites = "sites.csv"'
    )
    (folder / "xflex.toml").write_text(text.replace("~ wind", "~ ws10_max + tp_sum"))
    weather_run("2025-02-10").to_netcdf(folder / "run.nc")
    run = run_project(folder, jobs=1)
    assert run.notices == [] and run.board.headline.startswith("Red in North and South on Wed 12")
    return folder


@pytest.mark.parametrize("seed", range(16))
def test_no_loss_shows_as_calm(fitted, tmp_path, run_cli, no_figures, seed):
    rng, folder, run = np.random.default_rng(seed), copy_of(fitted, tmp_path), weather_run(DATES[0])
    hours = np.arange(0, 97, 3)
    losses = {
        "steps": lambda: run.isel(step=rng.random(run.sizes["step"]) > 0.08),
        "storm": lambda: run.drop_sel(step=pd.Timedelta(hours=STORM_HOUR), errors="ignore"),
        "day": lambda: run.drop_sel(
            step=pd.to_timedelta(hours[(hours - 1) // 24 == rng.integers(4)], "h"), errors="ignore"
        ),
        "members": lambda: run.isel(
            number=np.sort(rng.choice(5, rng.integers(1, 5), replace=False))
        ),
        "variable": lambda: run.drop_vars(rng.choice(list(run))),
        "values": lambda: run.where(
            xr.DataArray(rng.random(run.sizes["step"]) > 0.1, dims="step") | (run["number"] > 2)
        ),
        "district": lambda: run.isel(latitude=slice(0, 2)),
    }
    for name in rng.choice(list(losses), 1 + seed % 3, replace=False):
        run = losses[name]()
    run.to_netcdf(folder / "run.nc")

    done = run_project(folder)
    issued, missing = (
        pd.read_csv(folder / "run" / name, parse_dates=["date"]).set_index(["district", "date"])
        for name in ("forecast.csv", "missing.csv")
    )
    assert sorted([*issued.index, *missing.index]) == [
        (name, day) for name in DISTRICTS for day in DATES
    ]
    assert all(band == "red" for (_, day), band in issued["band"].items() if day == DATES[2])
    page = html.unescape(done.report.read_text())
    for (district, _), reason in missing["reason"].items():
        assert district in done.board.headline.partition("No forecast")[2] and reason in page
    if len(missing):
        run_cli("run", folder, status=3)
