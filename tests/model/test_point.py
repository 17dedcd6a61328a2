"""PointForecast is a regressor by scikit-learn's own checks."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_predict
from sklearn.utils.estimator_checks import check_estimator
from support import synthetic_days

from xflex_r import PointForecast, XFlexForecast
from xflex_r.errors import InputError

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

DAYS = synthetic_days()
QUICK = {"tail": None, "levels": [0.5], "tail_level": 0.6, "lsig": 0, "err": 0.1}


class OnCounts(XFlexForecast):
    """Takes the checks' made-up targets as counts, and repeats their few rows."""

    def fit(self, data, y=None, **options):
        copies = -(-40 // len(data))
        rows = pd.concat([data] * copies, ignore_index=True)
        return super().fit(rows, np.tile(np.rint(np.abs(y)), copies), **options)


def failures(model):
    results = check_estimator(PointForecast(model("y ~ x0", **QUICK)), on_fail=None)
    assert len(results) > 50
    return {each["check_name"]: each["exception"] for each in results if each["status"] == "failed"}


def test_only_the_named_checks_fail_and_for_the_reason_given():
    found, named = failures(XFlexForecast), PointForecast.EXPECTED_FAILED_CHECKS
    assert found.keys() == named.keys()
    for name, error in found.items():
        told = "30 complete rows" if "30" in named[name] else "must hold counts"
        assert told in str(error.__cause__ or error)


def test_those_pass_too_when_they_are_given_enough_counts():
    assert failures(OnCounts) == {}


@pytest.mark.parametrize("statistic", ["median", "mean", 0.9])
def test_it_gives_the_statistic_of_a_fitted_model(small_model, statistic):
    dist = small_model.predict(DAYS)
    expected = {"median": dist.median(), "mean": dist.mean(), 0.9: dist.ppf(0.9)}[statistic]
    for rows in (DAYS, DAYS.to_dict("list"), DAYS[["wind", "rain"]].to_numpy()):
        np.testing.assert_array_equal(PointForecast(small_model, statistic).predict(rows), expected)


def test_it_can_be_cross_validated():
    point = PointForecast(XFlexForecast("faults ~ wind", **QUICK))
    predicted = cross_val_predict(point, DAYS[["date", "wind"]], DAYS["faults"], cv=2)
    assert np.corrcoef(predicted, DAYS["faults"])[0, 1] > 0.4
    with pytest.raises(InputError, match="PointForecast"):
        cross_val_predict(point.model, DAYS[["wind"]], DAYS["faults"], cv=2)


def test_mistakes_are_named(small_model):
    with pytest.raises(InputError, match="'median', 'mean' or a level"):
        PointForecast(small_model, "mode").predict(DAYS)
    with pytest.raises(InputError, match="2 columns in order, 'wind', 'rain'"):
        PointForecast(small_model).predict(np.ones((2, 3)))
