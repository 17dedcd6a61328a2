"""Scores of a whole distribution, of its quantiles, and of its point forecasts."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from xflex_r.arrays import Floats
from xflex_r.distributions.base import QUANTILE_LEVELS, CountDistribution
from xflex_r.distributions.sums import range_sum, survival_sum
from xflex_r.errors import InputError
from xflex_r.scores.arguments import numbers, open_levels, paired, refuse


def crps(dist: CountDistribution, y: ArrayLike) -> Floats:
    """Return each row's continuous ranked probability score, with no cut-off and no sampling.

    It is infinite where the tail's shape is 2 or more.

    Formula:
        The sum over k = 0, 1, 2, ... of ``(F(k) - [y <= k])^2``, where F is the row's CDF, and
        ``[...]`` is 1 if true and 0 if not.

    Args:
        dist: the forecasts, one a row. A single one is used for every count.
        y: the observed counts, one a row.

    Returns:
        One score a row, in faults.

    Raises:
        InputError: ``y`` is not counts, or does not match the rows.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), the appendix's table of metrics: its
        twCRPS, with a weight of 1 everywhere.

    Example:
        >>> from xflex_r.distributions import Empirical
        >>> crps(Empirical.of([[0], [2]]), [0, 1, 5]).tolist()
        [0.5, 0.5, 3.5]
    """
    return twcrps(dist, y, 0.0)


def twcrps(dist: CountDistribution, y: ArrayLike, threshold: ArrayLike) -> Floats:
    """Return each row's CRPS over the values from ``threshold`` up: one, or one a row.

    Formula:
        The integral from the threshold up of ``(F(z) - [y <= z])^2 dz``, where F is the row's CDF,
        and ``[...]`` is 1 if true and 0 if not.

    Args:
        dist: the forecasts, one a row. A single one is used for every count.
        y: the observed counts, one a row.
        threshold: the count below which differences are ignored.

    Returns:
        One score a row, in faults.

    Raises:
        InputError: ``y`` is not counts, or does not match the rows.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), the appendix's table of metrics. The
        paper estimates it from draws.

    Example:
        >>> from xflex_r.distributions import Empirical
        >>> twcrps(Empirical.of([[0], [2]]), [0, 1, 5], threshold=2).tolist()
        [0.0, 0.0, 3.0]
    """
    dist, counts = paired(dist, y)
    start = numbers(threshold, "threshold")
    if start.shape not in ((), (1,), counts.shape):
        raise InputError(f"Give one threshold, or one for each of the {len(counts):,} rows.")
    refuse(start, ~(start < np.inf), "threshold", "finite numbers")
    start = np.broadcast_to(np.maximum(start, 0.0), counts.shape)
    first = np.ceil(start)
    below = range_sum(dist, lambda sf: (1 - sf) ** 2, first, counts)
    above = survival_sum(dist, start=np.maximum(first, counts), power=2)
    part_step = (first - start) * (dist.cdf(start) - (counts <= start)) ** 2
    return part_step + below + above


def log_score(dist: CountDistribution, y: ArrayLike) -> Floats:
    """Return each row's -log P(Y = y), which is infinite for a count of probability zero.

    Formula:
        ``-log P(Y = y)``, with the natural logarithm.

    Args:
        dist: the forecasts, one a row. A single one is used for every count.
        y: the observed counts, one a row.

    Returns:
        One score a row.

    Raises:
        InputError: ``y`` is not counts, or does not match the rows.

    Source:
        ``logs`` in the R package scoringRules.
    """
    dist, counts = paired(dist, y)
    return 0.0 - dist.logpmf(counts)


def pinball(dist: CountDistribution, y: ArrayLike, levels: ArrayLike = QUANTILE_LEVELS) -> Floats:
    """Return the quantile loss, with the shape ``(levels, rows)``; for one level, one a row.

    Formula:
        ``u (p - [u < 0])``, where ``u = y - ppf(p)`` at the level p, and ``[...]`` is 1 if true and
        0 if not.

    Args:
        dist: the forecasts, one a row. A single one is used for every count.
        y: the observed counts, one a row.
        levels: one level, or several, strictly between 0 and 1.

    Returns:
        The losses, in faults.

    Raises:
        InputError: ``y`` is not counts, or does not match the rows.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), the appendix's table of metrics.

    Example:
        >>> from xflex_r.distributions import Empirical
        >>> pinball(Empirical.of([[4]]), [0, 8], 0.75).tolist()
        [1.0, 3.0]
    """
    dist, counts = paired(dist, y)
    alpha = open_levels(levels)
    return quantile_loss(counts - dist.ppf(alpha), alpha)


def quantile_loss(residual: Floats, level: Floats) -> Floats:
    """Return the pinball loss of a count that lies ``residual`` above its quantile."""
    return np.abs(residual) * np.where(residual < 0, 1 - level, level)


def mae(dist: CountDistribution, y: ArrayLike) -> float:
    """Return the mean absolute error of the median.

    Formula:
        The mean over the rows of ``abs(median - y)``.

    Args:
        dist: the forecasts, one a row. A single one is used for every count.
        y: the observed counts, one a row.

    Returns:
        The error over all rows, in faults.

    Raises:
        InputError: ``y`` is not counts, or does not match the rows.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), the appendix's table of metrics.
    """
    return float(2 * pinball(dist, y, 0.5).mean())


def rmse(dist: CountDistribution, y: ArrayLike) -> float:
    """Return the root mean squared error of the mean, which is infinite from a shape of 1.

    Formula:
        The square root of the mean over the rows of ``(mean - y)^2``.

    Args:
        dist: the forecasts, one a row. A single one is used for every count.
        y: the observed counts, one a row.

    Returns:
        The error over all rows, in faults.

    Raises:
        InputError: ``y`` is not counts, or does not match the rows.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), the appendix's table of metrics.
    """
    dist, counts = paired(dist, y)
    return float(np.sqrt(np.mean((dist.mean() - counts) ** 2)))
