"""Parses mgcv formulas against a fixed grammar, so that a formula can never run code.

formula  = [name] "~" sum
sum      = product {("+" | "-") product}
product  = inter {("*" | "/") inter}
inter    = power {":" power}
power    = atom ["^" integer]
atom     = "1" | "(" sum ")" | smooth | "offset(" expression ")" | variable
smooth   = ("s" | "te" | "ti" | "t2") "(" variable {"," variable} {"," option "=" value} ")"

``variables`` has the rest.
"""

from __future__ import annotations

import re
from functools import lru_cache, reduce
from typing import Any

from xflex_r.errors import FormulaError, did_you_mean
from xflex_r.model.formula.terms import (
    Formula,
    Interaction,
    Offset,
    Smooth,
    Term,
    Variable,
    quote_name,
)
from xflex_r.model.formula.variables import VariableReader

MAX_LENGTH = 4000
MAX_TERMS = 200
_ONE: Term = Interaction(())
_SMOOTHS = ("s", "te", "ti", "t2")
_OPTIONS = ("k", "bs", "by", "m", "fx", "d", "sp", "pc", "id")


def parse_formula(text: str) -> Formula:
    """Return the response and terms of a formula, with ``a*b`` expanded as R does.

    Args:
        text: a formula in mgcv's notation.

    Raises:
        FormulaError: it is outside the grammar, or too long.

    Example:
        >>> parse_formula("faults ~ s(wind) + log1p(rain)").columns
        ['wind', 'rain']
    """
    if not isinstance(text, str):
        raise FormulaError(f"A formula is text, such as 'faults ~ s(wind)', not {text!r}.")
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"A formula may have at most {MAX_LENGTH:,} characters.")
    return _parse(text)


def with_response(text: str, response: str) -> str:
    """Return a formula's text with another column before its ``~``."""
    tilde = next(token for token in _Parser(text).tokens if token[:2] == ("symbol", "~"))
    return f"{quote_name(response)} {text[tilde.position :]}"


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    return _Parser(text).formula()


class _Parser(VariableReader):
    def formula(self) -> Formula:
        response = None
        if not self.accept("~"):
            if self.word_before("("):
                self.fail("the response must be a plain column of counts.")
            response = self.name()
            self.expect("~")
        terms = [term for term in self.sum(depth=0) if term.variables]
        if self.token.kind != "end":
            self.unexpected("'+' or the end")
        return Formula(response, tuple(terms))

    def sum(self, depth: int) -> list[Term]:
        self.check_depth(depth)
        terms = self.product(depth)
        while True:
            if self.accept("+"):
                terms = self.distinct(terms + self.product(depth))
            elif self.accept("-"):
                removed = self.product(depth)
                if _ONE in removed:
                    self.fail("the intercept cannot be removed.")
                terms = [term for term in terms if term.key not in {gone.key for gone in removed}]
            else:
                return terms

    def product(self, depth: int) -> list[Term]:
        terms = self.interaction(depth)
        while operator := self.accept("*", "/"):
            right = self.interaction(depth)
            if operator == "*":
                terms = self.distinct(terms + right + self.cross(terms, right))
            else:
                whole = reduce(self.cross, ([term] for term in terms), [_ONE])
                terms = self.distinct(terms + self.cross(whole, right))
        return terms

    def interaction(self, depth: int) -> list[Term]:
        terms = self.power(depth)
        while self.accept(":"):
            terms = self.cross(terms, self.power(depth))
        return terms

    def power(self, depth: int) -> list[Term]:
        terms = base = self.atom(depth)
        if self.accept("^"):
            if len(base) == 1:
                self.fail("in a formula, x^2 means x. Write I(x^2) for the square.")
            for _ in range(self.integer(1, 9) - 1):
                terms = self.distinct(terms + self.cross(terms, base))
        return terms

    def cross(self, left: list[Term], right: list[Term]) -> list[Term]:
        if any(isinstance(term, Offset) for term in left + right):
            self.fail("an offset cannot be in an interaction.")
        if any(isinstance(term, Smooth) for term in left + right):
            self.fail("a smooth cannot be in an interaction. Use s(x, by=z) or te(x, z).")
        pairs = (dict.fromkeys(a.variables + b.variables) for a in left for b in right)
        return self.distinct([Interaction(tuple(variables)) for variables in pairs])

    def distinct(self, terms: list[Term]) -> list[Term]:
        first: dict[object, Term] = {}
        for term in terms:
            first.setdefault(term.key, term)
        if len(first) > MAX_TERMS:
            self.fail(f"a formula may have at most {MAX_TERMS} terms.")
        return list(first.values())

    def atom(self, depth: int) -> list[Term]:
        if self.accept("("):
            terms = self.sum(depth + 1)
            self.expect(")")
            return terms
        token = self.token
        if token.kind == "number" and token.text == "0":
            self.fail("the intercept cannot be removed.")
        if token.kind == "number" and token.text == "1":
            self.at += 1
            return [_ONE]
        if self.word_before("(") in _SMOOTHS:
            return [self.smooth()]
        if self.word_before("(") == "offset":
            self.at += 2
            offset = Offset((self.computed(),))
            self.expect(")")
            return [offset]
        return [Interaction((self.variable(),))]

    def smooth(self) -> Smooth:
        start = self.token
        self.at += 2
        variables: list[Variable] = []
        options: dict[str, Any] = {}
        while True:
            option = self.word_before("=")
            if option is None:
                variables.append(self.variable())
            elif option in options:
                self.fail(f"{option}= is given twice.")
            elif option in _OPTIONS:
                self.at += 2
                options[option] = self.option_value(option)
            else:
                hint = did_you_mean(option, _OPTIONS)
                self.fail(f"a smooth takes {', '.join(_OPTIONS)}, but not {option}.{hint}")
            if not self.accept(","):
                break
        if self.token.text in ("+", "-", "*", "/", "^"):
            self.fail("arithmetic inside a smooth goes in I(), as in s(I(wind + 1)).")
        self.expect(")")
        try:
            return Smooth(start.text, tuple(variables), **options)
        except FormulaError as error:
            self.fail(str(error), start)

    def option_value(self, option: str) -> Any:
        if option == "by":
            return self.variable()
        if option == "fx":
            return self.boolean()
        if option == "id":
            return self.identifier()
        if option == "bs":
            return self.vector(self.basis)
        if option == "k" and self.accept("-"):
            self.integer(1, 1)  # mgcv's way to ask for the default
            return ()
        if option in ("k", "d"):
            return self.vector(lambda: self.integer(int(option == "d"), 10_000))
        return self.vector(self.number)

    def basis(self) -> str:
        token = self.token
        if token.kind != "text":
            self.fail("""a basis goes in quotes, as in bs="cr". A shell may have removed them.""")
        self.at += 1
        return token.text[1:-1]

    def identifier(self) -> str:
        word = self.token.text.strip("\"'")
        if self.token.kind not in ("number", "text") or not re.fullmatch(r"\w+", word, re.ASCII):
            self.fail("an id is a whole number, or a word in quotes.")
        self.at += 1
        return word
