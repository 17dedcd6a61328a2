import pandas as pd
import pytest
from support import synthetic_days

from xflex_r.project import load_project, write_demo


@pytest.fixture
def days():
    return synthetic_days(200, districts=["North", "South"])


def test_an_empty_folder_gets_a_file_to_fill_in_which_is_then_kept(tmp_path, run_cli):
    assert "No formula is proposed yet" in run_cli("init", tmp_path).stderr
    assert load_project(tmp_path).settings.faults.log == ["incidents.csv"]
    (tmp_path / "xflex.toml").write_text("# mine")
    assert "--force" in run_cli("init", tmp_path, status=1).stderr
    assert (tmp_path / "xflex.toml").read_text() == "# mine"


def test_a_ready_table_gets_a_formula_and_bands(tmp_path, run_cli, days):
    days.loc[3, "rain"] = None
    days = days.rename(columns={"faults": "Outages", "district": "Region", "date": "Day"})
    days.to_csv(tmp_path / "daily.csv", index=False, sep=";", decimal=",")
    printed = run_cli("init", tmp_path).stdout
    settings = load_project(tmp_path).settings
    assert settings.model.bulk in printed and settings.model.bulk.startswith("faults ~ s(wind")
    assert settings.model.missing == "drop"
    north = days.loc[days["Region"] == "North", "Outages"]
    assert (north > settings.districts["North"].amber).mean() == pytest.approx(0.1, abs=0.02)
    run_cli("run", tmp_path, "--check")


@pytest.mark.parametrize("one_station", [False, True])
def test_a_log_is_counted_and_joined_to_a_weather_table(tmp_path, run_cli, days, one_station):
    log = days.loc[days.index.repeat(days["faults"]), ["date", "district"]]
    log = log.rename(columns={"date": "dateOff"}).assign(planned=False, id=range(len(log)))
    log = pd.concat([log, log[:5], log[:7].assign(planned=True, id=range(-7, 0))])
    log.assign(dateOff=log["dateOff"] + pd.Timedelta("9h")).to_csv(tmp_path / "a.csv", index=False)
    weather = days[days["district"] == "North"][:-10].assign(faults=-1)
    weather.drop(columns=["district"] * one_station).to_csv(tmp_path / "b.csv", index=False)
    result = run_cli("init", tmp_path, "--faults", tmp_path / "a.csv")
    assert f"{20 if one_station else 10} counts" in result.stderr
    assert ("no weather for 'South'" in result.stderr) != one_station
    training = pd.read_parquet(tmp_path / "run/training.parquet")
    assert len(training) == (380 if one_station else 190)
    for _, rows in training.groupby("district"):
        assert list(rows["wind"]) == list(weather["wind"])
    assert list(training["faults"][:190]) == list(days["faults"][:190])


def test_raw_files_are_told_apart(tmp_path, run_cli):
    write_demo(tmp_path)
    demo = load_project(tmp_path).settings
    run_cli("init", tmp_path, "--force")
    found = load_project(tmp_path).settings
    assert (found.faults, found.weather) == (demo.faults, demo.weather)
    assert found.forecast.files == ["data/forecast/*.nc"]
    assert found.archive.files == ["data/archive/*.nc"]
    assert found.model.tail == "~ ws10_max"
