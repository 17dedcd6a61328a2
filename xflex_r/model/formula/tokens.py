"""Cuts a formula into tokens, and reads its names and constants."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn, TypeVar

from xflex_r.errors import FormulaError

MAX_DEPTH = 20
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
      | (?:splines::(?=ns\b))?(?P<name>(?:[^\W\d]|\.)[\w.]*)
      | `(?P<quoted>(?:[^`\\]|\\.)+)`
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<symbol>[<>=!]=|%/?%|[~+\-*/:^(),=<>&|!])
      | (?P<other>\S)
    )""",
    re.VERBOSE | re.DOTALL,
)

Value = TypeVar("Value")


class Token(NamedTuple):
    kind: str
    text: str
    position: int


class TokenReader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [
            Token(kind, match[kind], match.start(kind))
            for match in _TOKEN.finditer(text)
            if (kind := match.lastgroup)
        ]
        self.tokens += [Token("end", "", len(text))] * 2
        self.at = 0

    @property
    def token(self) -> Token:
        return self.tokens[self.at]

    def fail(self, problem: str, token: Token | None = None) -> NoReturn:
        position = (token or self.token).position + 1
        raise FormulaError(f"In the formula {self.text!r}, at character {position}: {problem}")

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.token.kind == "end" else repr(self.token.text)
        odd_name = self.token.kind in ("name", "other", "number")
        hint = " Put a column name with spaces or symbols in `backticks`." if odd_name else ""
        self.fail(f"expected {wanted}, but found {found}.{hint}")

    def accept(self, *symbols: str) -> str | None:
        """Take the next token if it is one of the symbols, and return it."""
        token = self.token
        if token.kind != "symbol" or token.text not in symbols:
            return None
        self.at += 1
        return token.text

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.unexpected(repr(symbol))

    def word_before(self, symbol: str) -> str | None:
        """Return the next word if the symbol follows it, as in ``s(`` or ``k=``."""
        word, after = self.tokens[self.at : self.at + 2]
        followed = word.kind == "name" and (after.kind, after.text) == ("symbol", symbol)
        return word.text if followed else None

    def check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            self.fail(f"brackets may be at most {MAX_DEPTH} deep.")

    def name(self) -> str:
        token = self.token
        if token.kind not in ("name", "quoted"):
            self.unexpected("a column name")
        if (token.kind, token.text) == ("name", "."):
            self.fail("'.' is not supported; name each column.")
        self.at += 1
        return re.sub(r"\\(.)", r"\1", token.text, flags=re.DOTALL)

    def number(self) -> float:
        sign = -1.0 if self.accept("-") else 1.0
        if self.token.kind != "number" or math.isinf(value := float(self.token.text.rstrip("L"))):
            self.fail("expected a number.")
        self.at += 1
        return sign * value

    def integer(self, least: int, most: int) -> int:
        token = self.token
        value = float(token.text.rstrip("L")) if token.kind == "number" else -1.0
        if not (least <= value <= most and value.is_integer()):
            self.fail(f"expected a whole number from {least} to {most:,}.")
        self.at += 1
        return int(value)

    def boolean(self) -> bool:
        if (word := self.token.text) not in ("TRUE", "T", "FALSE", "F"):
            self.unexpected("TRUE or FALSE")
        self.at += 1
        return word.startswith("T")

    def vector(self, read: Callable[[], Value]) -> tuple[Value, ...]:
        """Read one value, or several in ``c()``."""
        if self.word_before("(") != "c":
            return (read(),)
        self.at += 2
        values = [read()]
        while self.accept(","):
            values.append(read())
        self.expect(")")
        return tuple(values)
