"""Mixes a day over what the day before may bring, and updates today on its faults so far."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from .arithmetic import dot, held, interpolate
from .distributions import Member
from .reading import Progress

_SLICES = list(pairwise((0, 0.1, 0.3, 0.55, 0.78, 0.92, 0.98, 1)))
NODES = range(len(_SLICES))
_WEIGHTS = [high - low for low, high in _SLICES]
_FURTHER = sorted({*range(12), *(math.floor(12 * 1.12**power) for power in range(81))})
_LEVELS = (0.01, 0.03, 0.07, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.83, 0.9, 0.95)
_FAR_LEVEL = 0.995


def log_count_at(member: Member, node: int) -> float:
    middle = sum(_SLICES[node]) / 2
    return math.log1p(max(member.continuous_quantile(-math.log1p(-middle)) + 0.5, 0))


def mixed(
    by_node: Sequence[Sequence[float]], coverage: Sequence[float], tail_place: int
) -> tuple[list[float], float]:
    """Return the log quantiles of the nodes' mixture, and the factor on its tail's scale."""
    apart = [[log + j / 1000 for j, log in enumerate(logs)] for logs in by_node]
    curves = [
        [
            (2 * each[0] - each[1], 0),
            *zip(each, coverage, strict=True),
            (2 * each[-1] - each[-2], 1),
        ]
        for each in apart
    ]
    bends = sorted(x for curve in curves for x, _ in curve)
    inverse = [(dot(_WEIGHTS, [interpolate(x, curve) for curve in curves]), x) for x in bends]
    logs = [interpolate(level, inverse) for level in coverage]
    usual = dot(_WEIGHTS, [each[-1] - each[tail_place] for each in apart])
    widening = math.expm1(logs[-1] - logs[tail_place]) / math.expm1(usual)
    return [log - j / 1000 for j, log in enumerate(logs)], max(widening, 1)


def given_so_far(prior: Member, progress: Progress, steady: float) -> Member:
    """Return the whole day's distribution. Up to ``steady``, faults keep their usual rhythm."""
    so_far = progress.so_far or 0
    step = math.ceil((steady + so_far) / 500)
    edges = [so_far - 1, *(so_far + step * further for further in _FURTHER)]
    beyond = [0.98 * prior.sf(edge) + 0.02 * steady / (steady + edge + 1) for edge in edges]
    logs = [
        _log_likelihood((low + 1 + high) / 2, progress, steady) for low, high in pairwise(edges)
    ]
    best = max(logs)
    masses = [
        max(over_low - over_high, 0) * math.exp(log - best)
        for (over_low, over_high), log in zip(pairwise(beyond), logs, strict=True)
    ]
    totals = [0.0, *accumulate(masses)]
    inverse = [(total / totals[-1], edge) for total, edge in zip(totals, edges, strict=True)]
    points = [(edges[0], 0.0), *((interpolate(level, inverse), level) for level in _LEVELS)]
    threshold = points[-1][0]
    unit_tail = Member(points, threshold, (prior.shape, 1.0))
    unit_reach = unit_tail.continuous_quantile(-math.log1p(-_FAR_LEVEL)) - threshold
    scale = (interpolate(_FAR_LEVEL, inverse) - threshold) / unit_reach
    return Member(points, threshold, (prior.shape, scale))


def _log_likelihood(total: float, progress: Progress, steady: float) -> float:
    """Return the log of the beta-binomial chance of the faults so far, out of ``total``."""
    so_far, storm = progress.so_far or 0, max(1 - steady / (total + 1), 0)
    share = progress.usual_share + 0.35 * storm * (progress.elapsed - progress.usual_share)
    share, size = held(share, 0.001, 0.999), 1 / (0.06 + 0.33 * storm**2) - 1
    a, b, rest = share * size, (1 - share) * size, total - so_far
    ways = math.lgamma(total + 1) - math.lgamma(so_far + 1) - math.lgamma(rest + 1)
    return ways + _log_beta(so_far + a, rest + b) - _log_beta(a, b)


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
