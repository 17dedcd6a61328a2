"""The few pieces of numerical mathematics that the standard library lacks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import mul


def dot(first: Sequence[float], second: Sequence[float]) -> float:
    if len(first) != len(second):
        raise ValueError(f"{len(first)} numbers cannot be paired with {len(second)}")
    return math.fsum(map(mul, first, second))


def held(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


def interpolate(x: float, points: Sequence[tuple[float, float]]) -> float:
    """Return the straight line between neighbouring points, and the end's value beyond them."""
    if x < points[0][0]:
        return points[0][1]
    for (left, low), (right, high) in pairwise(points):
        if x < right:
            return low + (high - low) * (x - left) / (right - left)
    return points[-1][1]


def sample_quantile(values: Iterable[float], level: float) -> float:
    """Interpolate linearly between order statistics."""
    ordered = sorted(values)
    place = level * (len(ordered) - 1)
    below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
    return below + (above - below) * (place % 1)


def solve(matrix: Sequence[Sequence[float]], right: Sequence[float]) -> list[float]:
    """Solve linear equations by Gauss-Jordan elimination with pivoting."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for at in range(len(rows)):
        sizes = [abs(row[at]) for row in rows[at:]]
        best = at + sizes.index(max(sizes))
        rows[at], rows[best] = rows[best], rows[at]
        pivot = rows[at] = [each / rows[at][at] for each in rows[at]]
        for other, row in enumerate(rows):
            if other != at and row[at]:
                rows[other] = [a - row[at] * b for a, b in zip(row, pivot, strict=True)]
    return [row[-1] for row in rows]


def incomplete_beta(x: float, a: float, b: float) -> float:
    """Return the CDF of Beta(a, b) at x, by its hypergeometric series."""
    if not 0 < x < 1:
        return held(x, 0.0, 1.0)
    if x > (a + 1) / (a + b + 2):
        return 1 - incomplete_beta(1 - x, b, a)
    total, term, n = 1.0, 1.0, 0
    while term > 1e-17 * total:
        term *= x * (a + b + n) / (a + 1 + n)
        total, n = total + term, n + 1
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) * total / a
