"""A warning is given where it bears on the result, and only there."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import CHECKOUT, synthetic_days

from xflex_r import DistrictModels, XFlexForecast, load
from xflex_r.distributions import Spliced
from xflex_r.ensemble import predict_table
from xflex_r.errors import ExtrapolationWarning, XFlexWarning
from xflex_r.model.extrapolation import outside_causes, warn_of_crossing

DAYS = synthetic_days()


@pytest.fixture(scope="module")
def overreaching(small_model):
    """The scale rises with gusts, and one day of enormous gusts had no faults."""
    days = DAYS.assign(gust=DAYS.wind)
    days.loc[0, ["gust", "faults"]] = 200, 0
    return small_model.clone(tail="~ gust", quick=True).fit_quietly(days)


def as_first_released(model, *more):
    stored = model.to_dict()
    absent = ("largest_tail_scale", "levels_given", *more)
    kept = {key: value for key, value in stored["provenance"].items() if key not in absent}
    return XFlexForecast.from_dict(stored | {"provenance": kept})


def test_a_tail_that_explodes_beyond_its_exceedances_is_warned_of(small_model, overreaching):
    assert small_model.fit_warnings() == []
    assert any("The tail extrapolates" in str(each) for each in overreaching.fit_warnings())


def test_a_huge_scale_is_flagged_within_the_training_range(overreaching):
    new = pd.DataFrame({"wind": 6.0, "rain": 1.0, "gust": np.arange(5.0, 200, 5)})
    far = overreaching.tail_scale(new) > 10 * overreaching.provenance_["largest_tail_scale"]
    assert far[-1] and not far[0]
    old = [as_first_released(overreaching), as_first_released(overreaching, "tail_overreach")]
    for model in (overreaching, *old):
        outside = model.outside_range(new)
        assert outside.pop("tail scale").tolist() == far.tolist()
        assert not outside.any(axis=None)
    with pytest.warns(ExtrapolationWarning, match=r"^The tail's scale is over 10 times.* row 38\."):
        table = predict_table(overreaching, new.iloc[[0, -1]])
    assert table["outside_range"].tolist() == ["", "tail scale"]


def test_a_network_flags_the_district_whose_scale_is_huge(small_model, overreaching):
    network = DistrictModels.from_fitted({"North": overreaching, "South": small_model})
    new = pd.DataFrame({"district": ["South", "North"], "wind": [90, 6], "rain": 1, "gust": 190})
    outside = network.outside_range(new)
    assert outside["tail scale"].tolist() == [True, True]
    assert network.outside_range(new.assign(wind=6))["tail scale"].tolist() == [False, True]
    assert outside_causes(outside).startswith("'wind' lies outside the training range, or the tail")


@pytest.mark.parametrize(("name", "flagged"), [("paper-v1", True), ("calibrated-v1", False)])
def test_the_first_files_flag_a_huge_scale_which_calibration_tames(name, flagged):
    model = next(iter(load(CHECKOUT / "tests" / "saved" / f"{name}.xflex").models_.values()))
    rows = pd.read_csv(CHECKOUT / "tests" / "saved" / f"{name}.csv")
    middle = {column: np.mean(ends) for column, ends in model.training_ranges_.items()}
    assert "tail scale" not in model.outside_range(rows.assign(**middle))
    huge = {column: 8 * high for column, (_, high) in model.training_ranges_.items()}
    assert ("tail scale" in model.outside_range(rows.assign(**huge))) == flagged


def test_the_calibrated_method_is_silent_on_a_shape_that_it_discards():
    days = DAYS.assign(faults=np.random.default_rng(0).integers(0, 100, len(DAYS)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "Not at the pinned versions")
        model = XFlexForecast("faults ~ wind", method="calibrated").fit(days)
    assert model.tail_.repair and model.tail_.shape < 0 < model.shape_
    for shape, count in ((-0.99, 0), (0.4, 1)):
        stalled = replace(model.parts_, tail=replace(model.tail_, converged=False, shape=shape))
        assert len(stalled.warnings()) == count


def test_unpinned_versions_are_repeated_once(small_model, tmp_path):
    stored = copy.deepcopy(small_model.to_dict())
    stored["provenance"]["environment"]["unpinned"] = ["R 9.9.9 (pinned 4.0.0)"]
    lone = XFlexForecast.from_dict(stored)
    with pytest.warns(XFlexWarning, match="R 9.9.9") as caught:
        DistrictModels().collect({"North": lone, "South": lone}).save(tmp_path / "m.xflex")
    assert len(caught) == 1
    for model in (lone, load(tmp_path / "m.xflex")):
        assert model.summary().count("R 9.9.9") == 1


def test_quantiles_that_leave_the_bulk_nothing_are_warned_of():
    dist = Spliced.from_quantiles([[10.4, 10.3], [4.2, 9.0], [0.2, 0.4]], [0.5, 0.9], shape=0.2)
    with pytest.warns(UserWarning, match="cross or nearly meet in row a,"):
        warn_of_crossing(dist, pd.DataFrame(index=list("abc")))
