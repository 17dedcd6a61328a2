"""From a row of a table to a row of the model matrix."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from .arithmetic import dot, held
from .bases import smooth_columns
from .stored import CannotRecomputeError, Row, Stored, cell, folded, number

_FLAGS = {"0": "false", "no": "false", "1": "true", "yes": "true"}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms),
    "-": lambda first, *second: first - second[0] if second else -first,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "%%": operator.mod,
    "%/%": operator.floordiv,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&": lambda first, second: bool(first and second),
    "|": lambda first, second: bool(first or second),
    "!": operator.not_,
    "abs": math.fabs,
    "ceiling": math.ceil,
    "as.numeric": float,
    "pmax": max,
    "pmin": min,
    **{name: getattr(math, name) for name in ("log", "log1p", "log2", "log10", "exp", "sqrt")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "tanh", "floor")},
}


class UnusableRowError(ValueError):
    """The row has a label that the model never saw, or a value outside a function's domain."""


def predictions(
    design: Stored, row: Row, coefficients: Sequence[Sequence[float]], *, clip: bool = False
) -> list[float]:
    """Return a row's prediction for each set of coefficients."""
    values = {alias: _value(each, row, clip) for alias, each in design["covariates"].items()}
    columns = [_product(name, design, values) for name in design["parametric"]]
    for smooth in design["smooths"]:
        factor = _product(smooth["by"], design, values)
        columns += [factor * each for each in smooth_columns(smooth["basis"], values)]
    offset = sum(values[alias] for alias in design.get("offsets", ()))
    return [offset + dot(columns, each) for each in coefficients]


def width(design: Stored) -> int:
    """Return the number of a design's columns."""
    smooths = (len(each["basis"]["weights"][0]) for each in design["smooths"])
    return len(design["parametric"]) + sum(smooths)


def is_complete(design: Stored, row: Row) -> bool:
    """Whether the row has a label or a number in every column that the design reads."""
    return all(
        (number if each["levels"] is None else cell)(row, each["column"]) is not None
        for covariate in design["covariates"].values()
        for each in covariate.get("inputs") or [covariate]
    )


def _product(name: str | None, design: Stored, values: Mapping[str, float]) -> float:
    product = 1.0
    for part in name.split(":") if name and name != "(Intercept)" else ():
        alias, _, level = part.partition("_")
        if level.startswith("x"):
            product *= smooth_columns(design["expansions"][alias], values)[int(level[1:])]
        else:
            product *= values[alias] == int(level) if level else values[alias]
    return product


def _value(covariate: Stored, row: Row, clip: bool) -> float:
    tree, inputs = covariate.get("expression"), covariate.get("inputs")
    if tree is None:
        column, function, inputs = covariate["column"], covariate["function"], [covariate]
        if covariate["levels"] is not None:
            return _position(cell(row, column), covariate["levels"])
        tree = [function, column] if function else column
        if function.startswith("^"):
            tree = ["^", column, int(function[1:])]
    ranges = {
        each["column"]: (each["low"], each["high"])
        for each in inputs or ()
        if clip and each["levels"] is None
    }
    try:
        value = _evaluated(tree, row, ranges)
    except (ValueError, ArithmeticError):
        value = math.nan
    if not math.isfinite(value):
        raise UnusableRowError(f"{tree} is not finite")
    return value if covariate["levels"] is None else _position(value, covariate["levels"])


def _evaluated(tree: Any, row: Row, ranges: Mapping[str, tuple[float, float]]) -> float:
    if isinstance(tree, str):
        value = {"true": 1, "false": 0}.get(folded(given := cell(row, tree)), given)
        return held(float(value), *ranges.get(tree, (-math.inf, math.inf)))
    if not isinstance(tree, list):
        return float(tree)
    name, *arguments = tree
    if name == "is":
        return float(folded(cell(row, arguments[0])) == folded(arguments[1]))
    if name == "ifelse":
        return _evaluated(arguments[1 if _evaluated(arguments[0], row, ranges) else 2], row, ranges)
    if name not in _FUNCTIONS:
        raise CannotRecomputeError(f"The function {name!r} has no second implementation.")
    return float(_FUNCTIONS[name](*(_evaluated(each, row, ranges) for each in arguments)))


def _position(label: object, levels: Sequence[str]) -> int:
    known, forms = [folded(level) for level in levels], [folded(label)]
    with suppress(ValueError):
        forms.append(repr(float(forms[0])).removesuffix(".0"))
    if sorted(known) == ["false", "true"]:
        forms += [_FLAGS[form] for form in forms if form in _FLAGS]
    for form in forms:
        if form in known:
            return known.index(form)
    raise UnusableRowError(f"the model never saw the label {label!r}")
