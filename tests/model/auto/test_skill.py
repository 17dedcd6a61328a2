"""What the automatic model must get right, on synthetic networks."""

import numpy as np
import pandas as pd
import pytest
from auto_support import stormy_days

from xflex_r import AutoForecast, XFlexForecast, scores
from xflex_r.distributions import Empirical
from xflex_r.errors import XFlexWarning

pytestmark = pytest.mark.slow


def crps(model, days, **options):
    return scores.crps(model.predict(days, warn=False, **options), days["faults"]).mean()


def climatology(past, days):
    dist = Empirical.of(past["faults"].to_numpy(float)[:, None])
    return scores.crps(dist.take(np.zeros(len(days), np.intp)), days["faults"]).mean()


def own(table, district):
    return table[table["district"] == district]


def test_it_beats_the_calibrated_method_and_most_with_fresh_counts(model, past, future):
    rival = XFlexForecast('faults ~ s(wind, bs="cr", k=6) + rain', "~ wind", method="calibrated")
    days = own(future, "Long")
    fresh, stale = crps(model, days), crps(model, days, lead_days=3)
    assert fresh < stale < 0.9 * crps(rival.fit(own(past, "Long")), days)


def test_sixty_days_borrow_and_beat_their_climatology(model, past, future):
    assert dict(model.borrowers_) == {
        "New": "Its record has only 60 days, so it borrows from 'Long'."
    }
    assert model.days_ == {"Long": 730, "New": 60}
    assert crps(model, own(future, "New")) < 0.75 * climatology(
        own(past, "New"), own(future, "New")
    )


def test_a_lone_summer_forecasts_the_winter(network):
    days = own(network, "Long")[["date", "faults", "wind", "rain"]]
    summer, winter = days[:182], days[182:365]
    lone = AutoForecast().fit(summer)
    assert crps(lone, winter) < 0.8 * climatology(summer, winter)
    assert "only 182 days" in lone.borrowers_["all"]
    assert "too short to learn a season" in lone.summary()


@pytest.mark.parametrize("factor", [0.25, 4])
def test_it_follows_a_change_in_reporting(model, factor):
    days = stormy_days(1095, mean=8 * factor, seed=5)[730:].assign(district="Long", gust=np.nan)
    dist, counts = model.predict(days.assign(soil=0.5), warn=False), days["faults"].to_numpy()
    assert scores.pit(dist, counts, seed=0)[120:].mean() == pytest.approx(0.5, abs=0.1)


def test_its_quantiles_hold(model, future):
    pit = scores.pit(model.predict(future, warn=False), future["faults"], seed=0)
    assert np.mean(pit < 0.5) == pytest.approx(0.5, abs=0.07)
    assert np.mean(pit < 0.9) == pytest.approx(0.9, abs=0.04)


def test_a_record_wind_is_bad_but_not_absurd(model, past):
    lone, days = model.for_district("Long"), own(past, "Long")
    winds = days["wind"].max() * np.array([0.3, 0.6, 1, 1.5, 3, 100])
    table = pd.DataFrame({"wind": winds, "gust": 1.5 * winds, "rain": 3.0, "soil": 0.5})
    dist = lone.predict(table, warn=False)
    assert (np.diff(dist.ppf(0.5)) > 0).all()
    assert (dist.ppf(0.9)[[3, 5]] < np.array([5, 30]) * days["faults"].max()).all()
    assert (dist.pmf(np.array([0, 1, 7, 10**5])[:, None]) > 0).all()
    assert lone.outside_range(table)["wind"].tolist() == [False] * 3 + [True] * 3
    assert not lone.outside_range(table.assign(wind=days["wind"].min() / 2))["wind"].any()


def test_blanks_are_filled_from_the_other_weather(model, future):
    days = own(future, "Long")
    assert crps(model, days.assign(rain=np.nan)) < 1.1 * crps(model, days)
    with pytest.warns(XFlexWarning, match="wind is blank in row .* may miss a gale"):
        model.predict(days[:1].assign(wind=np.nan, gust=np.nan))


def test_a_second_wind_stands_in_for_the_first(network):
    days = own(network, "Long")[:300].assign(gust=lambda table: 1.5 * table["wind"] + 1)
    holed = days.assign(gust=days["gust"].mask(days.index % 20 == 0))
    fitted = AutoForecast().fit(holed)
    assert fitted.columns[:2] == ["gust", "wind"] and fitted.days_ == {"Long": 300}
    assert crps(fitted, days.assign(gust=np.nan)) == pytest.approx(crps(fitted, days), rel=0.03)


def test_effects_name_the_cause(model, future):
    days = own(future, "Long")[:30].assign(wind=6.0, gust=9.0, rain=1.0, faults=6)
    days.loc[days.index[20], ["wind", "gust", "faults"]] = 17.0, 25.0, 150
    effects = model.effects(days)
    assert effects.iloc[20:22].idxmax(axis=1).tolist() == ["wind", "recent faults"]
    assert effects.iloc[10].abs().max() < 0.3
