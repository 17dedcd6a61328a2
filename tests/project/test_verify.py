"""What verify scores again, the rest of today, and the wind rule, on a synthetic record."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from project_support import add, copy_of, members, write_days

from xflex_r.ensemble.today import Today
from xflex_r.errors import InputError, XFlexWarning
from xflex_r.evaluation import WindRule
from xflex_r.project import Record, verify_project
from xflex_r.record.issue_file import Issue
from xflex_r.record.recipe import Recipe

pytestmark = pytest.mark.slow
DAYS = pd.date_range("2021-01-26", periods=4)


def keep(folder, day, today=None, wind=5.0):
    """Keep the forecast of two days from a day, with the project's model."""
    record, run = Record(folder / "run/record"), members(day, wind=wind)
    run["date"] = run["base_time"] + pd.to_timedelta(run["lead_hours"], unit="h")
    like = next(record.issues())
    recipe = replace(Recipe.from_settings(like.header.recipe), today=today)
    made, header = recipe.issue(like.model, run, {}), like.header._replace(recipe=recipe.settings)
    return record.add(made, run, like.bands, like.parts, header, day)


@pytest.fixture(scope="module")
def verified(finished, tmp_path_factory):
    """Four weather runs, with counts up to the fourth's first day. They are verified once."""
    folder = copy_of(finished, tmp_path_factory.mktemp("verified"))
    for day in DAYS:
        keep(folder, day)
    write_days(folder, 304)
    verify_project(folder)
    return folder


@pytest.fixture
def folder(verified, tmp_path):
    return copy_of(verified, tmp_path)


@pytest.fixture
def scored_again(folder, monkeypatch):
    """Verify, and return the days of the rebuilt weather runs. The rows must be as if afresh."""
    rebuilt, rebuild = [], Issue.rebuild

    def noted(issue):
        rebuilt.append(issue.base_time)
        return rebuild(issue)

    def verify():
        rebuilt.clear()
        rows, days = verify_project(folder).rows, sorted(rebuilt)
        (folder / "run/scored.parquet").unlink(missing_ok=True)
        pd.testing.assert_frame_equal(rows, verify_project(folder).rows, check_exact=True)
        return days

    monkeypatch.setattr(Issue, "rebuild", noted)
    return verify


def test_only_what_is_new_or_changed_is_scored(folder, scored_again):
    assert scored_again() == []
    days = write_days(folder, 305)
    keep(folder, next_day := pd.Timestamp("2021-01-30"))
    assert scored_again() == [DAYS[3], next_day]
    days.loc[days["date"] == DAYS[1], "faults"] += 1
    days.to_csv(folder / "daily.csv", index=False)
    assert scored_again() == [DAYS[0], DAYS[1]]
    verify_project(folder, start="2021-01-28", end="2021-01-28")
    assert scored_again() == []


def test_a_replaced_issue_is_scored_again(folder, scored_again):
    first = min(folder.glob("run/record/2021/*"))
    keep(folder, DAYS[0], wind=12).path.replace(first)
    assert scored_again() == [DAYS[0]]


def test_remembered_scores_hide_no_damage(folder, scored_again):
    (folder / "run/scored.parquet").write_bytes(b"PAR1")
    assert scored_again() == list(DAYS)
    min(folder.glob("run/record/2021/*")).write_bytes(b"PAR1")
    for _ in range(2):
        with pytest.warns(XFlexWarning, match="is damaged"):
            assert verify_project(folder).rows["base_time"].min() == DAYS[1]
    for part in folder.glob("run/record/_parts/*"):
        part.write_bytes(b"other")
    with pytest.warns(XFlexWarning), pytest.raises(InputError):
        verify_project(folder)


def test_the_rest_of_today_is_scored_apart(folder):
    days, day = write_days(folder, 305), pd.Timestamp("2021-01-30")
    days.loc[days["date"] == day, "faults"] = 103
    days.to_csv(folder / "daily.csv", index=False)
    keep(folder, day, Today("2021-01-30", elapsed=0.75, so_far={"North": 100}))
    result = verify_project(folder)
    table = result.scores().query("district == 'North' and lead_hours == 0").set_index("part")
    assert table["days"].to_dict() == {"rest of today": 1, "whole day": 4}
    assert result.rows.dropna(subset="so_far")["band"].item() == "red"
    assert table["red_hits"].sum() == 0
    rest = days.query("district == 'North'")["faults"].to_numpy()[:300] / 4
    plain = np.abs(rest - 3).mean() - np.abs(rest - rest[:, None]).mean() / 2
    assert table["climatology_crps"]["rest of today"] == pytest.approx(plain)


def test_the_projects_rule_and_costs(folder, run_cli, tmp_path):
    assert verify_project(folder).settings["rule"] == {"wind": ["wind"], "tuned": True}
    add(folder, '[evaluation]\nrule = "wind=4,8"\ncosts = [1, 4]')
    printed = run_cli("verify", folder, "-o", tmp_path / "v").stdout
    assert "Your rule on 'wind'" in printed and "set red_rule to 0.25." in printed
    found = pd.read_csv(tmp_path / "v/warnings.csv").query(
        "district == 'North' and model == 'rule' and band == 'red' and subset == 'all'"
    )
    # The members' wind is 5 on the first day of a weather run, and 9 on the second.
    assert (found["hits"] + found["false_alarms"]).tolist() == [0, 3]
    assert (tmp_path / "v/red_reliability.png").exists()
    with pytest.raises(InputError, match="no column 'gust'"):
        verify_project(folder, rule=WindRule("gust"))


def test_a_log_that_fell_silent_is_no_calm_spell(folder):
    days = write_days(folder, 330)
    days.loc[(days["district"] == "North") & (days["date"] >= DAYS[2]), "faults"] = 0
    days.to_csv(folder / "daily.csv", index=False)
    with pytest.warns(XFlexWarning, match="not to have been kept on 28 days"):
        last = verify_project(folder).rows.groupby("district")["date"].max()
    assert last.to_dict() == {"North": DAYS[1], "South": DAYS[3] + pd.Timedelta(days=1)}


def test_a_renamed_district_keeps_its_record(folder):
    before = verify_project(folder).rows
    write_days(folder, 304).replace({"North": "Hills"}).to_csv(folder / "daily.csv", index=False)
    add(folder, '[districts.Hills]\nformer_names = ["North"]')
    after = verify_project(folder).rows
    assert after.query("district == 'Hills'")["crps"].tolist() == before["crps"][:7].tolist()
