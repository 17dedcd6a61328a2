"""A project's page, its two files for other systems, and the review of a past day."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from project_support import add, members, write_days, write_members
from support import synthetic_days

from xflex_r.errors import InputError
from xflex_r.project import read_report, replay_project, review_report, run_project, verify_project
from xflex_r.report import Report

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")]
#: The project's counts end on the day before.
DAY, MORNING = "2021-01-26", "2021-01-26T07:00"
SHORT_WINDOWS = """
window = "6h"
[faults]
log = "log.csv"
time = "time"
district = "district"
[weather]
table = "weather.csv"
[forecast]
table = "members.csv"
[bands]
amber = 12
red = 25
[model]
bulk = "faults ~ wind"
method = "calibrated"
levels = [0.5]
tail_level = 0.8
[report]
faults_per_crew = 4
"""


def read(folder, ending):
    text = (folder / f"run/report.{ending}").read_text()
    return text if ending == "html" else json.loads(text)


def write_boundaries(folder, names=("North", "South")):
    def feature(at, name):
        ring = [[0, -at], [1, -at], [1, 1 - at], [0, 1 - at], [0, -at]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"name": name}, "geometry": shape}

    document = {"type": "FeatureCollection", "features": [feature(*e) for e in enumerate(names)]}
    (folder / "map.geojson").write_text(json.dumps(document))


def test_a_projects_keys_reach_the_page_and_a_failed_run_replaces_every_file(folder):
    write_boundaries(folder)
    keys = 'boundaries = "map.geojson"\ngroups = { Both = ["north", "south"] }\nfaults_per_crew = 4'
    add(folder, f"faults_per_crew = 1\n[report]\n{keys}")
    write_members(folder, "2021-01-25", wind=9)
    run_project(folder, now="2021-01-25T07:00")
    write_members(folder, DAY, wind=3)
    assert "down to green" in run_project(folder, now=MORNING).board.news
    facts = read(folder, "json")
    crews = {each["district"]: each["days"][0]["crews"] for each in facts["districts"]}
    assert crews["South"] > 2 * crews["North"] and facts["groups"][0]["group"] == "Both"
    assert facts["ages"]["log"] == {"date": "2021-01-25", "days": 1, "old": False}
    assert "Map of" in read(folder, "html") == read_report(folder).html()

    (folder / "members.csv").unlink()
    with pytest.raises(InputError):
        run_project(folder, now=MORNING)
    facts, bands = read(folder, "json"), read(folder, "geojson")
    assert facts["status"] == bands["status"] == "no forecast" and facts["districts"] == []
    assert "be issued on Tue 26 January 2021, 07:00 UTC" in read(folder, "html")
    assert [each["properties"]["band"] for each in bands["features"]] == ["no forecast"] * 2


def test_bad_boundaries_cost_only_their_map_until_they_are_mended(folder):
    write_members(folder, DAY)
    add(folder, '[report]\nboundaries = "map.geojson"')
    assert "report.boundaries" in run_project(folder, now=MORNING).notices[0]
    write_boundaries(folder, ["East", "West"])
    for _ in range(2):
        assert "names none of the districts" in run_project(folder, now=MORNING).notices[0]
    assert "GREEN" in read(folder, "html") and "Map of" not in read(folder, "html")
    write_boundaries(folder)
    assert run_project(folder, now=MORNING).notices == [] and "Map of" in read(folder, "html")


def test_a_new_day_redraws_no_model_and_loads_no_matplotlib(folder):
    write_members(folder, DAY)
    run_project(folder, now=MORNING)
    write_members(folder, DAY, wind=6)
    script = (
        "import sys; from xflex_r.project import run_project; from xflex_r.report import Report;"
        f"Report.background_parts = None; run = run_project(sys.argv[1], now='{MORNING}');"
        "print(run.notices, 'report' in run.redone, 'matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, folder]) == b"[] True False\n"
    assert "How faults respond to wind" in read(folder, "html")


def test_a_fault_in_the_sections_leaves_the_board(folder, monkeypatch):
    write_members(folder, DAY)
    with monkeypatch.context() as broken:
        broken.setattr(Report, "daily_parts", lambda self: 1 / 0)
        assert "ZeroDivisionError" in run_project(folder, now=MORNING).notices[0]
    assert "GREEN" in read(folder, "html") and read(folder, "json")["status"] == "incomplete"
    assert run_project(folder, now=MORNING).notices == []


def test_a_review_shows_the_page_as_issued_with_what_happened(folder, run_cli):
    write_members(folder, "2021-01-26", wind=12)
    issued = run_project(folder, now=MORNING).board
    days = write_days(folder, 320).set_index(["district", "date"])["faults"]
    add(folder, "[districts.north]\namber = 900\nred = 999")  # Today's limits are not that day's.
    review = review_report(folder, "2021-01-26")
    assert [row.cells for row in review.board.rows] == [row.cells for row in issued.rows]
    for row in review.board.rows:
        assert list(row.happened.values()) == [days[row.district, day] for day in issued.dates]
    printed = run_cli("report", folder, "--as-of", "2021-01-27", "-o", folder / "r.html").stdout
    assert "as it was issued" in printed and "What happened" in printed
    assert (folder / "r.html").read_text().count("Happened:") == 4
    with pytest.raises(InputError, match="No kept forecast reaches 2021-03-01"):
        review_report(folder, "2021-03-01")

    list(replay_project(folder, "2021-01-26", jobs=1))
    assert "as it was issued" in review_report(folder, "2021-01-26").banner
    shutil.rmtree(folder / "run/record")
    assert "a replay" in review_report(folder, "2021-01-26").banner


def test_in_a_short_window_a_crew_mends_its_share_of_a_days_faults(tmp_path):
    windows = synthetic_days(401).assign(district="North")
    windows["date"] = pd.date_range(end=DAY, periods=len(windows), freq="6h")
    windows[["district", "date", "wind"]].to_csv(tmp_path / "weather.csv", index=False)
    log = windows.loc[windows.index.repeat(windows["faults"])]
    log["time"] = log["date"] + pd.to_timedelta(1 + 2 * log.groupby("date").cumcount(), unit="min")
    log[["district", "time"]].to_csv(tmp_path / "log.csv", index=False)
    run = members(DAY, days=4, districts=["North"]).eval("lead_hours = lead_hours / 4")
    run["date"] = pd.Timestamp(DAY) + pd.to_timedelta(run["lead_hours"], unit="h")
    run.to_csv(tmp_path / "members.csv", index=False)
    (tmp_path / "xflex.toml").write_text(SHORT_WINDOWS)
    board = run_project(tmp_path, jobs=1, now=MORNING).board

    assert board.ahead.days == ["Tue 26 06:00", "Tue 26 12:00", "Tue 26 18:00"]
    (north,) = read(tmp_path, "json")["districts"]
    # Four faults a day are one in six hours.
    faults = read_report(tmp_path).forecast.dist.ppf(0.9)
    np.testing.assert_array_equal([day["crews"] for day in north["days"]], faults)
    assert north["yesterday"] == windows["faults"].iloc[-5:-1].sum()


def test_an_old_runs_track_record_is_that_of_verify(folder, run_cli):
    write_members(folder, DAY, days=4, wind=9)
    run_project(folder, now=MORNING)
    write_days(folder, 303)
    run_project(folder, now="2021-01-29T07:00")
    facts = read(folder, "json")
    shown = pd.DataFrame(facts["record_by_lead"])
    scores = verify_project(folder).scores().query("district not in ['North', 'South']")
    assert shown["days"].tolist() == [2, 2, 2]
    np.testing.assert_array_equal(shown, scores[shown.columns])
    assert facts["ages"]["log"]["date"] == "2021-01-28" and facts["ages"]["weather_run"]["old"]
    assert facts["total"]["median"] == facts["network"][3]["median"] > 0
    assert facts["record_head"] in read(folder, "html")
    again = ["report", folder, "-o", folder / "again.html", "--now"]
    printed = run_cli(*again, "2021-02-02T07:00", status=3).stdout
    assert "No forecast for today" in printed and "out of date: it was issued on Fri 29" in printed
    assert "use --as-of" in run_cli(*again, "2021-01-28T07:00", status=2).output


def test_a_page_with_nothing_new_gets_a_new_time_only_after_an_hour(folder, monkeypatch):
    write_members(folder, DAY)
    stamps = []
    for time in ("07:00", "07:59", "08:00"):
        now = pd.Timestamp(f"{DAY}T{time}").to_pydatetime()
        monkeypatch.setattr("xflex_r.sources.clock.now", lambda now=now: now)
        run_project(folder)
        stamps.append(read(folder, "json")["issued"][11:16])
    assert stamps == ["07:00", "07:00", "08:00"]
