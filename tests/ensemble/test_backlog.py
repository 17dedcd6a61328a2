"""The backlog, against sums that can be done by hand."""

import numpy as np
import pandas as pd
import pytest

from xflex_r.ensemble.backlog import Start, Workforce, backlog_tables, left_over, open_faults
from xflex_r.ensemble.by_day import Paths
from xflex_r.ensemble.network import Scenarios

NAN = np.nan
DATES = pd.date_range("2024-01-01", periods=3)


def tables(faults, own, shared=None, *, start=None, rates=(4, 4), ordinary=(0, 0), **options):
    """``faults`` has each district's days, or a list of such scenarios."""
    faults = np.array(faults, float).reshape(-1, 2, 3).transpose(2, 0, 1)
    start = start or Start(np.zeros(2), False, np.zeros(2), 0.0)
    workforce = Workforce(np.array(rates, float), np.array(own, float), shared)
    both = backlog_tables(
        Paths(DATES, ["A", "B"], faults), start, workforce, ordinary=np.array(ordinary), **options
    )
    return [each.fillna({"district": "network"}).set_index("district") for each in both]


def test_unmended_faults_carry_over():
    by_day, clearing = tables([[100, 10, 10], [4, 50, 0]], own=[10, 10])
    assert by_day["median"].tolist() == [60, 30, 0, 0, 10, 0, 60, 40, 0]
    assert clearing["clears"].dt.day.tolist() == [3, 3, 3]
    assert clearing["crews"].tolist() == [10, 10, 20]


def test_the_crews_to_clear_are_the_fewest_that_do():
    faults = [[100, 10, 10], [4, 0, 50]]
    needed = tables(faults, own=[NAN, NAN])[0]["crews_to_clear"]
    assert needed.tolist() == [25, 14, 10, 1, 1, 13, 26, 15, 15]
    for day, crews in enumerate(needed["network"]):
        for fewer in (0, 1):
            left = tables(faults, [NAN, NAN], crews - fewer)[0]["median"]["network"].iloc[day]
            assert (left > 0) == fewer


def test_it_starts_from_the_open_faults_with_the_rest_of_today():
    start = Start(np.array([70.0, 0.0]), False, np.array([30.0, 0.0]), 0.25)
    by_day, clearing = tables([[50, 0, 0], [0, 0, 0]], own=[10, 1], start=start)
    assert by_day["median"]["A"].tolist() == [70 + 20 - 30, 20, 0]
    assert by_day["crews_to_clear"]["A"].iloc[0] == 90 / 4 / 0.75
    assert clearing["open"].tolist() == [70, 0, 70]


def test_shared_crews_go_where_the_work_is():
    by_day, _ = tables([[100, 0, 0], [20, 0, 0]], own=[5, NAN], shared=15, rates=(4, 2))
    # Twenty and ten crew-days are left, and the shared crews do half of each.
    assert by_day["median"].tolist() == [40, 0, 0, 10, 0, 0, 50, 0, 0]


def test_beyond_the_forecast_the_days_are_ordinary():
    _, clearing = tables([[200, 0, 0], [200, 0, 0]], own=[10, 10], ordinary=(20, 40))
    assert clearing["clears"].tolist() == [pd.Timestamp("2024-01-07"), pd.NaT, pd.NaT]


def test_the_range_and_the_late_day_come_from_the_scenarios():
    by_day, clearing = tables([[[10 * n, 0, 0], [0, 0, 0]] for n in range(1, 21)], own=[10, 1])
    assert by_day.loc["A", ["low", "median", "high"]].iloc[0].tolist() == [0, 60, 150]
    assert [clearing.loc["A", name].day for name in ("clears", "clears_late")] == [3, 5]


def test_a_day_with_no_forecast_is_a_gap_from_then_on():
    keys = pd.DataFrame({"district": [*"AAABB"], "date": DATES[[0, 1, 2, 0, 2]]})
    paths = Paths.of(Scenarios(keys, np.full((1, 5), 50.0)), DATES, ["A", "B"])
    by_day, clearing = tables(paths.faults.transpose(1, 2, 0), own=[10, 10])
    assert by_day["median"].fillna(-1).tolist() == [10, 20, 30, 10, -1, -1, 20, -1, -1]
    assert clearing["clears"].isna().tolist() == [False, True, True]


def test_a_crew_does_a_quarter_of_its_day_in_six_hours():
    by_day, clearing = tables([[25, 0, 0], [0, 0, 0]], own=[10, 1], window_days=0.25)
    assert by_day["median"]["A"].tolist() == [15, 5, 0]
    assert clearing["clears"]["A"] == pd.Timestamp("2024-01-01 12:00")


def test_past_counts_leave_what_the_crews_could_not_mend():
    workforce = Workforce(np.array([4.0, 4.0]), np.array([10, NAN]), None)
    left = left_over(np.array([[5.0, 1], [100, 1], [10, 1]]), workforce, 1)
    np.testing.assert_array_equal(left, [30, NAN])


@pytest.mark.parametrize("blank_for_good", [False, True])
def test_a_restoration_after_the_moment_is_not_known(blank_for_good):
    now = pd.Timestamp("2024-06-01 07:00")
    began = pd.Series(pd.date_range(end=now + pd.Timedelta("10h"), periods=3000, freq="h"))
    log = pd.DataFrame({"district": "A", "restored": began + pd.Timedelta("20h")})
    log.loc[(log.index % 10 == 0) & blank_for_good, "restored"] = pd.NaT
    as_it_was = log.assign(restored=log["restored"].where(log["restored"] <= now))[began <= now]
    assert open_faults(log, began, now)["A"] == 20
    assert open_faults(as_it_was, began[began <= now], now)["A"] == 20
