"""A forecast depends on what was known when it was issued, and on nothing later."""

import numpy as np
import pandas as pd
import pytest
from auto_support import members_of

from xflex_r.errors import XFlexWarning

DAY = pd.Timestamp("2022-06-10")
pytestmark = pytest.mark.slow


def changed(before, after):
    """Tell which rows have another distribution."""
    counts = np.array([0, 3, 8, 20, 100])[:, None]
    return (before.cdf(counts) != after.cdf(counts)).any(axis=0)


def first_change(table, flags):
    return table["date"][flags].min()


def with_value(table, name, day, value):
    return table.assign(**{name: table[name].mask(table["date"] == day, value)})


@pytest.mark.parametrize("lead_days", [0, 1, 3])
def test_a_count_first_shows_when_it_is_known(model, future, lead_days):
    before, after = (
        model.predict(table, warn=False, lead_days=lead_days)
        for table in (future, with_value(future, "faults", DAY, 900))
    )
    assert first_change(future, changed(before, after)) == DAY + pd.Timedelta(days=1 + lead_days)


def test_weather_shows_on_its_own_day_and_the_next(model, future):
    tables = (future, with_value(future, "wind", DAY, 19.0))
    flags = changed(*(model.predict(table, warn=False) for table in tables))
    assert set(future["date"][flags]) == {DAY, DAY + pd.Timedelta(days=1)}


@pytest.mark.parametrize("name", ["faults", "wind"])
def test_a_run_sees_the_days_that_ended_before_it(model, future, name):
    members = members_of(future, pd.date_range(DAY - pd.Timedelta(days=3), periods=5))
    before, after = (
        model.knowing(table).predict(members, warn=False)
        for table in (future, with_value(future, name, DAY, 19))
    )
    assert set(members["base_time"][changed(before, after)]) == {DAY + pd.Timedelta(days=1)}


def test_a_day_still_under_way_is_not_seen(model, future):
    # West of Greenwich, yesterday runs on for hours after a run of 00:00 UTC.
    members = members_of(future, [DAY + pd.Timedelta(days=1)])
    members["lead_hours"] += 8
    stormy = with_value(with_value(future, "faults", DAY, 900), "wind", DAY, 19)
    dists = (model.knowing(table).predict(members, warn=False) for table in (future, stormy))
    assert not changed(*dists).any()


def test_a_members_weather_shows_in_its_own_later_days_alone(model, future):
    members, informed = members_of(future, [DAY]), model.knowing(future)
    one = (members["member"] == 1) & (members["lead_hours"] == 24) & (members["district"] == "Long")
    windier = members.assign(wind=members["wind"].mask(one, 19.0))
    moved = members[changed(*(informed.predict(each, warn=False) for each in (members, windier)))]
    assert moved[["district", "member", "lead_hours"]].to_numpy().tolist() == [
        ["Long", 1, 24],
        ["Long", 1, 48],
        ["Long", 1, 72],
    ]


def test_counts_among_the_members_are_ignored(model, future):
    members = members_of(future, [DAY])
    dists = (model.predict(each, warn=False) for each in (members, members.assign(faults=900)))
    assert not changed(*dists).any()


def test_members_and_days_agree(model, future):
    days = future[future["date"].between(DAY, DAY + pd.Timedelta(days=3))]
    ahead = (days["date"] - DAY).dt.days
    members = days.drop(columns="faults").assign(base_time=DAY, lead_hours=24 * ahead, member=0)
    informed = model.knowing(future)
    dists = (informed.predict(t, warn=False) for t in (members, days.assign(lead_days=ahead)))
    assert not changed(*dists).any()


def test_the_order_of_rows_does_not_matter(model, future):
    order = np.random.default_rng(0).permutation(len(future))
    shuffled = model.predict(future.iloc[order], warn=False)
    np.testing.assert_allclose(shuffled.cdf(9), model.predict(future, warn=False).cdf(9)[order])


def test_a_late_log_is_used_and_its_age_is_told(model, future):
    members = members_of(future, [DAY])
    late = model.knowing(future[future["date"] <= DAY - pd.Timedelta(days=4)])
    assert late.log_ages(members).loc["Long"].tolist() == [pd.Timestamp("2022-06-06"), 3]
    assert model.knowing(future).log_ages(members)["days_late"].tolist() == [0, 0]
    with pytest.warns(XFlexWarning, match="known up to 2022-06-06, .* lacks those of 3 days"):
        late.predict(members)
    assert model.log_ages(members)["last_count"].tolist() == [pd.Timestamp("2022-03-31")] * 2
