"""From a row of a table to a row of the model matrix."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

from .arithmetic import held
from .bases import smooth_columns
from .stored import Row, Stored, cell, folded, number

_FLAGS = {"0": "false", "no": "false", "1": "true", "yes": "true"}
_FUNCTIONS = {
    "log": math.log,
    "log1p": math.log1p,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "abs": math.fabs,
    "sin": math.sin,
    "cos": math.cos,
}


class UnusableRowError(ValueError):
    """The row has a label that the model never saw, or a value outside a function's domain."""


def matrix_row(design: Stored, row: Row, *, clip: bool = False) -> list[float]:
    values = {alias: _value(each, row, clip) for alias, each in design["covariates"].items()}
    columns = [_product(name, values) for name in design["parametric"]]
    for smooth in design["smooths"]:
        factor = _product(smooth["by"], values)
        columns += [factor * each for each in smooth_columns(smooth["basis"], values)]
    return columns


def is_complete(design: Stored, row: Row) -> bool:
    """Whether the row has a label or a number in every column that the design reads."""
    return all(
        (number if each["levels"] is None else cell)(row, each["column"]) is not None
        for each in design["covariates"].values()
    )


def _product(name: str | None, values: Mapping[str, float]) -> float:
    if name in (None, "", "(Intercept)"):
        return 1.0
    factors = (part.partition("_") for part in str(name).split(":"))
    return math.prod(
        float(values[alias] == int(level)) if level else values[alias]
        for alias, _, level in factors
    )


def _value(covariate: Stored, row: Row, clip: bool) -> float:
    given, function = cell(row, covariate["column"]), covariate["function"]
    if covariate["levels"] is not None:
        return _position(given, covariate["levels"])
    value = held(float(given), covariate["low"], covariate["high"]) if clip else float(given)
    try:
        if function.startswith("^"):
            return math.pow(value, int(function[1:]))
        return _FUNCTIONS[function](value) if function else value
    except (ValueError, ArithmeticError):
        raise UnusableRowError(f"{function} of {value} is not finite") from None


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
