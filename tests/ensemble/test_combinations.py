import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from xflex_r import scores
from xflex_r.audit.plain.arithmetic import incomplete_beta
from xflex_r.audit.plain.distributions import Pool, QuantileMean
from xflex_r.audit.plain.methods import from_quantiles
from xflex_r.audit.validation import check_distribution
from xflex_r.distributions import BetaPool, Empirical, Membership, Mixture, QuantileAverage, Spliced
from xflex_r.errors import InputError

pytestmark = pytest.mark.slow

LEVELS = (0.05, 0.25, 0.5, 0.9)
COUNTS = np.array([*range(-1, 60), 1e3, 1e6, np.inf])[:, None]
PROBABILITIES = np.array([0, 0.01, 0.05, 0.25, 0.5, 0.9, 0.99, 0.99999, 1])[:, None]
SHAPES = st.sampled_from([-1.5, -1.0, -0.3, 0.0, 1e-9, 0.3, 1.0, 1.8])
SEEDS = st.integers(0, 10**6)


def random_members(seed, shape, size=6):
    """Members with crossed, tied and negative quantiles, both ways: fast and plain."""
    random = np.random.default_rng(seed)
    quantiles = random.gamma(1.5, random.choice([0.5, 5, 200]), (size, 4)) - random.choice([0, 2])
    quantiles = quantiles.round(random.choice([0, 6]))
    scale = random.uniform(0.3, 20, size)
    plain = [
        from_quantiles(row, LEVELS, (shape, sigma))
        for row, sigma in zip(quantiles.tolist(), scale.tolist(), strict=True)
    ]
    fast = Spliced.from_quantiles(quantiles, LEVELS, shape=shape, scale=scale)
    return fast, plain, random.uniform(0.1, 5, size)


@settings(max_examples=80)
@given(SEEDS, SHAPES)
def test_each_combination_agrees_with_its_plain_rebuild(seed, shape):
    fast, plain, weights = random_members(seed, shape)
    groups = np.array([1, 0, 1, 1, 0, 1])
    membership = Membership.from_groups(groups, weights)
    parts = [
        ([plain[i] for i in np.flatnonzero(groups == g)], weights[groups == g]) for g in (0, 1)
    ]
    pool = Mixture(fast, membership)
    beta = BetaPool(pool, np.full(2, 0.6), np.full(2, 1.7))
    for dist, rebuilt in [
        (QuantileAverage.of(fast, membership), [QuantileMean(*part) for part in parts]),
        (pool, [Pool(*part) for part in parts]),
        (beta, [Pool(*part, (0.6, 1.7)) for part in parts]),
    ]:
        report = check_distribution(dist, rebuilt, ["first", "second"])
        assert report.passed, f"{dist}\n{report}"


@given(SEEDS, SHAPES)
def test_continuous_quantiles_are_the_weighted_average(seed, shape):
    fast, _, weights = random_members(seed, shape)
    average = QuantileAverage.of(fast, Membership.from_groups([0] * 6, weights))
    survival = np.append(np.random.default_rng(seed).random(40), [1 - 1e-9, 1e-6, 1e-30])[:, None]
    expected = fast.continuous_isf(survival) @ weights / weights.sum()
    np.testing.assert_allclose(average.continuous_isf(survival)[:, 0], expected, 1e-10, 1e-10)


@given(SEEDS, SHAPES, st.sampled_from([QuantileAverage.of, Mixture]))
def test_identical_members_give_back_that_member_exactly(seed, shape, combine):
    fast, _, weights = random_members(seed, shape)
    combined = combine(fast.take(np.zeros(6, int)), Membership.from_groups([0] * 6, weights))
    for name, at in (("cdf", COUNTS), ("sf", COUNTS), ("ppf", PROBABILITIES)):
        np.testing.assert_array_equal(getattr(combined, name)(at), getattr(fast[0], name)(at))


def test_zero_is_averaged_before_rounding():
    members = Spliced.from_quantiles([[-3, 3], [-1, 5]], [0.1, 0.7])
    average = QuantileAverage.of(members, Membership.from_groups([0, 0]))
    # The average runs from -2 to 4. Averaging whole counts would give 0.2.
    assert average.pmf(0) == pytest.approx(0.3)


def test_an_average_of_bounded_members_ends_on_time():
    members = Spliced.from_quantiles([[0, k] for k in (1, 2, 3, 6, 8, 9, 13)], [0.1, 0.7])
    average = QuantileAverage.of(members, Membership.from_groups([0] * 7))
    assert average.ppf(1) == 7 and average.sf(7) == 0 < average.sf(6)


@pytest.mark.parametrize("combine", [QuantileAverage.of, Mixture])
def test_long_sums_match_adding_every_count(combine):
    fast, _, weights = random_members(3, 0.15, size=40)
    dist = combine(fast, Membership.from_groups(np.arange(40) % 2, weights))
    k = np.arange(30_000)[:, None]
    sf = dist.sf(k)
    np.testing.assert_allclose(dist.mean(), sf.sum(axis=0), rtol=1e-7)
    np.testing.assert_allclose(scores.crps(dist, 70), ((sf - (k < 70)) ** 2).sum(axis=0), 1e-7)


def test_rows_do_not_depend_on_their_company():
    fast, _, weights = random_members(4, 0.4, size=20_000)
    groups = np.arange(20_000) // 50
    whole = QuantileAverage.of(fast, Membership.from_groups(groups, weights))
    alone = QuantileAverage.of(fast[-50:], Membership.from_groups([0] * 50, weights[-50:]))
    np.testing.assert_array_equal(whole[-1].cdf(COUNTS), alone.cdf(COUNTS))


def test_a_beta_transform_changes_how_heavy_the_tail_is():
    pool = Mixture(random_members(1, 0.6)[0], Membership.from_groups([0] * 6))
    assert np.isfinite(pool.mean()) and BetaPool(pool, np.ones(1), np.full(1, 0.5)).mean() == np.inf


@given(st.floats(0, 1), st.floats(0.05, 20), st.floats(0.05, 20))
def test_plain_incomplete_beta(x, a, b):
    assert incomplete_beta(x, a, b) == pytest.approx(stats.beta.cdf(x, a, b), abs=1e-11)


def test_empirical_distribution():
    draws = np.random.default_rng(0).poisson([3, 400], (200, 2))
    dist, k = Empirical.of(draws), np.arange(500)[:, None]
    cdf = (draws[:, None] <= k).mean(axis=0)
    np.testing.assert_array_equal(dist.cdf(k), cdf)
    for p in (0.005, 0.05, 0.5, 0.95, 1):
        np.testing.assert_array_equal(dist.ppf(p), (cdf >= p).argmax(axis=0))
    np.testing.assert_allclose(scores.crps(dist, 9), ((cdf - (k >= 9)) ** 2).sum(axis=0))


@pytest.mark.parametrize(
    ("groups", "weights", "message"),
    [
        ([0, 2, 2], 1, "Every row needs"),
        ([0, 0], [1, -1], "zero or more"),
        ([0, 0], [1, 1, 1], "one weight for each"),
        ([0.5], 1, "number of the row"),
        ([0] * 2001, 1, "limit is 2,000"),
    ],
)
def test_bad_membership_is_refused(groups, weights, message):
    with pytest.raises(InputError, match=message):
        Membership.from_groups(groups, weights)


def test_mixed_tail_shapes_cannot_be_averaged():
    members = Spliced.from_quantiles([[1, 2], [1, 3]], [0.1, 0.9], shape=[0.1, 0.2])
    with pytest.raises(InputError, match="one tail shape"):
        QuantileAverage.of(members, Membership.from_groups([0, 0]))
