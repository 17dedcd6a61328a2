import numpy as np
import pandas as pd
import pytest
from support import CHECKOUT, synthetic_days

from xflex_r import XFlexForecast, load
from xflex_r.errors import InputError

NEW = pd.DataFrame({"wind": [5.0, 12.0], "rain": [1.0, 3.0]}, index=["calm", "gale"])


def with_covariances(model, bulk, tail):
    """The model, with its covariances multiplied."""
    stored = model.to_dict()
    for fit, factor in [(each, bulk) for each in stored["bulk"]["quantiles"]] + [
        (stored["tail"], tail)
    ]:
        fit["covariance"] = np.multiply(fit["covariance"], factor).tolist()
    return XFlexForecast.from_dict(stored)


def test_the_tails_interval_is_that_of_its_drawn_parameters(small_model):
    tail, dist = small_model.tail_, small_model.predict(NEW)[1]
    drawn = np.random.default_rng(1).multivariate_normal(tail.coefficients, tail.covariance, 50_000)
    shape, scale = drawn[:, 0], np.exp(drawn[:, 1] + 12 * drawn[:, 2])
    quantiles = dist.threshold + scale / shape * (((1 - dist.bulk_mass) / 0.001) ** shape - 1)
    found = with_covariances(small_model, 0, 1).return_levels(NEW, 0.999, confidence=0.9)
    assert found.loc[1, ["low", "high"]].tolist() == pytest.approx(
        np.quantile(quantiles, [0.05, 0.95]), rel=0.08
    )


def test_a_fitted_levels_interval_is_its_band_rounded_outwards(small_model):
    band = small_model.quantile_bands(NEW).query("level == 0.25")
    found = small_model.return_levels(NEW, 0.25)
    np.testing.assert_allclose(found["low"], np.floor(band["low"]), atol=1)
    np.testing.assert_allclose(found["high"], np.ceil(band["high"]), atol=1)
    sure = with_covariances(small_model, 0, 0).return_levels(NEW, [0.25, 0.99])
    assert sure.eval("low + 1 == estimate == high").all()


def test_intervals_do_not_depend_on_the_other_rows(small_model):
    many = synthetic_days(60, seed=3)
    whole, last = (small_model.return_levels(rows, 0.99) for rows in (many, many[-1:]))
    assert whole.iloc[-1].tolist() == last.iloc[0].tolist()
    assert small_model.return_levels(many[:0], 0.99).empty


def test_the_terms_add_up_to_the_quantile(small_model):
    bands = small_model.term_bands().query("level == 0.5")
    wind, rain = (bands[bands["column"] == name] for name in ("wind", "rain"))
    rows = pd.DataFrame(
        {"wind": wind["value"].to_numpy(float), "rain": rain["value"].to_numpy(float)}
    )
    fit = small_model.bulk_.select([0.5]).quantiles[0]
    total = fit.coefficients[0] + wind["estimate"].to_numpy() + rain["estimate"].to_numpy()
    np.testing.assert_allclose(total, small_model.bulk_quantiles(rows)[0.5])
    reach = (rain["high"] - rain["estimate"]).to_numpy()
    np.testing.assert_allclose(reach, 1.959964 * fit.standard_errors[1] * rows["rain"], rtol=1e-6)


@pytest.mark.parametrize("name", ["paper-v1", "auto-v2"])
def test_an_older_model_asks_for_a_refit(name):
    model = load(CHECKOUT / "tests" / "saved" / f"{name}.xflex")
    rows = pd.read_csv(CHECKOUT / "tests" / "saved" / f"{name}.csv")[:1]
    for ask in (model.term_bands, lambda: model.return_levels(rows, 0.99)):
        with pytest.raises(InputError, match="needs a refit"):
            ask()


def test_a_bulk_that_did_not_converge_warns(small_model):
    stored = small_model.to_dict()
    stored["bulk"]["quantiles"][0] |= {"converged": False, "gradient": 1e-8}
    assert XFlexForecast.from_dict(stored).fit_warnings() == []
    stored["bulk"]["quantiles"][0]["gradient"] = 0.4
    [warning] = XFlexForecast.from_dict(stored).fit_warnings()
    assert "did not converge at the level 0.05" in str(warning)


@pytest.mark.slow
def test_a_real_failure_to_converge_reaches_the_user():
    limits = {"control": {"maxit": 1, "epsilon": 1e-14}}
    model = XFlexForecast("faults ~ wind", None, levels=[0.5], lsig=0, arg_gam=limits)
    with pytest.warns(match="qgam did not converge"):
        model.fit(synthetic_days())
