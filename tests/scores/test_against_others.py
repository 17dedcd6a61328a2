"""Each score against scikit-learn, SciPy, or R's scoringRules."""

import subprocess

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from xflex_r import scores
from xflex_r.distributions import Spliced
from xflex_r.distributions.negative_binomial import NegativeBinomial

SCORING_RULES = """
library(scoringRules)
y <- c(0, 0, 3, 40, 1119); mu <- c(0.2, 300, 4, 11.5, 60); size <- c(0.7, 40, 2, 0.8, 1.3)
draws <- c(1, 2, 3, 4, 5, 6, 7, 8, 9, 9)
options(digits = 17)
cat(crps_nbinom(y, size = size, mu = mu), "\n")
cat(logs_nbinom(y, size = size, mu = mu), "\n")
for (a in c(-Inf, 4, 6.25, 2000)) cat(sapply(y, twcrps_sample, dat = draws, a = a), "\n")
"""
COUNTS = [0, 0, 3, 40, 1119]


@pytest.fixture(scope="module")
def from_r():
    done = subprocess.run(["Rscript", "-"], input=SCORING_RULES, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return np.loadtxt(done.stdout.splitlines())


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(3)
    mu = rng.gamma(2, 6, 800).round() + 0.5
    counts = rng.negative_binomial(2, 2 / (2 + mu))
    return NegativeBinomial(mu, 2.0), counts, stats.nbinom(2, 2 / (2 + mu))


def test_crps_and_log_score_match_scoring_rules(from_r):
    dist = NegativeBinomial([0.2, 300, 4, 11.5, 60], [0.7, 40, 2, 0.8, 1.3])
    np.testing.assert_allclose(scores.crps(dist, COUNTS), from_r[0], atol=1e-7)
    np.testing.assert_allclose(scores.log_score(dist, COUNTS), from_r[1], rtol=1e-10)


def test_twcrps_matches_scoring_rules(from_r):
    # A tenth on each of 1 to 8, and the rest on 9: the script's draws, exactly.
    dist = Spliced.from_quantiles([[1, 8]], [0.1, 0.8])
    for expected, threshold in zip(from_r[2:], (-np.inf, 4, 6.25, 2000), strict=True):
        np.testing.assert_allclose(scores.twcrps(dist, COUNTS, threshold), expected, atol=1e-9)


def test_quantile_and_point_scores_match_scikit_learn(case):
    dist, y, frozen = case
    levels = (0.05, 0.5, 0.999)
    expected = [metrics.mean_pinball_loss(y, frozen.ppf(p), alpha=p) for p in levels]
    np.testing.assert_allclose(scores.pinball(dist, y, levels).mean(axis=1), expected)
    assert scores.mae(dist, y) == pytest.approx(metrics.mean_absolute_error(y, frozen.median()))
    assert scores.rmse(dist, y) ** 2 == pytest.approx(metrics.mean_squared_error(y, frozen.mean()))


def test_intervals_match_scipy(case):
    dist, y, frozen = case
    low, high = frozen.interval(0.8)
    np.testing.assert_array_equal(scores.sharpness(dist, 0.8), high - low)
    np.testing.assert_array_equal(scores.coverage(dist, y, 0.8), (low <= y) & (y <= high))
    assert scores.reliability(dist, y, 0.25) == np.mean(y <= frozen.ppf(0.25))


def test_band_scores_match_scikit_learn(case):
    dist, y, _ = case
    chances, observed = dist.band_probabilities(15, 40), np.searchsorted([15, 40], y)
    events = np.eye(3)[observed]
    expected = [metrics.brier_score_loss(events[:, n], chances[n]) for n in range(3)]
    np.testing.assert_allclose(scores.brier(chances, observed).mean(axis=1), expected)
    areas = scores.band_auc(chances, observed)
    for average, found in ((None, areas.by_band), ("macro", areas.macro), ("micro", areas.micro)):
        np.testing.assert_allclose(found, metrics.roc_auc_score(events, chances.T, average=average))
    shown = chances.argmax(axis=0)
    expected = metrics.confusion_matrix(observed, shown)
    np.testing.assert_array_equal(scores.confusion_matrix(observed, shown), expected)


def test_with_blocks_of_one_day_diebold_mariano_is_a_paired_t_test():
    own, base = np.random.default_rng(0).gamma(2, size=(2, 90))
    found, expected = scores.compare(own, base, block=1), stats.ttest_rel(own, base)
    assert found.statistic == pytest.approx(expected.statistic)
    assert found.p_value == pytest.approx(expected.pvalue)
    assert (found.low, found.high) == pytest.approx(expected.confidence_interval(), abs=0.04)
