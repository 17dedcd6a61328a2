"""What changed, why, similar days, the record and the crews, against plain arithmetic."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import CHECKOUT, synthetic_days

from xflex_r import DistrictModels
from xflex_r.distributions import Empirical
from xflex_r.ensemble import Bands, forecast
from xflex_r.errors import InputError
from xflex_r.report import Crews, Places, Report, Section, page, phrases

LATER = pd.Timestamp("2025-02-13")


def north(report):
    facts = json.loads(report.json())
    return next(each for each in facts["districts"] if each["district"] == "North")


def lone(model, members, **weather):
    rows = members.query("district == 'North' and lead_hours == 0").assign(**weather)
    issued = forecast(model, rows, warn=False)
    return Report(model=model, forecast=issued, bands=Bands(1, 2), training=synthetic_days())


def test_changes_are_against_the_last_run(report):
    days = north(report)["days"]
    assert [(day["previous_band"], day["change"]) for day in days] == [
        ("amber", "fell"),
        ("green", "rose"),
        ("amber", "rose"),
    ]
    assert [run["p_red"] for run in days[1]["earlier_runs"]] == [0.5, 0.01]
    assert report.board.news == (
        "Since the run of Sun 9 Feb, 00:00: up to red in North (Wed 12 Feb); up to amber in North "
        "(Tue 11 Feb); down to green in North (Mon 10 Feb)."
    )
    text = report.html()
    assert report.board.news in text and "↑ was green" in text and "50% → 1% →" in text


def test_this_run_and_later_ones_are_no_earlier_runs(report, past):
    moved = {name: past[name] + pd.Timedelta(days=3) for name in ("base_time", "date")}
    later = replace(report, past=past.assign(**moved))
    assert later.board.news == "" and later.track_record is None


def test_the_record_counts_hits_misses_and_false_alarms(report, past):
    again = past.assign(band="red")  # A second issue of a run may know more, so it does not count.
    outcomes = json.loads(replace(report, past=pd.concat([past, again])).json())["record"]
    names = ["days_ahead", "days", "red_hits", "red_misses", "red_false_alarms", "amber_hits"]
    assert [[each[name] for name in names] for each in outcomes] == [
        [0, 3, 1, 1, 1, 2],
        [1, 2, 0, 1, 0, 0],
        [2, 1, 0, 0, 0, 0],
    ]
    recent = north(report)["recent"]
    assert [(day["band"], day["faults"]) for day in recent] == [
        ("red", 30),
        ("amber", 40),
        ("red", 3),
    ]
    assert "2 of 3 counts fell in the likely range" in report.html()


def test_an_old_run_and_a_late_log_are_flagged(report):
    dates = pd.to_datetime(["2025-01-20", "2025-02-09"])
    counts = pd.DataFrame({"district": ["North", "Other"], "date": dates, "faults": 1})
    old = re.findall('class="old">(.*?)<', replace(report, counts=counts, today=LATER).html())
    assert "3 days old" in old[0] and "20 Jan 2025 for North, 24 days before" in old[1]
    fresh = replace(report, today=pd.Timestamp("2025-02-10 09:30"), counts=counts[1:])
    assert 'class="old"' not in fresh.html()


@pytest.mark.parametrize(("wind", "rain", "driver"), [(14, 2, "wind"), (6, 25, "rain")])
def test_why_names_the_weather_that_drives_the_day(small_model, members, wind, rain, driver):
    (day,) = north(lone(small_model, members, wind=wind, rain=rain))["days"]
    (found,), days = day["why"]["drivers"], synthetic_days()
    value = {"wind": wind, "rain": rain}[driver]
    assert (found["name"], found["value"]) == (driver, value)
    assert found["rank"] == (days[driver] < value).mean() and found["factor"] > 1.1
    assert f"Driven by {driver} near {value}, higher than on " in day["why"]["text"]
    assert day["why"]["weather_share"] == pytest.approx(0, abs=1e-9)


def test_the_weathers_share_is_the_variance_between_members(small_model, members):
    report = lone(small_model, members, wind=np.linspace(4, 15, 11))
    draws = np.log1p(report.forecast.member_dist.sample(20_000, seed=0))
    weights, means = report.forecast.members["weight"], draws.mean(axis=0)
    between = np.average((means - np.average(means, weights=weights)) ** 2, weights=weights)
    expected = between / (between + np.average(draws.var(axis=0), weights=weights))
    (day,) = north(report)["days"]
    assert day["why"]["weather_share"] == pytest.approx(expected, abs=0.03)


def test_similar_days_are_real_earlier_days(small_model, members):
    days = synthetic_days()
    twin = days.loc[days["wind"].idxmax()]
    report = lone(small_model, members, wind=twin["wind"], rain=twin["rain"])
    future = twin.to_frame().T.assign(date=pd.Timestamp("2025-02-10"), faults=999)
    training = pd.concat([days, future.astype(days.dtypes)])
    (day,) = north(replace(report, training=training))["days"]
    assert len(day["similar_days"]) == 3
    assert day["similar_days"][0] == {
        "date": twin["date"].isoformat(),
        "faults": twin["faults"],
        "weather": {"wind": twin["wind"], "rain": twin["rain"]},
    }
    assert all(
        each["weather"]["wind"] > days["wind"].quantile(0.97) for each in day["similar_days"]
    )


def test_crews_are_the_fewest_that_cover_the_day(report, issued):
    for row in report.board.rows:
        rate = 2.5 if row.district == "North" else 4
        for cell in row.cells:
            enough, fewer = issued.dist[cell.position].cdf(rate * (cell.crews - np.c_[[0, 1]]))
            assert fewer < 0.8 <= enough
    scenarios = report.network.scenarios
    work = scenarios.counts / np.where(scenarios.keys["district"] == "North", 2.5, 4)
    for date, total in zip(report.board.dates, report.board.totals, strict=True):
        needed = work[:, scenarios.keys["date"] == date].sum(axis=1).round(9)
        assert (needed <= total.crews - 1).mean() < 0.8 <= (needed <= total.crews).mean()
    assert Crews(0.7).needed(Empirical.of(np.full((5, 1), 21.0)), ["North"]) == 30
    with pytest.raises(InputError, match="between 0 and 1"):
        Crews(4, 90)


@pytest.mark.filterwarnings("ignore::xflex_r.errors.NoForecastWarning")
def test_a_day_with_no_forecast_is_calm_nowhere(report, models, members):
    kept = members.query("district != 'North' or lead_hours != 0")
    issued = forecast(models, kept, warn=False, tolerant=True)
    lost = replace(report, forecast=issued, network=None, groups={"All": list(models)})
    facts, text = json.loads(lost.json()), lost.html()
    day = north(lost)["days"][0]
    assert (facts["status"], day["band"], day["crews"]) == ("incomplete", "no forecast", None)
    assert day["reason"] and day["change"] is None and facts["network"][0]["crews_added"] is None
    assert facts["groups"][0]["bands"][0] == {"no forecast": 1, "green": 1}
    first = json.loads(lost.geojson())["features"][0]["properties"]
    assert (first["district"], first["band"]) == ("North", "no forecast")
    assert re.search('North: no forecast</title><use href="#s\\d" class="lost"', text)
    assert "1 no forecast" in text and ">unknown<" in text


def test_a_part_whose_input_is_absent_is_left_out(models, issued, bands):
    text = Report(model=models, forecast=issued, bands=bands).html()
    text = text[text.index("<main") : text.index("</main")]
    assert "Driven by wind near" in text
    for part in ("Map of", "crew", "similar", "past days", "Since the run", "Can I trust", " old"):
        assert part not in text


def test_every_key_of_both_files_is_documented(report):
    def keys(value, inside=""):
        for name, each in value.items() if isinstance(value, dict) else ():
            if inside not in ("weather", "bands", "geometry"):
                yield name
                yield from keys(each, name)
        for each in value if isinstance(value, list) else ():
            yield from keys(each, inside)

    page_text = (CHECKOUT / "docs/report-formats.md").read_text()
    found = {*keys(json.loads(report.json())), *keys(json.loads(report.geojson()))}
    assert [name for name in found if f"`{name}`" not in page_text] == []


def test_a_listed_function_is_a_section_of_the_page(report, monkeypatch):
    def wettest(report):
        yield Section("Rain", f"Up to {report.forecast.members['rain'].max():g}.")

    monkeypatch.setattr(page, "DAILY", (*page.DAILY, wettest))
    assert ">Rain</a>" in report.html() and "Up to 2." in report.html()


@pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
def test_a_large_network_shows_every_district_and_charts_the_riskiest(
    small_model, members, write_boundaries, capsys
):
    from xflex_r.report import print_board

    names = [f"D{at:02}" for at in range(60)]
    model = DistrictModels.from_fitted(dict.fromkeys(names, small_model))
    one = members.query("district == 'North' and member < 2")
    table = pd.concat(
        one.assign(district=name, wind=3 if at < 20 else 10 + at / 15)
        for at, name in enumerate(names[:-1])
    )
    issued = forecast(model, table, warn=False)
    places = Places.from_boundaries(write_boundaries(names), names)
    groups = {"Low": names[:20], "High": [*names[40:], "D99"]}
    report = Report(model=model, forecast=issued, bands=Bands(12, 25), places=places, groups=groups)
    text, facts = report.html(), json.loads(report.json())
    assert facts["districts"][0]["district"] == "D58" and "'D99'" in facts["warnings"][0]
    assert [each["group"] for each in facts["groups"]] == ["High", "Other districts", "Low"]
    assert text.count("<b>Faults on each day") == 30 and text.count("<dt>Why") == 39 * 3
    assert "<h2>D00</h2>" not in text and "<h2>D59</h2>" in text
    ids = re.findall(' id="(.*?)"', text)
    assert len(ids) == len(set(ids)) and set(re.findall('href="#(.*?)"', text)) <= set(ids)
    print_board(report.board)
    printed = capsys.readouterr().out
    assert printed.count("NO FORECAST") == 3 and all(name in printed for name in names)


def test_temperatures_are_spoken_in_celsius():
    assert [phrases.amount("t2m_min", each) for each in (272.0, 273.0)] == ["-1 °C", "0 °C"]
    assert phrases.amount("ws10_max", 26.2) == "26 m/s"
