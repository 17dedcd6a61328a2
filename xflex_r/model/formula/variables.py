"""Reads one variable of a formula. Operators bind as they do in R.

variable   = name | "factor(" name ")" | call | ("poly" | "ns") "(" expression {"," option} ")"
expression = operands joined by  |  &  !  < <= > >= == !=  + -  * /  %% %/%  ^
operand    = number | "pi" | name | name ("==" | "!=") text | call | "(" expression ")"
call       = (function | "I") "(" expression {"," expression} ")"
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from xflex_r.model.formula.expressions import COMPARISONS, FUNCTIONS, Expression, is_logical, leaves
from xflex_r.model.formula.terms import Expansion, Variable
from xflex_r.model.formula.tokens import TokenReader

_MAX_TOKENS = 200
_MAX_DEGREE, _MAX_FREEDOM = 9, 50
# From the loosest to the tightest.
_LEVELS = (("|",), ("&",), tuple(COMPARISONS), ("+", "-"), ("*", "/"), ("%%", "%/%"))
_KNOWN = ("s", "te", "ti", "t2", "offset", "factor", "poly", "ns", "I", *FUNCTIONS)


class VariableReader(TokenReader):
    #: The position of the first token of the variable that is being read.
    first = 0

    def variable(self) -> Variable:
        function, self.first = self.word_before("("), self.at
        if function is None:
            return Variable(self.name())
        # A lone name is a column, even if it is called pi.
        if [each.text for each in self.tokens[self.at + 2 : self.at + 4]] == ["pi", ")"]:
            self.tokens[self.at + 2] = self.tokens[self.at + 2]._replace(kind="quoted")
        if function in ("factor", "as.factor"):
            self.at += 2
            inner = self.computed()
            self.expect(")")
            if inner.expression and is_logical(inner.expression):
                return inner
            if inner != Variable(inner.column):
                self.fail("factor() takes a column, or a comparison.", self.tokens[self.first])
            return Variable(inner.column, "factor")
        if function in ("poly", "ns"):
            self.at += 2
            return replace(self.computed(), expansion=self.expansion(function))
        return self._of(self.operand(0))

    def computed(self) -> Variable:
        """Read an argument that may hold arithmetic without ``I()``."""
        self.first = self.at
        return self._of(self.expression(0))

    def _of(self, expression: Expression) -> Variable:
        if not any(leaves(expression)):
            self.fail("this term is a constant; it must read a column.", self.tokens[self.first])
        return Variable.of(expression)

    def expansion(self, function: str) -> Expansion:
        readers: dict[str, Callable[[], Any]] = (
            {"degree": lambda: self.integer(1, _MAX_DEGREE), "raw": self.boolean}
            if function == "poly"
            else {
                "df": lambda: self.integer(1, _MAX_FREEDOM),
                "knots": lambda: self.vector(self.number),
                "Boundary.knots": lambda: self.vector(self.number),
            }
        )
        given: dict[str, Any] = {}
        while self.accept(","):
            named = self.word_before("=")
            if (option := named or next(iter(readers))) not in readers or option in given:
                self.fail(f"{function}() takes one variable, and then {', '.join(readers)}.")
            self.at += 2 if named else 0
            given[option] = readers[option]()
        self.expect(")")
        knots, boundary = given.get("knots", ()), given.get("Boundary.knots", ())
        if len(boundary) not in (0, 2):
            self.fail("Boundary.knots takes two numbers.")
        size = len(knots) + 1 if knots else given.get("degree", given.get("df", 1))
        return Expansion(function, size, given.get("raw", False), knots, boundary)

    def expression(self, depth: int, level: int = 0) -> Expression:
        self.check_depth(depth)
        if level == len(_LEVELS):
            return self.signed(depth)
        if "<" in _LEVELS[level] and self.accept("!"):
            return ("!", self.expression(depth + 1, level))
        left = self.expression(depth, level + 1)
        while operator := self.accept(*_LEVELS[level]):
            if self.token.kind == "text" and operator in ("==", "!=") and isinstance(left, str):
                left = ("is", left, self.token.text[1:-1])
                left = left if operator == "==" else ("!", left)
                self.at += 1
            else:
                left = (operator, left, self.expression(depth, level + 1))
        return left

    def signed(self, depth: int) -> Expression:
        self.check_depth(depth)
        if self.accept("-"):
            return ("-", self.signed(depth + 1))
        base = self.operand(depth)
        return ("^", base, self.signed(depth + 1)) if self.accept("^") else base

    def operand(self, depth: int) -> Expression:
        if self.at - self.first > _MAX_TOKENS:
            self.fail("this term is too long. Compute it as a column.")
        if self.token.kind == "number":
            return self.number()
        if self.accept("("):
            inner = self.expression(depth + 1)
            self.expect(")")
            return inner
        if function := self.word_before("("):
            return self.call(function, depth + 1)
        constants = {"pi": math.pi, "TRUE": 1.0, "FALSE": 0.0} if self.token.kind == "name" else {}
        name = self.name()
        return constants.get(name, name)

    def call(self, function: str, depth: int) -> Expression:
        start = self.token
        if function not in (*FUNCTIONS, "I"):
            self.fail(
                f"{function}() cannot be used inside another term."
                if function in _KNOWN
                else f"{function}() cannot be used here. A formula knows {', '.join(_KNOWN)}; "
                "compute anything else as a column."
            )
        self.at += 2
        arguments = [self.expression(depth)]
        while self.accept(","):
            arguments.append(self.expression(depth))
        self.expect(")")
        least, most = FUNCTIONS[function][1:] if function != "I" else (1, 1)
        if not least <= len(arguments) <= most:
            count = (
                "one argument" if most == 1 else f"{least} arguments" + " or more" * (most > least)
            )
            self.fail(f"{function}() takes {count} here.", start)
        return arguments[0] if function == "I" else (function, *arguments)
