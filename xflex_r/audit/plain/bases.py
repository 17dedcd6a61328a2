"""The columns of a smooth, from the definitions of its basis functions."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise, product
from typing import Any

from .arithmetic import dot, held, solve
from .stored import CannotRecomputeError, Stored

#: The key under which a basis that only mgcv can evaluate is given its rows, by their values.
MATRIX = "matrix from mgcv"


def bases_for_mgcv(stored: Any) -> Iterator[dict[str, Any]]:
    """Yield every basis in a saved model that only mgcv can evaluate."""
    if isinstance(stored, dict) and stored.get("kind") == "mgcv":
        yield stored
    elif isinstance(stored, dict | list):
        for part in stored.values() if isinstance(stored, dict) else stored:
            if isinstance(part, dict) or (
                isinstance(part, list) and part and isinstance(part[0], dict)
            ):
                yield from bases_for_mgcv(part)


def smooth_columns(basis: Stored, values: Mapping[str, float]) -> list[float]:
    """Return one row's columns, given the value of each alias."""
    raw = _raw_functions(basis, values)
    return [dot(raw, weights) for weights in zip(*basis["weights"], strict=True)]


def _raw_functions(basis: Stored, values: Mapping[str, float]) -> list[float]:
    kind = basis["kind"]
    if kind == "tensor":
        margins = (smooth_columns(margin, values) for margin in basis["margins"])
        return [math.prod(each) for each in product(*margins)]
    point = [values[alias] for alias in basis["variables"]]
    if kind in ("cubic", "cyclic"):
        return _cardinal_splines(point[0], tuple(basis["knots"]), periodic=kind == "cyclic")
    if kind == "b_spline":
        return _b_splines_extended(point[0], basis["knots"], basis["order"])
    if kind == "levels":
        return [float(code == point[0]) for code in range(len(basis["weights"]))]
    if kind == "polynomial":
        return [(point[0] - basis["shift"][0]) ** power for power in range(len(basis["weights"]))]
    if kind == "mgcv" and MATRIX in basis:
        return list(basis[MATRIX][" ".join(f"{x:.13g}" for x in point)])
    if kind == "thin_plate":
        centred = [x - shift for x, shift in zip(point, basis["shift"], strict=True)]
        return _thin_plate(centred, basis["knots"], basis["order"] or 2)
    raise CannotRecomputeError(f"A basis of the kind {kind!r} has no second implementation.")


def _thin_plate(point: list[float], knots: Sequence[Sequence[float]], order: int) -> list[float]:
    distances = [math.dist(point, knot) for knot in knots]
    if len(point) == 2:
        radial = [r * r * math.log(r) / (8 * math.pi) if r else 0.0 for r in distances]
        return [*radial, 1.0, *point]
    factor = (-1) ** order / (2 * math.factorial(2 * order - 1))
    radial = [factor * r ** (2 * order - 1) for r in distances]
    return [*radial, *(point[0] ** power for power in range(order))]


def _cardinal_splines(x: float, knots: tuple[float, ...], *, periodic: bool) -> list[float]:
    """Evaluate each spline from its heights and slopes at the two knots beside x (Hermite)."""
    if periodic:
        x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
    splines = _heights_and_slopes(knots, periodic)
    if not knots[0] <= x <= knots[-1]:
        end = 0 if x < knots[0] else -1
        return [heights[end] + slopes[end] * (x - knots[end]) for heights, slopes in splines]
    left = min(bisect_right(knots, x), len(knots) - 1) - 1
    width = knots[left + 1] - knots[left]
    t = (x - knots[left]) / width
    rise = t * t * (3 - 2 * t)
    return [
        (1 - rise) * heights[left]
        + rise * heights[left + 1]
        + width * t * (1 - t) * ((1 - t) * slopes[left] - t * slopes[left + 1])
        for heights, slopes in splines
    ]


@cache
def _heights_and_slopes(
    knots: tuple[float, ...], periodic: bool
) -> list[tuple[list[float], list[float]]]:
    """Return for each spline the slopes at the knots that make its curvature continuous."""
    size = len(knots) - periodic
    splines = []
    for one in range(size):
        heights = [float(at % size == one) for at in range(len(knots))]
        matrix, right = [[0.0] * size for _ in range(size)], [0.0] * size
        for at, (start, end) in enumerate(pairwise(knots)):
            width, ends = end - start, (at, (at + 1) % size)
            for own, other in (ends, ends[::-1]):
                matrix[own][own] += 2 / width
                matrix[own][other] += 1 / width
                right[own] += 3 * (heights[at + 1] - heights[at]) / width**2
        slopes = solve(matrix, right)
        splines.append((heights, slopes + slopes[:periodic]))
    return splines


def _b_splines_extended(x: float, knots: Sequence[float], degree: int) -> list[float]:
    inside = held(x, knots[degree], knots[-degree - 1])
    piece = min(bisect_right(knots, inside), len(knots) - degree - 1) - 1
    values = [float(at == piece) for at in range(len(knots) - 1)]
    slopes = [0.0] * len(values)
    # The recursion of Cox and de Boor, which also gives the slopes.
    for d in range(1, degree + 1):
        scaled = [each and each / (knots[at + d] - knots[at]) for at, each in enumerate(values)]
        slopes = [d * (first - second) for first, second in pairwise(scaled)]
        values = [
            (inside - knots[at]) * first + (knots[at + d + 1] - inside) * second
            for at, (first, second) in enumerate(pairwise(scaled))
        ]
    return [value + slope * (x - inside) for value, slope in zip(values, slopes, strict=True)]
