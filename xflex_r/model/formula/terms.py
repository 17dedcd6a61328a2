"""What a parsed formula consists of."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from xflex_r.errors import FormulaError
from xflex_r.model.formula import expressions
from xflex_r.model.formula.expressions import Expression, quote_name, r_call

__all__ = ["Expansion", "Formula", "Interaction", "Offset", "Smooth", "Variable", "quote_name"]

#: The functions that a variable holds by name when their argument is a bare column.
FUNCTIONS = ("log", "log1p", "sqrt", "exp", "abs", "sin", "cos")
_OF_ONE_VARIABLE = ("cr", "cs", "cc", "ps", "bs", "cp")
#: The bases that take factors.
FACTOR_BASES = ("re", "fs", "sz")
BASES = ("tp", "ts", *_OF_ONE_VARIABLE, "ds", "gp", "ad", *FACTOR_BASES)
MAX_BASIS_SIZE = 400
_MOST_VARIABLES = 4


@dataclass(frozen=True)
class Expansion:
    """``poly`` or ``ns``, which make several columns of one variable. ``size`` is their number."""

    function: str
    size: int
    raw: bool = False
    knots: tuple[float, ...] = ()
    boundary: tuple[float, ...] = ()

    @property
    def options(self) -> dict[str, Any]:
        """R's arguments."""
        if self.function == "poly":
            return {"degree": self.size, **({"raw": True} if self.raw else {})}
        inner = {"knots": self.knots} if self.knots else {"df": self.size}
        return inner | ({"Boundary.knots": self.boundary} if self.boundary else {})


@dataclass(frozen=True)
class Variable:
    """What a term reads of the table.

    Attributes:
        column: the column; of several, the first.
        function: of that column: a name in FUNCTIONS, ``factor``, or a power as ``^2``.
        expression: any other arithmetic, in place of ``function``.
        expansion: what makes several columns of the result.
    """

    column: str
    function: str = ""
    expression: Expression | None = None
    expansion: Expansion | None = None

    @classmethod
    def of(cls, expression: Expression) -> Self:
        """Return the variable of an expression that reads a column, in its simplest form."""
        match expression:
            case str(column):
                return cls(column)
            case (str(function), str(column)) if function in FUNCTIONS:
                return cls(column, function)
            case ("^", str(column), float(power)) if power in range(2, 10):
                return cls(column, f"^{power:.0f}")
        return cls(next(expressions.leaves(expression))[0], expression=expression)

    @property
    def columns(self) -> list[str]:
        read = expressions.leaves(self.column if self.expression is None else self.expression)
        return list(dict.fromkeys(column for column, _ in read))

    def as_call(self, names: Callable[[str], str]) -> Any:
        """Return it as ``build_call`` in r_scripts/formula.R takes it, from the raw columns."""
        if self.function == "factor":
            return r_call("factor", names(self.column))
        inner: Expression = self.expression or self.column
        if self.function.startswith("^"):
            inner = ("^", self.column, float(self.function[1:]))
        elif self.function:
            inner = (self.function, self.column)
        call = expressions.for_r(inner, names)
        if isinstance(inner, tuple) and inner[0] not in expressions.FUNCTIONS:
            call = r_call("I", call)
        return self.expanded(call)

    def expanded(self, call: Any) -> Any:
        """Return the call that expands R's ``call`` of this variable's values."""
        own = self.expansion
        return r_call(own.function, call, **own.options) if own else call

    def __str__(self) -> str:
        text = quote_name(self.column)
        if isinstance(self.expression, tuple):
            text = expressions.written(self.expression)
            text = text if self.expression[0] in expressions.FUNCTIONS else f"I({text})"
        elif self.function.startswith("^"):
            text = f"I({text}{self.function})"
        elif self.function:
            text = f"{self.function}({text})"
        return (
            f"{self.expansion.function}({text}, {self.expansion.size})" if self.expansion else text
        )


#: Gives a variable as R should see it: an alias, or a call.
Naming = Callable[[Variable], Any]


def _named(variables: tuple[Variable, ...], naming: Naming) -> Any:
    named = [naming(each) for each in variables]
    return tuple(named) if all(isinstance(each, str) for each in named) else named


@dataclass(frozen=True)
class Interaction:
    """A parametric term: one variable, or the product of several."""

    variables: tuple[Variable, ...]

    @property
    def key(self) -> object:
        return frozenset(self.variables)

    def for_r(self, naming: Naming) -> dict[str, Any]:
        return {"variables": _named(self.variables, naming)}


@dataclass(frozen=True)
class Offset:
    """A variable that is added as it is, with no coefficient."""

    variables: tuple[Variable]

    @property
    def key(self) -> object:
        return self

    def for_r(self, naming: Naming) -> dict[str, Any]:
        return {"variables": [r_call("offset", naming(self.variables[0]))]}


@dataclass(frozen=True)
class Smooth:
    """A call of s(), te(), ti() or t2(). An empty option takes mgcv's default."""

    function: str
    variables: tuple[Variable, ...]
    k: tuple[int, ...] = ()
    bs: tuple[str, ...] = ()
    m: tuple[float, ...] = ()
    fx: bool = False
    by: Variable | None = None
    d: tuple[int, ...] = ()
    sp: tuple[float, ...] = ()
    pc: tuple[float, ...] = ()
    id: str = ""

    def __post_init__(self) -> None:
        count = len(self.variables)
        if not 1 <= count <= _MOST_VARIABLES or len(set(self.variables)) < count:
            raise FormulaError(f"a smooth takes from 1 to {_MOST_VARIABLES} different variables.")
        if any(each and each.expansion for each in (*self.variables, self.by)):
            raise FormulaError("poly() and ns() cannot be inside a smooth.")
        for basis in self.bs:
            if basis not in BASES:
                raise FormulaError(f"the basis must be one of {', '.join(BASES)}, not {basis!r}.")
        if self.d and (self.function == "s" or sum(self.d) != count):
            raise FormulaError("d is for tensor products, and must add up to their variables.")
        most = len(self.margins)
        if len(self.k) not in (0, 1, most) or len(self.bs) not in (0, 1, most):
            each = "one value" if most == 1 else f"one value, or {most}"
            raise FormulaError(f"k and bs of this smooth take {each}.")
        if self.pc and len(self.pc) != count:
            raise FormulaError("pc takes one value for each of the smooth's variables.")
        self._check_sizes()

    def _check_sizes(self) -> None:
        for margin, size, basis in zip(self.margins, self.sizes, self.bases, strict=True):
            if len(margin) > 1 and basis in _OF_ONE_VARIABLE:
                raise FormulaError(f'bs="{basis}" smooths one variable. For more, use te().')
            least = 4 if basis in ("cc", "ps") or len(margin) > 1 else 3
            if basis not in FACTOR_BASES and size < least:
                raise FormulaError(f"k must be at least {least} here, not {size}.")
        if math.prod(self.sizes) > MAX_BASIS_SIZE:
            raise FormulaError(f"a smooth may have at most {MAX_BASIS_SIZE} basis functions.")

    @property
    def key(self) -> object:
        return self

    @property
    def margins(self) -> list[tuple[Variable, ...]]:
        """The variables of an s(), or those of each margin of a tensor product."""
        if self.function == "s":
            return [self.variables]
        rest = iter(self.variables)
        widths = self.d or (1,) * len(self.variables)
        return [tuple(next(rest) for _ in range(width)) for width in widths]

    @property
    def bases(self) -> tuple[str, ...]:
        """The basis of each of ``margins``."""
        if self.function == "s":
            return self.bs or ("tp",)
        given = (self.bs or ("cr",)) * _MOST_VARIABLES
        return tuple(
            "tp" if len(margin) > 1 and basis in _OF_ONE_VARIABLE else basis
            for margin, basis in zip(self.margins, given, strict=False)
        )

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of basis functions of each of ``margins``, or about that by default."""
        if self.k:
            return (self.k * _MOST_VARIABLES)[: len(self.margins)]
        if self.function == "s":
            return ({1: 10, 2: 30}.get(len(self.variables), 110),)
        return tuple(5 ** len(margin) for margin in self.margins)

    def for_r(self, naming: Naming) -> dict[str, Any]:
        options = {
            name: getattr(self, name) for name in ("k", "bs", "m", "fx", "d", "sp", "pc", "id")
        }
        return {
            "smooth": self.function,
            "variables": _named(self.variables, naming),
            "options": {name: value for name, value in options.items() if value},
            "by": naming(self.by) if self.by else None,
        }


Term = Interaction | Offset | Smooth
Knots = tuple[tuple[str, tuple[float, ...]], ...]


@dataclass(frozen=True)
class Formula:
    """A regression as mgcv is told it. There is always an intercept.

    Attributes:
        response: the column before ``~``, if any.
        terms: those after it.
        shape_terms: in a tail, the terms of the shape's equation.
        knots: the knots of smooths, by their variable as it is written.
        weights: the column that weighs the rows, which a forecast does not need.
    """

    response: str | None
    terms: tuple[Term, ...]
    shape_terms: tuple[Term, ...] = ()
    knots: Knots = ()
    weights: str | None = None

    @property
    def smooths(self) -> list[Smooth]:
        return [term for term in self.terms + self.shape_terms if isinstance(term, Smooth)]

    @property
    def variables(self) -> list[Variable]:
        """Every variable, once."""
        used = [variable for term in self.terms + self.shape_terms for variable in term.variables]
        return list(dict.fromkeys(used + [term.by for term in self.smooths if term.by]))

    @property
    def columns(self) -> list[str]:
        """Every column on the right-hand side, once."""
        return list(dict.fromkeys(name for each in self.variables for name in each.columns))

    @property
    def is_plain(self) -> bool:
        """Whether it is an unweighted sum of single columns and their products."""
        simple = all(isinstance(term, Interaction) for term in self.terms)
        expanded = any(each.expansion for each in self.variables)
        return simple and not (expanded or self.shape_terms or self.weights)

    def with_free_offsets(self) -> Self:
        """Return it with a coefficient for each offset, for a regression on another scale."""
        freed = (Interaction(t.variables) if isinstance(t, Offset) else t for t in self.terms)
        return replace(self, terms=tuple(dict.fromkeys(freed)))
