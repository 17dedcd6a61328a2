"""Every kind of term gives what plain R gives, whether it is fitted here or imported."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from plain_cases import CASES, DAYS, NEW

import xflex_r
from xflex_r import XFlexForecast, rbridge, storage
from xflex_r.errors import FitError, InputError, SetupError
from xflex_r.model.formula.covariates import Covariate
from xflex_r.model.training_data import TrainingData
from xflex_r.notices import held_back, quietly

pytestmark = pytest.mark.slow


def from_r(path):
    with quietly():
        return xflex_r.from_r(path)


def reopened(model):
    file = io.BytesIO()
    model.save(file)
    return xflex_r.load(io.BytesIO(file.getvalue()))


def numbers(model, rows=NEW):
    dist = model.predict(rows, warn=False)
    return np.column_stack([model.bulk_quantiles(rows), dist.shape, np.log(dist.scale)])


def assert_as_in_r(model, path):
    expected = pd.read_csv(path, float_precision="round_trip")
    np.testing.assert_allclose(numbers(model), expected.iloc[:, :4], rtol=1e-8, atol=1e-8)
    with quietly():
        band = model.quantile_bands(NEW).query("level == 0.7")
    np.testing.assert_allclose((band.high - band.low) / 2 / 1.959963985, expected.error, rtol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_a_fit_here_is_plain_rs(plain, fitted_case, name):
    model = reopened(fitted_case(name))
    assert model.tail_.repair is None
    assert model.needs_r == CASES[name].needs_r == ("needs R" in model.summary())
    assert_as_in_r(model, plain / f"{name}.csv")


@pytest.mark.parametrize("name", CASES)
def test_an_import_is_plain_rs(plain, name):
    model = reopened(from_r(plain / f"{name}.rds"))
    source = model.provenance_["imported"]
    assert source["sha256"] == storage.file_sha256(plain / f"{name}.rds")
    assert source["written_by"] == model.provenance_["environment"]["r"]
    assert model.tail_.fault is None
    assert_as_in_r(model, plain / f"{name}.csv")
    training = TrainingData.prepare(model.specification, DAYS)
    assert training.is_recorded_in(model.specification, model.provenance_)


def test_an_import_keeps_the_settings_that_repeat_it(plain):
    model = from_r(plain / "searched.rds")
    assert (model.select, model.lsig, model.err) == (True, None, None)
    weighted = from_r(plain / "options.rds")
    assert weighted.specification.knots == (("day", (0, 366)),)
    assert weighted.specification.arg_gam == (("gamma", (1.4,)),)
    assert "lacks R's weights" in weighted.summary()


def test_an_ordered_factor_keeps_its_contrasts(plain):
    model = from_r(plain / "ordered.rds")
    assert "k = 5" in model.specification.bulk
    assert model.training_levels_ == {"zone": ["town", "hill", "coast"]}
    assert model.provenance_["imported"]["difference_from_r"] < 1e-10


def test_the_authors_object_a_network_and_a_bulk_alone_are_taken(plain):
    lone = from_r(plain / "xflex4cast.rds")
    assert not lone.provenance_["imported"]["counts_only"]
    assert_as_in_r(lone, plain / "arithmetic.csv")
    assert from_r(plain / "network.rds").districts_ == ["North", "South"]
    assert from_r(plain / "bulk_alone.rds").tail_ is None


@pytest.mark.parametrize(
    ("name", "told"), [("astray", "short of the best"), ("other_bulk", "exceedances are not")]
)
def test_a_tail_that_fails_is_reported_and_kept(plain, name, told):
    with held_back() as notices:
        model = xflex_r.from_r(plain / f"{name}.rds")
    assert any(told in str(each) for each in notices)
    assert "FAILS our check" in model.summary()
    shift = 0.3 if name == "astray" else 0
    assert model.shape_ == pytest.approx(pd.read_csv(plain / "arithmetic.csv")["shape"][0] + shift)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("lm.rds", "of the class lm"),
        ("gam.rds", "bulk is of the class gam/glm/lm"),
        ("list.rds", "a list of fit, other"),
        ("defined.rds", "defined, but not fitted"),
        ("no_level.rds", "needs tail_level"),
        ("days.csv", "saveRDS"),
        ("absent.rds", "no such file"),
    ],
)
def test_any_other_object_is_named(plain, name, told):
    with pytest.raises(InputError, match=told):
        xflex_r.from_r(plain / name)


def test_an_import_that_we_cannot_repeat_is_refused(plain, monkeypatch):
    from xflex_r.model.formula import expressions

    monkeypatch.setitem(expressions.FUNCTIONS, "pmax", (np.minimum, 2, 9))
    with pytest.raises(InputError, match="differ from R's"):
        xflex_r.from_r(plain / "arithmetic.rds")


@pytest.mark.parametrize("name", ["arithmetic", "expansions", "effects", "options", "by_factor"])
def test_a_model_goes_to_r_under_its_own_names_and_back(fitted_case, tmp_path, name):
    with held_back() as notices:
        fitted_case(name).to_r(tmp_path / "fit.rds", DAYS)
    assert notices == []
    back = from_r(tmp_path / "fit.rds")
    assert back.columns == fitted_case(name).columns
    assert back.provenance_["imported"]["unrecorded"] == []
    np.testing.assert_allclose(numbers(back), numbers(fitted_case(name)), rtol=1e-8, atol=1e-8)


def test_r_gets_a_repaired_tail_and_names_that_it_can_take(tmp_path):
    rng = np.random.default_rng(0)
    days = pd.DataFrame({"wind (m/s)": rng.uniform(1, 9, 400), "faults": rng.integers(0, 60, 400)})
    model = XFlexForecast("faults ~ `wind (m/s)`", levels=[0.3], tail_level=0.5, quick=True)
    with held_back() as notices:
        model.fit(days).to_r(tmp_path / "fit.rds", days)
    assert model.tail_.repair
    assert "is called wind..m.s." in str(notices) and "was replaced" in str(notices[-1])
    assert from_r(tmp_path / "fit.rds").shape_ == pytest.approx(model.shape_, abs=1e-9)
    with pytest.raises(InputError, match="not the 400 that the model was fitted on"):
        model.to_r(tmp_path / "other.rds", days[::-1])
    assert not (tmp_path / "other.rds").exists()


def test_r_gets_the_models_covariance_where_its_own_fit_differs(tmp_path):
    settings = {"tail": None, "levels": [0.5], "tail_level": 0.9, "lsig": 1.0}
    stored = XFlexForecast("faults ~ wind", err=0.3, **settings).fit(DAYS).to_dict()
    stored["specification"]["err"] = None  # As in an import, since qgam does not keep it.
    model = XFlexForecast.from_dict(stored)
    with pytest.warns(UserWarning, match="and its standard errors"):
        model.to_r(tmp_path / "fit.rds", DAYS)
    pair = (model, from_r(tmp_path / "fit.rds"))
    np.testing.assert_allclose(*(each.bulk_.quantiles[1].covariance for each in pair), rtol=1e-9)


def test_a_round_number_matches_rs_label_for_it():
    codes = Covariate("code", "factor", ["2", "1e+05"]).encode(pd.DataFrame({"code": [100000, 2]}))
    assert codes.tolist() == [1, 0]


def test_a_model_that_needs_r_opens_without_it_and_says_so(fitted_case, monkeypatch):
    def absent(*arguments, **options):
        raise SetupError("R is not installed.")

    fitted = fitted_case("by_factor")
    assert "needs R" in str(fitted.fit_warnings())
    monkeypatch.setattr(rbridge, "call", absent)
    with pytest.raises(SetupError, match=r"needs R to forecast.*not installed"):
        reopened(fitted).predict(NEW)


def test_a_smooths_description_cannot_carry_code(fitted_case, tmp_path):
    text = storage.to_json(fitted_case("other_bases").to_dict())
    code = json.dumps(f"file.create('{tmp_path / 'ran'}')")
    assert '"values":["v1"]' in text
    stored = json.loads(text.replace('"values":["v1"]', f'"values":[{code}]'))
    with pytest.raises(FitError, match="not a bare word"):
        XFlexForecast.from_dict(stored).predict(NEW)
    assert not (tmp_path / "ran").exists()
