"""Weather tables with times of day, joined to counts."""

import numpy as np
import pandas as pd
import pytest

from xflex_r.errors import InputError
from xflex_r.features import join_weather
from xflex_r.project import load_project
from xflex_r.project.inputs import read_past_weather

pytestmark = pytest.mark.filterwarnings("ignore:There are several readings")
COUNTS = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=3), "faults": [3, 88, 9]})


@pytest.fixture
def hourly():
    """Three days, with a storm from 02:00 to 04:00 on the second."""
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=72, freq="h")})
    storm = table.index.isin([26, 27, 28])
    return table.assign(wind_speed=np.where(storm, 27.0, 4.0), precip=10.0 * storm)


def test_hours_are_summarised_by_what_each_column_measures(hourly):
    hourly = hourly.assign(
        temp=np.arange(72) % 24,
        temp_min=np.arange(72),
        wind_dir=[350, 30] * 36,
        gust=hourly["wind_speed"].where(hourly["precip"] > 0) + 5,
        sky="clear",
    )
    with pytest.warns(UserWarning, match="the total of 'precip'.*text are left out: 'sky'"):
        day = join_weather(COUNTS, hourly).iloc[1].drop(["date", "district"]).to_dict()
    assert day == {
        **{"faults": 88, "wind_speed": 27, "precip": 30, "gust": 32},
        **{"temp": 11.5, "temp_min": 24, "wind_dir": 10},
    }


def test_the_command_summarises_on_the_counts_clock(tmp_path, run_cli, hourly):
    COUNTS.to_csv(tmp_path / "c.csv", index=False)
    hourly.insert(0, "Time", hourly.pop("date").dt.strftime("%Y-%m-%dT%H:%MZ"))
    hourly.to_csv(tmp_path / "w.csv", index=False)
    files = [tmp_path / "c.csv", tmp_path / "w.csv", "-o", tmp_path / "d.csv"]
    for options, rain in (([], [0, 30, 0]), (["--timezone", "America/Halifax"], [20, 10, 0])):
        run_cli("join", *files, *options)
        assert pd.read_csv(tmp_path / "d.csv")["precip"].tolist() == rain


def test_hours_may_have_a_column_of_their_own(hourly):
    hourly = hourly.assign(HH=hourly["date"].dt.hour + 1, date=hourly["date"].dt.normalize())
    assert join_weather(COUNTS, hourly)["precip"].tolist() == [0, 30, 0]


def test_part_of_a_day_does_not_stand_for_the_whole(hourly):
    hourly.loc[25:40, "wind_speed"] = np.nan
    with pytest.warns(UserWarning, match="no weather"):
        days = join_weather(COUNTS, hourly[:55].fillna({"precip": 0}))
    assert days["faults"].tolist() == [3, 88]
    np.testing.assert_array_equal(days["wind_speed"], [4, np.nan])


def test_a_repeated_hour_is_not_added_twice(hourly):
    with pytest.raises(InputError, match="2024-01-02 02:00:00 is repeated"):
        join_weather(COUNTS, pd.concat([hourly, hourly[26:27]]))


@pytest.mark.filterwarnings("ignore:There is one reading")
@pytest.mark.parametrize("clock", ["T23:59:00", " 07:00", "T23:59-05:00"])
def test_one_reading_a_day_is_that_dates_weather(clock):
    weather = pd.DataFrame({"DATE": COUNTS["date"].astype(str) + clock, "wind": [14, 61, 22]})
    assert join_weather(COUNTS, weather)["wind"].tolist() == [14, 61, 22]


def test_a_morning_reading_may_be_of_the_day_before():
    weather = pd.DataFrame({"date": COUNTS["date"] + pd.Timedelta("7h"), "wind": [14, 61, 22]})
    with pytest.warns(UserWarning, match="such as 07:00.*24 hours before"):
        days = join_weather(COUNTS.assign(date=weather["date"]), weather)
    assert days["wind"].tolist() == [14, 61, 22]


@pytest.mark.parametrize(("step", "rain"), [("6h", [0, 0, 30, 0]), ("1h", [0, 10, 10, 10])])
def test_counts_of_shorter_windows_keep_them(hourly, step, rain):
    start = {"6h": "2024-01-01 12:00", "1h": "2024-01-02 01:00"}[step]
    counts = pd.DataFrame({"date": pd.date_range(start, periods=4, freq=step), "faults": 1})
    assert join_weather(counts, hourly)["precip"].tolist() == rain


@pytest.mark.parametrize(("keys", "rain"), [("", [0, 30, 0]), ('day_start = "03:00"', [10, 20, 0])])
def test_a_project_summarises_its_table_to_its_own_days(tmp_path, hourly, keys, rain):
    hourly.rename(columns={"date": "stamp"}).to_csv(tmp_path / "w.csv", index=False)
    keys += '\n[faults]\nlog = "l.csv"\ntime = "t"\n[weather]\ntable = "w.csv"\ntime = "stamp"'
    (tmp_path / "xflex.toml").write_text(keys)
    days = read_past_weather(load_project(tmp_path))
    assert days["date"].tolist() == COUNTS["date"].tolist()
    assert days["precip"].tolist() == rain


def test_codes_and_stations_words_are_read_before_the_hours_are_added(hourly):
    hourly["precip"] = hourly["precip"].astype(str)
    hourly.loc[[30, 31, 32], "precip"] = ["T", "-999", "#DIV/0!"]
    with pytest.warns(UserWarning, match="precip"):
        assert join_weather(COUNTS, hourly)["precip"][1] == pytest.approx(30, abs=0.1)
