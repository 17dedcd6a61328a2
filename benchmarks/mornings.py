"""Replay Nova Scotia's mornings at 07:00, and score the forecasts as a control room got them.

Usage: python benchmarks/mornings.py DATA_FOLDER PROJECT_FOLDER [FIRST_DAY..LAST_DAY]

DATA_FOLDER holds nova_scotia/daily.csv and nova_scotia/incidents.csv.gz. The log and the past
weather are real. The members are synthetic: the observed weather, with an error in the wind that
grows with the lead time. If it is stopped, xflex-r verify scores the days that were done.
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from xflex_r.errors import XFlexWarning
from xflex_r.project import replay_project, verify_project

DAYS, ZONE, LEADS, MEMBERS = "2022-09-15..2023-01-21", "America/Halifax", 5, 21
PROJECT = f"""
timezone = "{ZONE}"
[faults]
log = "incidents.parquet"
time = "start_utc"
district = "district"
[weather]
table = "weather.parquet"
[archive]
table = "members.parquet"
correct_bias = false
[model]
auto = true
refit_days = 365
[bands]
amber = 23
red = 111
"""


def synthetic_run(weather: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """Return members that scatter about a wrong centre, so that the truth is like one of them."""
    rows = weather[(weather["date"] - day).dt.days.between(0, LEADS - 1)]
    rows = rows.merge(pd.DataFrame({"member": range(1, MEMBERS + 1)}), how="cross")
    ahead = (rows["date"] - day).dt.days.to_numpy()
    errors = np.random.default_rng(day.toordinal()).normal(size=(LEADS, MEMBERS + 1))
    factor = np.exp((errors[ahead, 0] + errors[ahead, rows["member"]]) * (0.05 + 0.03 * ahead))
    starts = rows["date"].dt.tz_localize(ZONE).dt.tz_convert(None)
    return rows.assign(
        base_time=day,
        lead_hours=(starts - day) // pd.Timedelta(hours=1),
        wind=(rows["wind"] * factor).round(2),
        gust=(rows["gust"] * factor).round(2),
    )


def write_project(data: Path, folder: Path, days: str) -> None:
    dates = pd.date_range(*days.split(".."))
    end = dates[-1] + pd.Timedelta(days=LEADS + 1)
    folder.mkdir(parents=True, exist_ok=True)
    log = pd.read_csv(data / "incidents.csv.gz", parse_dates=["start_utc", "date"])
    log = log[~log["planned"] & (log["date"] <= end)]
    log[["start_utc", "district"]].to_parquet(folder / "incidents.parquet", index=False)
    weather = pd.read_csv(data / "daily.csv", parse_dates=["date"]).drop(columns="faults")
    weather[weather["date"] <= end].to_parquet(folder / "weather.parquet", index=False)
    runs = pd.concat(synthetic_run(weather, day) for day in dates)
    runs.to_parquet(folder / "members.parquet", index=False)
    (folder / "xflex.toml").write_text(PROJECT)


def main(data: str, folder: str, days: str = DAYS) -> None:
    warnings.simplefilter("ignore", XFlexWarning)
    write_project(Path(data) / "nova_scotia", Path(folder), days)
    for day, _ in replay_project(folder, days, at="07:00", jobs=1):
        print(f"{day:%Y-%m-%d}", file=sys.stderr, flush=True)
    verified = verify_project(folder, replay=True)
    print(verified.summary())
    for table in (verified.warnings(), verified.red_reliability()):
        print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
