"""Every kind of term predicts as R does, in the bulk and in the tail."""

import numpy as np
import pandas as pd
import pytest
from support import synthetic_days

from xflex_r import XFlexForecast
from xflex_r.errors import FitError
from xflex_r.model.fits.bulk import BulkFit, fit_quantiles
from xflex_r.model.fits.likelihood import TailLikelihood
from xflex_r.model.fits.tail import fit_tail
from xflex_r.model.formula import bases
from xflex_r.model.formula.grammar import parse_formula

pytestmark = pytest.mark.slow

TERMS = [
    "1",
    "wind * zone + leaf",
    "zone:leaf:rain + wind",
    "(wind + rain + leaf)^2 - wind:rain",
    "log(wind) + I(rain^2) + factor(month) + sqrt(rain)",
    "s(wind)",
    's(wind, bs="ts", k=6) + s(rain, bs="cs", k=5)',
    's(wind, bs="cr", k=3) + s(direction, bs="cc", k=6)',
    's(direction, bs="cc", k=4) + s(wind, bs="ps", k=7)',
    's(wind, bs="ps", m=c(1, 1), k=6) + s(rain, m=1, k=5) + s(direction, m=3, k=6)',
    "zone + s(wind, by=zone, k=4)",
    's(wind, by=rain, bs="cr", k=4) + s(direction, by=leaf, k=4)',
    "s(wind, k=4, fx=TRUE)",
    "s(wind, rain, k=12)",
    's(wind, rain, bs="ts", k=8, by=leaf)',
    "te(wind, rain, k=3)",
    'te(wind, direction, bs=c("tp", "cc"), k=c(3, 4))',
    'te(wind, rain, bs="ps", k=4)',
    "s(wind, k=4) + s(rain, k=4) + ti(wind, rain, k=3)",
    "s(wind, k=4) + te(wind, rain, k=3)",
    's(`wind (m/s) "10 m"`, k=4) + `system("x")`',
]


@pytest.fixture(scope="module")
def days():
    rng = np.random.default_rng(1)
    frame = synthetic_days(360)
    frame["zone"] = rng.choice(["hill", 'coast"); stop("', "Ærø"], len(frame))
    frame["leaf"] = rng.random(len(frame)) < 0.5
    frame["month"] = rng.integers(1, 4, len(frame))
    frame["direction"] = rng.uniform(0, 360, len(frame))
    return frame.assign(**{'wind (m/s) "10 m"': frame.wind, 'system("x")': frame.rain})


@pytest.mark.parametrize("terms", TERMS)
def test_bulk_terms_predict_as_r_does(days, terms):
    fit = fit_quantiles(
        parse_formula(f"~ {terms}"),
        days,
        np.log1p(days.faults.to_numpy()),
        [0.5],
        log_rates="plug-in",
    )
    assert fit.quantiles[0].difference_from_r < 1e-9
    np.testing.assert_array_equal(BulkFit.from_dict(fit.to_dict()).predict(days), fit.predict(days))


@pytest.mark.parametrize("terms", TERMS)
def test_tail_terms_predict_as_r_does(days, terms):
    rng = np.random.default_rng(2)
    excess = np.floor(np.exp(0.15 * days.wind.to_numpy()) * rng.pareto(3, len(days)) * 3)
    fit = fit_tail(parse_formula(f"~ {terms}"), days, excess)
    assert fit.difference_from_r < 1e-9
    assert fit.repair is None
    assert 0.1 < fit.shape < 0.7


def test_a_fit_that_numpy_cannot_repeat_is_refused(days, monkeypatch):
    exact = bases._EVALUATORS["cubic"]
    monkeypatch.setitem(
        bases._EVALUATORS, "cubic", lambda basis, x: exact(basis, np.minimum(x, days.wind.max()))
    )
    with pytest.raises(FitError, match="differ from R's"):
        XFlexForecast('faults ~ s(wind, bs="cr", k=4)', None, levels=[0.5]).fit(days)


@pytest.mark.parametrize("family", ["DGP", "DGP0", "DGPII"])
def test_our_likelihood_finds_gjrms_maximum(days, family):
    rng = np.random.default_rng(3)
    excess = np.floor(np.exp(0.1 * days.wind.to_numpy()) * rng.pareto(4, len(days)) * 4)
    fit = fit_tail(parse_formula("~ wind"), days, excess, family=family)
    matrix = np.column_stack([np.ones(len(days)), days.wind])
    own = TailLikelihood(excess, matrix, family).maximise_smooth([])
    assert fit.repair is None and own.converged
    np.testing.assert_allclose(own.coefficients, fit.coefficients, atol=1e-5)
    np.testing.assert_allclose(own.standard_errors, fit.standard_errors, rtol=1e-3)
    assert fit.shape == (0 if family == "DGP0" else pytest.approx(0.25, abs=0.15))


def test_our_penalised_fit_recovers_a_curve_under_a_bounded_tail():
    rng = np.random.default_rng(4)
    frame = pd.DataFrame({"x": rng.uniform(0, 1, 1500)})
    scale = np.exp(2 + np.sin(6 * frame.x.to_numpy()))
    excess = np.floor(scale * (rng.random(len(frame)) ** 0.3 - 1) / -0.3)
    fit = fit_tail(parse_formula('~ s(x, bs="cr", k=12)'), frame, excess)
    assert fit.repair and fit.converged
    assert fit.shape == pytest.approx(-0.3, abs=0.06)
    assert np.abs(np.log(fit.scale(frame) / scale)).mean() < 0.08
