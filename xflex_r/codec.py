"""The one way from a dataclass or a named tuple to plain data, and back by its annotations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from xflex_r.arrays import Floats, Rows

Stored = TypeVar("Stored")

#: The ``metadata`` of a field that is left out, and that ``decode`` is given or defaults.
NOT_STORED = {"stored": False}
_ARRAYS: dict[Any, type] = {Floats: np.float64, Rows: np.intp}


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
    hints = _hints(kind)
    names = [name for name in _fields(kind) if name in stored and name not in given]
    return kind(**{name: _decoded(hints[name], stored[name]) for name in names}, **given)


def _decoded(kind: Any, stored: Any) -> Any:
    if kind in _ARRAYS:
        return np.asarray(stored, _ARRAYS[kind])
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        kinds = [each for each in inner if each is not NoneType]
        return _decoded(kinds[0], stored) if stored is not None and len(kinds) == 1 else stored
    if origin in (list, Sequence):
        return [_decoded(inner[0], each) for each in stored]
    if origin is tuple:
        kinds = [inner[0]] * len(stored) if inner[-1] is ... else list(inner)
        return tuple(_decoded(*each) for each in zip(kinds, stored, strict=True))
    if origin in (dict, Mapping):
        return {key: _decoded(inner[1], each) for key, each in stored.items()}
    if kind in (str, int, float) and not isinstance(stored, str if kind is str else int | float):
        raise TypeError(f"{stored!r:.40} is no {kind.__name__}")
    return decode(kind, stored) if isinstance(kind, type) and _fields(kind) else stored


def _stored_fields(kind: type) -> tuple[str, ...]:
    if is_dataclass(kind):
        return tuple(each.name for each in fields(kind) if each.metadata.get("stored", True))
    return getattr(kind, "_fields", ()) if issubclass(kind, tuple) else ()


_fields: Callable[[type], tuple[str, ...]] = cache(_stored_fields)
_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)
