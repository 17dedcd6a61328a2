"""The customers and the backlog of a project, on the morning after a synthetic storm."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from project_support import DISTRICTS, NOW, edit, write_members
from support import synthetic_days

from xflex_r.ingest.faults.details import read_customers
from xflex_r.project import run_project

pytestmark = pytest.mark.slow

PROJECT = """
timezone = "Europe/Paris"
[faults]
log = "log.csv"
time = "began"
district = "district"
customers = "off"
restored = "back"
[weather]
table = "hourly.csv"
[forecast]
table = "members.csv"
[model]
bulk = "faults ~ wind"
method = "calibrated"
levels = [0.5]
tail_level = 0.8
[report]
faults_per_crew = 4
[districts.North]
crews = 20
[districts.South]
crews = 20
"""
TODAY = pd.Timestamp(NOW).normalize()
HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each fault cuts off ten customers for a minute, but for North's 300 of last night."""
    folder, rng = tmp_path_factory.mktemp("impact"), np.random.default_rng(0)
    days = synthetic_days(300, districts=DISTRICTS)
    days["date"] += TODAY - 24 * HOUR - days["date"].max()
    hours = days.loc[days.index.repeat(8), ["district", "date", "wind"]]
    hours["date"] += np.tile(np.arange(8), len(days)) * 3 * HOUR
    hours.to_csv(folder / "hourly.csv", index=False)

    log = days.loc[days.index.repeat(days["faults"]), ["district", "date"]]
    log = log.assign(began=log.pop("date") + rng.integers(0, 1430, len(log)) * HOUR / 60, off=10)
    log["back"] = log["began"] + HOUR / 60
    storm = pd.DataFrame({"began": pd.date_range(TODAY - 6 * HOUR, periods=300, freq="min")})
    # The log was exported later, so it holds restorations and a fault that were still to come.
    storm["back"] = TODAY + np.where(storm.index < 100, 6.5, 7.5) * HOUR
    today = pd.DataFrame({"began": TODAY + np.array([2, 5, 5, 9]) * HOUR, "off": 5000})
    today["district"] = ["North", "North", "South", "North"]
    log = pd.concat([log, storm.assign(district="North", off=10), today])
    log.to_csv(folder / "log.csv", index=False)
    os.utime(folder / "log.csv", (0, (TODAY + 12 * HOUR).timestamp()))
    write_members(folder, days=3)
    (folder / "xflex.toml").write_text(PROJECT)
    return folder


def run(folder, name):
    run_project(folder, jobs=1, now=NOW)
    table = pd.read_csv(folder / "run" / f"{name}.csv")
    return table.fillna({"district": "network"}).set_index("district")


def test_customers_are_those_so_far_and_ten_for_each_fault_to_come(folder):
    customers = run(folder, "customers")["median"]
    faults = pd.read_csv(folder / "run/forecast.csv").set_index("district")["q0.5"]
    for name, so_far in (("North", 2), ("South", 1)):
        expected = 10 * faults[name].to_numpy() + [4990 * so_far, 0, 0]
        assert customers[name].tolist() == pytest.approx(expected, abs=11)


def test_the_backlog_starts_from_what_was_open_at_the_moment(folder):
    clearing, backlog = run(folder, "clearing"), run(folder, "backlog")
    assert clearing["open"].tolist() == [202, 1, 203]
    assert not clearing["open_is_estimated"].any()
    assert clearing["clears"]["South"] == "2025-02-10" < clearing["clears"]["North"]
    come = pd.read_csv(folder / "run/forecast.csv")["q0.5"][0] - 2
    assert backlog["median"]["North"].iloc[0] == pytest.approx(202 + come - 80 * 17 / 24, abs=1.5)


def test_without_restorations_the_open_faults_are_worked_out(folder):
    edit(folder, 'restored = "back"\n', "")
    try:
        clearing = run(folder, "clearing")
    finally:
        edit(folder, "[weather]", 'restored = "back"\n[weather]')
    counts = pd.read_parquet(folder / "run/counts.parquet").set_index(["district", "date"])
    yesterday = counts["faults"]["North", TODAY - 24 * HOUR]
    assert clearing["open"]["North"] == np.ceil(yesterday + 2 - 80 * 31 / 24)
    assert clearing["open_is_estimated"].all()


def test_a_log_that_has_stopped_does_not_say_that_nothing_is_open(folder, tmp_path):
    stale = shutil.copytree(folder, tmp_path / "stale")
    os.utime(stale / "log.csv", (0, (TODAY - 30 * HOUR).timestamp()))
    assert run(stale, "clearing")["open"].isna().all()


def test_a_code_for_a_missing_number_is_no_number_of_customers():
    cells = pd.Series(["12", "999999", "-999", "999", "9,999"])
    with pytest.warns(UserWarning, match="3 in all, the first being '999999'"):
        customers = read_customers(cells, np.ones(5, bool), "the column off")
    np.testing.assert_array_equal(customers, [12, np.nan, np.nan, 999, np.nan])
