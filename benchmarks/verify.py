"""Time verify on a long record, and again after one more weather run and one more day of counts.

Usage: python benchmarks/verify.py [WEATHER_RUNS]

The data are synthetic: two districts, 11 members, five days and the automatic model. The record is
one real issue, moved on a day at a time. The exit status is 1 if the second call takes over a
twentieth of the first one's CPU time, which needs a long record.
"""

from __future__ import annotations

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import synthetic_networks
from measuring import XFLEX_R, measure

from xflex_r.notices import quietly
from xflex_r.project import run_project

FIRST, DAY = pd.Timestamp("2020-06-01"), pd.Timedelta(days=1)
PROJECT = '[faults]\ntable = "days.csv"\n[forecast]\ntable = "members.csv"\n[model]\nauto = true\n'
MOST = 1 / 20


def write_project(folder: Path, days: pd.DataFrame) -> None:
    members = days[days["date"].between(FIRST, FIRST + 4 * DAY)].drop(columns="faults")
    members = members.merge(pd.DataFrame({"member": range(11)}), how="cross")
    members["wind"] *= np.random.default_rng(0).lognormal(0, 0.15, len(members))
    members = members.assign(base_time=FIRST, lead_hours=24 * (members["date"] - FIRST).dt.days)
    members.to_csv(folder / "members.csv", index=False)
    days[days["date"] < FIRST].to_csv(folder / "days.csv", index=False)
    (folder / "xflex.toml").write_text(PROJECT)


def keep_later(issue: Path, days: int) -> None:
    table, start = pq.read_table(issue), FIRST + days * DAY
    for name in ("base_time", "date", "issued"):
        later = pc.add(table[name], pa.scalar((days * DAY).to_pytimedelta()))
        table = table.set_column(table.column_names.index(name), name, later)
    header = json.loads(table.schema.metadata[b"xflex-r"])
    header["recipe"]["today"]["date"] = f"{start:%Y-%m-%d}"
    path = issue.parents[1] / f"{start:%Y/%Y%m%dT%H%M}Z-0001.parquet"
    path.parent.mkdir(exist_ok=True)
    pq.write_table(table.replace_schema_metadata({"xflex-r": json.dumps(header)}), path)


def main(kept: int = 1000) -> None:
    parts = [synthetic_networks.network("mean 240", seed) for seed in range(2)]
    days = pd.concat(each.assign(district=f"District {n}") for n, each in enumerate(parts))
    with tempfile.TemporaryDirectory() as scratch:
        folder, seconds = Path(scratch), []
        write_project(folder, days)
        with quietly():
            run_project(folder, jobs=1, now=f"{FIRST:%Y-%m-%d}T07:00")
        (issue,) = folder.glob("run/record/*/*.parquet")
        for new in (range(1, kept), [kept]):
            for number in new:
                keep_later(issue, number)
            days[days["date"] < FIRST + new[-1] * DAY].to_csv(folder / "days.csv", index=False)
            seconds.append(measure([*XFLEX_R, "verify", folder, "-o", folder / "v"]).cpu_seconds)
    first, again = seconds
    print(f"{kept:,} weather runs: {first:.1f} s of CPU; after one more, {again:.1f} s")
    print(f"ratio: 1/{first / again:.1f}")
    sys.exit(again > MOST * first)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
