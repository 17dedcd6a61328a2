"""What the automatic model chooses, saves and refuses."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from auto_support import members_of, stormy_days
from support import CHECKOUT

import xflex_r
from xflex_r import AutoForecast, ensemble, scores
from xflex_r.errors import (
    InputError,
    ModelFileError,
    NotFittedError,
    ShortfallWarning,
    XFlexWarning,
)
from xflex_r.execution import Executor
from xflex_r.features.bias import BiasCorrection
from xflex_r.model.auto.variables import choose_variables
from xflex_r.storage import read_archive, write_archive

pytestmark = pytest.mark.slow


def test_it_keeps_what_the_days_support_and_says_why(model):
    assert model.evidence_["weekend"] > 10 > 0 > model.evidence_["soil"]
    assert model.columns[0] == "wind" and not {"soil", "customers"} & set(model.columns)
    lines = [" ".join(line.split()) for line in model.summary().splitlines()]
    assert "kept weekend over 1,000 to 1 for" in lines
    assert any(line.startswith("left out soil") and line.endswith("against soil") for line in lines)
    assert "'customers' is not used: " in model.summary()


def test_it_keeps_to_the_forecasts_columns(past):
    plan = AutoForecast(["member", "date", "Gust", "soil", "faults", "snow"]).plan(past)
    assert {each.column: each.slot for each in plan.variables} == {
        "gust": "wind",
        "soil": "soil",
    }
    assert "not among the forecast's columns" in plan.unused["wind"]


@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (1, 273.15), (1.8, 32)])
def test_freezing_point_is_found_in_any_unit(scale, zero):
    celsius = np.linspace(-8, 25, 60)
    table = pd.DataFrame({"temperature": celsius * scale + zero})
    [variable], _ = choose_variables(table, table.columns, named=False)
    np.testing.assert_allclose(variable.transform(table["temperature"].to_numpy()), celsius)


def test_useless_columns_are_passed_over():
    table = pd.DataFrame({"wind": 3.0, "gust": np.nan, "soil": "clay", "rain": range(40)})
    variables, unused = choose_variables(table, table.columns, named=False)
    assert [each.column for each in variables] == ["rain"]
    assert unused == {
        "wind": "it never changes",
        "gust": "blank on 100% of the days",
        "soil": "it does not hold numbers",
    }


def test_units_order_and_absent_days_change_nothing(tmp_path):
    days = stormy_days(300)
    days["faults"] = days["faults"].mask(days.index.isin(range(100, 190)))
    other = days.assign(wind=3.6 * days["wind"], rain=days["rain"] / 1000)[::-1]
    other = other.rename(columns={"faults": "Outages", "date": "Date"})
    with Executor(1, cache=tmp_path) as executor:
        first, second = (AutoForecast().fit(each, executor=executor) for each in (days, other))
        entries = sorted(tmp_path.rglob("*"))
        again = AutoForecast().fit(days, executor=executor)
    assert sorted(tmp_path.rglob("*")) == entries and again.summary() == first.summary()
    assert first.by is None and first.days_ == {"all": 210}
    expected = first.predict(days, warn=False).cdf(7)
    np.testing.assert_allclose(second.predict(other, warn=False).cdf(7)[::-1], expected, atol=1e-5)


def test_it_saves_whole_in_a_new_version(model, future, tmp_path):
    model.save(path := tmp_path / "auto.xflex")
    assert read_archive(path, "model", 3)[0] == 3
    members = members_of(future, ["2022-04-01"])
    for copy in (xflex_r.load(path), pickle.loads(pickle.dumps(model))):
        assert copy.summary() == model.summary() and copy.get_params() == model.get_params()
        for table in (future, members):
            first, second = (each.predict(table, warn=False).cdf(9) for each in (model, copy))
            np.testing.assert_allclose(first, second, rtol=1e-12)


def test_format_version_2_always_opens():
    """This model was fitted on synthetic days. Never regenerate it."""
    expected = pd.read_csv(CHECKOUT / "tests" / "saved" / "auto-v2.csv")
    dist = xflex_r.load(CHECKOUT / "tests" / "saved" / "auto-v2.xflex").predict(
        expected, warn=False
    )
    for k in (0, 3, 10, 30, 1000):
        np.testing.assert_allclose(dist.sf(k), expected[f"sf{k}"], rtol=1e-8)


def test_it_forecasts_without_r(model, tmp_path):
    model.save(tmp_path / "auto.xflex")
    script = (
        "import sys, pandas, xflex_r; "
        "sys.modules['rpy2'] = sys.modules['xflex_r.rbridge.pool'] = None;"
        "model = xflex_r.load(sys.argv[1]).for_district('Long');"
        "print(model.predict(pandas.DataFrame(9.0, [0], model.columns), warn=False).cdf(9)[0])"
    )
    said = subprocess.check_output([sys.executable, "-c", script, tmp_path / "auto.xflex"])
    row = pd.DataFrame(9.0, [0], model.columns)
    assert float(said) == pytest.approx(
        model.for_district("Long").predict(row, warn=False).cdf(9)[0]
    )


def test_corrected_members_forecast_better(model, future):
    informed = model.knowing(future)
    runs = members_of(future, pd.date_range("2022-04-01", periods=60), leads=2)
    weak = runs.assign(wind=0.7 * runs["wind"])
    bias = BiasCorrection().fit(weak, future[["district", "date", *model.columns]])
    plain, corrected = (ensemble.forecast(informed, weak, bias=b, warn=False) for b in (None, bias))
    counts = plain.keys.merge(future, how="left")["faults"]
    assert scores.crps(corrected.dist, counts).mean() < scores.crps(plain.dist, counts).mean()


def test_a_column_that_no_member_has_is_a_shortfall(model, future):
    members = members_of(future, ["2022-04-01"])
    assert model.doubts(members.assign(rain=members["rain"].mask(members["member"] == 1))) == []
    [doubt] = model.doubts(members.assign(rain=members["rain"].mask(members["lead_hours"] == 24)))
    assert isinstance(doubt, ShortfallWarning)
    assert str(doubt).startswith("'Long', 'New': No member has 'rain' on 1 of 4 days")


@pytest.mark.parametrize("part", ["coefficients", "climate", "ranges"])
def test_a_file_whose_parts_disagree_is_refused(model, tmp_path, part):
    stored = model.to_dict()
    wrong = {"coefficients": [[1.0]], "climate": {"centre": [0] * 9, "spread": [1]}, "ranges": {}}
    stored["fitted"]["New"][part] = wrong[part]
    write_archive(tmp_path / "bad.xflex", "model", 2, {"auto": stored})
    with pytest.raises(ModelFileError, match="does not hold a whole model"):
        xflex_r.load(tmp_path / "bad.xflex")


def test_a_bad_district_fails_alone(past):
    days = past[past["date"] >= "2021-12-01"]
    bad = {"Empty": np.nan, "Flat": 0, "Negative": -1}
    others = [days[:30].assign(district=name, faults=count) for name, count in bad.items()]
    with pytest.warns(XFlexWarning, match="was not fitted"):
        fitted = AutoForecast().fit(pd.concat([days[days["district"] == "Long"], *others]))
    assert list(fitted.models_) == ["Long"] and list(fitted.failures_) == list(bad)
    assert "constant" in fitted.failure("flat")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda days: days.drop(columns="faults"), "No column is recognised as the counts"),
        (lambda days: days.drop(columns="date"), "no column 'date'"),
        (lambda days: days[:40], "needs 90 days with a count"),
        (lambda days: pd.concat([days, days[:1]]), "is repeated"),
        (lambda days: days.assign(faults=days["faults"] + 0.5), "must hold counts"),
        (lambda days: days.assign(wind=[np.inf, *days["wind"][1:]]), "'wind' must hold finite"),
        (
            lambda days: days.assign(date=pd.date_range("2020", periods=len(days), freq="12h")),
            "one row a day",
        ),
    ],
)
def test_a_table_that_cannot_be_fitted_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        AutoForecast().fit(change(stormy_days(200)))


def test_a_table_that_cannot_be_forecast_is_refused(model, future):
    with pytest.raises(InputError, match="no column 'rain'"):
        model.predict(future.drop(columns="rain"))
    with pytest.raises(InputError, match="no district 'Far'"):
        model.predict(future.assign(district="Far"))
    with pytest.raises(InputError, match="whole numbers of days"):
        model.predict(future, lead_days=-1)
    with pytest.raises(InputError, match="knows one district's counts"):
        model.for_district("Long").predict(future)
    with pytest.raises(InputError, match="counts are of 'Far'"):
        model.knowing(future[:5].assign(district="Far"))
    with pytest.raises(NotFittedError):
        AutoForecast().predict(future)
    assert len(model.predict(future[:0])) == 0
