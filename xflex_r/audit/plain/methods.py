"""One row's distribution under a model with formulas, by the paper's or the calibrated method."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .arithmetic import dot, held
from .design import is_complete, predictions, width
from .distributions import NO_TAIL, Member
from .stored import CannotRecomputeError, Row, Stored, number

TAIL_SCALE = "tail scale"
_SHIFT = 1.5


def formula_member(model: Stored, row: Row) -> Member:
    method = model["specification"]["method"]
    if method == "paper":
        return _paper_member(model, row)
    if method != "calibrated":
        raise CannotRecomputeError(f"The method {method!r} has no second implementation.")
    both = zip(bulk_predictions(model, row), bulk_predictions(model, row, clip=True), strict=True)
    return calibrated_member(model, row, tamed_quantiles(model, sorted(map(max, both))))


def has_every_column(model: Stored, row: Row) -> bool:
    tail = model["tail"] or {}
    designs = model["bulk"]["design"], tail.get("design"), tail.get("shape_design")
    return all(is_complete(each, {**row, "threshold + 1": 1}) for each in designs if each)


def formula_flags(model: Stored, row: Row, member: Member) -> set[str]:
    """Return the columns in which a row is an extrapolation."""
    flags = {
        name
        for name, (low, high) in model["provenance"]["ranges"].items()
        if (value := number(row, name)) is not None and not low <= value <= high
    }
    if model["tail"]:
        if model["calibration"]:
            largest = math.exp(model["calibration"]["log_scale_range"][1])
        else:
            largest = model["provenance"].get("largest_tail_scale")
        if largest is not None and member.scale > 10 * largest:
            flags.add(TAIL_SCALE)
    return flags


def bulk_predictions(model: Stored, row: Row, *, clip: bool = False) -> list[float]:
    coefficients = [each["coefficients"] for each in model["bulk"]["quantiles"]]
    return predictions(model["bulk"]["design"], row, coefficients, clip=clip)


def bulk_levels(model: Stored) -> list[float]:
    """Return the levels up to the one at which the tail starts."""
    top = model["specification"]["tail_level"] if model["tail"] else 1
    return [each["level"] for each in model["bulk"]["quantiles"] if each["level"] <= top]


def from_quantiles(
    quantiles: Sequence[float], levels: Sequence[float], tail: tuple[float, float]
) -> Member:
    """Return the paper's distribution, given the tail's shape and scale."""
    lowest_level: dict[float, float] = {}
    for quantile, level in zip(sorted(quantiles), levels, strict=False):
        lowest_level.setdefault(quantile, level)
    threshold = math.floor(max(lowest_level))
    return Member(list(lowest_level.items()) if threshold >= 0 else [(0, 0)], threshold, tail)


def _paper_member(model: Stored, row: Row) -> Member:
    shape, scale = NO_TAIL
    if tail := model["tail"]:
        shape, of_shape = tail["shape"], int(tail["family"] != "DGP0")
        if design := tail.get("shape_design"):
            of_shape = width(design)
            [shape] = predictions(design, row, [tail["coefficients"][:of_shape]])
            shape = math.exp(min(shape, 50)) if tail["family"] == "DGPII" else shape
        [log_scale] = predictions(tail["design"], row, [tail["coefficients"][of_shape:]])
        scale = math.exp(held(log_scale, -500, 500))
    return from_quantiles(bulk_predictions(model, row), bulk_levels(model), (shape, scale))


def _tamed(value: float, low: float, high: float, softness: float) -> float:
    if (raised := max(value, low)) > high:
        edge = high
    elif raised > value:
        edge = low
    else:
        return value
    return edge + math.copysign(softness * math.log1p(abs(value - edge) / softness), value - edge)


def tamed_quantiles(model: Stored, logs: Sequence[float]) -> list[float]:
    numbers = model["calibration"]
    limits = zip(logs, numbers["floors"], numbers["ceilings"], strict=True)
    return [_tamed(log, low, high, numbers["softness"]) for log, low, high in limits]


def calibrated_member(
    model: Stored, row: Row, logs: Sequence[float], widening: float = 1
) -> Member:
    """Return the distribution, given log quantiles and a factor on its scale."""
    numbers = model["calibration"]
    threshold = max(math.floor(math.exp(logs[len(bulk_levels(model)) - 1]) - _SHIFT), 0)
    edge, points = numbers["zero_edge"], [(-1.0, 0.0)]
    for weights, level in zip(numbers["interpolation"], numbers["probabilities"], strict=True):
        knot = math.exp(dot(weights, logs)) - _SHIFT
        if knot < 1:
            knot = (knot - edge) / (1 - edge if knot > edge else 1 + edge)
        points.append((max(knot, -1 + len(points) / 1000, points[-1][0]), level))
    if not model["tail"]:
        return Member(points, threshold, NO_TAIL)
    row = {**row, "threshold + 1": threshold + 1}
    [log_scale] = predictions(model["tail"]["design"], row, [numbers["scale_coefficients"]])
    low, high = numbers["log_scale_range"]
    log_scale = _tamed(log_scale, low, high, numbers["softness"])
    return Member(points, threshold, (numbers["shape"], widening * math.exp(log_scale)))
