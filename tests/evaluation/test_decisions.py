"""The wind rule, first days, cost-loss value and the reliability of red, on made-up rows."""

import math

import numpy as np
import pandas as pd
import pytest
from support import CHECKOUT

from xflex_r import AutoForecast, XFlexForecast, scores
from xflex_r.ensemble import Bands
from xflex_r.errors import InputError
from xflex_r.evaluation import Backtest, Evaluation, WindRule
from xflex_r.evaluation.competitors.wind_rule import rule_speeds
from xflex_r.evaluation.decisions import Decisions, shortest_lead
from xflex_r.evaluation.rows import recent_peaks
from xflex_r.evaluation.rule_in_study import RuleInStudy
from xflex_r.evaluation.study import Study, Subject
from xflex_r.record.verification.drift import drift_table


class MadeUp(Decisions):
    def __init__(self, faults, settings=None, **columns):
        counts = pd.Series(faults, pd.date_range("2024-01-01", periods=len(faults)), float)
        rows = {"district": "North", "model": "xflex", "amber": 10, "red": 20, "band": "green"}
        rows |= {"p_red": 0.0, "faults": faults, "recent_peak": recent_peaks(counts).to_numpy()}
        self.rows, self.settings = pd.DataFrame(rows | columns), settings or {}

    def _forecasts(self):
        return self.rows


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("25", WindRule(red=25)),
        (" 20, 25 ", WindRule(None, 20, 25)),
        ("Max gust (mph) = 60", WindRule("Max gust (mph)", red=60)),
        ("gust", WindRule("gust")),
        ("10m_gust", WindRule("10m_gust")),
    ],
)
def test_a_rule_is_read(text, rule):
    assert WindRule.parse(text) == rule


@pytest.mark.parametrize("text", ["", "gust=", "gust=a", "25,20", "1,2,3", "-4", "nan", "20,x"])
def test_a_wrong_rule_is_refused(text):
    with pytest.raises(InputError, match="rule"):
        WindRule.parse(text)


def test_no_speed_beats_the_tuned_one():
    rng = np.random.default_rng(0)
    wind = pd.Series(rng.gamma(6, 2, 400).round()).mask(rng.random(400) < 0.2)
    counts = pd.Series(rng.poisson(wind.fillna(14)))

    def success(speed):
        warned, came = wind >= speed, counts > 20
        return (warned & came).sum() / (warned | came).sum()

    days = pd.DataFrame({"district": "North", "wind": wind, "faults": counts, "amber": 15})
    tuned = rule_speeds(WindRule(), days.assign(red=20)).loc["North"]
    assert success(tuned["rule_red"]) == max(map(success, range(50)))
    assert tuned["rule_amber"] < tuned["rule_red"]
    assert rule_speeds(WindRule(), days.assign(red=900))["rule_red"].item() == math.inf


def test_one_calm_red_day_does_not_set_a_districts_speed():
    wind = np.arange(100.0)
    days = pd.DataFrame({"wind": wind, "faults": 50 * (wind >= 95), "amber": 10, "red": 20})
    sheltered = days.assign(district="Vale", wind=wind / 2, faults=50 * (wind == 30))
    both = pd.concat([days.assign(district="Coast"), sheltered], ignore_index=True)
    assert rule_speeds(WindRule(), both)["rule_red"].to_dict() == {"Coast": 94.5, "Vale": 47.25}


def test_the_rule_reads_a_gust_if_the_model_may(days):
    def column_read(model, members=None):
        table = days.assign(wind_max=days["wind"], gust=1.5 * days["wind"]).drop(columns="wind")
        subject = Subject.of(model, table, by=None, date="date", timeout=None)
        rule = RuleInStudy.of(Study.plan(subject, None, None, 0), WindRule(), members)
        return rule.settings["rule"]["wind"]

    assert column_read(AutoForecast()) == ["gust"]
    assert column_read(AutoForecast(), pd.DataFrame(columns=["wind_max"])) == ["wind_max"]
    assert column_read(XFlexForecast("faults ~ wind_max")) == ["wind_max"]
    assert column_read(XFlexForecast("faults ~ rain")) == []


def test_the_first_day_of_each_storm_is_counted_apart():
    result = MadeUp(
        [1, 50, 40, 5, 30, 1, 1, 1, 25, 1],
        {"rule": {"wind": ["gust"], "tuned": True}},
        band=["green", "amber", "red", "red", "red", *["green"] * 5],
        wind=[30, 30, 5, 5, np.nan, 5, 5, 5, 25, 5],
        rule_amber=20,
        rule_red=25,
    )
    table = result.warnings().query("band == 'red'").set_index(["subset", "model"])
    assert table[["hits", "misses", "false_alarms"]].T.to_dict("list") == {
        ("all", "xflex"): [2, 2, 1],
        ("all", "rule"): [2, 2, 1],
        ("first days", "xflex"): [0, 2, 0],
        ("first days", "rule"): [2, 0, 1],
    }
    assert result.verdict() == [
        "The forecast showed red on 2 of 4 red days, with 1 false alarm. A tuned rule on 'gust' "
        "showed red on 2, with 1 false alarm.",
        "On the first red day of a storm, the forecast showed red in 0 of 2 cases, and the rule "
        "in 2.",
    ]


def test_a_day_that_was_already_red_earns_nothing():
    result = MadeUp([50, 50, 1, 1], band="red", p_red=[1, 0, 0, 0], so_far=[21, 20, 0, np.nan])
    red = result.warnings().query("band == 'red' and subset == 'all'").iloc[0]
    assert (red["hits"], red["false_alarms"]) == (1, 2)
    assert result.value([0.5])["value"].item() == 0
    assert result.red_reliability()["days"].sum() == 3


def test_the_reliability_of_red():
    table = MadeUp([50, 1, 1, 50, 1], p_red=[0.3, 0.5, 0.2, 1, np.nan]).red_reliability()
    assert table.drop(columns="model").to_numpy().tolist() == [
        [0.05, 0.2, 1, 0.2, 0],
        [0.2, 0.5, 2, 0.4, 0.5],
        [0.8, 1, 1, 1, 1],
    ]


def test_value_is_the_money_saved():
    rng = np.random.default_rng(1)
    chances = rng.beta(0.3, 3, 2000)
    red = rng.random(2000) < chances
    for cost, loss in ((2, 100), (30, 100)):
        spent = np.where(chances > cost / loss, cost, loss * red).sum()
        blind, perfect = min(2000 * cost, loss * red.sum()), cost * red.sum()
        value = scores.cost_loss_value(chances, red, cost / loss)
        assert 0 < value == pytest.approx((blind - spent) / (blind - perfect))
    assert scores.cost_loss_value(red, red, [0.1, 0.9]).tolist() == pytest.approx([1, 1])
    assert np.isnan(scores.cost_loss_value(chances, 0 * red, [0.1, 0.9])).all()


def test_the_advised_rules_show_red_whenever_it_pays():
    advice = MadeUp([1, 50], {"costs": [1, 50]}).verdict()[0]
    assert advice.endswith("above 2%: set red_rule to 0.02 and green_rule to 0.98.")
    chances = np.array([[0.97], [0.005], [0.025]])
    assert Bands(10, 20, 0.98, 0.02).shown(chances) == 2
    assert Bands(10, 20, red_rule=0.02).shown(chances) == 0


@pytest.mark.parametrize("kind", [Evaluation, Backtest])
def test_a_released_result_has_the_new_tables(kind):
    result = kind.load(CHECKOUT / "tests/released/9ccf7b4/project/run" / kind.__name__.lower())
    assert result.warnings()["hits"].sum() > 0 and result.value()["value"].max() > 0
    assert result.verdict() == []


def test_the_drift_test_counts_days_and_not_windows():
    def tested(days):
        windows = pd.date_range("2024-01-01", periods=4 * days, freq="6h")
        rows = {"district": "North", "date": windows, "lead_hours": 0, "pit": 0.99}
        return drift_table(pd.DataFrame(rows))

    assert tested(4).empty
    assert tested(16)[["days", "drifting"]].to_numpy().tolist() == [[16, True]]


def test_the_verdict_passes_over_the_odd_morning_with_no_faults_so_far():
    parts = ["rest of today", "whole day", "whole day", "whole day"]
    table = pd.DataFrame({"part": parts, "lead_hours": [3, 3, 27, 51]})
    assert shortest_lead(table)["lead_hours"].tolist() == [27]
    assert shortest_lead(table[:2])["part"].tolist() == ["whole day"]
