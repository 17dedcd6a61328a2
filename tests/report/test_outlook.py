"""What the page says first: the warnings, today, what is past, the gaps and the totals."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report_support import START, district_names, network_report, storm_members

from xflex_r.ensemble import Today
from xflex_r.report import print_board
from xflex_r.report.assembly import Workload
from xflex_r.report.failure import failure_page
from xflex_r.report.issue_time import IssueTime
from xflex_r.report.map_labels import placed_labels

pytestmark = pytest.mark.slow

FOUR = district_names(4)
DAY = pd.Timedelta(days=1)


def printed(report):
    print_board(report.board, file=(stream := io.StringIO()))
    return " ".join(stream.getvalue().split())


def facts_of(report):
    facts = json.loads(report.json())
    return facts, {each["district"]: each for each in facts["districts"]}


@pytest.fixture(scope="module")
def gale(small_model):
    return network_report(small_model, storm_members(FOUR))


def test_the_terminal_names_amber_after_red_and_goes_by_risk(gale):
    assert gale.board.headline.startswith("Red in Dunborough on Wed 12 Feb. Amber in Birchmouth")
    opening, table = printed(gale).split("District", 1)
    assert "Amber, Thu 13 Feb: Dunborough and Coldwick" in opening and "(today)" in opening
    assert sorted(FOUR, key=table.index) == FOUR[::-1]


def test_a_long_list_names_each_district_once_with_its_days(small_model):
    names = district_names(8)
    members = storm_members(names, size=1).assign(wind=10.0)
    calm = members["lead_hours"] == 24 * (members["district"].map(names.index) % 4 + 1)
    report = network_report(small_model, members.assign(wind=members["wind"].mask(calm, 3)))
    assert "Amber, Mon 10 to Wed 12 and Fri 14 Feb: Coldwick and Glendale" in printed(report)


def test_a_doubt_is_said_first_and_is_never_green(gale):
    members, reason = gale.forecast.members, "The wind is stuck. Check the feed."
    doubts = np.where(members["district"] == "Dunborough", reason, "")
    issued = replace(gale.forecast, members=members.assign(doubt=doubts))
    report = replace(gale, forecast=issued, shortfalls=[f"{reason} Or accept it."])
    facts, districts = facts_of(report)
    days = districts["Dunborough"]["days"]
    assert [day["band"] for day in days] == [*["no forecast"] * 2, "red", "amber", "no forecast"]
    assert days[0]["reason"] == days[2]["doubt"] == reason and facts["total"] is None
    assert facts["headline"].partition(" Red in")[0].endswith("Thu 13 Feb. The wind is stuck.")
    for text in (printed(report), report.html()):
        assert text.index("The wind is stuck") < text.index("Red in") and "IN DOUBT" in text
    assert printed(report).count("The wind is stuck") == 1


def test_past_days_are_set_aside_and_stay_in_the_json(small_model):
    report = network_report(small_model, storm_members(FOUR), now="2025-02-13T07:00Z")
    assert report.board.headline == "Amber in Coldwick and Dunborough on Thu 13 Feb."
    assert "RED" not in printed(report) and "is 3 days old" in printed(report)
    ahead, _, behind = report.html().partition("Days that are past: Mon 10 Feb to Wed 12 Feb")
    assert "Wed</b>" not in ahead and "Wed</b>" in behind
    _, districts = facts_of(report)
    days = districts["Dunborough"]["days"]
    assert [day["past"] for day in days] == [True] * 3 + [False] * 2
    assert days[2]["band"] == "red" and days[2]["why"]


@pytest.mark.parametrize(
    ("settings", "status", "start"),
    [
        ({}, "complete", "Green everywhere, up to Fri 14 Feb."),
        ({"now": "2025-02-15T00:01Z"}, "incomplete", "No forecast for today: the weather run"),
        ({"now": "2025-02-15T00:01Z", "run_is_chosen": True}, "complete", "No warning up to Fri"),
        ({"now": "2025-02-09T19:00Z"}, "complete", "No forecast before Mon 10 Feb."),
        ({"shortfalls": ["The log is silent."]}, "incomplete", "No warning up to Fri 14 Feb, but"),
    ],
)
def test_only_sound_days_from_today_are_green_everywhere(small_model, settings, status, start):
    facts, _ = facts_of(network_report(small_model, storm_members(FOUR, peak=3), **settings))
    assert facts["status"] == status and facts["headline"].startswith(start)
    assert ("Green everywhere" in facts["headline"]) == (not settings)


def test_a_past_day_never_goes_down_to_green(report):
    assert "down to green in North (Mon 10 Feb)" in report.board.news
    for today in ("2025-02-11", "2025-02-20"):
        later = replace(report, today=pd.Timestamp(today))
        assert "down to green" not in later.html() and "up to red" in later.board.news
        assert '"fell"' not in later.json()


def test_a_gap_hides_no_warning_and_leaves_no_total(small_model):
    names = district_names(30)
    members = storm_members(names)
    members = members[~(members["district"].isin(names[:14]) & (members["lead_hours"] == 96))]
    report = network_report(small_model, members)
    page, (facts, districts) = report.html(), facts_of(report)
    worst = page[page.index("The 10 worst of 30") :].partition("</tbody>")[0]
    assert re.findall(r'<th scope="row">\s*<a href="#d\d+">(.*?)<', worst) == names[:-11:-1]
    gaps = page[page.index('id="gaps"') :].partition("</section>")[0]
    assert sorted(re.findall(r'">([^<]+)</a>', gaps)) == sorted(names[:14])
    assert facts["total"] is None and facts["network"][4]["median"] is None
    assert [name for name in names if districts[name]["total"] is None] == names[:14]
    assert "There is no total from Mon 10 Feb to Fri 14 Feb" in printed(report)


@pytest.mark.parametrize("now", ["2025-02-10", "2025-02-13"])
def test_totals_add_up_each_scenarios_days_ahead(gale, now):
    facts, districts = facts_of(report := replace(gale, today=pd.Timestamp(now)))
    draws = gale.network.scenarios.table().query("date >= @now")
    for total, own in [
        (facts["total"], draws),
        *((districts[name]["total"], draws[draws["district"] == name]) for name in FOUR),
    ]:
        sums = np.sort(own.groupby("scenario")["faults"].sum())
        assert list(total.values()) == sums[[49, 499, 949]].tolist()
    assert f"In all: {facts['total']['median']} faults" in printed(report)


def test_yesterday_and_today_so_far_are_shown_everywhere(small_model):
    counts = pd.DataFrame({"district": FOUR[:2], "date": [START - DAY, START - 2 * DAY]})
    report = network_report(
        small_model,
        storm_members(FOUR, peak=3),
        today=Today("2025-02-10", 0.3, {"Ashford": 1234}),
        more={"counts": counts.assign(faults=[6521, 7])},
    )
    _, districts = facts_of(report)
    assert [districts[name]["yesterday"] for name in FOUR[:2]] == [6521, None]
    today, tomorrow = districts["Ashford"]["days"][:2]
    assert (today["so_far"], today["band"], tomorrow["so_far"]) == (1234, "red", None)
    assert "1,234 so far" in printed(report) and "yesterday 6,521" in printed(report)
    assert "1,234 so far" in report.html() and "yesterday <b>6,521" in report.html()


def test_days_follow_the_networks_clock():
    moment, hours = pd.Timestamp("2025-03-09T05:00", tz="America/Halifax"), pd.Timedelta(hours=6)
    daily = IssueTime(moment, day_start=hours)
    assert (daily.today, *daily.yesterday) == tuple(pd.to_datetime(["2025-03-08", "2025-03-07"]))
    # The clocks go forward in that night.
    assert daily.start_of(daily.today + DAY) - daily.start_of(daily.today) == DAY * 23 / 24
    short = replace(daily, window=hours)
    assert short.today == pd.Timestamp("2025-03-09T00:00")
    assert list(short.yesterday) == list(pd.date_range("2025-03-07T06:00", periods=4, freq="6h"))


def test_customers_and_the_backlog_reach_the_page_the_json_and_the_terminal(small_model):
    keys = pd.DataFrame({"district": [None, *FOUR]}).merge(
        pd.DataFrame({"date": pd.date_range(START, periods=5), "median": [0, 5, 900, 700, 400]}),
        how="cross",
    )
    ranges = keys.assign(low=0, high=2_000_000)
    clearing = keys[["district"]].drop_duplicates()
    clearing = clearing.assign(open=31, open_is_estimated=False, crews=8, clears=START + 9 * DAY)
    work = Workload(ranges, ranges.assign(crews_to_clear=77), clearing.assign(clears_late=pd.NaT))
    report = network_report(small_model, storm_members(FOUR), more={"work": work})
    facts, districts = facts_of(report)
    for day in (facts["network"][2], districts["Ashford"]["days"][2]):
        assert day["customers"] == day["backlog"] == {"low": 0, "median": 900, "high": 2_000_000}
        assert day["crews_to_clear"] == 77 != day["crews"]
    assert facts["clearing"]["clears"] == "2025-02-19T00:00:00"
    for text in (printed(report), report.html()):
        assert "The most lose supply on Wed 12 Feb: 900, and likely 0 to 2,000,000" in text
        assert "77 crews" in text
        assert "Likely clear: Wed 19 Feb at the earliest. This is arithmetic on your rate" in text


def test_the_track_record_speaks_of_the_lead_time_of_the_warning(report):
    assert (
        "The red on Wed 12 Feb has a lead time of 48 hours. Of 1 forecast with a lead time of 48 "
        "hours since 7 February 2025, none passed the red limit" in report.html()
    )


def test_the_page_of_a_failure_has_its_date(gale):
    page = failure_page("Title", "", ["No members."], gale.issued)
    assert "No forecast could be issued on Mon 10 February 2025, 07:00 UTC" in page


@pytest.mark.parametrize("seed", range(20))
def test_no_name_on_a_map_covers_another_or_a_mark(seed):
    centres = np.random.default_rng(seed).integers(30, [970, 570], size=(12, 2))
    labels = list(filter(None, placed_labels(district_names(12), centres, 30, (1000, 600))))
    boxes = [(x - width / 2, y - 68, x + width / 2, y + 16) for _, x, y, width in labels]
    assert boxes and all(min(box) >= 0 and box[2] <= 1000 and box[3] <= 600 for box in boxes)
    marks = np.c_[centres - 29, centres + 29].tolist()
    for at, (left, top, right, bottom) in enumerate(boxes):
        for other in boxes[:at] + marks:
            assert left >= other[2] or right <= other[0] or top >= other[3] or bottom <= other[1]
