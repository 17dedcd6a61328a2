import json
from dataclasses import replace

import pytest

from xflex_r import DistrictModels
from xflex_r.report import Report


@pytest.fixture
def files(tmp_path, small_model, members, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_model.save("model.xflex")
    members[members["district"] == "North"].to_csv("members.csv", index=False)
    return tmp_path


def test_a_model_and_members_give_the_board_and_the_page(files, run_cli):
    result = run_cli("report", "model.xflex", "members.csv", "--bands", "12,25", "--title", "Mine")
    page = (files / "report.html").read_text()
    for text in (result.stdout, page):
        assert "Red in North on Wed 12 Feb." in text
    assert "<h1>Mine</h1>" in page and "outside the training range" in page
    assert page.count('role="img"') == 3


def test_without_bands_no_band_is_invented(files, run_cli):
    result = run_cli("report", "model.xflex", "members.csv")
    assert "GREEN" not in result.stdout + (files / "report.html").read_text()


def test_a_model_alone_shows_its_response_to_wind(files, run_cli):
    run_cli("report", "model.xflex", "-o", "alone.html")
    page = (files / "alone.html").read_text()
    assert "No weather forecast was given" in page and "How faults respond to wind" in page


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["model.xflex", "members.csv", "-o", "members.csv"], 2, "end members.csv with .html"),
        ([".", "--bands", "1,2"], 2, "'--bands' goes with a MODEL"),
        (["."], 1, "xflex-r init"),
        (["members.csv"], 1, "not an xflex-r model file"),
    ],
)
def test_mistakes_are_explained(files, run_cli, arguments, status, message):
    assert message in run_cli("report", *arguments, status=status).output
    assert not (files / "report.html").exists()


def test_a_district_whose_fit_failed_says_why(small_model):
    model = DistrictModels.from_fitted({"North": small_model}, failures={"South": "Too few days."})
    assert "its fit failed. Too few days." in Report(model=model).html()


def test_a_total_that_lacks_a_district_is_kept_off_the_board(report, small_model):
    model = DistrictModels.from_fitted({**report.model, "South": small_model})
    partial = replace(report, model=model, training=None)
    assert partial.board.totals == [None] * 3
    assert "There is no total from Mon 10 Feb to Wed 12 Feb" in partial.html()


def test_tables_show_what_is_missing_or_infinite(page):
    text = page.read_text()
    assert all(f">{cell}</td>" in text for cell in ("0.123", "infinite", "–"))


def test_flags_give_a_models_page_every_part(files, run_cli, members, write_boundaries):
    north = members[members["district"] == "North"]
    north.assign(base_time="2025-02-09", wind=4).to_csv("earlier.csv", index=False)
    run_cli("forecast", "model.xflex", "earlier.csv", "--bands", "12,25", "-o", "past.csv")
    (files / "counts.csv").write_text("district,date,faults\nNorth,2025-02-09,30\n")
    (files / "groups.csv").write_text("District;Region\nnorth;Hills\n")
    given = ["report", "model.xflex", "members.csv", "--bands", "12,25", "--boundaries"]
    more = "--past past.csv --counts counts.csv --groups groups.csv --faults-per-crew 4"
    outputs = ["--json", "r.json", "--geojson", "r.geojson"]
    printed = run_cli(*given, write_boundaries(["North"]), *more.split(), *outputs).stdout
    assert "up to amber in North (Tue 11 Feb)" in " ".join(printed.split()) and "crews" in printed
    facts = json.loads((files / "r.json").read_text())
    assert facts["record"][0]["red_misses"] == 1 and facts["groups"][0]["group"] == "Hills"
    assert facts["ages"]["log"]["date"] == "2025-02-09"
    assert len(json.loads((files / "r.geojson").read_text())["features"]) == 3
    assert "Map of" in (files / "report.html").read_text()

    printed = run_cli(*given, write_boundaries(["East"]), status=3).stdout
    page = (files / "report.html").read_text()
    assert "names none of the districts" in printed and "Red in North" in page
    assert "Map of" not in page
    assert "named twice" in run_cli(*given[:3], "--json", "members.csv", status=2).output


def test_the_pages_time_sets_past_days_aside_and_fails_a_run_that_is_over(files, run_cli):
    given = ["report", "model.xflex", "members.csv", "--bands", "12,25", "--now"]
    # It is already the 12th in UTC.
    printed = run_cli(*given, "2025-02-11T22:00-04:00").stdout
    assert "Past, and not shown: Mon 10 Feb." in printed
    assert "Tue 11 February 2025, 22:00 UTC-04:00" in (files / "report.html").read_text()
    printed = run_cli(*given, "2025-02-13T07:00Z", status=3).stdout
    assert printed.startswith("! No forecast for today: the weather run reaches only to Wed 12")
    assert "--now takes a time" in run_cli(*given, "Monday", status=2).output
