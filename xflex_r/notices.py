"""The one channel for what the user should know.

A notice goes to the innermost collector of the current context, so two runs in one process never
hear each other. Where nothing collects, it becomes a Python warning.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from xflex_r.errors import NoForecastWarning, ShortfallWarning, XFlexWarning

_collector: ContextVar[list[XFlexWarning] | None] = ContextVar("notices", default=None)


def give(notice: XFlexWarning, stacklevel: int = 2) -> None:
    """Give a notice that is already made."""
    if (held := _collector.get()) is None:
        warnings.warn(notice, stacklevel=stacklevel + 1)
    else:
        held.append(notice)


def warn(*parts: object, category: type[XFlexWarning] = XFlexWarning) -> None:
    """Give a notice, from the parts of a ``Message``."""
    give(category(*parts), stacklevel=3)


@contextmanager
def held_back() -> Iterator[list[XFlexWarning]]:
    """Yield a list that takes the block's notices. They go no further unless they are given."""
    held: list[XFlexWarning] = []
    token = _collector.set(held)
    try:
        yield held
    finally:
        _collector.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Repeat work whose notices have been given already."""
    with held_back():
        yield


@contextmanager
def as_plain_warnings() -> Iterator[None]:
    """Give the block's shortfalls as plain warnings: what a past run lacked, today's does not."""
    with held_back() as held:
        yield
    for each in held:
        give(XFlexWarning(each) if isinstance(each, ShortfallWarning) else each)


@dataclass
class Notes:
    """What a page says first, and what it lists last."""

    shortfalls: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@contextmanager
def collected_warnings(
    reword: Callable[[object], str] = str, said: set[str] | None = None
) -> Iterator[Notes]:
    """Yield notes that gain the notices' texts at the end.

    Each is passed on once, unless it is in ``said``. Shortfalls are not, as the board gives them.
    """
    notes, said = Notes(), set() if said is None else said
    held: list[XFlexWarning] = []
    try:
        with held_back() as held:
            yield notes
    finally:
        for text, category in {reword(each): type(each) for each in held}.items():
            if issubclass(category, NoForecastWarning):
                continue  # The board finds these days for itself.
            if issubclass(category, ShortfallWarning):
                notes.shortfalls.append(text)
                continue
            notes.warnings.append(text)
            if text not in said:
                said.add(text)
                give(category(text))
