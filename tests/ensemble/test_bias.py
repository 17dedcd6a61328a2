import numpy as np
import pandas as pd
import pytest

from xflex_r.errors import InputError, ModelFileError, NotFittedError, XFlexWarning
from xflex_r.features import BiasCorrection
from xflex_r.storage import write_archive


@pytest.fixture
def truth(days):
    random, size = np.random.default_rng(0), len(days)
    return days.assign(
        wd10=random.uniform(0, 360, size),
        aspect=random.uniform(0, 360, size),
        humidity=random.uniform(60, 100, size),
        celsius=random.uniform(2, 20, size),
        snow=np.where(np.arange(size) % 200 == 0, 3.0, 0.0),
        in_leaf=random.random(size) < 0.5,
        weekday=days["date"].dt.weekday,
    )


@pytest.fixture
def perfect(truth, members_for):
    return members_for(truth, hres_error=0, ens_error=0)


def test_each_district_lead_and_source_has_its_own_line(truth, perfect, tmp_path):
    factor = 1 + (perfect["district"] == "North") + perfect["lead_hours"] / 50
    biased = perfect.assign(wind=perfect["wind"] * factor + 3 * (perfect["member"] == 0))
    BiasCorrection().fit(biased, truth).save(tmp_path / "b")
    loaded = BiasCorrection.load(tmp_path / "b")
    assert set(loaded.lines_["feature"]) == {"wind"} and len(loaded.lines_) == 12
    corrected = loaded.apply(biased[::-1])[::-1]
    pd.testing.assert_frame_equal(corrected[perfect.columns], perfect, check_dtype=False)


def test_districts_may_have_another_column(truth, members_for):
    days = truth.rename(columns={"district": "area"})
    assert set(BiasCorrection(by="area").fit(members_for(days), days).lines_["district"]) == {
        "North",
        "South",
    }


def test_the_ensemble_keeps_its_spread(truth, members_for):
    members = members_for(truth, leads=[24], ens=50, ens_error=0.4)
    slopes = BiasCorrection().fit(members, truth).lines_.query("source == 'ens'")["slope"]
    # A regression on single members has a slope near 0.4 here.
    assert slopes.between(0.85, 1).all()


def test_directions_turn_through_north(truth, perfect):
    scatter = np.array([0, -20, 20, -5, 5])[perfect["member"]]
    turned = perfect.assign(**{n: (perfect[n] + 30 + scatter) % 360 for n in ("wd10", "aspect")})
    corrected = BiasCorrection(circular=["aspect"]).fit(turned, truth).apply(turned)
    for name in ("wd10", "aspect"):
        np.testing.assert_allclose(corrected[name], (perfect[name] + scatter) % 360, atol=1e-8)


def test_values_stay_physical(truth, perfect):
    shifts = {"rain": 2, "humidity": -10, "celsius": 1, "wind": -1}
    biased = perfect.assign(**{name: perfect[name] + shift for name, shift in shifts.items()})
    correction = BiasCorrection(limits={"wind": (0, 30)}).fit(biased, truth)
    new = correction.apply(biased[:1].assign(rain=0.5, humidity=99, celsius=-4, wind=50)).iloc[0]
    assert list(new[list(shifts)]) == pytest.approx([0, 100, -5, 30])


def test_a_dry_forecast_stays_dry(truth, members_for):
    truth["rain"] = np.maximum(truth["rain"] - 2, 0)
    members = members_for(truth)
    members["rain"] *= 2 * np.random.default_rng(0).lognormal(0, 0.8, len(members))
    corrected = BiasCorrection().fit(members, truth).apply(members)["rain"]
    assert (corrected == 0).equals(members["rain"] == 0)
    assert corrected.mean() == pytest.approx(truth["rain"].mean())


def test_a_rare_feature_gets_no_wild_slope(truth, perfect):
    lines = BiasCorrection().fit(perfect.assign(snow=perfect["snow"] / 1000), truth).lines_
    assert set(lines["slope"]) == {1}


def test_related_features_stay_consistent(days, members_for):
    truth = days.assign(ws10_max=days["wind"] + 1, ws10_mean=days["wind"], ws10_max_ge9=False)
    members = members_for(truth).eval("ws10_max = ws10_max + 5")
    members["ws10_mean"] += 0.5
    new = members[:2].assign(ws10_max=[10, 20], ws10_mean=9.5, ws10_max_ge9=[False, False])
    corrected = BiasCorrection().fit(members, truth).apply(new)
    np.testing.assert_allclose(corrected[["ws10_mean", "ws10_max"]], [[5, 9], [9, 15]])
    assert corrected["ws10_max_ge9"].iloc[1]


def test_blanks_and_the_clocks_change_are_no_obstacle(truth, members_for):
    members = members_for(truth, leads=[24])
    members.loc[::7, "wind"] = np.nan
    members.loc[members["base_time"].dt.month > 3, "lead_hours"] = 23
    correction = BiasCorrection().fit(members, truth)
    assert set(correction.lines_["lead_hours"]) == {23}
    assert correction.apply(members)["wind"].isna().equals(members["wind"].isna())


def test_short_histories_are_reported(truth, members_for):
    members = members_for(truth[:205])
    with pytest.warns(XFlexWarning, match="6 of 12 lines have under 10 days.*'South'"):
        correction = BiasCorrection().fit(members, truth)
    assert correction.apply(members[-5:])["wind"].equals(members["wind"][-5:])
    with pytest.raises(InputError, match="the most here is 5"):
        BiasCorrection().fit(members_for(truth[:5]), truth)


def test_what_was_not_fitted_is_refused(truth, members_for, tmp_path):
    members = members_for(truth)
    with pytest.raises(NotFittedError):
        BiasCorrection().apply(members)
    with pytest.raises(InputError, match="Did you mean 'wind'"):
        BiasCorrection(features=["wnd"]).fit(members, truth)
    with pytest.raises(InputError, match="repeated in the reanalysis"):
        BiasCorrection().fit(members, pd.concat([truth, truth[:1]]))
    correction = BiasCorrection().fit(members[members["member"] > 0], truth)
    for rows, message in [
        (members, "nothing from which to fit the bias correction for HRES in 'North'"),
        (members[1:2].assign(district="Nrth"), "Did you mean 'North'"),
        (members[1:2].assign(lead_hours=60), "within 12 hours of 60"),
        (members[1:2].assign(wind="calm"), "row 1 has 'calm'"),
    ]:
        with pytest.raises(InputError, match=message):
            correction.apply(rows)
    write_archive(tmp_path / "b", "bias", 1, {"lines": {}, "kinds": {}})
    with pytest.raises(ModelFileError, match="damaged"):
        BiasCorrection.load(tmp_path / "b")
