import numpy as np
import pandas as pd
import pytest
from support import synthetic_days

from xflex_r import XFlexForecast, load, scores
from xflex_r.audit import check_model
from xflex_r.errors import InputError
from xflex_r.model.formula.proposal import propose_formulas

BULK = 'faults ~ s(wind, bs="cr", k=6) + rain'
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")]


def network(rows, mean, seed):
    """Synthetic storms: the rate climbs steeply with a wind that is only roughly observed."""
    rng = np.random.default_rng(seed)
    days = synthetic_days(rows, seed=seed)
    local = days.wind * rng.lognormal(0, 0.15, rows)
    rate = (1 + (np.maximum(local - 7, 0) / 4) ** 3) * rng.lognormal(0, 0.4, rows)
    return days.assign(faults=rng.poisson(rate * mean / 2))


@pytest.fixture(scope="module")
def model():
    return XFlexForecast(BULK, "~ wind", method="calibrated").fit(network(1500, 12, 0))


@pytest.mark.parametrize("mean", [0.3, 2, 250])
def test_it_is_calibrated_and_beats_climatology_at_any_size(mean):
    train, test = network(1500, mean, 1), network(5000, mean, 2)
    fitted = XFlexForecast(BULK, "~ wind", method="calibrated").fit(train)
    dist, y = fitted.predict(test), test.faults.to_numpy()
    pit = dist.cdf(y - 1) + np.random.default_rng(0).random(len(y)) * dist.pmf(y)
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.9])
    np.testing.assert_allclose((pit[:, None] <= levels).mean(axis=0), levels, atol=0.035)
    assert 0.003 < np.mean(pit > 0.99) < 0.02
    past = train.faults.to_numpy()
    climatology = np.abs(past - y[:1000, None]).mean() - np.abs(past - past[:, None]).mean() / 2
    assert scores.crps(dist[:1000], y[:1000]).mean() < (0.92 if mean > 1 else 0.97) * climatology
    assert np.all(dist[:200].pmf(np.r_[0:600, 10**4, 10**7][:, None]) > 0)
    assert check_model(fitted, test[:100]).passed


def test_a_district_with_95_percent_zeros_fits_or_says_why():
    days = network(1800, 0.05, 3)
    assert np.mean(days.faults == 0) > 0.94
    fitted = XFlexForecast(BULK, method="calibrated").fit(days)
    assert fitted.predict(days).pmf(0).mean() == pytest.approx(np.mean(days.faults == 0), abs=0.01)
    with pytest.raises(InputError, match="too little to fit a tail"):
        fitted.clone().fit(days[:200])


def test_the_fit_ignores_the_order_of_rows(model):
    days = network(1500, 12, 0)
    again = model.clone().fit(days.sample(frac=1, random_state=1))
    np.testing.assert_allclose(again.predict(days).cdf(15), model.predict(days).cdf(15), atol=1e-5)


def test_record_winds_are_tamed_but_still_worse_than_storms(model):
    days = network(1500, 12, 0)
    winds = days.wind.max() * np.array([0.4, 0.8, 1.0, 1.3, 3.0])
    new = pd.DataFrame({"wind": winds, "rain": 5.0})
    calm, storm, *beyond = model.predict(new).ppf(0.9)
    assert 4 * calm < storm < beyond[0] < beyond[1] < beyond[2] < 10 * days.faults.max()
    assert beyond[1] < 3 * days.faults.max()
    assert np.exp(model.bulk_.select([0.9]).predict(new))[-1, 0] > 50 * days.faults.max()


def test_record_weather_is_never_calmer_than_the_edge_of_the_data():
    days = network(600, 12, 5).assign(wind=lambda days: 30 - days.wind)
    fitted = XFlexForecast(BULK, method="calibrated").fit(days)
    new = pd.DataFrame({"wind": days.wind.max() + np.array([0, 20]), "rain": 1.0})
    edge, beyond = fitted.bulk_quantiles(new).to_numpy()
    assert np.any(np.diff(fitted.bulk_.predict(new), axis=0) < 0) and np.all(beyond >= edge)


def test_it_saves_and_summarises(model, tmp_path):
    model.save(tmp_path / "m.xflex")
    days, loaded = network(50, 12, 9), load(tmp_path / "m.xflex")
    np.testing.assert_array_equal(loaded.predict(days).sf(40), model.predict(days).sf(40))
    assert "log(`threshold + 1`)" in loaded.summary()
    assert f"shape {model.shape_:.4g}" in loaded.summary()


@pytest.mark.parametrize(
    "settings",
    [
        {"bulk": "faults ~ windy", "tail": "~ windy"},
        {"bulk": "faults ~ 1"},
        {"bulk": BULK, "tail": None},
        {"bulk": BULK, "levels": [0.5], "family": "DGP0"},
    ],
)
def test_unusual_settings_give_valid_distributions(settings):
    days = network(600, 12, 4).assign(windy=lambda days: days.wind > 9)
    assert check_model(XFlexForecast(**settings, method="calibrated").fit(days), days[:60]).passed


def test_formulas_are_proposed_from_the_columns():
    days = synthetic_days(1100)
    table = days.rename(
        columns={"faults": "Outages", "wind": "Wind max", "rain": "precip_mm"}
    ).assign(
        wind_dir=days.wind * 20,
        gust=days.wind.where(days.wind > 8),
        day_of_year=days.date.dt.dayofyear,
        in_leaf=days.date.dt.month.between(5, 10),
    )
    assert propose_formulas(table) == (
        'Outages ~ s(`Wind max`, bs="cr", k=10) + precip_mm'
        ' + s(day_of_year, bs="cc", k=6) + in_leaf',
        "~ `Wind max`",
    )
    with pytest.raises(InputError, match="No formula can be proposed"):
        propose_formulas(table.drop(columns="Wind max"))
