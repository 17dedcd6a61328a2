"""A project with the automatic model."""

import numpy as np
import pandas as pd
import pytest
from auto_support import members_of, stormy_days

import xflex_r
from xflex_r.errors import InputError
from xflex_r.project import Record, audit_issue, load_project, run_project

pytestmark = pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
PROJECT = '[faults]\ntable = "daily.csv"\n[forecast]\ntable = "members.csv"\n[model]\nauto = true\n'


@pytest.mark.slow
def test_the_daily_job_sees_the_latest_counts_without_a_refit(tmp_path, run_cli, no_figures):
    days = stormy_days(410).assign(district="North")
    now = f"{days['date'][405]:%Y-%m-%d}T07:00"
    (tmp_path / "xflex.toml").write_text(PROJECT)
    members_of(days, [days["date"][405]]).drop(columns="rain").to_csv(
        tmp_path / "members.csv", index=False
    )
    days[:400].to_csv(tmp_path / "daily.csv", index=False)
    assert "late" in run_cli("run", tmp_path, "-j", 1, "--now", now).stderr
    assert xflex_r.load(tmp_path / "run/model.xflex").columns == ["wind"]
    calm = pd.read_csv(tmp_path / "run/forecast.csv")

    days.loc[404, "faults"] = 300
    days[:405].to_csv(tmp_path / "daily.csv", index=False)
    assert "fit" not in run_project(tmp_path, now=now).redone
    after = pd.read_csv(tmp_path / "run/forecast.csv")
    assert after["q0.5"][0] > 2 * calm["q0.5"][0]
    files = [tmp_path / name for name in ("run/model.xflex", "members.csv")]
    run_cli("forecast", *files, "--counts", tmp_path / "daily.csv", "-o", tmp_path / "alone.csv")
    assert pd.read_csv(tmp_path / "alone.csv")["q0.95"].equals(after["q0.95"])
    kept = tmp_path.glob("run/record/*/*.parquet")
    assert [audit_issue(path).verdict for path in kept] == ["verified"] * 2


@pytest.mark.slow
def test_a_morning_in_a_storm_uses_all_that_is_known(tmp_path, no_figures):
    days, zone = stormy_days(206).assign(district="North"), "America/Halifax"
    today = days["date"][200]
    days.loc[199:200, "faults"] = 400, 240
    hours = np.concatenate([(np.arange(n) + 0.5) / n * 24 for n in days["faults"]])
    times = days["date"].repeat(days["faults"]) + pd.to_timedelta(hours, unit="h").round("s")
    pd.DataFrame({"time": times, "district": "North"}).to_csv(tmp_path / "log.csv", index=False)
    days.drop(columns="faults").to_csv(tmp_path / "weather.csv", index=False)
    # The run of 00:00 UTC starts before yesterday ends, and that of noon after today has begun.
    first = members_of(days, [today]).assign(lead_hours=lambda run: run["lead_hours"] + 3)
    noon = first[first["date"] > today].assign(base_time=today + pd.Timedelta(hours=12))
    runs = pd.concat(
        [first, noon.assign(lead_hours=noon["lead_hours"] - 12, wind=noon["wind"] + 0.1)]
    )
    runs.to_csv(tmp_path / "members.csv", index=False)
    (tmp_path / "xflex.toml").write_text(
        f'timezone = "{zone}"\n[faults]\nlog = "log.csv"\ntime = "time"\ndistrict = "district"\n'
        '[weather]\ntable = "weather.csv"\n[forecast]\ntable = "members.csv"\n'
        "[model]\nauto = true\n[bands]\namber = 20\nred = 60\n"
    )
    for hour, so_far in ((7, 70), (15, 150)):
        run_project(tmp_path, jobs=1, now=f"{today:%Y-%m-%d}T{hour:02}:00")
        table = pd.read_csv(tmp_path / "run/forecast.csv", parse_dates=["date"])
        assert table.loc[0, ["date", "so_far", "band"]].tolist() == [today, so_far, "red"]
        assert table["q0.25"][0] > so_far + 5 and table["band"][1] != "green"
        issue = next(Record(tmp_path / "run/record").issues())
        rebuilt = issue.rebuild()
        assert rebuilt.today.yesterday == {"North": 400}
        assert rebuilt.dist.ppf(0.95).tolist() == table["q0.95"].tolist()
    assert issue.base_time.hour == 12 and audit_issue(issue.path).verdict == "verified"

    # A log that stalled just after midnight shows nothing of the hours since.
    log, now = pd.read_csv(tmp_path / "log.csv", parse_dates=["time"]), f"{today:%Y-%m-%d}T07:00"
    runs.iloc[: len(first)].to_csv(tmp_path / "members.csv", index=False)
    late = pd.DataFrame({"time": [today + pd.Timedelta(minutes=12)], "district": "North"})
    pd.concat([log[log["time"] < today], late]).to_csv(tmp_path / "log.csv", index=False)
    run_project(tmp_path, now=now)
    known = Record(tmp_path / "run/record").runs(1, today)[0].rebuild().today
    assert known.elapsed == pytest.approx(0.2 / 24) and known.so_far == {"North": 1}

    # Nor do rows that have no district yet.
    is_new = (log["time"] >= today - pd.Timedelta(days=1)) & (log.index % 9 > 0)
    log.assign(district=log["district"].mask(is_new)).to_csv(tmp_path / "log.csv", index=False)
    assert "could not be counted" in run_project(tmp_path, now=now).notices[0]
    assert "green" not in pd.read_csv(tmp_path / "run/forecast.csv")["band"].tolist()


def test_formulas_beside_it_are_a_mistake(tmp_path):
    (tmp_path / "xflex.toml").write_text(PROJECT + '[districts.North]\ntail = "~ wind"\n')
    with pytest.raises(InputError, match=r"districts\.North\.tail is set, and so is model\.auto"):
        load_project(tmp_path)
