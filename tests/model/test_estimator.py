import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import synthetic_days

from xflex_r import DistrictModels, XFlexForecast
from xflex_r.errors import ExtrapolationWarning, InputError, NotFittedError, XFlexWarning

pytestmark = pytest.mark.slow

DAYS = synthetic_days()


def changed(column, row, value):
    frame = DAYS.astype({column: object if isinstance(value, str) else float})
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("bulk", "data", "message"),
    [
        ("faults ~ wind", changed("faults", 7, -1), r"'faults' must hold counts.*row 7 has -1"),
        ("faults ~ wind", changed("faults", 7, 2.5), r"'faults' must hold counts.*2\.5"),
        ("faults ~ wind", changed("wind", 9, np.nan), r"'wind' has missing values \(row 9\)"),
        ("faults ~ wind", changed("wind", 9, np.inf), r"'wind' must hold finite numbers"),
        ("faults ~ wind", changed("wind", 9, "12 or so"), r"'wind'.*row 9"),
        ("faults ~ wnid", DAYS, r"no column 'wnid'.*Did you mean 'wind'"),
        ("faults ~ s(wind, k=10)", DAYS.assign(wind=DAYS.wind // 5), r"'wind' has k=10, but only"),
        ("faults ~ wind + rain", DAYS.assign(rain=0), r"'rain' is constant"),
        ("faults ~ wind", DAYS.assign(faults=0), r"'faults' is constant"),
        ("faults ~ date", DAYS, r"'date' holds datetime"),
        ("faults ~ log(rain)", DAYS, r"log\(rain\) is finite"),
        ("faults ~ s(zone)", DAYS.assign(zone=["a", "b"] * 200), r"'zone' holds labels"),
        ("faults ~ wind", DAYS[:10], r"at least 30"),
        ("faults ~ wind", DAYS[:60], r"too few exceedances"),
        ("faults ~ wind", pd.concat([DAYS, DAYS.wind], axis=1), r"2 columns named 'wind'"),
        ("faults ~ wind", [1, 2], r"DataFrame"),
    ],
)
def test_bad_training_data_is_named(bulk, data, message):
    with pytest.raises(InputError, match=message):
        XFlexForecast(bulk).fit(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail_level": 90}, "between 0 and 1"),
        ({"levels": [0.95]}, "below the tail level"),
        ({"levels": 0.5}, "must be a list"),
        ({"method": "papr"}, "Did you mean 'paper'"),
        ({"family": "GP"}, "DGP0"),
        ({"tail": "faults ~ wind"}, "must start with"),
        ({"tail": "~ faults"}, "cannot also be a covariate"),
    ],
)
def test_bad_settings_are_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        XFlexForecast("faults ~ wind", **options)


def test_an_unfitted_model_says_so():
    with pytest.raises(NotFittedError):
        XFlexForecast("faults ~ wind").predict(DAYS)


def test_missing_rows_are_dropped_and_counted_on_request(small_model):
    padded = pd.concat([DAYS, DAYS[:3].assign(rain=np.nan)])
    with pytest.warns(XFlexWarning, match="Dropped 3 of 403"):
        model = small_model.clone(missing="drop").fit(pa.Table.from_pandas(padded))
    assert model.provenance_["data_sha256"] == small_model.provenance_["data_sha256"]
    np.testing.assert_array_equal(model.predict(DAYS).cdf(9), small_model.predict(DAYS).cdf(9))


def test_a_bulk_is_shared_only_on_the_same_rows(small_model):
    other = small_model.clone(tail="~ 1", family="DGP0").fit(DAYS, bulk=small_model.bulk_)
    assert other.shape_ == 0
    with pytest.raises(InputError, match="other rows"):
        other.fit(changed("faults", 0, 99), bulk=small_model.bulk_)
    assert other.shape_ == 0


def test_qgam_alone_has_no_mass_beyond_its_top_quantile(small_model):
    model = small_model.clone(tail=None).fit(DAYS, bulk=small_model.bulk_)
    top = np.floor(model.bulk_quantiles(DAYS).max(axis=1).to_numpy())
    dist = model.predict(DAYS)
    assert model.shape_ is None
    assert np.all(dist.cdf(top + 1) == 1)
    np.testing.assert_array_equal(dist.cdf(top), small_model.predict(DAYS).cdf(top))


def test_rows_outside_the_training_range_are_reported(small_model):
    new = pd.DataFrame({"wind": [5.0, 25.0], "rain": [1.0, 1.0]}, index=["calm", "record"])
    with pytest.warns(ExtrapolationWarning, match=r"'wind'.*row record"):
        small_model.predict(new)
    assert small_model.outside_range(new).to_dict("list") == {
        "wind": [False, True],
        "rain": [False, False],
    }
    assert small_model.predict(new[:0]).ppf(0.5).shape == (0,)


def test_factors_match_as_people_spell_them():
    days = DAYS.assign(zone=["Hill", "Coast"] * 200, leaf=DAYS.index % 3 == 0)
    model = XFlexForecast("faults ~ wind + zone + leaf", "~ zone").fit(days)
    new = pd.DataFrame({"wind": 6.0, "zone": ["Hill", " hill "], "leaf": ["TRUE", "1"]})
    assert len(set(model.predict(new).cdf(5))) == 1
    assert "zone[Hill]" in model.summary()
    with pytest.raises(InputError, match=r"'zone' has the level 'Moor' \(row 1\)"):
        model.predict(new.assign(zone=["Hill", "Moor"]))
    rare = days.assign(kind=np.where(days.faults == 0, "idle", "busy"))
    with pytest.raises(InputError, match=r"Among the tail's .* 'kind' is constant"):
        model.clone(tail="~ kind").fit(rare, bulk=model.bulk_)


def test_the_summary_has_what_a_statistician_looks_for(small_model):
    summary = small_model.summary()
    tail = small_model.tail_
    assert f"{tail.shape:.4g} ({tail.standard_errors[0]:.2g})" in summary
    assert f"on {tail.exceedances} exceedances" in summary
    for part in ("edf of s(wind)", "converged", "R's warnings", "qgam 2.0.0", "BLAS openblas"):
        assert part in summary


def test_one_failing_district_does_not_lose_the_others(small_model):
    days = synthetic_days(districts=["North", "South", "Isles"]).sample(frac=1, random_state=0)
    days.loc[days.district == "Isles", "faults"] = 0
    with pytest.warns(XFlexWarning, match="Isles was not fitted"):
        models = DistrictModels(XFlexForecast("faults ~ wind")).fit(days, jobs=2)
    assert list(models) == ["North", "South"]
    rest = days[days.district != "Isles"]
    south = (rest.district == "South").to_numpy()
    alone = XFlexForecast("faults ~ wind").fit(rest[south]).predict(rest[south])
    np.testing.assert_array_equal(models.predict(rest).cdf(8)[south], alone.cdf(8))
    with pytest.raises(InputError, match=r"'Isles' has no model.*constant"):
        models.predict(days)
    with pytest.raises(InputError, match=r"no district 'Nort'.*Did you mean 'North'"):
        models.predict(rest.assign(district="Nort"))
    with pytest.raises(InputError, match="No district was fitted"):
        DistrictModels(XFlexForecast("faults ~ gust")).fit(days)
