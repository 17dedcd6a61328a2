"""What ``Model`` promises, held against every kind of model."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from auto_support import stormy_days

import xflex_r
from xflex_r import AutoForecast, DistrictModels, XFlexForecast
from xflex_r.diagnostics import diagnose
from xflex_r.errors import InputError, NotFittedError
from xflex_r.execution import Executor
from xflex_r.model import Model
from xflex_r.model.districts import by_district
from xflex_r.notices import held_back, quietly

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")]

EVERY_DAY = pd.concat(
    [stormy_days(420, seed=n).assign(district=name) for n, name in enumerate(["North", "South"])],
    ignore_index=True,
)
KINDS = ["paper", "calibrated", "districts", "imported", "lone automatic", "automatic"]
COUNTS = np.array([0, 3, 10, 100])[:, None]


def days_of(kind):
    is_network = kind in ("districts", "imported", "automatic")
    days = (
        EVERY_DAY if is_network else EVERY_DAY.query("district == 'North'").drop(columns="district")
    )
    is_past = days["date"] < "2021-05-06"
    return days[is_past], days[~is_past].sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    formula = XFlexForecast(
        "faults ~ wind + rain", "~ wind", levels=[0.1, 0.5], tail_level=0.8, quick=True
    )
    unfitted = {
        "paper": formula,
        "calibrated": formula.clone(method="calibrated"),
        "districts": DistrictModels(formula),
        "lone automatic": AutoForecast(),
        "automatic": AutoForecast(),
    }
    path = tmp_path_factory.mktemp("contract") / "fit.rds"
    with quietly():
        fitted = {
            kind: each.clone().fit(days_of(kind)[0], jobs=1) for kind, each in unfitted.items()
        }
        fitted["districts"].to_r(path, days_of("districts")[0])
        return fitted | {"imported": xflex_r.from_r(path)}


@pytest.fixture(params=KINDS)
def case(request, models):
    """A fitted model, its training days, and later days in no order."""
    return models[request.param], *days_of(request.param)


def chances(model, rows):
    return model.predict(rows, warn=False).sf(COUNTS)


def reopened(model):
    file = io.BytesIO()
    model.save(file)
    return xflex_r.load(io.BytesIO(file.getvalue()))


def test_it_forecasts_each_row_in_order_from_any_table(case):
    model, _, new = case
    assert isinstance(model, Model)
    assert list(model.feature_names_in_) == model.columns
    np.testing.assert_allclose(chances(model, new[::-1]), chances(model, new)[:, ::-1], rtol=1e-12)
    np.testing.assert_array_equal(chances(model, new.to_dict("list")), chances(model, new))
    for table in (model.outside_range(new), model.covariates(new), model.predict_interval(new)):
        assert table.index.equals(new.index)
    assert sorted(np.concatenate([part.rows for part in model.split(new)])) == list(range(len(new)))


def test_it_is_the_same_once_saved_or_pickled(case):
    model, _, new = case
    for again in (reopened(model), pickle.loads(pickle.dumps(model))):
        assert type(again) is type(model)
        assert (again.summary(), dict(again.climate_)) == (model.summary(), dict(model.climate_))
        np.testing.assert_array_equal(chances(again, new), chances(model, new))


def test_a_districts_model_is_whole(case):
    model, _, new = case
    for district, rows in model.rows_by_district(new).items():
        own, lone = new.iloc[rows], model.model_for(district.upper())
        assert lone.by is None and lone.columns == model.columns
        assert dict(lone.climate_) == dict(model.climate_)
        for each in (lone, reopened(lone), model.models_[district]):
            np.testing.assert_allclose(chances(each, own), chances(model, own), rtol=1e-12)
        assert lone.shape_ == model.regression_for(district).shape_
        assert type(model.settings_for(district)) is type(lone)


def test_its_settings_fit_again_without_a_word(case):
    model, past, new = case
    network = by_district(model).limited(columns=["wind", "rain"], timeout=600)
    past, new = (
        each if "district" in each else each.assign(district="North") for each in (past, new)
    )
    with held_back() as notices:
        again, failed = network.fit_each([past, past[:3]], Executor(1))
    assert notices == [] and isinstance(failed, InputError)
    np.testing.assert_allclose(chances(again, new), chances(model, new), atol=1e-6)
    assert isinstance(model.as_formulas(past).settings_for("North"), XFlexForecast)
    with pytest.raises(NotFittedError):
        network.predict(new)


def test_only_a_model_that_reads_the_past_is_moved_by_it(case):
    model, _, new = case
    weather = new.drop(columns="faults")
    moved = not np.array_equal(chances(model.knowing(new), weather), chances(model, weather))
    assert moved == model.READS_PAST == (model.score(new) != model.score_blind(new))
    blind = xflex_r.scores.crps(model.predict(weather), new["faults"]).mean()
    assert model.score_blind(weather, new["faults"]) == pytest.approx(-blind)


def test_it_says_how_sure_it_is(case):
    model, past, new = case
    table = model.return_levels(new[:4], [0.5, 0.999])
    assert list(table) == ["row", "level", "estimate", "low", "high"]
    assert list(table["row"]) == list(new.index[:4].repeat(2))
    assert list(table["estimate"][1::2]) == list(model.predict(new[:4]).ppf(0.999))
    assert table[1::2].eval("low < estimate < high").all()
    assert model.quantile_bands(new[:4]).eval("low < estimate < high").all()
    assert model.term_bands().eval("low <= estimate <= high").all()
    found = diagnose(model, past)
    assert set(found.tables["residuals"]["district"]) == set(model.models_)
    assert abs(found.tables["residuals"]["residual"].median()) < 0.4


def test_a_forecast_is_not_mistaken_for_a_column(case):
    model, _, new = case
    for misuse in (np.asarray, lambda dist: new.assign(p=dist)):
        with pytest.raises(InputError, match=r"\.median\(\).*PointForecast"):
            misuse(model.predict(new))
