"""Arithmetic and comparisons inside a term, held as plain data and evaluated as R does.

An expression is a column's name, a number, or a tuple of a function's name and its arguments:
``log(rain + 1)`` is ``("log", ("+", "rain", 1.0))``. ``("is", column, label)`` compares a label.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from xflex_r.arrays import Floats

Expression: TypeAlias = str | float | tuple[Any, ...]


def _as_in_c(function: Callable[..., float]) -> Callable[..., Floats]:
    """Use the C library, as R does. NumPy's last digit can differ, which qgam would amplify."""

    def one(*numbers: float) -> float:
        try:
            return function(*numbers)
        except (ValueError, OverflowError):
            return math.nan

    return np.vectorize(one, otypes=[float])


def _power(base: Floats, exponent: Floats) -> Floats:
    return np.where(exponent == 2, base * base, _as_in_c(math.pow)(base, exponent))


_OF_ONE = ("log", "log1p", "log2", "log10", "exp", "sin", "cos", "tan", "tanh")
#: Each function, with the least and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (_as_in_c(getattr(math, name)), 1, 1) for name in _OF_ONE},
    "sqrt": (np.sqrt, 1, 1),
    "abs": (np.abs, 1, 1),
    "floor": (np.floor, 1, 1),
    "ceiling": (np.ceil, 1, 1),
    "as.numeric": (np.positive, 1, 1),
    "pmax": (lambda *each: reduce(np.maximum, each), 2, 9),
    "pmin": (lambda *each: reduce(np.minimum, each), 2, 9),
    "ifelse": (lambda test, yes, no: np.where(test != 0, yes, no), 3, 3),
}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_LOGIC = {**COMPARISONS, "&": np.logical_and, "|": np.logical_or, "!": np.logical_not}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": lambda *each: np.subtract(*each) if len(each) == 2 else -each[0],
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "%%": np.mod,
    "%/%": np.floor_divide,
    **_LOGIC,
}


def quote_name(column: str) -> str:
    """Return a column's name as it is written in a formula."""
    if re.fullmatch(r"[^\W\d][\w.]*", column):
        return column
    return "`" + column.replace("\\", "\\\\").replace("`", "\\`") + "`"


def frozen(expression: Any) -> Expression:
    """Return an expression that was stored with lists."""
    return tuple(map(frozen, expression)) if isinstance(expression, list | tuple) else expression


def is_logical(expression: Expression) -> bool:
    """Tell whether its value is true or false, which a model takes as a factor."""
    return isinstance(expression, tuple) and expression[0] in ("is", *_LOGIC)


def leaves(expression: Expression) -> Iterator[tuple[str, str | None]]:
    """Yield each column that it reads, with the label that it is compared with, if any."""
    if isinstance(expression, str):
        yield expression, None
    elif isinstance(expression, tuple) and expression[0] == "is":
        yield expression[1], expression[2]
    elif isinstance(expression, tuple):
        for argument in expression[1:]:
            yield from leaves(argument)


def evaluate(expression: Expression, read: Callable[[str, str | None], Floats]) -> Floats:
    """Return its value in each row. ``read`` gives the values of each of its ``leaves``."""
    if isinstance(expression, str):
        return read(expression, None)
    if not isinstance(expression, tuple):
        return np.asarray(expression, dtype=float)
    name, *arguments = expression
    if name == "is":
        return read(*arguments)
    function = _OPERATORS.get(name) or FUNCTIONS[name][0]
    values = [evaluate(each, read) for each in arguments]
    result = np.asarray(function(*values), dtype=float)
    if name not in _LOGIC:
        return result
    return np.where(np.isnan(sum(values)), np.nan, result)


def written(expression: Expression, *, inner: bool = False) -> str:
    """Return it as it stands in a formula."""
    if isinstance(expression, str):
        return quote_name(expression)
    if not isinstance(expression, tuple):
        return "pi" if expression == math.pi else repr(float(expression)).removesuffix(".0")
    name, *arguments = expression
    if name in FUNCTIONS:
        return f"{name}({', '.join(map(written, arguments))})"
    if name == "is":
        text = f'{quote_name(arguments[0])} == "{arguments[1]}"'
    else:
        parts = [written(each, inner=True) for each in arguments]
        text = name + parts[0] if len(parts) == 1 else f" {name} ".join(parts)
    return f"({text})" if inner else text


def for_r(expression: Expression, names: Callable[[str], str]) -> Any:
    """Return it as ``build_call`` in r_scripts/formula.R takes it, under R's names."""
    if isinstance(expression, str):
        return names(expression)
    if not isinstance(expression, tuple):
        return expression
    name, *arguments = expression
    if name == "is":
        return r_call("==", names(arguments[0]), {"text": arguments[1]})
    return r_call(name, *(for_r(each, names) for each in arguments))


def r_call(name: str, *arguments: Any, **options: Any) -> dict[str, Any]:
    """Return a call of a function, for ``build_call``. ``options`` are constants."""
    return {"call": name, "arguments": list(arguments), **({"options": options} if options else {})}
