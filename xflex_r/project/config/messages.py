"""Mistakes in xflex.toml as sentences that name the key."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit

from xflex_r.errors import Message, Setting, did_you_mean, listing
from xflex_r.project.config.settings import DistrictKeys, Settings, Table

_PARTS: dict[str, type[Table]] = {
    name: field.annotation
    for name, field in Settings.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Table)
}
#: The settings that a project calls something else.
_RENAMED = {
    "by": "district",
    "bias": "correct_bias",
    "history": "weather",
    "earlier": "archive",
    "knowing": "[faults]",
    "provider": "fetch",
}
_OWN_KEYS = [(Setting("drop_missing", True), Setting("missing", "drop"))]
_KINDS = {
    "string_type": "text in quotes",
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false, without quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys",
    "model_type": "a table of keys, under a heading in square brackets",
}


def key_name(place: Sequence[str | int]) -> str:
    """Write a key as TOML does, as in ``districts."North Shore".red``."""
    names = [each for each in place if isinstance(each, str)]
    return ".".join(name if re.fullmatch(r"[\w-]+", name) else f'"{name}"' for name in names)


def explain(error: Mapping[str, Any]) -> str:
    """Return the sentence for one of pydantic's errors."""
    place, kind, value = error["loc"], error["type"], error["input"]
    key = key_name(place)
    if kind == "extra_forbidden":
        return f"{key} is not a key.{_suggestion(place)}"
    if kind == "missing":
        return f"[{key}] is missing. It names the incident log, or the table of counts."
    if kind == "literal_error":
        choices = error["ctx"]["expected"]
        hint = did_you_mean(value, re.findall("'(.+?)'", choices))
        return f"{key} must be {choices}, not {value!r}.{hint}"
    need = _KINDS.get(kind) or error["msg"].removeprefix("Input should be ")
    return f"{key} must be {need}, not {listing([value])[:80]}."


def _suggestion(place: Sequence[str]) -> str:
    *above, name = place
    known = (_PARTS.get(above[0], DistrictKeys) if above else Settings).model_fields
    homes = [f"under [{part}]" for part, keys in _PARTS.items() if name in keys.model_fields]
    if name in Settings.model_fields and name not in _PARTS:
        homes.append("at the top, above the first heading")
    if homes:
        return f" It belongs {' or '.join(homes)}."
    return did_you_mean(name, known) or f" The keys there are {listing(known, 30)}."


def _as_key(setting: Setting) -> str:
    name, value = next((key for own, key in _OWN_KEYS if own == setting), setting)
    name = _RENAMED.get(name, name)
    if value is None:
        return f"`{name}`"
    written = tomlkit.array()  # Within an array, a table is written on one line.
    written.append(value)
    return f"`{name} = {written.as_string()[1:-1]}`"


def in_project_terms(message: object) -> str:
    """Return an error, a warning or any text with its settings as the project file's keys."""
    return Message(message).spelled(_as_key)
