"""Calibration, undefined scores, dependence in time, and bad arguments."""

import numpy as np
import pytest
from scipy import signal, stats

from xflex_r import scores
from xflex_r.distributions import DiscretePareto, Spliced
from xflex_r.errors import InputError, XFlexWarning

DIST = DiscretePareto(0.3, np.linspace(0.5, 3, 4000))
DRAWS = DIST.sample(seed=5)[0]


def test_pit_is_uniform_only_for_the_true_distribution():
    assert stats.kstest(scores.pit(DIST, DRAWS), "uniform").pvalue > 0.05
    assert stats.kstest(scores.pit(DiscretePareto(0.3, 2.5), DRAWS), "uniform").pvalue < 1e-6
    np.testing.assert_array_equal(scores.pit(DIST, DRAWS, seed=1), scores.pit(DIST, DRAWS, seed=1))
    assert (scores.pit(DIST, DRAWS, seed=1) != scores.pit(DIST, DRAWS, seed=2)).all()


def test_pit_cdf_is_free_of_the_bias_that_small_counts_give_reliability():
    levels = [0.05, 0.25, 0.5, 0.95]
    np.testing.assert_allclose(scores.pit_cdf(DIST, DRAWS, levels), levels, atol=0.02)
    assert scores.reliability(DIST, DRAWS, levels)[0] > 0.3


def test_an_impossible_count():
    dist = Spliced.from_quantiles([[5, 9]], [0.05, 0.9], shape=0.2)
    assert np.isinf(scores.log_score(dist, [2, 7])).tolist() == [True, False]
    assert scores.pit(dist, 2)[0] == 0
    assert scores.pit_cdf(dist, 2, 0.01) == 1


def test_a_year_without_a_red_day_says_so():
    chances = [[0.9, 0.4, 0.8], [0.1, 0.5, 0.1], [0.0, 0.1, 0.1]]
    with pytest.warns(XFlexWarning, match="band 2 is undefined"):
        areas = scores.band_auc(chances, [0, 1, 0])
    np.testing.assert_array_equal(areas.by_band, [1, 1, np.nan])
    assert areas.macro == 1
    with pytest.warns(XFlexWarning, match="never happened"):
        assert np.isnan(scores.auc([0.1, 0.2], [False, False]))


def test_skill():
    assert scores.skill([1, 2], [2, 4]) == 0.5
    assert np.isnan(scores.skill([[1, 2], [1, 2]], [[0, 0], [1, np.inf]])).all()


def test_top_share_keeps_the_highest_fifth():
    assert np.flatnonzero(scores.top_share(np.arange(10.0)[::-1])).tolist() == [0, 1]


def test_blocks_keep_false_alarms_rare_when_days_are_dependent():
    noise = np.random.default_rng(0).normal(size=(200, 1000))
    series, zero = signal.lfilter([1], [1, -0.6], noise), np.zeros(1000)

    def alarms(**options):
        found = [scores.compare(each, zero, resamples=200, **options) for each in series]
        return np.mean([(c.p_value < 0.05, not c.low < 0 < c.high) for c in found], axis=0)

    assert (alarms() < 0.12).all()
    assert (alarms(block=1) > 0.25).all()
    assert scores.compare(series[0] - 0.5, zero).high < 0


@pytest.mark.parametrize(
    ("own", "note"),
    [([np.inf] + [1] * 49, "infinite"), ([1, 2, 3], "too few"), ([2] * 50, "never varies")],
)
def test_a_comparison_says_why_it_is_undefined(own, note):
    found = scores.compare(own, np.ones(len(own)))
    assert note in found.note
    assert np.isnan(found.p_value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: scores.crps(d, [1, 2]), "one count for each of the 3 rows"),
        (lambda d: scores.crps(d, [[1], [2], [3]]), "shape"),
        (lambda d: scores.crps(d, [1, 2.5, 3]), "2.5 at position 1"),
        (lambda d: scores.crps(d, [1, -1, 3]), "whole numbers from 0"),
        (lambda d: scores.log_score(d, [1, np.nan, 3]), "nan at position 1"),
        (lambda d: scores.pit(d, ["a", "b", "c"]), "must hold numbers"),
        (lambda d: scores.twcrps(d, 1, np.nan), "threshold"),
        (lambda d: scores.pinball(d, 1, [0.5, 1]), "between 0 and 1"),
        (lambda d: scores.coverage(d, 1, 90), "between 0 and 1"),
        (lambda d: scores.brier(d.band_probabilities(1, 2), [0, 1, 3]), "bands from 0 to 2"),
        (lambda d: scores.brier([[50, 20, 30]], [0, 0, 0]), "from 0 to 1"),
        (lambda d: scores.compare([1, 2], [1]), "same days"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call(DIST[:3])
