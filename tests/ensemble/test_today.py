"""No forecast lies below the faults that have already come, whatever the model."""

import numpy as np
import pandas as pd
import pytest

from xflex_r.ensemble import Bands, Today, forecast
from xflex_r.ensemble.network import network_tables
from xflex_r.errors import InputError

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("combination", ["quantile", "mixture"])
def test_a_day_that_has_passed_a_limit_shows_that_band(models, run, combination):
    today, bands = Today("2024-01-20", 0.3, {"north": 501, "South": 1001}), Bands(500, 1000)
    plain, told = (forecast(models, run, combination=combination, today=t) for t in (None, today))
    table, is_today = told.table(bands=bands), told.keys["lead_hours"] == 0
    assert table.loc[is_today, ["so_far", "q0.05", "band"]].to_numpy().tolist() == [
        [501, 501, "amber"],
        [1001, 1001, "red"],
    ]
    assert table[~is_today].drop(columns="so_far").equals(plain.table(bands=bands)[~is_today])
    np.testing.assert_allclose(told.dist.sf(2000), plain.dist.sf(2000))
    totals = network_tables(told, size=200)
    assert totals.scenarios.is_typical and totals.totals["q0.05"][0] == 1502


def test_each_weather_run_has_its_own_today(models, run):
    later = run.assign(base_time=pd.Timestamp("2024-01-21"))
    todays = {pd.Timestamp("2024-01-21"): Today("2024-01-21", 0.5, {"North": 77})}
    issued = forecast(models, pd.concat([run, later], ignore_index=True), today=todays)
    assert np.nansum(issued.so_far) == 77
    assert issued.of_run(pd.Timestamp("2024-01-21")).table()["so_far"][0] == 77


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("yesterday",), "a date with no zone"),
        (("2024-01-20", 7), "share of the day"),
        (("2024-01-20", 0.3, {"North": -1}), "North has -1"),
        (("2024-01-20", 0.3, {"North": 2.5}), "whole numbers"),
    ],
)
def test_a_wrong_today_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Today(*arguments)
