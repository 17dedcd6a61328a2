"""The whole chain, on real counts with real archived ensembles."""

import html
import shutil

import pandas as pd
import pytest
from support import CHECKOUT

pytestmark = pytest.mark.slow
PROJECT = """
[faults]
table = '{data}/daily.csv'
[forecast]
table = '{data}/members.csv.gz'
base_time = {run}
[archive]
table = '{data}/members.csv.gz'
[model]
bulk = '{bulk}'
tail = '{tail}'
method = "calibrated"
missing = "drop"
[evaluation]
enabled = true
"""


def issue(shared, folder, run_cli, name, status, **keys):
    (folder / "xflex.toml").write_text(PROJECT.format(data=shared / "data" / name, **keys))
    done = run_cli("run", folder, status=status)
    warned = [line for line in done.stderr.splitlines() if line.startswith("Warning")]
    assert len(warned) == len(set(warned)) and "lacks" not in done.stderr
    assert pd.read_csv(folder / "run/missing.csv").empty
    return pd.read_csv(folder / "run/forecast.csv"), html.unescape(
        (folder / "run/report.html").read_text()
    )


def test_berlin_is_warned_of_its_storm_and_has_its_backtest(shared, tmp_path, run_cli):
    keys = {"run": "2022-01-27", "bulk": 'faults ~ s(gust, bs="cr", k=10)', "tail": "~ gust"}
    issued, page = issue(shared, tmp_path, run_cli, "berlin", 0, **keys)
    assert list(issued["members"]) == [40] * 5
    assert set(issued.set_index("date")["band"][["2022-01-29", "2022-01-30"]]) == {"red"}
    assert "Backtest by lead time" in page
    assert pd.read_csv(tmp_path / "run/backtest/backtest_failures.csv").empty


def test_kentucky_is_too_short_to_evaluate_and_is_forecast_all_the_same(shared, tmp_path, run_cli):
    keys = {"run": "2020-04-11", "bulk": "faults ~ wind + rain", "tail": "~ rain"}
    issued, page = issue(shared, tmp_path, run_cli, "kentucky", 3, **keys)
    assert list(issued["members"]) == [21] * 10
    assert "The run did without the evaluation" in page and "too short" in page


def test_files_like_the_free_feed_show_their_red_day(tmp_path, run_cli, no_figures):
    project = shutil.copytree(CHECKOUT / "tests/project/free-feed", tmp_path / "net")
    run = "run", project, "--now", "2026-12-23T09:00Z"
    assert "Red in Clyde on Thu 24 Dec" in run_cli(*run).stdout
    whole = (project / "forecast/enfo-ef.grib2").read_bytes()
    (project / "forecast/enfo-ef.grib2").write_bytes(whole[: len(whole) // 2 + 7])
    assert "enfo-ef.grib2" in run_cli(*run, status=3).stdout
