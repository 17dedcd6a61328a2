"""What is recalled of a district's counts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xflex_r.features.history import CountHistory, find_single, lead_days, recall, storm_traces


def recalled(history, day, until):
    known = recall([history], np.array([0]), np.array([until]))
    found = known.departures | storm_traces(known.excesses, known.level, known.limit)
    found |= {"age": day - 1 - known.last_day, "level": known.level}
    return {name: values.item() for name, values in found.items()}


@given(
    st.dictionaries(st.integers(0, 90), st.integers(0, 10**6), min_size=1, max_size=70),
    st.integers(-2, 92),
)
def test_later_counts_change_nothing(counts, until):
    days, values = np.array(list(counts)), np.array(list(counts.values()), float)
    empty = CountHistory(np.arange(0), np.zeros(0), 2.0)
    whole = empty.updated(days, values)
    early = empty.updated(days, np.where(days <= until, values, np.nan))
    found = recalled(whole, until + 1, until)
    assert found == recalled(early, until + 1, until)
    assert np.isfinite([value for name, value in found.items() if name != "age"]).all()


def test_a_gap_ages_the_last_count_and_breaks_a_run_of_bad_days():
    days = np.r_[0:50, 60]
    history = CountHistory.of(days, np.where(days >= 48, 200.0, 5.0))
    assert recalled(history, 55, 54)["age"] == 5
    assert recalled(history, 0, -1)["age"] == np.inf
    assert recalled(history, 50, 49)["two days' excess"] == pytest.approx(np.log(201 / 6))
    assert recalled(history, 61, 60)["two days' excess"] == 0


def test_the_level_ignores_a_storm_and_follows_a_step():
    days = np.arange(400)
    storm = CountHistory.of(days, np.where((days >= 300) & (days < 310), 900.0, 20.0))
    step = CountHistory.of(days, np.where(days >= 300, 80.0, 20.0))
    assert recalled(storm, 311, 310)["level"] == pytest.approx(np.log(21))
    assert recalled(step, 331, 330)["level"] == pytest.approx(np.log(81), abs=0.01)


def test_newer_counts_replace_old_ones_unless_blank():
    history = CountHistory.of(np.array([3, 1, 2]), np.array([30, 10, 20.0]))
    newer = history.updated(np.array([2, 3, 5]), np.array([np.nan, 33, 50]))
    assert (newer.days.tolist(), newer.counts.tolist()) == ([1, 2, 3, 5], [10, 20, 33, 50])


def test_a_day_is_known_once_it_has_ended():
    assert lead_days(pd.Series([0, 0.5, 23, 24, 25])).tolist() == [0, 1, 1, 1, 2]


def test_a_key_that_is_absent_or_repeated_is_not_found():
    assert find_single(np.array([5, 7, 7, 4]), np.array([4, 5, 6, 7])).tolist() == [3, 0, -1, -1]


def test_histories_of_any_length_are_summarised_together_as_apart():
    def histories():
        counts = (np.random.default_rng(size).poisson(size / 9, size) for size in (20, 200, 70))
        return [CountHistory.of(np.arange(len(each)), each.astype(float)) for each in counts]

    together = recall(histories(), np.array([2, 0, 1]), np.array([60, 60, 60]))
    apart = [recalled(histories()[at], 61, 60)["level"] for at in (2, 0, 1)]
    assert together.level.tolist() == apart
