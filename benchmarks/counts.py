"""Show that `xflex-r counts` takes time in proportion to the length of a synthetic log.

Usage: python benchmarks/counts.py [ROWS]
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from xflex_r.ingest import count_faults

ZONE = "Europe/London"
SHARES = (8, 4, 2, 1)
MOST_GROWTH = 1.5


def write_logs(folder: Path, rows: int) -> None:
    """Write 14 years of faults in 40 districts, shuffled, with about two rows an incident."""
    random = np.random.default_rng(0)
    for share in SHARES:
        size = rows // share
        incident = random.integers(0, size // 2, size)
        began = random.integers(0, 5114 * 86_400, size // 2)
        seconds = began[incident] + random.integers(0, 3600, size)
        log = {
            "ref": pa.array(incident).cast(pa.string()),
            "district": pa.array([f"District {n}" for n in range(40)]).take(incident % 40),
            "started": np.datetime64("2010-01-01T00:00:00") + seconds.astype("m8[s]"),
            "planned": incident % 7 == 0,
        }
        pyarrow.csv.write_csv(pa.table(log), folder / f"{size}.csv")


def with_xflex(path: str) -> pd.DataFrame:
    options = {"district": "district", "id": "ref", "where": "planned=false"}
    return count_faults(path, time="started", timezone=ZONE, log_timezone="UTC", **options).counts


def with_pandas(path: str) -> pd.DataFrame:
    """Count with no checks, knowing the file's form in advance."""
    log = pd.read_csv(path, dtype={"ref": str}, parse_dates=["started"]).query("not planned")
    began = log.groupby(["district", "ref"])["started"].min()
    date = began.dt.tz_localize("UTC").dt.tz_convert(ZONE).dt.tz_localize(None).dt.normalize()
    return (
        date.reset_index(name="date")
        .groupby(["district", "date"])
        .size()
        .reset_index(name="faults")
    )


def measure(way: str, path: str) -> None:
    started = time.process_time()
    counts = {"xflex": with_xflex, "pandas": with_pandas}[way](path)
    seconds = time.process_time() - started
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    faulty = counts[counts["faults"] > 0].astype({"district": object, "date": "M8[ns]"})
    digest = int(pd.util.hash_pandas_object(faulty, index=False).sum())
    print(json.dumps([seconds, gigabytes, digest]))


def apart(*arguments: object) -> str:
    """Run a step in a new process, so that its peak memory is its own."""
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main(rows: int) -> None:
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        apart("write", folder, rows)
        print("     rows  CPU s  us a row  peak GB  time / plain pandas")
        for size in (rows // share for share in SHARES):
            seconds, gigabytes, digest = json.loads(apart("xflex", f"{folder}/{size}.csv"))
            plain, _, plain_digest = json.loads(apart("pandas", f"{folder}/{size}.csv"))
            if digest != plain_digest:
                sys.exit(f"The counts of {size:,} rows differ from those of plain pandas.")
            costs.append(1e6 * seconds / size)
            print(
                f"{size:9,}  {seconds:5.1f}  {costs[-1]:8.2f}  {gigabytes:7.2f}  "
                f"{seconds / plain:19.2f}"
            )
    growth = costs[-1] / costs[0]
    print(f"With {SHARES[0]} times the rows, a row costs {growth:.2f} times as much.")
    if growth > MOST_GROWTH:
        sys.exit(f"That is more than the {MOST_GROWTH} allowed for linear growth.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", folder, rows]:
            write_logs(Path(folder), int(rows))
        case [way, path]:
            measure(way, path)
        case rest:
            main(int(rest[0]) if rest else 5_000_000)
