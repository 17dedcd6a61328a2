import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from xflex_r.audit.plain.methods import from_quantiles
from xflex_r.audit.validation import check_distribution
from xflex_r.distributions import DiscretePareto, Spliced
from xflex_r.errors import InputError

LEVELS = (0.05, 0.25, 0.5, 0.9)


def one(quantiles, shape=0.3, scale=2.0):
    return Spliced.from_quantiles([quantiles], LEVELS, shape=shape, scale=scale)


def test_values_worked_by_hand():
    dist = one([3.0, 1.0, 5.0, 9.5], shape=0.5, scale=2.0)
    a = 0.5 + 0.4 * 4 / 4.5
    expected = [0, 0, 0.05, 0.15, 0.5, a, a + (1 - a) * (1 - 1.25**-2)]
    np.testing.assert_allclose(dist.cdf([-1, 0, 1, 2.9, 5, 9, 10]), expected)
    assert dist.ppf([0, 0.05, 0.051, 0.5, 0.9, 1]).tolist() == [0, 1, 2, 5, 10, np.inf]
    assert dist.pmf(2.5) == 0


def test_tied_quantiles_take_the_lowest_level():
    assert one([2.0, 2.0, 2.0, 6.0]).cdf([2, 4]) == pytest.approx([0.05, 0.475])


def test_a_negative_top_quantile_puts_its_mass_on_zero():
    assert one([-5, -4, -3, -1.5], shape=0).pmf(0) == pytest.approx(1 - np.exp(-1))


def test_the_survival_function_is_accurate_far_out():
    assert one([1, 2, 3, 4], shape=0).sf(1004) == pytest.approx(
        0.1 * np.exp(-500), rel=1e-12, abs=0
    )
    assert one([1, 2, 3, 4], shape=1).pmf(1e6 + 4) == pytest.approx(0.2 / 1e6**2, rel=1e-4, abs=0)


@pytest.mark.parametrize("shape", [-0.4, 0, 1e-12, 0.3, 1.5])
def test_the_discrete_pareto_agrees_with_scipy(shape):
    k = np.arange(40)
    np.testing.assert_allclose(
        DiscretePareto(shape, 7).sf(k), stats.genpareto.sf(k + 1, shape, scale=7), rtol=1e-9
    )


@pytest.mark.parametrize("shape", [0.1, 0.5, 0.9, 0.999])
def test_the_mean_is_the_hurwitz_zeta_function(shape):
    exact = (3 / shape) ** (1 / shape) * special.zeta(1 / shape, 3 / shape + 1)
    assert DiscretePareto(shape, 3).mean() == pytest.approx(exact, rel=1e-8)


def test_the_mean_of_bounded_and_infinite_tails():
    bounded = one([10, 200, 700, 1500.5], shape=-0.7, scale=300)
    assert bounded.mean() == pytest.approx(bounded.sf(np.arange(3000)).sum(), rel=1e-10)
    assert bounded.ppf(1) == 1500 + np.ceil(300 / 0.7)
    assert one([1, 2, 3, 4], shape=1.05).mean() == np.inf


def test_arguments_broadcast_as_in_scipy():
    dist = Spliced.from_quantiles([[1, 2, 3, 4], [2, 4, 6, 8.5]], LEVELS, shape=0.2, scale=[1, 2])
    assert dist.cdf(np.arange(5)[:, None]).shape == dist.ppf(np.full((5, 1), 0.5)).shape == (5, 2)
    assert dist.cdf([2, 4]).tolist() == [0.25, 0.25]
    assert dist.band_probabilities([2, 4], [3, 6]).T.tolist() == [[0.25, 0.25, 0.5]] * 2
    assert dist[1].cdf(4) == 0.25
    assert dist.to_xarray().faults.sel(quantile=0.5).values.tolist() == [3, 6]
    with pytest.raises(InputError, match=r"k\[:, None\]"):
        dist.cdf(np.arange(5))
    with pytest.raises(InputError, match="from 0 to 1"):
        dist.ppf(95)


def test_samples_are_seeded_and_follow_the_distribution():
    dist = one([1, 3, 5, 9.5])
    draws = dist.sample(20_000, seed=1)
    np.testing.assert_array_equal(draws, dist.sample(20_000, seed=1))
    np.testing.assert_allclose(
        (draws <= np.arange(30)).mean(axis=0), dist.cdf(np.arange(30)), atol=0.012
    )


def test_rows_with_different_levels_join_unchanged():
    short = Spliced.from_quantiles([[2, 7.5]], (0.5, 0.8), shape=0.1, scale=3)
    joined = Spliced.concatenate([short, one([1, 3, 5, 9.5])])
    np.testing.assert_array_equal(joined[0].cdf(np.arange(20)), short.cdf(np.arange(20)))


QUANTILE = st.one_of(st.integers(-3, 12).map(float), st.floats(-50, 1e5).map(lambda x: round(x, 6)))


@settings(max_examples=300)
@given(
    st.lists(QUANTILE, min_size=4, max_size=4),
    st.floats(-0.95, 2.5),
    st.floats(0.01, 1e4),
    st.floats(0, 1),
)
def test_any_distribution_is_valid(quantiles, shape, scale, p):
    dist = one(quantiles, shape, scale)
    report = check_distribution(dist, [from_quantiles(quantiles, LEVELS, (shape, scale))], ["row"])
    assert report.passed, str(report)
    k = dist.ppf(p)
    if 0 < p < 1 and k < 1e15:
        assert dist.cdf(k) >= p > dist.cdf(k - 1)
    counts = np.arange(15)
    visible = np.diff(dist.cdf(counts), prepend=0) > 0
    inverted = dist.ppf(dist.cdf(counts))
    assert np.all((inverted == counts)[visible & (dist.cdf(counts) < 1)])
