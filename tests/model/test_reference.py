"""Agreement with the authors' package, on the recorded cases."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import CHECKOUT, SHARED

from xflex_r import XFlexForecast, load
from xflex_r.distributions import Spliced
from xflex_r.errors import FitError, TailRepairWarning
from xflex_r.paper import compatibility

pytestmark = pytest.mark.slow

CASES = ["constant_tail", "covariate_tail", "light_tail", "bchydro_lower_mainland"]
COUNTS = np.arange(121)[:, None]


class Case:
    def __init__(self, name):
        self.folder = (
            (SHARED if name.startswith("bchydro") else CHECKOUT / "tests") / "reference" / name
        )
        if not self.folder.is_dir():
            pytest.skip("needs the real data in ../shared, which is not shipped")
        self.spec = json.loads((self.folder / "spec.json").read_text())
        self.recorded = json.loads((self.folder / "fit.json").read_text())
        self.new = self.table("new")
        self.levels = [*self.spec["levels"], self.spec["tail_level"]]

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv", float_precision="round_trip")

    def wide(self, name, index, values):
        return self.table(name).pivot(index=index, columns="row", values=values)

    def recorded_numbers(self):
        intercept, *slopes = self.recorded["log_scale_coefficients"]
        columns = self.new[XFlexForecast(**self.spec).specification.tail_formula.columns]
        return {
            "quantiles": self.table("bulk_quantiles").to_numpy(),
            "levels": self.levels,
            "shape": self.recorded["shape"],
            "scale": np.exp(intercept + columns.to_numpy(float) @ np.array(slopes)),
        }


@cache
def case(name):
    return Case(name)


@pytest.mark.parametrize("name", CASES)
def test_our_fit_gives_the_recorded_cdf(name):
    ref = case(name)
    model = XFlexForecast(**ref.spec).fit(ref.table("train"))
    expected = ref.wide("forecast_cdf", "k", "cdf")
    assert np.abs(model.predict(ref.new, warn=False).cdf(COUNTS) - expected).to_numpy().max() < 1e-4
    assert model.tail_.repair is None
    assert model.tail_.exceedances == ref.recorded["exceedances"]
    assert model.shape_ == pytest.approx(ref.recorded["shape"], abs=1e-6)
    np.testing.assert_allclose(
        compatibility.forecast(model, ref.new).cdf(COUNTS), expected, atol=1e-4
    )
    quantiles = ref.wide("predict_quantiles", "quantile", "value")
    ours = compatibility.predict(model, ref.new, list(quantiles.index))
    assert np.mean(np.abs(ours.T - quantiles.to_numpy()) < 0.01) > 0.99


@pytest.mark.parametrize("name", CASES)
def test_recorded_numbers_give_the_recorded_cdf(name):
    dist = Spliced.from_quantiles(**case(name).recorded_numbers())
    np.testing.assert_allclose(
        dist.cdf(COUNTS), case(name).wide("forecast_cdf", "k", "cdf"), atol=1e-8, rtol=0
    )


@pytest.mark.parametrize("name", CASES)
def test_compatibility_reproduces_predict(name):
    ref = case(name)
    expected = ref.wide("predict_quantiles", "quantile", "value")
    ours = compatibility.predict_from(
        **ref.recorded_numbers(), tail_level=ref.spec["tail_level"], wanted=list(expected.index)
    )
    np.testing.assert_allclose(ours.T, expected, atol=1e-9, rtol=0)
    in_tail = expected[expected.index > ref.spec["tail_level"]]
    dist = Spliced.from_quantiles(**ref.recorded_numbers())
    np.testing.assert_array_equal(dist.ppf(in_tail.index.to_numpy()[:, None]), in_tail + 1)


def test_compatibility_takes_a_small_shape_as_zero():
    numbers = {"quantiles": [[1.0, 4.0]], "levels": [0.5, 0.9], "scale": 3.0}
    assert compatibility.forecast_from(**numbers, shape=-0.029).sf(10) == pytest.approx(
        0.1 * np.exp(-2)
    )
    assert compatibility.forecast_from(**numbers, shape=0.06).shape == 0.06
    assert compatibility.simulator_quantiles([0, 1, 5]).tolist() == [0, 0, 4]


def test_a_runaway_tail_is_repaired_recorded_or_refused(tmp_path):
    ref = case("bounded_tail")
    train, model = ref.table("train"), XFlexForecast(**ref.spec)
    bulk = model.fit_bulk(train)
    with pytest.warns(TailRepairWarning, match="-2.49"):
        model.fit(train, bulk=bulk)
    best = ref.recorded["maximum_likelihood"]
    assert model.shape_ == pytest.approx(best["shape"], abs=1e-5)
    assert model.tail_.scale_coefficients == pytest.approx(best["log_scale_coefficients"], abs=1e-5)
    model.save(tmp_path / "m.xflex")
    assert "ran away" in load(tmp_path / "m.xflex").summary()
    with pytest.raises(FitError, match="ran away"):
        model.clone(strict=True).fit(train, bulk=bulk)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TailRepairWarning)
        smooth = model.clone(tail='~ s(x2, bs="cr", k=8)').fit(train, bulk=bulk)
    assert smooth.tail_.repair and smooth.tail_.converged
    assert smooth.shape_ == pytest.approx(-0.18, abs=0.05)
    # The true scale is constant, so the penalty must remove most of the seven degrees of freedom.
    assert smooth.tail_.edf.sum() < 5
