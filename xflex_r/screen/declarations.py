"""What the user has told the screen: the columns' units, and the doubts to waive."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from xflex_r.schema.names import as_names, header_key, name_key
from xflex_r.schema.units import Unit, parse_unit, unit_in_name


class _Declarations(NamedTuple):
    units: Mapping[str, Unit] = {}
    accepted: tuple[str, ...] = ()
    has_passed: bool = False
    heard: list[str] | None = None


_NONE = _Declarations()
_current: ContextVar[_Declarations] = ContextVar("declarations", default=_NONE)


@contextmanager
def _changed(declarations: _Declarations) -> Iterator[None]:
    token = _current.set(declarations)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def declared(
    *, units: Mapping[str, str] | None = None, accept: str | Iterable[str] = ()
) -> Iterator[None]:
    """Tell the screen about the tables that are given within a ``with`` block.

    Args:
        units: the unit of each column whose name gives none, as in ``{"gust": "km/h"}``.
        accept: findings that you know to be true, as their notices spell them. The start of one,
            such as ``"silence:North"`` or ``"silence"``, accepts all that begin so.

    Yields:
        Nothing. Use it in a ``with`` statement.

    Raises:
        InputError: a unit is not known.
    """
    outer = _current.get()
    parsed = {header_key(name): parse_unit(unit) for name, unit in (units or {}).items()}
    accepted = (*outer.accepted, *map(name_key, as_names(accept)))
    with _changed(outer._replace(units={**outer.units, **parsed}, accepted=accepted)):
        yield


@contextmanager
def passed() -> Iterator[None]:
    """Take the tables of a ``with`` block as they are, because they have been screened already.

    Yields:
        Nothing. Use it in a ``with`` statement.
    """
    with _changed(_current.get()._replace(has_passed=True)):
        yield


@contextmanager
def only_names_declare() -> Iterator[None]:
    """Read a table to which the declared units do not apply."""
    with _changed(_current.get()._replace(units={})):
        yield


@contextmanager
def shortfalls_heard() -> Iterator[list[str]]:
    """Yield a list that gains the key of each finding that needs the user, for an exit status."""
    heard: list[str] = []
    with _changed(_current.get()._replace(heard=heard)):
        yield heard


def hear(key: str) -> None:
    if (heard := _current.get().heard) is not None:
        heard.append(key)


def has_passed() -> bool:
    return _current.get().has_passed


def unit_of(column: str) -> Unit | None:
    """Return the unit that the user, or else the column's name, declares."""
    return _current.get().units.get(header_key(column)) or unit_in_name(column)


def is_accepted(key: str) -> bool:
    whole = f"{name_key(key)}:"
    return any(whole.startswith(f"{each}:") for each in _current.get().accepted)
