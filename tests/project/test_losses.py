"""The daily job issues what it can, and names what it cannot."""

import html
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from project_support import DISTRICTS, add, edit, members, write_days, write_members
from support import synthetic_days

import xflex_r
from xflex_r.errors import InputError
from xflex_r.project import read_report, run_project

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning"),
    pytest.mark.usefixtures("no_figures"),
]


def page(folder):
    return html.unescape((folder / "run/report.html").read_text())


def top(folder):
    return page(folder).partition("<main")[2].partition("<table")[0]


def past_runs(folder, districts=DISTRICTS, runs=40):
    days = pd.read_csv(folder / "daily.csv").set_index(["district", "date"])["wind"]
    dates = pd.date_range("2020-10-01", periods=runs).astype(str)
    table = pd.concat([members(date, districts=districts) for date in dates], ignore_index=True)
    day = pd.to_datetime(table["base_time"]) + pd.to_timedelta(table["lead_hours"], unit="h")
    seen = days.loc[list(zip(table["district"], day.astype(str), strict=True))].to_numpy()
    table.assign(wind=seen / 2).to_csv(folder / "archive.csv", index=False)
    add(folder, '[archive]\ntable = "archive.csv"')


@pytest.mark.parametrize("seed", range(12))
def test_whatever_is_taken_from_a_table_each_cell_is_forecast_or_named(folder, run_cli, seed):
    rng, table = np.random.default_rng(seed), members("2025-02-11", days=4, wind=4)
    write_members(folder, "2025-02-10", days=4)
    run_project(folder)
    for keys in (["member"], ["lead_hours"], ["district"], ["district", "lead_hours"], list(table)):
        groups = table.groupby(keys).ngroup()
        rest = table[~groups.isin(np.flatnonzero(rng.random(groups.max() + 1) < 0.2))]
        table = rest if len(rest) else table
    spoilt = rng.random(len(table)) < rng.choice([0, 0.3, 0.9])
    table = table.assign(
        wind=table["wind"].astype(object).mask(spoilt, rng.choice(["", "M", "inf"]))
    )
    (table.drop(columns="wind") if seed == 0 else table).to_csv(folder / "members.csv", index=False)

    usable = table[~spoilt & (seed != 0)]
    possible = set(zip(usable["district"], usable["lead_hours"], strict=True))
    every = {(name, lead) for name in DISTRICTS for lead in (0, 24, 48, 72)}
    thin = (usable.groupby(["district", "lead_hours"]).size() < 2).any()
    printed = run_cli("run", folder, status=3 if possible != every or thin else 0).stdout
    issued, missing = (
        pd.read_csv(folder / "run" / name) for name in ("forecast.csv", "missing.csv")
    )
    assert set(zip(issued["district"], issued["lead_hours"], strict=True)) == possible
    assert set(zip(missing["district"], missing["lead_hours"], strict=True)) == every - possible
    assert page(folder).count("NO FORECAST") == printed.count("NO FORECAST") == len(missing)
    headline = read_report(folder).board.headline
    assert headline.partition(". ")[0] in printed
    assert ("No forecast" in headline) == (possible != every)
    for cell in missing.itertuples():
        assert cell.district in headline.partition("No forecast")[2] and cell.reason in top(folder)


@pytest.mark.parametrize(("size", "first"), [(41, 1), (21, 0), (1, 0)])
def test_an_ensemble_of_any_size_is_whole(folder, run_cli, size, first):
    shutil.rmtree(folder / "run/record")
    (folder / "run/head.txt").unlink()
    members(size=size).query("member >= @first").to_csv(folder / "members.csv", index=False)
    assert "Warning" not in run_cli("run", folder).stderr


def test_the_ensembles_size_comes_from_the_record_or_a_key(folder, run_cli):
    write_members(folder, "2025-02-11", size=3)
    assert run_cli("run", folder).stderr.count("lacks 1 of 3 ENS members") == 1
    assert "Only 3 of 4 members" in page(folder)
    edit(folder, "[bands]", "ensemble_size = 30\n[bands]")
    assert "lacks 28 of 30" in run_cli("run", folder, status=3).stdout


def test_a_district_with_no_history_is_named_unless_it_is_not_included(folder, run_cli):
    write_members(folder, districts=[*DISTRICTS, "Isles"])
    assert "No forecast for Isles on any day" in run_cli("run", folder, status=3).stdout
    edit(folder, "[faults]", 'include = ["north", "South"]\n[faults]')
    run_cli("run", folder)


def test_stray_rows_do_not_cost_the_others(folder, run_cli):
    table = pd.concat([members(), members()[:2]], ignore_index=True)
    table.loc[5, "district"] = None
    table.to_csv(folder / "members.csv", index=False)
    assert "lack a key, and are left out: 6" in run_cli("run", folder, status=3).stdout
    assert len(pd.read_csv(folder / "run/forecast.csv")) == 4


def test_a_failed_evaluation_is_done_without_after_the_page_is_written(
    folder, run_cli, monkeypatch
):
    seen = []

    def fail(**_):
        seen.append(page(folder))
        raise RuntimeError("out of luck")

    monkeypatch.setattr(xflex_r.evaluation, "evaluate", fail)
    add(folder, "[evaluation]\nenabled = true")
    write_members(folder, "2025-02-11")
    run_cli("run", folder, status=3)
    assert "Tue 11 February" in seen[0] and "still running" in seen[0]
    assert "without the evaluation and the copula" in top(folder)
    assert "out of luck" in top(folder) and "still running" not in page(folder)


def test_an_archive_that_is_gone_costs_only_what_is_learned_from_it(folder, run_cli):
    raw = pd.read_csv(folder / "run/forecast.csv")
    past_runs(folder)
    edit(folder, "[bands]", 'combination = "em"\n[bands]')
    run_cli("run", folder)
    assert (pd.read_csv(folder / "run/forecast.csv")["q0.5"] > raw["q0.5"]).all()
    (folder / "archive.csv").unlink()
    run_cli("run", folder, status=3)
    assert "without the past forecasts, the bias correction and the learned weights" in top(folder)
    pd.testing.assert_frame_equal(
        pd.read_csv(folder / "run/forecast.csv"), raw.drop(columns="so_far", errors="ignore")
    )
    assert not (folder / "run/bias.xflex").exists()


def test_a_district_that_the_archive_lacks_goes_uncorrected(folder, run_cli):
    raw = pd.read_csv(folder / "run/forecast.csv")
    past_runs(folder, ["North"])
    run_cli("run", folder, status=3)
    assert "'South' has no bias correction" in top(folder)
    changed = pd.read_csv(folder / "run/forecast.csv")["p_red"] != raw["p_red"]
    assert list(changed) == [True, True, False, False]
    assert "no bias correction" in run_cli("run", folder, status=3).stdout


@pytest.mark.parametrize("damage", ["formula", "log", "no log", "one district"])
def test_a_failed_refit_leaves_the_last_good_model_in_use(folder, run_cli, damage):
    before = pd.read_csv(folder / "run/forecast.csv")
    if damage == "formula":
        edit(folder, "~ wind", "~ wnd")
    elif damage == "log":
        (folder / "daily.csv").write_text("<html>Service unavailable</html>")
    elif damage == "no log":
        (folder / "daily.csv").unlink()
    else:
        write_days(folder)[:310].to_csv(folder / "daily.csv", index=False)
    write_members(folder, "2025-02-11")
    assert "last good" in run_cli("run", folder, status=3).stdout and "last good" in top(folder)
    after = pd.read_csv(folder / "run/forecast.csv")
    assert set(after["base_time"]) == {"2025-02-11"} and after["p_red"].equals(before["p_red"])
    assert "last good" in " ".join(read_report(folder).notices)


def test_with_no_weather_run_yesterdays_page_does_not_stand(folder):
    (folder / "members.csv").write_text("")
    with pytest.raises(InputError, match="Step runs"):
        run_project(folder)
    assert "No forecast could be issued" in page(folder) and "GREEN" not in page(folder)
    assert not (folder / "run/forecast.csv").exists()
    write_members(folder)
    assert run_project(folder).notices == [] and "GREEN" in page(folder)


def test_a_renamed_label_is_refitted_and_an_unknown_one_costs_only_its_day(folder):
    edit(folder, "~ wind", "~ wind + shift")
    edit(folder, "[model]", "[model]\nrefit_days = 30")
    days = synthetic_days(120, districts=DISTRICTS)
    for label in ("night", "late"):
        days.assign(shift=["day", label] * 120).to_csv(folder / "daily.csv", index=False)
        table = members().assign(shift=[label] * 12 + ["other"] * 4)
        table.to_csv(folder / "members.csv", index=False)
        (notice,) = run_project(folder, jobs=1).notices
        assert notice.startswith("No forecast for South on Tue 11 Feb.") and "'other'" in notice


def test_each_warning_is_given_once(folder):
    past_runs(folder)
    write_members(folder, wind=30)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run_project(folder)
    texts = [str(each.message) for each in caught]
    assert len(texts) == len(set(texts)) and sum("training range" in each for each in texts) == 1
