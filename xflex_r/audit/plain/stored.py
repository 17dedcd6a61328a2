"""Reads saved files, and the cells of a table."""

from __future__ import annotations

import gzip
import hashlib
import json
import math
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any

#: Part of a saved file, as JSON gives it.
Stored = Mapping[str, Any]
#: A row of a table. A blank is None, and a time is a ``datetime``.
Row = Mapping[str, Any]


class CannotRecomputeError(Exception):
    """The model has a part that this implementation does not cover."""


def read_saved(path: Path) -> Stored:
    """Return the content of a model, a bias correction or weights, after checking its checksum."""
    header, body = gzip.decompress(path.read_bytes()).split(b"\n", 1)
    if hashlib.sha256(body).hexdigest().encode() != header.split()[-1]:
        raise ValueError(f"{path} does not have its checksum.")
    content: Stored = json.loads(body)
    return content


def table_rows(table: Stored) -> list[Row]:
    """Turn a list of values for each column into a list of rows."""
    return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]


def folded(name: object) -> str:
    """Return a name without its letter case, its spacing and its invisible characters."""
    visible = "".join(each for each in str(name) if unicodedata.category(each) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


def spelling(names: Iterable[str], wanted: str) -> str | None:
    """Return the one of ``names`` that means ``wanted``. The closest spelling wins."""
    names = list(names)
    for form in (str, folded, lambda name: folded(name.replace("_", " "))):
        for name in names:
            if form(name) == form(wanted):
                return name
    return None


def cell(row: Row, column: str) -> Any:
    name = column if column in row else spelling(row, column)
    return None if name is None else row[name]


def number(row: Row, column: str) -> float | None:
    """Return a cell as a number, or None if it is blank or no finite number."""
    try:
        value = float(cell(row, column))
    except (TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def day_number(time: datetime) -> int:
    return (time.date() - date(1970, 1, 1)).days
