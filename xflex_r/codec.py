"""The one way from a dataclass or a named tuple to plain data, and back by its annotations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache, partial
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from xflex_r.arrays import Floats, Rows

Stored = TypeVar("Stored")
Reader = Callable[[Any], Any]

#: The ``metadata`` of a field that is left out, and that ``decode`` is given or defaults.
NOT_STORED = {"stored": False}
_ARRAYS: dict[Any, type] = {Floats: np.float64, Rows: np.intp}
_PLAIN: dict[Any, Any] = {str: str, bool: bool, int: int | float, float: int | float}


def encode(value: Any) -> Any:
    """Return dicts, lists, text and numbers. A record becomes a dict of its fields, in order."""
    if names := _fields(type(value)):
        return {name: encode(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {key: encode(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [encode(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def decode(kind: type[Stored], stored: Any, /, **given: Any) -> Stored:
    """Rebuild what ``encode`` stored. ``given`` are fields that the caller supplies.

    A field that is absent takes its default, so a new one needs no migration. Data of the wrong
    shape raises a LookupError, TypeError, AttributeError or ValueError.
    """
    readers = _readers(kind).items()
    own = {
        name: read(stored[name]) for name, read in readers if name in stored and name not in given
    }
    return kind(**own, **given)


def _reader(kind: Any) -> Reader:
    """Return the function that rebuilds one kind of value. A large model has many of each."""
    if kind in _ARRAYS:
        return partial(np.asarray, dtype=_ARRAYS[kind])
    if kind in _PLAIN:
        return partial(_checked, kind)
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType) and len(inner) == 2 and NoneType in inner:
        read = _reader(next(each for each in inner if each is not NoneType))
        return lambda stored: None if stored is None else read(stored)
    if origin in (list, Sequence) or (origin is tuple and inner[-1] is ...):
        read, holder = _reader(inner[0]), tuple if origin is tuple else list
        return lambda stored: holder(map(read, stored))
    if origin is tuple:
        reads = list(map(_reader, inner))
        return lambda stored: tuple(read(each) for read, each in zip(reads, stored, strict=True))
    if origin in (dict, Mapping):
        read = _reader(inner[1])
        return lambda stored: {key: read(each) for key, each in stored.items()}
    if isinstance(kind, type) and _fields(kind):
        return partial(decode, kind)
    return lambda stored: stored


def _checked(kind: type, stored: Any) -> Any:
    if not isinstance(stored, _PLAIN[kind]):
        raise TypeError(f"{stored!r:.40} is no {kind.__name__}")
    return stored


def _field_readers(kind: type) -> dict[str, Reader]:
    hints = get_type_hints(kind)
    return {name: _reader(hints[name]) for name in _fields(kind)}


def _stored_fields(kind: type) -> tuple[str, ...]:
    if is_dataclass(kind):
        return tuple(each.name for each in fields(kind) if each.metadata.get("stored", True))
    return getattr(kind, "_fields", ()) if issubclass(kind, tuple) else ()


_fields: Callable[[type], tuple[str, ...]] = cache(_stored_fields)
_readers: Callable[[type], dict[str, Reader]] = cache(_field_readers)
