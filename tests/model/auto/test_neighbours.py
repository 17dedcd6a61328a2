"""Districts read each other's weather, and a nearly empty one does not speak for the others."""

import numpy as np
import pandas as pd
import pytest
from auto_support import stormy_days

import xflex_r
from xflex_r import AutoForecast
from xflex_r.errors import XFlexWarning
from xflex_r.features.history import CountHistory
from xflex_r.model.auto.fitting import fit_network
from xflex_r.model.auto.neighbours import choose_neighbours

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def days():
    """Three synthetic districts under one sky, each with a poor station."""
    tables = [stormy_days(900, seed=n).assign(district=name) for n, name in enumerate("ABC")]
    days = pd.concat(tables, ignore_index=True)
    return days.assign(wind=days["wind"] * np.random.default_rng(0).lognormal(0, 0.2, len(days)))


@pytest.fixture(scope="module")
def fitted(days):
    return AutoForecast().fit(days[days["date"] < "2021-05-01"], jobs=1)


def test_neighbours_are_those_whose_counts_move_together():
    def history(sky, seed):
        counts = stormy_days(700, seed=seed, weather_seed=sky)["faults"].to_numpy(float)
        return CountHistory.of(np.arange(700), counts)

    chosen = choose_neighbours(
        {f"{sky}{n}": history(sky, n + sky * 2) for sky in (0, 1) for n in (0, 1)}
    )
    assert {name: max(own, key=own.get) for name, own in chosen.items()} == {
        "00": "01",
        "01": "00",
        "10": "11",
        "11": "10",
    }
    assert min(max(own.values()) for own in chosen.values()) > 0.95


@pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
def test_the_neighbours_stations_improve_the_forecast(fitted, days):
    later = days[days["date"] >= "2021-05-01"]
    alone = [fitted.score(own) for _, own in later.groupby("district")]
    assert set(fitted.neighbours_["A"]) == {"B", "C"}
    assert fitted.score(later) / np.mean(alone) < 0.98


def test_one_district_alone_says_what_it_lacked(fitted, days, tmp_path):
    rows = days[(days["district"] == "A") & days["date"].between("2021-05-01", "2021-05-04")]
    fitted.model_for("A").save(tmp_path / "a.xflex")
    with pytest.warns(XFlexWarning, match="nearby districts, and the table has none for 'B', 'C'"):
        lone = xflex_r.load(tmp_path / "a.xflex").predict(rows)
    np.testing.assert_allclose(lone.cdf(7), fitted.predict(rows, warn=False).cdf(7), rtol=1e-12)
    assert fitted.doubts(days[days["date"] == "2021-05-01"]) == []


def test_a_neighbours_later_counts_are_never_seen(fitted, days):
    later = days[days["date"].between("2021-05-01", "2021-05-20")]
    stormy = later["faults"].mask((later["district"] == "B") & (later["date"] == "2021-05-10"), 900)
    before, after = (fitted.covariates(each) for each in (later, later.assign(faults=stormy)))
    assert later["date"][(before != after).any(axis=1)].min() == pd.Timestamp("2021-05-11")


def test_a_nearly_empty_district_does_not_choose_the_terms():
    random, busy = np.random.default_rng(0), stormy_days(730).assign(district="Busy")
    busy["direction"] = random.uniform(0, 360, 730)
    storm = (busy["wind"] / 11) ** 5 * np.exp(np.cos(np.radians(busy["direction"])))
    busy["faults"] = random.poisson(5 * (1 + storm))
    islet = busy.assign(district="Islet", faults=busy.index.isin([100, 500]).astype(int))
    plans = (AutoForecast().plan(each) for each in (busy, pd.concat([busy, islet])))
    alone, beside = (fit_network(plan.variables, plan.pasts)["evidence"] for plan in plans)
    assert alone["direction"] > 7
    assert beside["direction"] == pytest.approx(alone["direction"], rel=0.05)
