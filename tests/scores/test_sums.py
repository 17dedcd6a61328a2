"""CRPS, twCRPS and the mean against exact values, for every kind of tail."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import zeta

from xflex_r import scores
from xflex_r.distributions import DiscretePareto, Empirical, Spliced

pytestmark = pytest.mark.slow

LEVELS = (0.05, 0.25, 0.5, 0.9)


def exact_twcrps(dist, y, threshold=0):
    """Sum count by count into the tail, and take the rest from Hurwitz's zeta function."""
    shape, scale, start = dist.shape[0], dist.scale[0], dist.threshold[0]
    end = int(max(y, start, threshold, 0)) + 50
    k = np.arange(threshold, end)
    near = np.sum((dist.cdf(k) - (y <= k)) ** 2)
    factor = (1 - dist.bulk_mass[0]) ** 2 * (scale / shape) ** (2 / shape)
    return near + factor * zeta(2 / shape, end - start + scale / shape)


@pytest.mark.parametrize("shape", [0.1, 0.5, 0.95, 0.999, 1, 1.001, 1.05, 1.5, 1.9, 1.99, 1.9999])
@pytest.mark.parametrize("scale", [0.05, 3, 400])
def test_crps_is_exact_for_heavy_tails(shape, scale):
    dist = Spliced.from_quantiles([[1.5, 4.2, 9.9, 61.3]], LEVELS, shape=shape, scale=scale)
    counts = [0, 3, 61, 62, 1119, 250_000]
    expected = [exact_twcrps(dist, y) for y in counts]
    np.testing.assert_allclose(scores.crps(dist, counts), expected, rtol=1e-11, atol=1e-7)


@given(
    quantiles=st.lists(st.floats(-5, 5000), min_size=4, max_size=4),
    shape=st.floats(0.1, 1.98),
    scale=st.floats(0.01, 1000),
    y=st.integers(0, 20_000),
    threshold=st.integers(0, 6000),
)
def test_twcrps_is_exact_for_any_splice(quantiles, shape, scale, y, threshold):
    dist = Spliced.from_quantiles([quantiles], LEVELS, shape=shape, scale=scale)
    found = scores.twcrps(dist, y, threshold)[0]
    assert found == pytest.approx(exact_twcrps(dist, y, threshold), abs=1e-7, rel=1e-11)


@pytest.mark.parametrize("shape", [-1.5, -1, -0.25, -1e-9, 0, 1e-9, 0.02])
@pytest.mark.parametrize("scale", [0.3, 7, 900])
def test_light_and_bounded_tails_match_a_plain_sum(shape, scale):
    dist = Spliced.from_quantiles([[0.2, 3, 3, 40.5]], LEVELS, shape=shape, scale=scale)
    k, counts = np.arange(60_000)[:, None], np.array([0, 41, 700, 9000])
    expected = ((dist.cdf(k) - (counts <= k)) ** 2).sum(axis=0)
    np.testing.assert_allclose(scores.crps(dist, counts), expected, atol=1e-7, rtol=1e-12)


@pytest.mark.parametrize("shape", [0.2, 0.9, 0.99, 0.9999])
def test_mean_is_exact_near_shape_one(shape):
    expected = (5 / shape) ** (1 / shape) * zeta(1 / shape, 1 + 5 / shape)
    assert DiscretePareto(shape, 5.0).mean()[0] == pytest.approx(expected, rel=1e-10)


def test_a_truncated_sum_would_miss_the_tolerance():
    dist = Spliced.from_quantiles([[1, 4, 9, 30]], LEVELS, shape=1.05, scale=20)
    k = np.arange(3001)
    assert scores.crps(dist, 5)[0] - np.sum((dist.cdf(k) - (k >= 5)) ** 2) > 1e-3


def test_scores_are_infinite_where_the_tail_makes_them_so():
    dist = DiscretePareto([0.99, 1.0, 1.99, 2.0, 3.0], 2.0)
    assert np.isinf(scores.crps(dist, 4)).tolist() == [False, False, False, True, True]
    assert np.isfinite(scores.rmse(dist[0], 4))
    assert scores.rmse(dist[:2], 4) == np.inf


@given(st.lists(st.integers(0, 5000), min_size=1, max_size=40), st.integers(0, 9000))
def test_climatology_matches_the_kernel_form(past, y):
    sample = np.array(past)
    expected = np.abs(sample - y).mean() - np.abs(sample[:, None] - sample).mean() / 2
    assert scores.crps(Empirical.of(sample[:, None]), y)[0] == pytest.approx(expected, abs=1e-7)


def test_rows_do_not_affect_each_other():
    rng = np.random.default_rng(1)
    rows = 5000
    dist = Spliced.from_quantiles(
        rng.gamma(1, 40, (rows, 4)), LEVELS, shape=rng.uniform(-0.5, 2.2, rows), scale=9.0
    )
    counts = rng.integers(0, 300, rows)
    alone = [scores.crps(dist[n], counts[n])[0] for n in range(0, rows, 250)]
    np.testing.assert_allclose(scores.crps(dist, counts)[::250], alone, rtol=1e-12)
