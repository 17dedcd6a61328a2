"""How often does the screen cry wolf? Replays real networks morning by morning, with no fits.

    python benchmarks/false_notices.py DATA [--every DAYS] [NETWORK ...]

Each morning at 07:00, the project's own steps screen what was known by then. Berlin and Kentucky
have real ensembles. Elsewhere the members are synthetic: the observed weather, with noise.

A finding is deserved only if the data's own notes bear it out: it touches a day that they leave
blank as not recorded, or the days before a log's first row.
"""

import argparse
import tempfile
import time
from collections import Counter
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xflex_r import AutoForecast
from xflex_r.ingest import count_faults
from xflex_r.model.screening import screened_training
from xflex_r.notices import quietly
from xflex_r.project import load_project, names
from xflex_r.project.known import KnownInReplay
from xflex_r.project.steps import choice, screen
from xflex_r.schema.members import Members
from xflex_r.schema.roles import names_for
from xflex_r.screen import passed
from xflex_r.screen.findings import Finding

DAY = pd.Timedelta(days=1)
FIRST_MORNING, REFIT_DAYS = 60, 30
PROJECT = """timezone = "{zone}"
[faults]
table = "daily.csv"
[weather]
table = "daily.csv"
[model]
auto = true
"""


class Network(NamedTuple):
    days: str
    zone: str = "UTC"
    log: dict[str, Any] | None = None
    members: str | None = None


_MAP = {"time": "start", "district": "district"}
NETWORKS = {
    "bchydro": Network(
        "bchydro/daily.csv",
        "America/Vancouver",
        {"time": "dateOff", "district": "regionName", "where": "planned=false"},
    ),
    "bchydro_areas": Network("bchydro/daily_lower_mainland_6_areas.csv", "America/Vancouver"),
    "nova_scotia": Network(
        "nova_scotia/daily.csv",
        "America/Halifax",
        {"time": "start_utc", "district": "district", "where": "planned=false"},
    ),
    "berlin": Network("berlin/daily.csv", "Europe/Berlin", members="berlin/members.csv.gz"),
    "kentucky": Network(
        "kentucky/daily.csv", "America/New_York", members="kentucky/members.csv.gz"
    ),
    "kentucky_14": Network("kentucky_14/daily.csv", log=_MAP),
    "ssen": Network("ssen/daily.csv", log=_MAP),
}


class Tables:
    """Stands in for a run folder, and holds its tables in memory."""

    def __init__(self, tables: dict[str, pd.DataFrame]) -> None:
        self.tables, self.model = tables, SimpleNamespace()

    def paths(self, *files: str) -> list[str]:
        return [name for name in files if name in self.tables]

    def table(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def read(self, *_: object) -> None:
        """There is no bias correction, which is the harder case."""


def read_tables(data: Path, network: Network, days: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {
        names.COUNTS: days[["district", "date", "faults"]],
        names.WEATHER: days.drop(columns="faults"),
    }
    if network.log:
        path = data / Path(network.days).parent / "incidents.csv.gz"
        with quietly():
            counts, account = count_faults(path, timezone=network.zone, **network.log)
        for name, table in ((names.COUNTS, counts), (names.INCIDENTS, account.incidents)):
            wanted = table["district"].isin(days["district"]) & (
                table["date"] >= days["date"].min()
            )
            tables[name] = table[wanted].reset_index(drop=True)
    return tables


def synthetic_run(weather: pd.DataFrame, day: pd.Timestamp, winds: list[str]) -> pd.DataFrame:
    run = weather.loc[weather["date"].between(day, day + 4 * DAY), ["district", "date", *winds]]
    run = run.merge(pd.DataFrame({"member": range(21)}), how="cross")
    ahead, rng = (run["date"] - day).dt.days, np.random.default_rng(day.toordinal())
    noise = np.exp(rng.normal(size=(5, 21))[ahead, run["member"]] * (0.05 + 0.03 * ahead))
    noisy = {name: (run[name] * noise).round(2) for name in winds}
    return run.assign(base_time=day, lead_hours=24 * ahead, **noisy)


def is_deserved(finding: Finding, days: pd.DataFrame, today: pd.Timestamp) -> bool:
    if finding.check not in screen.OF_THE_LOG:
        return False
    own = days[days["district"] == finding.district]
    last = today if finding.last is None else finding.last
    unrecorded = own["faults"].isna() | (own["faults"].cumsum() == 0)
    return bool(unrecorded[own["date"].between(finding.first, last)].any())


def replay(data: Path, network: Network, every: int, folder: Path) -> dict[str, Any]:
    days = pd.read_csv(data / network.days, parse_dates=["date"])
    (folder / "daily.csv").touch()
    (folder / "xflex.toml").write_text(PROJECT.format(zone=network.zone))
    project, results = load_project(folder), Tables(read_tables(data, network, days))
    real = Members.of(pd.read_csv(data / network.members)).frame if network.members else None
    weather, winds = results.tables[names.WEATHER], names_for("wind", days)
    mornings = pd.date_range(days["date"].min() + FIRST_MORNING * DAY, days["date"].max())
    starts = set() if real is None else set(real["base_time"])
    synthetic = lru_cache(8)(lambda day: synthetic_run(weather, day, winds))
    tally, wolves, fitted = Counter[str](), Counter[str](), days["date"].min()
    for day in (each for at, each in enumerate(mornings) if not at % every or each in starts):
        known = KnownInReplay.at(project, day + pd.Timedelta(hours=7))
        job: Any = SimpleNamespace(
            known=known, project=project, settings=project.settings, results=results
        )
        counts, past, findings = screen.screened_history(job, screen.stopped_logs(job))
        results.tables |= {names.SCREENED_COUNTS: counts, names.SCREENED_WEATHER: past}
        if day >= fitted + REFIT_DAYS * DAY:
            with passed():
                fitted, climate = day, screened_training(AutoForecast(), past)[1]
            results.model = SimpleNamespace(columns=list(climate), factors_=[], climate_=climate)
        if day in starts:
            earlier = [real[real["base_time"].between(day - 3 * DAY, day, inclusive="left")]]
            run = real[real["base_time"] == day]
        else:
            run, *earlier = (synthetic(day - ago * DAY) for ago in range(4))
        findings += choice.screened_run(job, run, earlier, [])[1]
        wrong = [each for each in findings if not is_deserved(each, days, day)]
        tally["mornings"] += 1
        tally["with a real ensemble"] += day in starts
        tally["status 3"] += any(each.severity != "note" for each in findings)
        tally["undeserved status 3"] += any(each.severity != "note" for each in wrong)
        tally["any undeserved notice"] += bool(wrong)
        wolves.update({f"{each.severity} {each.key} {each.text[:90]}" for each in wrong})
    for text, count in wolves.most_common(25):
        print(f"  {count:4} {text}")
    return dict(tally)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("networks", nargs="*", default=list(NETWORKS))
    parser.add_argument("--every", type=int, default=1, help="Days between mornings.")
    given, rows = parser.parse_args(), {}
    for name in given.networks:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            started = time.process_time()
            rows[name] = replay(given.data, NETWORKS[name], given.every, Path(folder))
            rows[name]["CPU seconds"] = round(time.process_time() - started)
    table = pd.DataFrame(rows).T
    print(pd.concat([table, table.sum().to_frame("all").T]).to_string())


if __name__ == "__main__":
    main()
