import warnings

import numpy as np
import pandas as pd
import pytest
from evaluation_support import synthetic_members

from xflex_r import ensemble
from xflex_r.ensemble import Bands
from xflex_r.errors import FitError, InputError, Setting, ShortfallWarning, XFlexWarning
from xflex_r.evaluation import Backtest, Folds, WindRule, backtest
from xflex_r.evaluation.backtests import reforecast
from xflex_r.evaluation.rows import QUANTILES
from xflex_r.notices import held_back, warn
from xflex_r.report.evaluation import evaluation_sections
from xflex_r.screen import passed

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def members(days):
    return synthetic_members(days[::3], leads=(0, 72))


@pytest.fixture(scope="module")
def result(model, days, members, executor):
    return backtest(model, days, members, executor=executor)


def test_loss_is_scaled_and_grows_with_lead_time(result):
    scaled = result.scores().set_index(["source", "lead_hours"])["scaled_pinball"]
    assert scaled["both", 0] == 1
    assert scaled["hres", 72] > scaled["ens", 72] > scaled["ens", 0]
    assert set(result.differences()["source"]) == {"ens", "hres"}


def test_perfect_weather_gives_the_held_out_scores(evaluation, model, days, executor):
    perfect = days.assign(base_time=days["date"], lead_hours=0, member=0)
    rows = backtest(model, days, perfect, bias=False, executor=executor).rows
    for name in ("crps", "pinball", "pit"):
        np.testing.assert_allclose(rows[name], evaluation.held_out()[name], atol=1e-7)


def test_batches_of_weather_runs_give_the_same_rows(
    result, model, days, members, executor, monkeypatch
):
    monkeypatch.setattr(reforecast, "_BATCH", 700)
    rows = backtest(model, days, members, sources=["both"], executor=executor).rows
    whole = result.rows.query("source == 'both'").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, whole)


def test_the_rule_reads_the_members_wind_and_not_the_observed(model, days, members, executor):
    options = {"bias": False, "sources": ["both"], "bands": Bands(15, 25), "executor": executor}
    found = backtest(model, days, members, rule=WindRule(red=13), **options).warnings()
    winds = members.groupby(["lead_hours", "base_time"])["wind"].median()[72]
    red = (days["faults"][::3] > 25).to_numpy()
    row = found.query("model == 'rule' and lead_hours == 72 and band == 'red'").iloc[0]
    assert (row["hits"], row["false_alarms"]) == (
        (winds[red] >= 13).sum(),
        (winds[~red] >= 13).sum(),
    )
    assert row["false_alarms"] > (days["wind"][::3][~red] >= 13).sum()


def test_warnings_that_only_begin_alike_are_all_passed_on():
    with held_back() as heard, reforecast.each_warning_once():
        for cause in ("It has no wind.", "It has no model.", "It has no wind."):
            warn("Some past forecasts are not scored. ", cause)
        for number in (3, 12):
            warn(f"Members are missing from {number} forecasts.")
    assert [str(each).split()[-1] for each in heard] == ["wind.", "model.", "forecasts."]


def test_the_bias_correction_helps(result, model, days, members, executor):
    raw = backtest(model, days, members, bias=False, sources=["both"], executor=executor)
    assert raw.scores()["pinball"][0] > 1.05 * result.scores()["pinball"][0]


def test_a_held_out_year_teaches_neither_the_correction_nor_the_weights(model, days, members):
    def forecasts(data, runs):
        options = {"sources": ["both"], "combinations": ["beta"], "bands": Bands(15, 40)}
        with passed():  # The screen would take the changed wind for another unit.
            rows = backtest(model, data, runs, **options).rows
        rows = rows[rows["date"].between("2021-04-01", "2021-09-01")]
        return rows[[*QUANTILES, "p_amber", "p_red"]]

    late, shift = days["date"] >= "2021-04-01", 5.0 * (members["base_time"] > "2021-10-01")
    changed = days.assign(wind=days["wind"] + 4 * late, faults=days["faults"] + 9 * late)
    before = forecasts(days, members)
    after = forecasts(changed, members.assign(wind=members["wind"] + shift))
    assert len(before) > 90
    pd.testing.assert_frame_equal(before, after, check_exact=True)


def test_every_source_is_scored_on_the_same_forecasts(model, days, members, executor):
    gaps = members.drop(members.query("member == 0").index[:7])
    with pytest.warns(XFlexWarning) as caught:
        found = backtest(model, days, gaps, executor=executor)
    assert any("HRES or ENS: 7 forecasts" in str(each.message) for each in caught)
    assert set(found.rows.groupby("source").size()) == {2 * 244 - 7}


@pytest.fixture(scope="module")
def winter(days):
    """One winter of an ensemble of 40, with no HRES."""
    runs = synthetic_members(
        days[days["date"].between("2021-11-01", "2022-01-09")], leads=(0, 72), size=40
    )
    return runs[runs["member"] > 0]


def test_one_winter_is_held_out_in_blocks_with_a_gap(model, days, winter, executor):
    def forecasts(data):
        options = {"source": "both", "combination": "beta", "bands": Bands(15, 40)}
        with warnings.catch_warnings(action="error", category=XFlexWarning), passed():
            return backtest(model, data, winter, executor=executor, **options)

    def changed(first, last):
        inside = days["date"].between(first, last)
        data = days.assign(wind=days["wind"] + 4 * inside, faults=days["faults"] + 9 * inside)
        return forecasts(data).rows.loc[third, [*QUANTILES, "p_amber", "p_red"]]

    result = forecasts(days)
    assert (len(result.rows), len(result.failures)) == (2 * 70, 0)
    assert (result.settings["sources"], result.settings["blocks"]["gap_days"]) == (["ens"], 7)
    assert "each block of 14 days" in result.summary()
    third = result.rows["date"].between("2021-11-29", "2021-12-12")
    same = changed("2021-11-22", "2021-12-19")
    pd.testing.assert_frame_equal(same, result.rows.loc[third, same.columns], check_exact=True)
    assert not changed("2021-12-20", "2021-12-20").equals(same)


def test_a_rolling_backtest_learns_only_from_earlier_weeks(model, days, winter, executor):
    with pytest.warns(ShortfallWarning, match="days from 2021-11-01"):
        result = backtest(model, days, winter, folds=Folds("rolling"), executor=executor)
    assert result.rows["date"].min() == pd.Timestamp("2021-11-29")


def test_a_few_weeks_of_runs_cannot_correct_themselves(model, days, winter, executor):
    with pytest.raises(FitError) as caught:
        backtest(model, days, winter[winter["base_time"] < "2021-11-15"], executor=executor)
    assert Setting("bias", False) in caught.value.settings


def test_the_issued_chain_comes_first_with_weights_pooled_as_a_project_does(
    model, days, members, executor
):
    def with_south(table, **changes):
        return pd.concat([table, table.assign(district="South", **changes)], ignore_index=True)

    data, runs = with_south(days), with_south(members, wind=members["wind"][::-1].to_numpy())
    options = {"source": "ens", "combination": "beta", "sources": ["hres"], "bias": False}
    result = backtest(model, data, runs, executor=executor, **options)
    assert result.scores().loc[0, ["source", "scaled_pinball"]].tolist() == ["ens", 1]

    fitted = model.clone().fit_quietly(days[:365])
    later = runs["base_time"] + pd.to_timedelta(runs["lead_hours"], unit="h") >= "2021-04-01"
    weights = ensemble.learn_weights(fitted, runs[~later], data)
    issued = ensemble.forecast(
        fitted, runs[later], source="ens", combination="beta", weights=weights, warn=False
    )
    scored = result.rows.query("fold == 2021 and source == 'ens'")
    np.testing.assert_array_equal(scored[QUANTILES], issued.table()[QUANTILES])


def test_a_district_that_fails_leaves_the_others(model, days, members, result, executor, tmp_path):
    others = {"Flat": days.assign(wind=1.0), "New": days[400:], "Unforecast": days, "Ens": days}
    data = pd.concat([days, *(each.assign(district=name) for name, each in others.items())])
    ens = members[members["member"] > 0].assign(district="Ens")
    runs = pd.concat([members, members.assign(district="Flat"), ens])
    with pytest.warns(XFlexWarning) as caught:
        found = backtest(model, data, runs, executor=executor)
    assert [each.category for each in caught].count(ShortfallWarning) == 1
    pd.testing.assert_frame_equal(found.rows, result.rows)
    found.save(tmp_path)
    reasons = Backtest.load(tmp_path).failures.groupby("district")["reason"].first()
    for district, words in {
        "Flat": "constant",
        "New": "too short",
        "Unforecast": "no run",
        "Ens": "HRES",
    }.items():
        assert words in reasons[district]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda m: m.assign(district="South"), {}, "share no district and date"),
        (lambda m: m.drop(columns="rain"), {}, "In the members: There is no column 'rain'"),
        (lambda m: m[m["member"] > 0], {"sources": ["hres"]}, "none for the source 'hres'"),
        (lambda m: m, {"combinations": ["mixtur"]}, "Did you mean 'mixture'"),
    ],
)
def test_bad_members(model, days, members, change, options, message):
    with pytest.raises(InputError, match=message):
        backtest(model, days, change(members), **options)


def test_the_command(run_cli, arguments, members, result, tmp_path):
    members.to_csv(tmp_path / "members.csv", index=False)
    tail = ["--tail", "~ wind", "--tail-level", 0.8]
    output = run_cli("backtest", *arguments, tmp_path / "members.csv", *tail).output
    assert "72 h" in output and "A tuned rule on 'wind' showed red" in output
    assert {each.stem for each in (tmp_path / "out").glob("*.png")} == {
        f"backtest_{name}" for name in ("pinball", "reliability", "value", "red_reliability")
    }
    pd.testing.assert_frame_equal(Backtest.load(tmp_path / "out").scores(), result.scores())


def test_a_notebook_shows_each_result(evaluation, selection, result):
    assert "climatology" in evaluation._repr_html_()
    assert "8 candidates" in selection._repr_html_()
    assert "72 h" in result._repr_html_()


def test_the_report_draws_every_section(evaluation, selection, result, tmp_path):
    assert evaluation_sections() == []
    sections = evaluation_sections(evaluation, selection, result)
    assert [len(section.figures) for section in sections] == [3, 2, 1, 2, 1]
    for section in sections:
        assert all(len(table) for _, table in section.tables)
        for _, figure in section.figures:
            figure.savefig(tmp_path / "figure.svg")
    both = sections[3].figures[0][1].axes[0].lines[0]
    assert both.get_ydata().tolist() == result.scores()["scaled_pinball"][:2].tolist()
