"""Updates a day's distribution on the faults that have come so far, by Bayes' rule.

Given the whole day's count, the faults so far are beta-binomial. An ordinary day's come in the
usual rhythm, so they tell much of the rest. A storm's may come at any hour, so they tell less.
"""

from __future__ import annotations

import math

import numpy as np

from xflex_r.arrays import Floats
from xflex_r.distributions import Spliced
from xflex_r.distributions.pareto import inverse_hazard
from xflex_r.distributions.search import count_at_most

#: The further faults that are tried: every count to 12, then in steps of 12%.
_REST = np.unique(np.r_[:12, np.floor(12 * 1.12 ** np.arange(81))])
#: Those steps are multiplied by one more for each so many faults of a steady day.
_STEADY_FAULTS = 500
_LEVELS = np.array([0.01, 0.03, 0.07, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.83, 0.9, 0.95])
_FAR_LEVEL = 0.995
#: The correlation between the hours of two faults: on an ordinary day, and what a storm adds.
_ORDINARY_CORRELATION, _STORM_CORRELATION = 0.06, 0.33
#: How far a storm's faults leave the usual rhythm for an even one.
_STORM_EVENNESS = 0.35
#: The share of yesterday's count, over an ordinary day's, that counts as steady today.
_STEADY_AFTERMATH = 0.15
#: The chance that the forecast has missed a storm altogether.
_SURPRISE = 0.02
_LEAST_SHARE = 0.001
_log_gamma = np.vectorize(math.lgamma, otypes=[float])


def steady_count(level: Floats, limit: Floats, excess: Floats) -> Floats:
    """Return 1 + the count up to which a day keeps the usual rhythm."""
    return np.exp(level) + _STEADY_AFTERMATH * np.exp(limit) * np.expm1(excess)


def updated(prior: Spliced, progress: Floats, steady: Floats) -> Spliced:
    """Return the whole day's distributions, given ``Contents.progress`` and ``steady_count``."""
    cases, case = np.unique(np.vstack([progress, steady]), axis=1, return_inverse=True)
    so_far, _, _, steady = cases
    rests = np.r_[-1.0, _REST][:, None] * np.ceil((steady + so_far) / _STEADY_FAULTS)
    rests[0] = -1.0
    likelihood = _likelihood((rests[1:] + rests[:-1] + 1) / 2, *cases)
    edges = so_far + rests
    surprise = steady / (steady + edges + 1)
    edges, likelihood, surprise = (each[:, case.ravel()] for each in (edges, likelihood, surprise))
    survival = (1 - _SURPRISE) * prior.sf(edges) + _SURPRISE * surprise
    cdf = np.cumsum(np.maximum(-np.diff(survival, axis=0), 0.0) * likelihood, axis=0)
    cdf = np.vstack([np.zeros(len(prior)), cdf / cdf[-1]])

    rows, levels = np.arange(len(prior)), np.r_[_LEVELS, _FAR_LEVEL][:, None]
    above = count_at_most(np.ascontiguousarray(cdf.T), rows, levels)
    low, high = (above - 1, rows), (above, rows)
    share = (levels - cdf[low]) / (cdf[high] - cdf[low])
    *knots, far = edges[low] + share * (edges[high] - edges[low])
    hazard = np.log((1 - _LEVELS[-1:]) / (1 - _FAR_LEVEL))
    scale = (far - knots[-1]) / inverse_hazard(hazard, prior.shape, 1.0)
    chances = np.repeat(np.r_[0.0, _LEVELS][:, None], len(prior), axis=1)
    return Spliced(np.vstack([edges[0], *knots]), chances, prior.shape, scale)


def _likelihood(
    rest: Floats, so_far: Floats, elapsed: Floats, usual_share: Floats, steady: Floats
) -> Floats:
    """Return the chance of the faults so far if so many more came, relative to its greatest."""
    total = so_far + rest
    storm = np.maximum(1 - steady / (total + 1), 0.0)
    share = usual_share + _STORM_EVENNESS * storm * (elapsed - usual_share)
    share = np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE)
    size = 1 / (_ORDINARY_CORRELATION + _STORM_CORRELATION * storm**2) - 1

    def log_ways(count: Floats, weight: Floats) -> Floats:
        return _log_gamma(count + weight) - _log_gamma(weight) - _log_gamma(count + 1)

    logs = log_ways(so_far, share * size) + log_ways(rest, (1 - share) * size)
    logs -= log_ways(total, size)
    return np.exp(logs - logs.max(axis=0))
