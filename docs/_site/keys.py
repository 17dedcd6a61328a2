"""Writes docs/keys.md from the project's settings: ./run python3 docs/_site/keys.py"""

from __future__ import annotations

import json
from pathlib import Path

from xflex_r.project.config import settings
from xflex_r.project.config.settings import Settings, Table

INTRODUCTION = """\
# The keys of xflex.toml

This page is generated from the code. [The project file](project-file.md) has whole examples.

The file is UTF-8, and its paths start from its own folder. A key that takes a list also takes one
value. `xflex-r run --check` reports every mistake with its key, and runs nothing.
"""
#: Keys that several parts take, which are listed once.
SHARED = {
    "Any source of weather": ("base_url", "units", "names"),
    "Any part that reads a table": tuple(settings.Reading.model_fields),
}


def page() -> str:
    shared = {key for keys in SHARED.values() for key in keys}
    own = {
        name: field.annotation
        for name, field in Settings.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, Table)
    }
    top = [key for key in Settings.model_fields if key not in (*own, "districts")]
    parts = [INTRODUCTION, _section("At the top", "", Settings, top)]
    for name, table in own.items():
        keys = [key for key in table.model_fields if key not in shared]
        parts.append(_section(f"`[{name}]`", table.__doc__ or "", table, keys))
    district = settings.DistrictKeys
    keys = list(district.__annotations__)
    parts.append(_section("`[districts.NAME]`", district.__doc__ or "", district, keys))
    parts += [_section(title, "", settings.Weather, list(keys)) for title, keys in SHARED.items()]
    return "\n".join(parts)


def _section(title: str, text: str, table: type[Table], keys: list[str]) -> str:
    lines = [f"## {title}", "", *([text, ""] if text else [])]
    lines += ["| key | default | meaning |", "|---|---|---|"]
    for key in keys:
        field = table.model_fields[key]
        default = "" if field.default in (None, "", [], {}) else f"`{json.dumps(field.default)}`"
        lines.append(f"| `{key}` | {default} | {field.description or ''} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[1] / "keys.md").write_text(page())
