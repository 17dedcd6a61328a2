import numpy as np
import pandas as pd
import pytest

from xflex_r import XFlexForecast, scores
from xflex_r.ensemble import Bands
from xflex_r.errors import FitError, InputError, ModelFileError, ShortfallWarning, XFlexWarning
from xflex_r.evaluation import (
    Baseline,
    Evaluation,
    Executor,
    Folds,
    WindRule,
    competitor_names,
    evaluate,
)
from xflex_r.evaluation.competitors import baselines
from xflex_r.evaluation.competitors.table import COMPETITORS
from xflex_r.evaluation.rows import QUANTILES

pytestmark = pytest.mark.slow

FORECAST = [*QUANTILES, "p_amber", "p_red", "mean"]


def test_a_year_starts_in_the_chosen_month():
    dates = pd.Series(pd.to_datetime(["2020-10-10", "2021-03-31", "2021-04-01", "2023-01-01"]))
    assert Folds().year_of(dates).tolist() == [2020, 2020, 2021, 2022]
    assert Folds(start_month=1).year_of(dates).tolist() == [2020, 2021, 2021, 2023]
    assert Folds().held_out(dates) == [2020, 2021, 2022]
    assert Folds("rolling").held_out(dates) == [2022]
    assert Folds("rolling").trains(np.array([2020, 2021, 2022]), 2021).tolist() == [1, 0, 0]


def test_held_out_scores_are_those_of_a_plain_fit(evaluation, model, days):
    train, test = days[:365], days[365:]
    dist = model.clone().fit_quietly(train).predict(test, warn=False)
    rows = evaluation.held_out().query("fold == 2021")
    assert rows["date"].tolist() == test["date"].tolist()
    np.testing.assert_allclose(rows["crps"], scores.crps(dist, test["faults"]), rtol=1e-9)
    tail_scores = scores.twcrps(dist, test["faults"], dist.threshold)
    np.testing.assert_allclose(rows["twcrps"], tail_scores, rtol=1e-9)
    assert rows["pit"].between(dist.cdf(test["faults"] - 1), dist.cdf(test["faults"])).all()
    row = evaluation.by_fold().query("fold == 2021 and model == 'xflex'").iloc[0]
    assert row["mae"] == pytest.approx(scores.mae(dist, test["faults"]))
    assert row["rmse"] == pytest.approx(scores.rmse(dist, test["faults"]))
    assert row["coverage_90"] == scores.coverage(dist, test["faults"]).mean()


def test_weights_and_other_options_reach_the_held_out_fits(model, days, executor):
    days = days.assign(trust=np.where(days["faults"] > 12, 3.0, 1.0))
    own = model.clone(weights="trust", shape="~ rain", lsig=(0.5, 0.7))
    options = {"against": ["calibrated"], "folds": Folds("rolling"), "executor": executor}
    result = evaluate(own, days, **options)
    dist = own.clone().fit_quietly(days[:365]).predict(days[365:], warn=False)
    assert result.failures.empty
    np.testing.assert_allclose(result.held_out()["crps"], scores.crps(dist, days["faults"][365:]))


def test_nothing_from_a_held_out_year_reaches_its_forecasts(model, days):
    changed = days.copy()
    changed.loc[365:, "faults"] = changed.loc[365:, "faults"] * 2 + 1
    changed.loc[500:, "wind"] += 3
    # No cache, so that a leak could not hide behind a key that ignores it.
    options = {"bands": Bands(15, 40), "against": ["negative binomial", "climatology"]}
    before, after = (evaluate(model, each, **options).rows for each in (days, changed))
    same_weather = before["date"].between(days["date"][365], days["date"][499])
    pd.testing.assert_frame_equal(
        before.loc[same_weather, FORECAST], after.loc[same_weather, FORECAST], check_exact=True
    )
    learnt_from_it = before["fold"] == 2020
    assert (before["mean"] != after["mean"])[learnt_from_it].all()


def test_the_tables(evaluation):
    table = evaluation.scores().set_index("model")
    assert table.index.tolist() == ["xflex", "qgam", "negative binomial", "climatology"]
    assert table["crps"].idxmax() == "climatology"
    assert "probability zero" in table.loc["xflex", "note"]
    gap = evaluation.differences().query("against == 'climatology' and score == 'crps'").iloc[0]
    assert gap["difference"] == pytest.approx(table["crps"]["xflex"] - table["crps"]["climatology"])
    assert gap["low"] < gap["difference"] < gap["high"] < 0
    assert gap["p_value"] < 0.01
    assert evaluation.confusion().filter(like="shown").to_numpy().sum() == 4 * 730
    assert set(evaluation.reliability().query("subset != 'all'")["days"]) <= {146, 147}
    assert (evaluation.bands().query("model == 'climatology'")["xflex_auc_ratio"] > 1).all()


def test_qgam_shares_the_bulk_and_has_upper_levels_of_its_own(evaluation):
    own, alone = evaluation.held_out(), evaluation.held_out("qgam")
    assert (own["q0.5"] == alone["q0.5"]).mean() > 0.97
    assert (alone["q0.999"] > alone["q0.95"]).mean() > 0.9


def test_row_order_and_header_case_change_nothing(evaluation, model, days, executor):
    shuffled = days.sample(frac=1, random_state=0).rename(columns=str.upper)
    pd.testing.assert_frame_equal(
        evaluate(model, shuffled, executor=executor).rows, evaluation.rows
    )


def test_rolling_forward_uses_only_earlier_years(evaluation, model, days, executor):
    rolled = evaluate(model, days, against=(), folds=Folds("rolling"), executor=executor)
    assert rolled.rows["crps"].tolist() == evaluation.held_out()["crps"][365:].tolist()


def test_districts_are_pooled_by_date_and_have_their_own_pit_draws(model, days, executor):
    twins = pd.concat([days, days.assign(district="South")])
    result = evaluate(model, twins, against=["climatology"], executor=executor)
    gaps = result.differences().query("score == 'crps'").set_index("district")
    assert gaps["p_value"]["All districts"] == pytest.approx(gaps["p_value"]["North"])
    north, south = (rows["pit"].to_numpy() for _, rows in result.held_out().groupby("district"))
    assert (north != south)[north > 0].all()


def fails_in_2021(model, train, test):
    assert "faults" not in test
    if test.index[0].year == 2021:
        raise FitError("Too hard.")
    return baselines.climatology(model, train, test)


def test_a_model_that_loses_a_fold_gets_no_score(model, days, executor):
    extra = {"fragile": Baseline(fails_in_2021, baselines.past_counts)}
    with pytest.warns(XFlexWarning, match="1 fit failed"):
        result = evaluate(model, days, against=(), extra=extra, executor=executor)
    assert result.failures.to_numpy().tolist() == [["North", 2021, "fragile", "Too hard."]]
    assert result.scores()["crps"].isna().tolist() == [False, True]
    assert result.differences().empty
    assert result.by_fold().query("model == 'fragile'")["fold"].tolist() == [2020]
    assert "Too hard." in result.summary()


def test_a_fit_past_its_time_limit_is_recorded(model, days, executor):
    extra = {"hasty": lambda given: given.clone(bulk="faults ~ s(wind)", timeout=1e-3)}
    with pytest.warns(XFlexWarning, match="1 fit failed"):
        result = evaluate(
            model, days, against=(), extra=extra, folds=Folds("rolling"), executor=executor
        )
    assert "time limit" in result.failures["reason"].item()


def test_the_time_limit_reaches_the_fits_of_a_saved_model(model, days):
    with pytest.raises(FitError, match=r"time limit of 0\.001 s"):
        evaluate(model, days, against=(), folds=Folds("rolling"), timeout=1e-3)


def test_a_short_district_is_named_and_leaves_the_pooled_scores(model, days, executor):
    data = pd.concat([days, days.assign(district="South"), days[400:].assign(district="New")])
    with pytest.warns(ShortfallWarning, match="New is left out"):
        result = evaluate(model, data, against=(), executor=executor)
    assert result.failures["district"].tolist() == ["New"]
    assert result.scores()["days"].tolist() == [730, 730, 1460]


def test_default_bands_are_said_to_differ_from_a_projects(evaluation, model, days, executor):
    assert "above its 0.99. A project" in evaluation.summary()
    given = evaluate(model, days, against=(), bands=Bands(15, 40), executor=executor)
    assert "A project" not in given.summary()


def test_a_line_in_the_table_adds_a_competitor(run_cli, arguments, monkeypatch, tmp_path):
    monkeypatch.setitem(COMPETITORS, "old days", COMPETITORS["climatology"])
    assert {"old days", "edgp"} <= set(competitor_names())
    options = ["--tail", "~ wind", "--tail-level", 0.8, "--against", "old-days"]
    assert "old days" in run_cli("evaluate", *arguments, *options).output


def test_the_rule_is_tuned_without_the_year_that_it_forecasts(model, days, executor):
    options = {"against": ["rule"], "bands": Bands(15, 25), "executor": executor}
    gale = days.assign(gust=days["wind"].mask(days.index >= 365, days["wind"] + 50))
    usual, shifted = (
        evaluate(model, data, rule=WindRule(wind), **options).rows.groupby("fold")["rule_red"].min()
        for data, wind in ((days, None), (gale, "gust"))
    )
    assert shifted.tolist() == pytest.approx([usual[2020] + 50, usual[2021]])


def test_the_users_rule_and_costs(model, days, executor):
    gusts = days["wind"].where(days["wind"] > 6) * 2
    options = {"rule": WindRule.parse("gust=18,24"), "costs": (100, 2000), "bands": Bands(15, 25)}
    with pytest.warns(XFlexWarning, match="999.9"):
        coded = days.assign(gust=gusts.mask(gusts.isna() & (days.index % 9 == 0), 999.9))
        result = evaluate(model, coded, against=(), executor=executor, **options)
    found = result.warnings().query("model == 'rule' and subset == 'all'").set_index("band")
    for band, speed, limit in (("amber", 18, 15), ("red", 24, 25)):
        warned, came = gusts >= speed, days["faults"] > limit
        expected = [(warned & came).sum(), (~warned & came).sum(), (warned & ~came).sum()]
        assert found.loc[band, ["hits", "misses", "false_alarms"]].tolist() == expected
        assert min(expected) > 0
    assert "Your rule on 'gust'" in result.summary()
    assert "set red_rule to 0.05 and green_rule to 0.95" in result.summary()
    assert 0.05 in set(result.value()["cost_ratio"])


def test_no_red_day_is_said(model, days, executor):
    result = evaluate(model, days, against=(), bands=Bands(20, 5000), executor=executor)
    assert "no red day" in result.scores()["note"].item()
    assert result.bands()["auc"].isna().tolist() == [False, False, True]


def test_saved_results_load_and_damage_is_found(evaluation, tmp_path):
    evaluation.save(tmp_path)
    pd.testing.assert_frame_equal(Evaluation.load(tmp_path).scores(), evaluation.scores())
    evaluation.rows[:5].to_parquet(tmp_path / "evaluation_rows.parquet")
    with pytest.raises(ModelFileError, match="damaged"):
        Evaluation.load(tmp_path)
    with pytest.raises(ModelFileError, match="no saved evaluation"):
        Evaluation.load(tmp_path / "elsewhere")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d[:300], {}, "No year can be held out"),
        (lambda d: d[290:600], {}, r"^No year can .* too short[^.]*more than a year of days\.$"),
        (lambda d: d[:0], {}, "no rows"),
        (lambda d: pd.concat([d, d[3:4]]), {}, "2020-04-04 of 'North' is repeated"),
        (lambda d: d.assign(date=d["date"].where(d.index != 7)), {}, "row 7 is blank"),
        (lambda d: d.assign(rain=d["rain"].where(d.index != 7)), {}, "'rain' has missing values"),
        (lambda d: d.assign(faults=d["faults"] + 0.5), {}, "must hold counts"),
        (lambda d: d.drop(columns="date"), {}, "no column 'date'"),
        (lambda d: d, {"against": ["qgan"]}, "Did you mean 'qgam'"),
        (lambda d: d, {"wind": "gust"}, "no column 'gust'"),
        (lambda d: d, {"rule": WindRule("gust", red=20)}, "no column 'gust'"),
        (lambda d: d, {"costs": (500, 100)}, "the greater loss"),
        (lambda d: d, {"bands": {"South": Bands(1, 2)}}, "no band limits for the district 'North'"),
    ],
)
def test_bad_input_is_refused_before_any_fit(model, days, change, options, message, monkeypatch):
    monkeypatch.delattr(Executor, "run")
    with pytest.raises(InputError, match=message):
        evaluate(model, change(days), **options)


def test_an_error_when_no_fold_fits(days):
    with pytest.raises(FitError, match=r"(?s)No result.*constant"):
        evaluate(XFlexForecast("faults ~ wind"), days.assign(wind=1.0), against=())


def test_the_command_with_every_competitor(run_cli, arguments, evaluation, tmp_path):
    against = "Negative-Binomial, paper,calibrated,boosted,edgp,rule"
    run_cli("evaluate", *arguments, "--tail", "~ wind", "--tail-level", 0.8, "--against", against)
    crps = pd.read_csv(tmp_path / "out" / "scores.csv").set_index("model")["crps"]
    known = evaluation.scores().set_index("model")["crps"]
    assert crps["xflex"] == crps["paper"] == pytest.approx(known["xflex"])
    assert crps.nunique() == 5
    assert (crps < known["climatology"]).all()
    value = pd.read_csv(tmp_path / "out" / "value.csv")
    assert list(value) == ["model", "cost_ratio", "value"]
    assert set(value["model"]) == {*crps.index, "rule"}
    drawn = "red_days differences band_scores twcrps_skill reliability pit value red_reliability"
    assert {each.stem for each in (tmp_path / "out").glob("*.png")} == set(drawn.split())
