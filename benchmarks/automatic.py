"""Time the automatic model's forecast and daily run against R loading qgam and GJRM.

Usage: python benchmarks/automatic.py FOLDER [--districts N] [--fit-all]

The networks are synthetic: 990 days, with each district's own weather, and a weather run of 51
members and five days. Only the smallest, of N / 10 districts, is fitted. The larger ones, of N and
10 N, repeat its districts under new names, unless --fit-all is given, which takes about half an
hour. Files that FOLDER already holds are used again. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from forecast import R_LOADING
from measuring import XFLEX_R, Cost, measure

import xflex_r
from xflex_r.project import names

DAYS, LEADS, MEMBERS = 990, 5, 51
TODAY = pd.Timestamp("2025-01-15")
MOST_MIB, MOST_GROWTH = 1536, 11
PROJECT = """
[faults]
table = "daily.parquet"
[forecast]
table = "members.parquet"
[bands]
amber = 15
red = 40
[model]
refit_days = 30
"""


def network(districts: int) -> pd.DataFrame:
    """Return days up to the end of today's weather run. Each station errs in the wind."""
    random, days = np.random.default_rng(0), DAYS + LEADS
    wind = 7 * random.lognormal(0, 0.3, (days, 1)) * random.lognormal(0, 0.1, (days, districts))
    rain = random.gamma(0.6, 5, (days, 1)) * random.lognormal(0, 0.4, (days, districts))
    storm = (wind / 12.5) ** 6 * (1 + rain / 20) * random.lognormal(0, 0.4, wind.shape)
    for day in range(1, days):
        storm[day] += 0.4 * storm[day - 1]
    dates = pd.date_range(end=TODAY + pd.Timedelta(days=LEADS - 1), periods=days)
    keys = {"date": dates, "district": [f"D{n}" for n in range(districts)]}
    return pd.DataFrame(
        {
            "faults": random.poisson(6 * (0.8 + storm)).ravel(),
            "wind": (wind * random.lognormal(0, 0.12, wind.shape)).round(2).ravel(),
            "rain": rain.round(1).ravel(),
        },
        pd.MultiIndex.from_product(keys.values(), names=list(keys)),
    ).reset_index()


def write_tables(folder: Path, days: pd.DataFrame, today: pd.Timestamp) -> None:
    days[days["date"] < today].to_parquet(folder / "daily.parquet")
    ahead = days[days["date"] >= today].drop(columns="faults")
    run = ahead.merge(pd.DataFrame({"member": range(MEMBERS)}), how="cross")
    errors = np.random.default_rng(today.day).lognormal(0, 0.12, (2, len(run)))
    run = run.assign(base_time=today, lead_hours=24 * (run["date"] - today).dt.days)
    run = run.assign(
        wind=(run["wind"] * errors[0]).round(2), rain=(run["rain"] * errors[1]).round(1)
    )
    run[run["lead_hours"] < 24 * LEADS].to_parquet(folder / "members.parquet")


def run(folder: Path, days: pd.DataFrame, today: pd.Timestamp) -> Cost:
    write_tables(folder, days, today)
    return measure([*XFLEX_R, "run", folder, "--jobs", 1, "--now", f"{today:%Y-%m-%d}T07:00"])


def repeated(model: xflex_r.AutoForecast, copies: int) -> xflex_r.AutoForecast:
    """Return a model with copies of every district, which read each other as the originals do."""
    stored, fitted = model.to_dict(), {}
    for copy in range(copies):
        for name, each in stored["fitted"].items():
            nearby = {f"{other}-{copy}": weight for other, weight in each["neighbours"].items()}
            fitted[f"{name}-{copy}"] = each | {"neighbours": nearby}
    larger = xflex_r.AutoForecast.from_dict(stored | {"fitted": fitted})
    larger.climate_ = model.climate_
    return larger


def prepare(folder: Path, districts: int, like: Path | None) -> tuple[pd.DataFrame, Cost | None]:
    """Write a project and run it on yesterday. Return its days and, if it was fitted, that cost."""
    if like is None:
        days, model = network(districts), "auto = true"
    else:
        small = xflex_r.load(like / "run" / names.MODEL)
        own, copies = network(len(small.districts_)), districts // len(small.districts_)
        days = pd.concat(own.assign(district=own["district"] + f"-{n}") for n in range(copies))
        model = 'file = "model.xflex"'
    if (folder / "run" / names.REPORT).exists():
        return days, None
    folder.mkdir(parents=True, exist_ok=True)
    (folder / names.PROJECT_FILE).write_text(PROJECT + model)
    if like is not None:
        repeated(small, copies).save(folder / "model.xflex")
    first = run(folder, days, TODAY - pd.Timedelta(days=1))
    return days, None if like else first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--districts", type=int, default=100)
    parser.add_argument("--fit-all", action="store_true")
    given = parser.parse_args()
    small, usual, large = (given.districts * factor // 10 for factor in (1, 10, 100))
    costs = {("R's load", 0): measure(R_LOADING)}
    for size in (small, usual, large):
        folder, scratch = given.folder / str(size), given.folder / "today"
        like = None if size == small or given.fit_all else given.folder / str(small)
        days, first = prepare(folder, size, like)
        if first:
            costs["first run", size] = first
        shutil.rmtree(scratch, ignore_errors=True)
        costs["daily run", size] = run(shutil.copytree(folder, scratch), days, TODAY)
        files = [scratch / "run" / names.MODEL, scratch / "members.parquet"]
        options = ["--bands", "15,40", "-o", scratch / "forecast.csv"]
        costs["forecast", size] = measure([*XFLEX_R, "forecast", *files, *options])
        print({key: cost for key, cost in costs.items() if key[1] == size}, file=sys.stderr)

    table = pd.DataFrame(costs.values(), pd.MultiIndex.from_tuples(costs)).sort_index()
    of_r = table["of_r"] = table["cpu_seconds"] / costs["R's load", 0].cpu_seconds
    print(table.round(2).to_string())
    met = {
        "the usual forecast in 0.5 of R's load": of_r["forecast", usual] <= 0.5,
        "the large forecast in 3": of_r["forecast", large] <= 3,
        f"and in {MOST_MIB:,} MiB": costs["forecast", large].peak_mib <= MOST_MIB,
        "the usual daily run in 1": of_r["daily run", usual] <= 1,
    }
    for work in ("daily run", "first run"):
        if (work, large) in costs:
            growth = of_r[work, large] / of_r[work, usual]
            met[f"a {work} grows {growth:.1f} times, of {MOST_GROWTH}"] = growth <= MOST_GROWTH
    for target, is_met in met.items():
        print("met:   " if is_met else "missed:", target)
    sys.exit(int(not all(met.values())))


if __name__ == "__main__":
    main()
