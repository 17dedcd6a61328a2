import json
import shutil
import warnings

import pandas as pd
import pytest
from support import synthetic_days

from xflex_r.ingest import write_table
from xflex_r.project import init_project, load_project, write_demo

pytestmark = pytest.mark.slow


@pytest.fixture
def days():
    return synthetic_days(200, districts=["North", "South"])


def test_an_empty_folder_gets_a_file_to_fill_in_which_is_then_kept(tmp_path, run_cli):
    assert "No band limits are proposed yet" in run_cli("init", tmp_path).stderr
    assert load_project(tmp_path).settings.faults.log == ["incidents.csv"]
    (tmp_path / "xflex.toml").write_text("# mine")
    assert "--force" in run_cli("init", tmp_path, status=1).stderr
    assert (tmp_path / "xflex.toml").read_text() == "# mine"


def test_a_ready_table_gets_the_automatic_model_and_bands(tmp_path, run_cli, days):
    days.loc[3, "rain"] = None
    days = days.rename(columns={"faults": "Outages", "district": "Region", "date": "Day"})
    days.to_csv(tmp_path / "daily.csv", index=False, sep=";", decimal=",")
    printed = run_cli("init", tmp_path).stdout
    settings = load_project(tmp_path).settings
    assert settings.model.auto and "model.auto" in printed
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
    weather = days[days["district"] == "North"][10:].assign(faults=-1)
    weather.drop(columns=["district"] * one_station).to_csv(tmp_path / "b.csv", index=False)
    result = run_cli("init", tmp_path, "--faults", tmp_path / "a.csv")
    assert f"{20 if one_station else 10} counts" in result.stderr
    assert ("no weather for 'South'" in result.stderr) != one_station
    training = pd.read_parquet(tmp_path / "run/training.parquet")
    assert len(training) == (380 if one_station else 190)
    for _, rows in training.groupby("district"):
        assert list(rows["wind"]) == list(weather["wind"])
    assert list(training["faults"][:190]) == list(days["faults"][10:200])


def test_raw_files_are_told_apart(tmp_path, run_cli):
    write_demo(tmp_path)
    demo = load_project(tmp_path).settings
    run_cli("init", tmp_path, "--force")
    found = load_project(tmp_path).settings
    assert (found.faults, found.weather) == (demo.faults, demo.weather)
    assert found.forecast.files == ["data/forecast/*.nc"]
    assert found.archive.files == ["data/archive/*.nc"]
    assert found.model.auto


def members_of(days, runs, columns):
    """Three members of each of the last days, issued at its start."""
    past = days[days["date"].isin(days["date"].unique()[-runs:])][["district", "date", *columns]]
    return past.assign(base_time=past["date"], lead_hours=0).merge(
        pd.DataFrame({"member": [1, 2, 3]}), how="cross"
    )


def init(folder, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        settings = init_project(folder, **options).settings
    return settings, "\n".join(str(each.message) for each in caught)


def test_members_of_many_runs_are_forecast_and_archive(tmp_path, days):
    days.assign(gust=days["wind"] * 1.5).to_csv(tmp_path / "a.csv", index=False)
    members_of(days, 30, ["wind"]).to_parquet(tmp_path / "b")
    settings, said = init(tmp_path)
    assert (settings.forecast.table, settings.archive.table, said) == ("b", "b", "")
    members_of(days, 1, ["wind"]).to_csv(tmp_path / "c.txt", index=False)
    settings, said = init(tmp_path, force=True)
    assert (settings.forecast.table, settings.archive.table, said) == ("c.txt", "b", "")


def test_the_formulas_do_not_depend_on_the_order_of_districts(tmp_path, days):
    days.loc[days["district"] == "South", "rain"] = 0.0
    days["date"] = pd.to_datetime(days["date"]) + pd.Timedelta(hours=6)  # So it gets formulas.
    proposed = []
    for ascending in (True, False):
        days.sort_values("district", ascending=ascending).to_csv(tmp_path / "a.csv", index=False)
        proposed.append(init(tmp_path, force=True)[0].model)
    assert proposed[0] == proposed[1] and proposed[0].bulk


def test_the_columns_of_a_log_are_told_by_name_and_content(tmp_path):
    log = {
        "Restored date": "2024-01-31",
        "Start delay": 5,
        "Date Began": ["30/01/2024", "31/01/2024"],
        "Time Began": "23:08",
        "NERC Region": "North",
        "Circuit reference": ["C1", "C2"],
        "crews": 2,
        "window": 3,
        "Planned": "No",
    }
    for ending in ("csv", "xlsx"):
        write_table(pd.DataFrame(log), tmp_path / f"log.{ending}")
    settings, said = init(tmp_path)
    assert settings.faults.model_dump(exclude_unset=True) == {
        "log": ["log.csv"],
        "time": "Date Began",
        "time_of_day": "Time Began",
        "district": "NERC Region",
        "where": ["Planned=false"],
        "restored": "Restored date",
    }
    assert "log.xlsx" in said


def test_a_column_of_times_is_found_in_any_language(tmp_path):
    (tmp_path / "log.csv").write_text("Ordem;Início;Fim\n45001;30/01/2024 10:00;31/01/2024 10:00\n")
    assert init(tmp_path)[0].faults.time == "Início"


def test_every_file_of_a_long_series_of_logs_is_used(tmp_path):
    (tmp_path / "logs").mkdir()
    for day in pd.date_range("2024-01-01 10:00", periods=50):
        features = [{"attributes": {"START": day.value // 10**6, "AREA": "North"}}]
        (tmp_path / f"logs/{day:%F}.json").write_text(json.dumps({"features": features}))
    faults = init(tmp_path)[0].faults
    assert (faults.log, faults.time) == (["logs/*.json"], "attributes.START")


def test_a_table_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "log.csv").write_text("started,area\n2024-01-01,North,5\n")
    assert "passed over: Line 2" in init(tmp_path)[1]


@pytest.mark.parametrize("renamed", [False, True])
def test_weather_files_are_told_by_content(tmp_path, shared, renamed):
    for number, path in enumerate(sorted((shared / "cases/init-ecmwf-file-names/net").iterdir())):
        shutil.copyfile(path, tmp_path / (f"file{number}" if renamed else path.name))
    settings = init(tmp_path, timezone="Europe/London")[0]
    assert settings.weather.files == ["file2" if renamed else "era5.nc"]
    assert settings.forecast.files == (["file0", "file1"] if renamed else ["*.grib2"])
    assert not settings.archive.given and settings.model.auto


def test_scotland_is_not_era5_land(tmp_path, shared):
    for path in (shared / "cases/init-scotland-is-land/net").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    assert init(tmp_path, timezone="Europe/London")[0].weather.product == "era5"


@pytest.mark.parametrize("name", ["berlin", "kentucky"])
def test_real_tables(tmp_path, shared, name):
    for path in (shared / "data" / name).iterdir():
        (tmp_path / path.name).symlink_to(path)
    settings = init(tmp_path)[0]
    assert settings.forecast.table == settings.archive.table == "members.csv.gz"
    assert settings.faults.table == "daily.csv" and settings.model.auto


def test_counts_alone_get_bands_and_fetched_weather(tmp_path, days):
    days[["district", "date", "faults"]].to_csv(tmp_path / "counts.csv", index=False)
    (kept := tmp_path / "record/2024").mkdir(parents=True)
    members_of(days, 1, ["wind"]).to_parquet(kept / "20240101T0000Z-0001.parquet")
    settings, said = init(tmp_path)
    assert settings.districts["North"].red and settings.forecast.fetch
    assert "needs sites" in said and not (tmp_path / "run").exists()


def test_advice_names_the_keys_of_the_project_file(tmp_path, run_cli):
    log = pd.DataFrame({"started": ["2024-01-01 09:00", "2024-01-03 09:00", "2024-03-01 09:00"]})
    log.assign(ref=["A", "B", "A"]).to_csv(tmp_path / "log.csv", index=False)
    assert "as a second `id`" in run_cli("init", tmp_path).stderr


def test_a_log_alone_gets_sites_which_are_then_kept(tmp_path):
    log = pd.DataFrame({"started": pd.date_range("2024-01-01 10:00", periods=4), "area": "Fife"})
    log = log.assign(lat=[56.2, 56.2, 0, 56.4], lng=[-3, -3, 0, -3], planned=[0, 0, 0, 1])
    log.to_csv(tmp_path / "log.csv", index=False)
    settings, said = init(tmp_path)
    assert settings.weather.sites == "sites.csv" and "1 at 0,0" in said
    assert settings.weather.fetch == settings.forecast.fetch == "open-meteo"
    assert pd.read_csv(tmp_path / "sites.csv").to_numpy().tolist() == [["Fife", 56.2, -3, 2]]
    (tmp_path / "sites.csv").write_text(mine := "district,lat,lon\nFife,56,-3\n")
    init(tmp_path, force=True)
    assert (tmp_path / "sites.csv").read_text() == mine
