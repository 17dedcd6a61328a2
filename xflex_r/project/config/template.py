"""Writes xflex.toml, with a comment on each key and an example of those left out."""

from __future__ import annotations

import re
from typing import Any

import tomlkit

from xflex_r.project.config.messages import key_name
from xflex_r.project.config.settings import DistrictKeys, Settings, Table

_INTRODUCTION = """\
# An xflex-r project. "xflex-r run" takes it from raw files to a report, and redoes only what
# has changed. Paths start from this file's folder. A line that starts with # is not in use.
"""
_COMMENT_COLUMN = 36


def project_text(settings: Settings) -> str:
    """Return the text of a project file, in which the keys that were set are in use."""
    blocks = [_INTRODUCTION, _keys(settings)]
    for name, part in settings:
        if isinstance(part, Table):
            blocks.append(f"# {type(part).__doc__}\n[{name}]\n{_keys(part)}")
        elif name == "districts":
            own = [
                f"[districts.{_value(district)}]\n{_keys(keys, examples=False)}"
                for district, keys in part.items()
            ]
            example = f"# [{key_name([name, 'North Shore'])}]\n# red = 60\n# tail_level = 0.95\n"
            blocks.append(f"# {DistrictKeys.__doc__}\n" + ("\n".join(own) or example))
    return "\n".join(blocks)


def _keys(table: Table, *, examples: bool = True) -> str:
    lines = []
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if isinstance(value, Table | dict):
            continue
        if name in table.model_fields_set and value is not None:
            line = f"{name} = {_value(value)}"
        elif examples and field.examples:
            line = f"# {name} = {_value(field.examples[0])}"
        else:
            continue
        if examples and field.description:
            line = f"{line:<{_COMMENT_COLUMN}}  # {field.description}"
        lines.append(f"{line}\n")
    return "".join(lines)


def _value(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, str) and '"' in value and "'" not in value and value.isprintable():
        return tomlkit.string(value, literal=True).as_string()
    # tomlkit's \e is TOML 1.1, which Python's own reader may not know.
    return re.sub(
        r"\\.", lambda x: r"\u001b" if x[0] == r"\e" else x[0], tomlkit.item(value).as_string()
    )
