"""Held-out years and backtests of the automatic model, on a synthetic network."""

import numpy as np
import pandas as pd
import pytest
from auto_support import members_of, stormy_days

import xflex_r
from xflex_r import AutoForecast, ensemble, scores
from xflex_r.errors import InputError
from xflex_r.evaluation import Backtest, Evaluation, Executor, Folds, backtest, evaluate, select

pytestmark = pytest.mark.slow

SECOND_YEAR = pd.Timestamp("2021-04-01")
ROLLING = Folds("rolling")


@pytest.fixture(scope="module")
def days():
    return stormy_days(365 + 120).assign(district="Coast")


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def executor(cache):
    with Executor(1, cache=cache) as made:
        yield made


@pytest.fixture(scope="module")
def first_year(days, executor):
    return AutoForecast().fit(days[days["date"] < SECOND_YEAR], executor=executor)


def held_out(days, executor, **options):
    options = {"against": (), "folds": ROLLING, "bands": ensemble.Bands(12, 40), **options}
    return evaluate(AutoForecast(), days, executor=executor, **options)


@pytest.mark.parametrize("lead_days", [0, 2])
def test_a_year_is_forecast_by_a_model_that_never_saw_it(days, executor, first_year, lead_days):
    rows, later = held_out(days, executor, lead_days=lead_days).rows, days["date"] >= SECOND_YEAR
    dist = first_year.predict(days, warn=False, lead_days=lead_days)
    np.testing.assert_allclose(rows["crps"], scores.crps(dist, days["faults"])[later])


def test_a_changed_day_moves_no_earlier_forecast(days, executor):
    day = days["date"] == "2021-05-20"
    other = days.assign(faults=days["faults"].mask(day, 700), rain=days["rain"].mask(day, 90))
    before, after = (held_out(each, executor).rows for each in (days, other))
    moved = before["date"][before["p_green"] != after["p_green"]]
    assert moved.min() == pd.Timestamp("2021-05-20")


def test_boosting_gets_the_same_covariates(days, executor, first_year):
    from sklearn.ensemble import GradientBoostingRegressor

    result = held_out(days, executor, against=["boosted", "calibrated"])
    table, later = first_year.covariates(days).to_numpy(), (days["date"] >= SECOND_YEAR).to_numpy()
    trees = GradientBoostingRegressor(loss="quantile", alpha=0.5, random_state=0)
    medians = trees.fit(table[~later], days["faults"][~later]).predict(table[later])
    scored = result.rows.query("model == 'boosted'")["q0.5"].to_numpy()
    assert np.mean(scored == np.ceil(medians)) > 0.85  # the rest are quantiles that crossed
    assert result.notes() == [
        "xflex is the automatic model, with counts known up to the day before.",
        "boosted has the same covariates.",
        'The formula of calibrated is faults ~ s(wind, bs="cr", k=5) + rain.',
    ]


def test_a_backtest_is_what_the_daily_job_would_issue(days, executor, first_year):
    members = members_of(days, pd.date_range("2021-03-30", periods=4), leads=3)
    options = {"bias": False, "folds": ROLLING, "sources": ["both"], "executor": executor}
    rows = backtest(AutoForecast(), days, members, **options).rows
    made = ensemble.forecast(first_year.knowing(days), members, warn=False)
    later = (made.keys["date"] >= SECOND_YEAR).to_numpy()
    counts = days.set_index("date")["faults"][made.keys["date"]].to_numpy()
    np.testing.assert_allclose(rows["crps"], scores.crps(made.dist, counts)[later])


def test_a_backtest_west_of_greenwich_knows_yesterday_but_not_today(days, executor):
    members = members_of(days, ["2021-05-20"], leads=2)
    members = members.assign(lead_hours=members["lead_hours"] + 3)

    def chances(stormy):
        data = days.assign(faults=days["faults"].mask(days["date"] == stormy, 400))
        options = {"bias": False, "folds": ROLLING, "bands": ensemble.Bands(12, 40)}
        found = backtest(AutoForecast(), data, members, executor=executor, **options)
        return found.rows["p_red"].to_numpy()

    calm = chances("2021-07-01")
    assert (chances("2021-05-19") > calm).all()
    np.testing.assert_array_equal(chances("2021-05-20"), calm)


def test_what_it_cannot_do_is_refused(days):
    with pytest.raises(InputError, match=r"lead_days.* whole number from 0"):
        evaluate(AutoForecast(), days, lead_days=1.5)
    with pytest.raises(InputError, match="chooses its own terms"):
        select(AutoForecast(), days)


def test_the_commands(days, cache, run_cli, first_year, tmp_path):
    names = ("days.csv", "first.csv", "members.csv", "model.xflex", "out.csv")
    table, first, runs, model, out = (tmp_path / name for name in names)
    days.to_csv(table, index=False)
    days[days["date"] < SECOND_YEAR].to_csv(first, index=False, date_format="%d/%m/%Y")
    members = members_of(days, pd.date_range("2021-04-01", periods=60), leads=2)
    members.drop(columns="rain").to_csv(runs, index=False)
    common = ("--auto", "--cache", cache)

    assert "kept     weekend" in run_cli("fit", first, *common, "-o", model).output
    assert xflex_r.load(model).evidence_ == pytest.approx(first_year.evidence_)

    days.drop(columns="faults").tail(1).to_csv(first, index=False)
    stale = run_cli("predict", model, first, "-o", out).output
    assert "known up to 2021-03-31" in stale and "--counts" in stale
    fresh = run_cli("predict", model, first, "--counts", table, "--lead-days", 1, "-o", out).output
    assert "Warning" not in fresh
    expected = first_year.predict(days, warn=False, lead_days=1).ppf(0.99)[-1]
    assert pd.read_csv(out)["q0.99"].item() == expected
    run_cli("check", model, table)

    common += ("--folds", "rolling")
    run_cli("evaluate", table, *common, "--lead-days", 2, "--against", "", "-o", tmp_path / "e")
    assert Evaluation.load(tmp_path / "e").settings["auto"] == {"weather": None, "lead_days": 2}
    run_cli("backtest", table, runs, *common, "--no-bias", "-o", tmp_path / "b")
    assert "rain" not in Backtest.load(tmp_path / "b").settings["auto"]["weather"]

    for wrong, said in [
        (("--auto", "--method", "paper"), "leave out --method"),
        (("--weather", "wind"), "goes with --auto"),
    ]:
        assert said in run_cli("fit", table, *wrong, "-o", model, status=2).output
    typo = run_cli("fit", table, "--auto", "--weather", "wnd", "-o", model, status=1)
    assert "'wind'" in typo.output
