"""Time the page against the forecast, and the whole daily run against R loading qgam and GJRM.

Usage: python benchmarks/page.py [REPEATS]

The data are synthetic. The exit status is 1 if the page of 1,000 districts takes over three times
the forecast's CPU time or reaches 10 MiB, or if the run of 10 districts takes over half of R's.
"""

from __future__ import annotations

import json
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from forecast import LEADS, R_LOADING
from measuring import XFLEX_R, Cost, measure

import xflex_r
from xflex_r.notices import quietly
from xflex_r.project import run_project

BULK, TAIL = 'faults ~ s(wind, bs="cr", k=5) + rain', "~ wind"
MOST_OF_FORECAST, MOST_MIB, MOST_OF_R = 3, 10, 0.5
TODAY, HISTORY, RECORD, ACROSS = pd.Timestamp("2025-01-22"), 1000, 30, 40
PROJECT = f"""
[faults]
table = "days.parquet"
[forecast]
table = "members.csv"
[model]
bulk = '{BULK}'
tail = "{TAIL}"
method = "calibrated"
refit_days = 90
[bands]
amber = 20
red = 45
[report]
boundaries = "districts.geojson"
faults_per_crew = 5
"""


def morning_of(day: pd.Timestamp) -> str:
    return f"{day:%Y-%m-%d}T07:00Z"


def history(names: list[str], until: pd.Timestamp) -> pd.DataFrame:
    """Every district has the same days, so that one fit serves them all."""
    random, size = np.random.default_rng(0), HISTORY + 60
    days = pd.DataFrame({"date": pd.date_range(end=TODAY + pd.Timedelta(days=20), periods=size)})
    days["wind"], days["rain"] = random.gamma(6, 1.2, size), random.gamma(0.8, 4, size)
    rate = np.exp(0.8 + 0.15 * days["wind"] + 0.02 * days["rain"]) * random.lognormal(0, 0.5, size)
    days = days.assign(faults=random.poisson(rate))[days["date"] < until]
    return pd.DataFrame({"district": names}).merge(days, how="cross")


def write_members(folder: Path, names: list[str], start: pd.Timestamp, *, great: bool) -> None:
    """Write a run in which a gale crosses the network; or a great one that covers it every day."""
    levels = [range(len(names)), LEADS, range(51)]
    at, lead, member = (each.ravel() for each in np.meshgrid(*levels, indexing="ij"))
    east = at % ACROSS / min(ACROSS, len(names))
    gale = 1 if great else np.exp(-(((east - (lead - 12) / 72) / 0.2) ** 2) - (at / 900) ** 2)
    random = np.random.default_rng(start.dayofyear)
    table = {"district": np.array(names)[at], "base_time": start, "lead_hours": lead}
    table |= {"member": member, "wind": (6 + 12 * gale) * random.lognormal(0, 0.12, len(at))}
    table["rain"] = random.gamma(0.8, 4, len(at))
    pd.DataFrame(table).round(3).to_csv(folder / "members.csv", index=False)


def write_boundaries(folder: Path, names: list[str]) -> None:
    """Write a grid of ragged shapes, each with 200 corners."""
    turn, features = np.linspace(0, 2 * np.pi, 200, endpoint=False), []
    for at, name in enumerate(names):
        square = 0.05 / np.maximum(np.abs(np.cos(turn)), np.abs(np.sin(turn)))
        reach = square * (0.96 + 0.04 * np.sin(17 * turn + at))
        east, north = at % ACROSS / 10 + reach * np.cos(turn), at // ACROSS / 10
        ring = np.c_[1.4 * east, 45 + north + reach * np.sin(turn)].round(5).tolist()
        geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (folder / "districts.geojson").write_text(text)


def daily_runs(folder: Path, repeats: int) -> dict[str, list[Cost]]:
    """Time runs that each have a new weather run and a new day's counts, after a month of them."""
    names = [f"District {n}" for n in range(10)]
    (folder / "xflex.toml").write_text(PROJECT)
    write_boundaries(folder, names)
    costs: dict[str, list[Cost]] = {"R loads qgam and GJRM": [], "run, 10 districts": []}
    for day in range(-RECORD, repeats):
        start = TODAY + pd.Timedelta(days=day)
        history(names, start).to_parquet(folder / "days.parquet")
        write_members(folder, names, start, great=False)
        if day < 0:
            with quietly():
                run_project(folder, now=morning_of(start))
            continue
        run = [*XFLEX_R, "run", folder, "--now", morning_of(start)]
        for each, words in zip(costs.values(), (R_LOADING, run), strict=True):
            each.append(measure(words))
    return costs


def large_pages(folder: Path, model: xflex_r.XFlexForecast, repeats: int) -> dict[str, list[Cost]]:
    """Time the forecast and the page of 1,000 districts, with every part that a model can have."""
    names, costs = [f"District {n}" for n in range(1000)], {}
    xflex_r.DistrictModels.from_fitted(dict.fromkeys(names, model)).save(folder / "model.xflex")
    history(names, TODAY).to_parquet(folder / "days.parquet")
    regions = [f"Region {n % ACROSS // 10 + 1}" for n in range(len(names))]
    pd.DataFrame({"district": names, "group": regions}).to_csv(folder / "groups.csv", index=False)
    write_boundaries(folder, names)
    given = [folder / "model.xflex", folder / "members.csv", "--bands", "20,45", "-o"]
    write_members(folder, names, TODAY - pd.Timedelta(days=1), great=False)
    measure([*XFLEX_R, "forecast", *given, folder / "yesterday.csv"])
    files = {"training": "days.parquet", "boundaries": "districts.geojson", "past": "yesterday.csv"}
    more = [
        f"--{flag}={folder / name}" for flag, name in (files | {"groups": "groups.csv"}).items()
    ]
    more += ["--faults-per-crew=5", f"--now={morning_of(TODAY)}"]
    for storm in ("gale", "great storm"):
        write_members(folder, names, TODAY, great=storm != "gale")
        commands = {
            "forecast": ["forecast", *given, folder / "today.csv"],
            "report": ["report", *given, folder / f"{storm}.html", *more],
        }
        for _ in range(repeats):
            for name, words in commands.items():
                costs.setdefault(f"{name}, 1,000, {storm}", []).append(measure([*XFLEX_R, *words]))
    return costs


def main() -> None:
    repeats = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        costs = daily_runs(Path(small), repeats)
        model = xflex_r.load(Path(small) / "run/model.xflex").model_for("District 0")
        costs |= large_pages(Path(large), model, repeats)
        sizes = {path.stem: path.stat().st_size / 2**20 for path in Path(large).glob("*.html")}
    medians = [list(map(statistics.median, zip(*runs, strict=True))) for runs in costs.values()]
    table = pd.DataFrame(medians, list(costs), Cost._fields)
    print(table.round(2).to_string())
    cpu = table["cpu_seconds"].to_numpy()
    daily, *pages = cpu[1::2] / cpu[::2]
    print(f"The daily run takes {daily:.2f} of R's CPU time.")
    for storm, ratio in zip(("gale", "great storm"), pages, strict=True):
        print(
            f"In a {storm}, the page takes {ratio:.2f} forecasts, and has {sizes[storm]:.1f} MiB."
        )
    slow = daily > MOST_OF_R or max(pages) > MOST_OF_FORECAST
    sys.exit(int(slow or max(sizes.values()) >= MOST_MIB))


if __name__ == "__main__":
    main()
