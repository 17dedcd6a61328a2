"""Synthetic tables in the shapes of public weather files, each with its right answer."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import xflex_r

pytestmark = pytest.mark.slow
CASES = Path(__file__).parent / "cases"
BANDS = ("--bands", "20,40")


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        monkeypatch.chdir(shutil.copytree(CASES / name, tmp_path / name))

    return enter


@pytest.fixture
def fit(run_cli):
    return lambda table="days.csv": run_cli("fit", table, "--auto", "--jobs", 1, "-o", "m.xflex")


@pytest.fixture
def predict(run_cli):
    def first_row(table, status=0):
        run_cli("predict", "m.xflex", table, *BANDS, "-o", "p.csv", status=status)
        return pd.read_csv("p.csv").iloc[0]

    return first_row


def test_999_9_is_no_gust(case, fit, predict):
    case("gsod-999-gust")
    assert "'GUST' of 999.9, which is a code" in fit().stderr
    storm = predict("storm.csv")
    assert storm["band"] == "red" and 50 < storm["q0.5"] < 100


def test_minus_999_is_not_calm(case, fit, predict, run_cli):
    case("minus-999-is-calm")
    fit()
    said = run_cli("forecast", "m.xflex", "members.csv", *BANDS, "-o", "f.csv", status=3).stderr
    day = pd.read_csv("f.csv").iloc[0]
    assert "-999" in said and (day["band"], day["members"]) == ("red", 2)
    shown = run_cli("report", "m.xflex", "members.csv", *BANDS, "-o", "r.html", status=3).stdout
    assert "-999" in shown.strip().splitlines()[0] and "GREEN" not in shown
    unknown = predict("storm.csv", status=3)
    assert unknown["band"] != "green" and "-999" in unknown["doubt"]


def test_a_temperature_in_tenths(case, fit, predict):
    case("ghcn-tenths")
    assert "tenths of a degree" in fit().stderr
    assert 80 < predict("ice.csv")["q0.5"] < 140


def test_a_gust_below_the_stations_threshold(case, fit, predict):
    case("gust-below-threshold")
    assert "'<31' as 23.25" in fit().stderr
    storm = predict("storm.csv")
    assert storm["band"] == "red" and 45 < storm["q0.5"] < 90


def test_a_gust_that_is_blank_on_calm_days(case, fit, predict):
    case("gust-below-threshold-b")
    assert "blank on 323 days that were plainly calm" in fit().stderr
    assert xflex_r.load("m.xflex").days_["all"] == 600
    assert 3 <= predict("calm.csv")["q0.5"] <= 6


def test_a_trace_of_rain(case, fit):
    case("trace-and-calm")
    assert "'T' as 0" in fit().stderr
    assert xflex_r.load("m.xflex").days_["all"] == 400


def test_a_part_of_the_count_is_no_weather(case, fit):
    case("cause-count-as-weather")
    assert "'Lightning' is no weather" in fit("daily.csv").stderr
    assert "Lightning" not in xflex_r.load("m.xflex").columns


def test_a_project_takes_only_weather(case, run_cli):
    case("run-takes-any-column")
    run_cli("init", ".", "--timezone", "UTC")
    run_cli("run", ".", "--jobs", 1)
    model = xflex_r.load("run/model.xflex")
    assert model.columns[0] == "Max_gust" and set(model.columns) <= {"Max_gust", "Precipitation"}


@pytest.mark.parametrize(("name", "gust"), [("", "FXX"), ("-b", "FXI")])
def test_a_stations_gust_is_found(case, run_cli, name, gust):
    case(f"station-codes-first-eight{name}")
    run_cli("run", ".", "--jobs", 1)
    assert xflex_r.load("run/model.xflex").columns[0] == gust
    assert "say the same" not in Path("run/model.txt").read_text()


def test_a_key_chooses_the_weather(case, run_cli):
    case("station-codes-first-eight")
    Path("xflex.toml").write_text(Path("xflex.toml").read_text() + 'weather = ["fg", "RH"]\n')
    run_cli("run", ".", "--jobs", 1)
    columns = set(xflex_r.load("run/model.xflex").columns)
    assert "FG" in columns and columns <= {"FG", "RH"}


def test_a_table_with_no_zeros_is_pointed_out(case, fit):
    case("zero-days-left-out")
    assert "No day has a count of 0" in fit().stderr


def test_a_pivot_with_no_zeros_is_pointed_out(case, run_cli):
    case("zero-days-left-out-b")
    assert "No day has a count of 0" in run_cli("init", ".", "--timezone", "UTC").stderr
    run_cli("run", ".", "--jobs", 1)
    assert "No day has a count of 0" in Path("run/report.html").read_text()
    assert "zeros:Moor" in set(pd.read_csv("run/screen.csv")["accept"])
