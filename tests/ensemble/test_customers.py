"""The customers' forecast, on a synthetic log whose sizes are known."""

import numpy as np
import pandas as pd
import pytest

from xflex_r.ensemble.by_day import Paths
from xflex_r.ensemble.customers import FaultSizes, SoFar, customers_table
from xflex_r.errors import InputError

DAY = pd.Timedelta(days=1)
SCALES = {"Town": 3.0, "Hills": 1.0}


@pytest.fixture(scope="module")
def history():
    """A fault cuts off 10 in calm, 100 in a storm and 30 the day after; thrice that in town."""
    rng, dates = np.random.default_rng(0), pd.date_range("2020-01-01", periods=1500)
    phase = np.minimum(np.arange(1500) % 15, 2)
    in_common = np.exp(0.3 * rng.normal(size=1500) * (phase < 2))
    counts = pd.concat(
        pd.DataFrame(
            {
                "district": name,
                "date": dates,
                "faults": rng.poisson([*np.array([100, 100, 5])[phase]]),
            }
        ).assign(
            size=scale * np.array([100, 30, 10])[phase] * in_common * rng.lognormal(0, 0.2, 1500)
        )
        for name, scale in SCALES.items()
    ).reset_index(drop=True)
    log = counts.loc[counts.index.repeat(counts["faults"])].rename(columns={"size": "customers"})
    return log.drop(columns="faults"), counts.drop(columns="size")


@pytest.fixture(scope="module")
def sizes(history):
    return FaultSizes.fit(*history, DAY)


def forecast(sizes, faults, before=5.0, so_far=None):
    paths = np.array(faults, float)[:, None, None] * np.ones((1, 2000, 2))
    paths = Paths(pd.date_range("2025-01-01", periods=len(faults)), list(SCALES), paths)
    table = customers_table(sizes, paths, np.full(2, before), so_far)
    return table.fillna({"district": "network"}).set_index("district")


def test_sizes_change_with_the_storm_and_the_district(sizes):
    medians = forecast(sizes, [5, 100, 100, 0])["median"]
    for name, scale in SCALES.items():
        assert medians[name].tolist() == pytest.approx(
            scale * np.array([50, 1e4, 3e3, 0]), rel=0.15
        )
    assert forecast(sizes, [100], before=100)["median"]["Hills"] == pytest.approx(3e3, rel=0.15)


def test_the_range_is_that_of_past_days_and_districts_err_together(sizes):
    table = forecast(sizes, [100])
    spread = np.log(table["high"] / table["low"]) / (2 * 1.645)
    assert spread["Hills"] == pytest.approx(np.hypot(0.3, 0.2), rel=0.15)
    assert spread["network"] == pytest.approx(np.hypot(0.3, 0.2 * 10**0.5 / 4), rel=0.15)
    assert sizes.correlations == pytest.approx((0, 0.09 / 0.13), abs=0.15)


def test_a_storm_beyond_the_record_has_the_size_of_the_greatest(sizes):
    table = forecast(sizes, [1e3, 5, 1e5])["median"]["Hills"]
    assert table.iloc[2] / table.iloc[0] == pytest.approx(100, rel=0.1)


def test_customers_so_far_are_counted_and_not_drawn(sizes):
    table = forecast(
        sizes, [5, 5], so_far=SoFar({"Hills": 5, "Town": 4}, {"Hills": 7e3, "Town": 9})
    )
    assert table.loc["Hills", ["low", "median", "high"]].iloc[0].tolist() == [7000] * 3
    assert table["median"]["Hills"].iloc[1] == pytest.approx(50, rel=0.15)
    assert table["median"]["Town"].iloc[0] == pytest.approx(9 + 30, rel=0.15)


def test_a_day_with_no_forecast_is_a_gap(sizes):
    assert forecast(sizes, [5, np.nan, 5])["median"].isna().tolist() == [False, True, False] * 3


def test_blank_customers_are_not_zeros(history, sizes):
    log, counts = history
    patchy = log.assign(customers=log["customers"].mask(np.arange(len(log)) % 3 == 0))
    medians = [
        forecast(each, [100])["median"] for each in (FaultSizes.fit(patchy, counts, DAY), sizes)
    ]
    assert medians[0].tolist() == pytest.approx(medians[1].tolist(), rel=0.05)
    with pytest.raises(InputError, match="at least 60 days with customers"):
        FaultSizes.fit(log.assign(customers=np.nan), counts, DAY)
