"""Each way in which a feed has passed for calm, as a control room would meet it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from stormy_project import (
    DAY,
    GALE,
    HOUR,
    NOW,
    TODAY,
    WINDS,
    Morning,
    filled,
    scaled,
    swapped,
)

from xflex_r.errors import InputError
from xflex_r.project import load_project
from xflex_r.project.records import record_of

pytestmark = pytest.mark.slow
YESTERDAY = TODAY - DAY


@pytest.fixture
def run(tmp_path):
    """Run a changed project, in a copy of a sound morning's folder."""
    folders = (tmp_path / str(number) for number in range(9))
    return lambda sound, keys=None, **tables: Morning.of(
        sound[0].but(keys, **tables), next(folders), sound[1]
    )


def is_like(morning, sound):
    return morning.band() == "red" and 0.85 < morning.median() / sound[1].median() < 1.15


def test_sound_inputs_have_no_notice(automatic, formula):
    for _, morning in (automatic, formula):
        assert morning.band() == "red" and morning.greens() >= 4 and not morning.shortfalls
        assert pd.read_csv(morning.folder / "run/screen.csv").empty
    assert automatic[1].band(TODAY) == "red"


def test_a_code_in_the_history_is_blanked(run, formula):
    weather = formula[0].weather
    morning = run(formula, weather=filled(weather, 9999, weather.index == 100))
    assert is_like(morning, formula) and morning.noted("'gust' of 9999") and morning.greens()


def test_a_stations_word_in_yesterdays_weather_and_a_header_in_capitals(run, automatic):
    inputs = automatic[0]
    weather = filled(inputs.weather, "T", inputs.weather["date"] == YESTERDAY, ["rain"])
    members = inputs.members.rename(columns={"member": "Member", "lead_hours": "Lead hours"})
    morning = run(automatic, weather=weather, members=members)
    assert is_like(morning, automatic) and not morning.shortfalls and morning.noted("'T' as 0")


@pytest.mark.parametrize("damage", ["code", "zeros", "knots"])
def test_the_bias_correction_learns_nothing_from_bad_runs(run, formula, damage):
    archive = formula[0].with_archive().archive
    first = archive["base_time"].rank(method="dense")
    archive = {
        "code": filled(archive, -999, first == 1),
        "zeros": filled(archive, 0, first <= 10),
        "knots": scaled(archive, 1.944, first <= 20),
    }[damage]
    morning = run(formula, archive=archive)
    assert is_like(morning, formula) and morning.noted("Nothing is learned from")


def test_an_implausible_line_is_not_applied(run, formula):
    morning = run(formula, archive=scaled(formula[0].with_archive().archive, 1.944))
    assert is_like(morning, formula) and morning.said("are not applied")


@pytest.mark.parametrize("factor", [3.6, 1.944])
def test_a_history_in_another_unit_is_doubted_until_the_units_are_declared(run, formula, factor):
    weather = scaled(formula[0].weather, factor)
    morning = run(formula, weather=weather)
    assert not morning.greens() and morning.said("Declare the units")
    unit = "km/h" if factor == 3.6 else "knots"
    keys = {"weather": f'units = {{ gust = "{unit}" }}', "forecast": 'units = { gust = "m/s" }'}
    morning = run(formula, keys, weather=weather.drop(columns="wind"))
    assert is_like(morning, formula) and morning.greens() and not morning.shortfalls


def test_names_declare_units(run, formula):
    model = formula[0].keys["model"].replace("gust", "gust_ms")
    weather = formula[0].weather.rename(columns={"gust": "gust_ms"})
    members = scaled(formula[0].members, 3.6, columns=["gust"]).rename(
        columns={"gust": "Gust (km/h)"}
    )
    morning = run(formula, {"model": model}, weather=weather, members=members)
    assert is_like(morning, formula) and not morning.shortfalls


def test_units_that_change_halfway(run, formula):
    weather = formula[0].weather
    morning = run(formula, weather=scaled(weather, 1.944, weather["date"] > TODAY - 180 * DAY))
    assert morning.said("change its unit") and not morning.greens() and is_like(morning, formula)


def test_past_runs_show_a_unit_that_the_climate_does_not(run, formula):
    inputs = formula[0]
    for runs, words in (
        ([scaled(inputs.runs([1, 2, 3, 4]), 1 / 1.944)], "below what was then observed"),
        ([inputs.runs([1])], "lower than the last run's"),
    ):
        morning = run(formula, members=pd.concat([*runs, scaled(inputs.members, 1 / 1.944)]))
        assert morning.said(words) and not morning.greens()


def frozen(members):
    moved = (
        members.assign(base_time=TODAY - ago * DAY, date=members["date"] - ago * DAY)
        for ago in range(3)
    )
    return pd.concat(moved)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (swapped, "may be swapped"),
        (lambda members: filled(members, 0), "of 0 throughout"),
        (lambda members: filled(members, -1), "of -1, which is impossible"),
        (lambda members: filled(members, 9999, members["member"] < 5), "of 9999"),
        (frozen, "frozen"),
    ],
)
def test_bad_members_are_never_green(run, formula, damage, words):
    morning = run(formula, members=damage(formula[0].members))
    assert morning.said(words) and not morning.greens()
    assert morning.cells["reason"].dropna().str.contains(words).all()
    if words in ("of 9999", "frozen"):
        assert is_like(morning, formula)


def test_a_column_that_the_model_does_not_use_costs_nothing(run, formula):
    morning = run(formula, members=filled(formula[0].members, -999, columns=["wind", "rain"]))
    assert morning.greens() == formula[1].greens() and not morning.shortfalls


def test_a_doubt_can_be_accepted(run, formula):
    morning = run(formula, {"top": 'accept = ["frozen"]'}, members=frozen(formula[0].members))
    assert morning.greens() == formula[1].greens() and not morning.shortfalls


def test_an_expired_run_is_written_but_is_no_forecast_for_today(run, formula):
    old = formula[0].runs([9])
    morning = run(formula, members=old)
    assert morning.said("has expired") and morning.band(TODAY) == "none"
    assert len(pd.read_csv(morning.folder / "run/forecast.csv")) == 10
    chosen = run(formula, {"forecast": f'base_time = "{TODAY - 9 * DAY}"'}, members=old)
    assert not chosen.shortfalls


def test_an_old_or_misdated_run(run, formula):
    assert run(formula, members=formula[0].runs([4])).said("over two days old")
    today = formula[0].members
    late = run(formula, members=today.assign(date=today["date"] + DAY))
    assert late.said("a day later") and not late.greens()
    with pytest.raises(InputError, match="several lead times"):
        run(formula, members=today.drop(columns="date").eval("lead_hours = lead_hours / 24"))


def test_a_run_from_the_future(run, formula):
    today = formula[0].members
    ahead = filled(today, 5).assign(base_time=TODAY + 366 * DAY, date=today["date"] + 366 * DAY)
    morning = run(formula, members=pd.concat([today, ahead]))
    assert morning.said("dated in the future") and is_like(morning, formula)
    alone = run(formula, members=today.assign(base_time=TODAY + DAY, date=today["date"] + DAY))
    assert alone.said("dated in the future") and not alone.greens()


def test_a_silent_district_is_missing_and_not_calm(run, automatic):
    log = automatic[0].log
    morning = run(
        automatic, log=log[(log["district"] != "Coast") | (log["start"] < TODAY - 40 * DAY)]
    )
    assert morning.said("No fault is recorded from 2024-01-03") and morning.band() == "red"
    assert not morning.greens("Coast") and morning.greens("Hills")
    [listed] = pd.read_csv(morning.folder / "run/screen.csv")["accept"]
    training = pd.read_parquet(morning.folder / "run/training.parquet")
    assert listed == "silence:Coast:2024-01-03" and training["faults"].min() > 0


def test_a_part_of_a_day_is_not_a_whole_one(run, automatic):
    log = automatic[0].log
    morning = run(automatic, log=log[log["start"] < YESTERDAY + 6 * HOUR])
    assert morning.said("too long for a lull") and not morning.greens()
    assert pd.read_parquet(morning.folder / "run/recent.parquet")["date"].max() < YESTERDAY


def test_a_log_of_whole_days_is_no_fault(run, automatic):
    log = automatic[0].log
    morning = run(automatic, log=log[log["start"] < TODAY])
    assert not morning.shortfalls and morning.band(TODAY) == "red"


@pytest.mark.parametrize("days", [0.5, 500])
def test_rows_that_are_there_twice_count_once(run, automatic, days):
    log = automatic[0].log
    morning = run(automatic, log=pd.concat([log, log[log["start"] >= TODAY - days * DAY]]))
    assert morning.said("more than once")
    pd.testing.assert_frame_equal(morning.cells, automatic[1].cells)


def test_a_renamed_district_is_pointed_out_and_can_be_joined(run, formula):
    def renamed(table, time):
        is_new = (table["district"] == "Coast") & (table[time] >= TODAY - 20 * DAY)
        return table.assign(district=table["district"].mask(is_new, "Shore"))

    inputs = formula[0]
    tables = {"log": renamed(inputs.log, "start"), "weather": renamed(inputs.weather, "date")}
    morning = run(formula, **tables)
    assert morning.said('former_names = ["Coast"]')
    assert not morning.greens("Coast") and not morning.greens("Shore")
    morning = run(formula, {"more": '[districts.Shore]\nformer_names = ["Coast"]'}, **tables)
    assert not morning.shortfalls and morning.median(GALE, "Shore") == formula[1].median()


def test_a_district_that_leaves_the_log_is_named(run, formula):
    log, runs = formula[0].log, formula[0].runs([1, 0])
    assert run(formula, log=log[log["district"] == "Hills"], members=runs).said("has no counts")


def test_every_output_agrees_and_the_issue_is_rebuilt(formula, tmp_path, run_cli):
    folder = shutil.copytree(formula[1].folder, tmp_path / "project")
    members = formula[0].members
    formula[0].but(members=filled(members, 9999, members["member"] < 5, WINDS)).write(folder)
    shown = run_cli("run", folder, "--now", NOW.isoformat(), status=3).stdout
    assert "9999" in shown.strip().splitlines()[0] and "GREEN" not in shown
    bands = set(_bands(json.loads((folder / "run/report.json").read_text())))
    assert "red" in bands and "green" not in bands
    written = pd.read_csv(folder / "run/forecast.csv")
    [issue] = record_of(load_project(folder)).issues()
    rebuilt = issue.rebuild()
    assert np.array_equal(rebuilt.table()["q0.5"], written["q0.5"])
    assert len(rebuilt.missing) == len(pd.read_csv(folder / "run/missing.csv")) > 0


def _bands(facts):
    if isinstance(facts, dict):
        yield from [facts["band"]] if "band" in facts else ()
        facts = list(facts.values())
    for each in facts if isinstance(facts, list) else ():
        yield from _bands(each)
