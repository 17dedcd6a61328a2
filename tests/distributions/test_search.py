import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xflex_r.distributions import Membership, Mixture, Spliced

LEVELS = np.array([1e-6, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999, 1 - 1e-9])[:, None]


def mixture(seed, spread, rows=5, members=4):
    """Members that may lie far apart, so that the CDF has long flat stretches."""
    rng, size = np.random.default_rng(seed), rows * members
    centre = np.exp(rng.normal(2, spread, (size, 1)))
    parts = Spliced.from_quantiles(
        (centre * rng.uniform(0.2, 2, (size, 3))).round(),
        [0.25, 0.5, 0.75],
        shape=rng.uniform(-0.5, 0.9, size),
        scale=centre[:, 0],
    )
    return Mixture(parts, Membership.from_groups(np.repeat(np.arange(rows), members)))


@given(st.integers(0, 10_000), st.sampled_from([0.1, 1, 4]))
def test_a_quantile_is_the_least_count_that_reaches_its_level(seed, spread):
    dist = mixture(seed, spread)
    counts = dist.ppf(LEVELS)
    assert (dist.cdf(counts) >= LEVELS).all() and (dist.cdf(counts - 1) < LEVELS).all()
    counts = dist.isf(LEVELS[:3])
    assert (dist.sf(counts) <= LEVELS[:3] + 1e-14).all()
    assert (dist.sf(counts - 1) > LEVELS[:3]).all()


def test_a_mixture_is_its_members_mean_across_many_blocks():
    dist, counts = mixture(1, 1, rows=30, members=300), np.arange(70.0)[:, None]
    expected = dist.members.cdf(counts).reshape(70, 30, 300).mean(axis=-1)
    np.testing.assert_allclose(dist.cdf(counts), expected, atol=1e-14)
    np.testing.assert_allclose(dist[3].cdf(counts[:, 0]), expected[:, 3], atol=1e-14)
