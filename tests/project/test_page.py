"""A project's page, its two files for other systems, and the review of a past day."""

import json
import subprocess
import sys

import pytest
from project_support import add, write_days, write_members

from xflex_r.errors import InputError
from xflex_r.project import read_report, replay_project, review_report, run_project
from xflex_r.report import Report

pytestmark = pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")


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
    write_members(folder, "2025-02-11", wind=3)
    assert "down to green" in run_project(folder, now="2025-02-11T07:00").board.news
    facts = read(folder, "json")
    crews = {each["district"]: each["days"][0]["crews"] for each in facts["districts"]}
    assert crews["South"] > 2 * crews["North"] and facts["groups"][0]["group"] == "Both"
    assert facts["ages"]["log"]["old"] and facts["ages"]["log"]["date"] == "2021-01-25"
    assert "Map of" in read(folder, "html") == read_report(folder).html()

    (folder / "members.csv").unlink()
    with pytest.raises(InputError):
        run_project(folder)
    facts, bands = read(folder, "json"), read(folder, "geojson")
    assert facts["status"] == bands["status"] == "no forecast" and facts["districts"] == []
    assert [each["properties"]["band"] for each in bands["features"]] == ["no forecast"] * 2


def test_bad_boundaries_cost_only_their_map_until_they_are_mended(folder):
    add(folder, '[report]\nboundaries = "map.geojson"')
    assert "report.boundaries" in run_project(folder).notices[0]
    write_boundaries(folder, ["East", "West"])
    for _ in range(2):
        assert "names none of the districts" in run_project(folder).notices[0]
    assert "GREEN" in read(folder, "html") and "Map of" not in read(folder, "html")
    write_boundaries(folder)
    assert run_project(folder).notices == [] and "Map of" in read(folder, "html")


def test_a_new_day_redraws_no_model_and_loads_no_matplotlib(folder):
    write_members(folder, "2025-02-11")
    script = (
        "import sys; from xflex_r.project import run_project; from xflex_r.report import Report;"
        "Report.background_parts = None; run = run_project(sys.argv[1]);"
        "print(run.notices, 'report' in run.redone, 'matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, folder]) == b"[] True False\n"
    assert "How faults respond to wind" in read(folder, "html")


def test_a_fault_in_the_sections_leaves_the_board(folder, monkeypatch):
    write_members(folder, "2025-02-11")
    with monkeypatch.context() as broken:
        broken.setattr(Report, "daily_parts", lambda self: 1 / 0)
        assert "ZeroDivisionError" in run_project(folder).notices[0]
    assert "GREEN" in read(folder, "html") and read(folder, "json")["status"] == "incomplete"
    assert run_project(folder).notices == []


def test_a_review_shows_the_page_as_issued_with_what_happened(folder, run_cli):
    write_members(folder, "2021-01-26", wind=12)
    issued = run_project(folder).board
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
    assert "a replay" in review_report(folder, "2021-01-26").banner
