import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from xflex_r.errors import InputError, NotFittedError, XFlexWarning
from xflex_r.evaluation.competitors.edgp import EDGP, ExtendedPareto
from xflex_r.scores import crps

pytestmark = pytest.mark.slow


def log_scale(x):
    return 1 + np.sin(3 * x)


def draw(rows, kappa, xi):
    """Counts drawn through SciPy's Pareto distribution, not ours."""
    random = np.random.default_rng(1)
    x = random.uniform(0, 2, rows)
    pareto = stats.genpareto(xi, scale=np.exp(log_scale(x)))
    return pd.DataFrame({"x": x, "y": np.floor(pareto.ppf(random.random(rows) ** (1 / kappa)))})


@pytest.mark.parametrize(("kappa", "xi"), [(0.6, 0.0), (2.5, 0.3), (8.0, 1.1)])
def test_distribution_is_a_power_of_the_pareto_cdf(kappa, xi):
    scale, k = np.array([0.5, 4.0, 90.0]), np.arange(200)[:, None]
    dist = ExtendedPareto(kappa, xi, scale)
    assert dist.cdf(k) == pytest.approx(stats.genpareto(xi, scale=scale).cdf(k + 1) ** kappa)
    p = np.array([0.001, 0.3, 0.9, 0.9999])[:, None]
    assert np.all((dist.cdf(dist.ppf(p)) >= p) & (dist.cdf(dist.ppf(p) - 1) < p))
    far = stats.genpareto(xi, scale=0.5).sf(1e12 + 1 if xi else 101)
    assert dist[0].sf(1e12 if xi else 100) == pytest.approx(kappa * far, rel=1e-6, abs=0)


@pytest.mark.parametrize(("kappa", "xi"), [(2.5, 0.3), (0.7, 0.1)])
def test_known_parameters_are_recovered(kappa, xi):
    model = EDGP('y ~ s(x, bs="cr", k=10)').fit(draw(20_000, kappa, xi))
    grid = pd.DataFrame({"x": np.linspace(0.1, 1.9, 30)})
    assert model.converged_
    assert model.kappa_ == pytest.approx(kappa, rel=0.08)
    assert model.shape_ == pytest.approx(xi, abs=0.03)
    assert np.log(model.predict(grid).scale) == pytest.approx(log_scale(grid.x), abs=0.12)


@pytest.mark.parametrize("xi", [0.3, -0.4])
def test_fit_is_the_maximum_that_scipy_finds(xi):
    frame = draw(1500, 2.0, xi).assign(shape=lambda rows: log_scale(rows.x))

    def loss(theta):
        pareto = stats.genpareto(theta[0], scale=np.exp(theta[2] + theta[3] * frame["shape"]))
        mass = pareto.cdf(frame.y + 1) ** theta[1] - pareto.cdf(frame.y) ** theta[1]
        return -np.log(mass + 1e-300).mean()

    bounds = [(0, 1), (0.5, 9), (-2, 2), (0.5, 2)]
    best = optimize.minimize(loss, [0.2, 2, 0, 1], bounds=bounds, tol=1e-13).x
    model = EDGP("y ~ shape").fit(frame)
    assert (model.shape_, model.kappa_) == pytest.approx(best[:2], abs=2e-3)
    assert (model.shape_ == 0) == (xi < 0)


def test_smoothing_removes_a_useless_covariate():
    frame = draw(4000, 2.0, 0.2).assign(noise=np.random.default_rng(2).random(4000))
    model = EDGP('y ~ s(x, bs="cr") + s(noise, bs="cr", k=20)').fit(frame)
    along = model.predict(pd.DataFrame({"x": 1.0, "noise": np.linspace(0, 1, 50)}))
    assert np.ptp(np.log(along.scale)) < 0.12


def test_forecasts_can_be_scored():
    frame = draw(600, 2.0, 0.2)
    smooth, flat = (
        crps(EDGP(formula).fit(frame[:400]).predict(frame[400:]), frame.y[400:]).mean()
        for formula in ('y ~ s(x, bs="cr", k=6)', "y ~ 1")
    )
    assert smooth < 0.95 * flat


def test_bad_input():
    frame = draw(200, 2.0, 0.2)
    gappy = frame.assign(x=frame.x.mask(frame.index == 5))
    with pytest.raises(NotFittedError):
        EDGP("y ~ x").predict(frame)
    with pytest.raises(InputError, match="whole numbers"):
        EDGP("y ~ x").fit(frame.assign(y=frame.y + 0.5))
    with pytest.warns(XFlexWarning, match="Dropped 1 of 200"):
        model = EDGP("y ~ x", missing="drop").fit(gappy)
    with pytest.raises(InputError, match="row 5"):
        model.predict(gappy)


def test_scikit_learn_can_choose_its_formula():
    selection = pytest.importorskip("sklearn.model_selection")
    days = draw(400, 2.0, 0.1)
    grid = {"formula": ["y ~ x", "y ~ s(x, k=5)"]}
    search = selection.GridSearchCV(EDGP("y ~ x"), grid, cv=2, error_score="raise")
    best = search.fit(days[["x"]], days.y).best_estimator_
    assert best.formula == "y ~ s(x, k=5)"
    assert best.score(days) == pytest.approx(-crps(best.predict(days), days.y).mean())
    assert pickle.loads(pickle.dumps(best)).score(days) == best.score(days)
    assert f"{best.kappa_:.4g}" in best._repr_html_()
