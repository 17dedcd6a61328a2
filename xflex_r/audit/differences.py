"""The largest difference between two versions of stored data, or of a file, and where it is."""

from __future__ import annotations

import csv
import gzip
import json
import math
import re
import zlib
from collections.abc import Collection
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from xflex_r.storage import to_json

_PICTURES = (".png", ".svg", ".pdf")
_FIGURE = re.compile(r"<svg.*?</svg>|data:image/[^\"')]*", re.DOTALL)
_FOLDERS = re.compile(r"(?<![^\s'\"(])(?:[^\s'\"]*[/\\])+")


class Difference(NamedTuple):
    """A gap, relative where the numbers are above 1. It is infinite if more than numbers differ.

    Attributes:
        where: the place and both values, as the end of a sentence.
        is_drawn: only figures differ, which other drawing software could cause.
    """

    gap: float = 0.0
    where: str = ""
    is_drawn: bool = False


def between_stored(
    saved: Any, again: Any, *, ignored: Collection[str] = (), may_lack: bool = False
) -> Difference:
    """Compare plain data. With ``may_lack``, keys that are absent or empty in ``saved`` pass."""

    def walk(first: Any, second: Any, path: str) -> Difference:
        if first == second:
            return Difference()
        if isinstance(first, dict) and isinstance(second, dict):
            parts = (
                walk(first.get(name), second.get(name), f"{path}.{name}".lstrip("."))
                for name in {**first, **second}
                if name not in ignored and not (may_lack and first.get(name) in (None, [], {}))
            )
        elif isinstance(first, list) and isinstance(second, list):
            if len(first) != len(second):
                return Difference(math.inf, f"{path} has {len(first)} entries, not {len(second)}")
            parts = (
                walk(*pair, f"{path}[{at}]")
                for at, pair in enumerate(zip(first, second, strict=True))
            )
        else:
            return Difference(_gap(first, second), f"{path} is {first!r:.60}, not {second!r:.60}")
        return max(parts, key=lambda each: each.gap, default=Difference())

    first, second = json.loads(to_json([saved, again]))
    return walk(first, second, "")


def _gap(first: Any, second: Any) -> float:
    if first == second:
        return 0.0
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return max(map(_gap, first, second), default=0.0) if len(first) == len(second) else math.inf
    if not (isinstance(first, int | float) and isinstance(second, int | float)):
        return math.inf
    if math.isnan(first) and math.isnan(second):
        return 0.0
    gap = abs(first - second) / max(abs(second), 1.0)
    return math.inf if math.isnan(gap) else gap


def between_tables(saved: pa.Table, again: pa.Table) -> Difference:
    if saved.column_names != again.column_names:
        return Difference(math.inf, "it has other columns")
    if len(saved) != len(again):
        return Difference(math.inf, f"it has {len(saved):,} rows, not {len(again):,}")
    found = Difference()
    for name, first, second in zip(saved.column_names, saved.columns, again.columns, strict=True):
        if not first.equals(second):
            found = max(found, _between_columns(name, first.to_pylist(), second.to_pylist()))
    return found


def _between_columns(name: str, saved: list[Any], again: list[Any]) -> Difference:
    found = Difference()
    for row, (first, second) in enumerate(zip(saved, again, strict=True), start=1):
        if (gap := _gap(first, second)) > found.gap:
            found = Difference(gap, f"in row {row:,}, {name} is {first!s:.70}, not {second!s:.70}")
    return found


def between_files(saved: Path, again: Path) -> Difference:
    """Compare two files by what they hold."""
    if not saved.is_file():
        return Difference(math.inf, "it is missing")
    if saved.read_bytes() == again.read_bytes():
        return Difference()
    if saved.suffix in _PICTURES:
        return Difference(math.inf, "the picture differs", is_drawn=True)
    try:
        if saved.suffix == ".parquet":
            return between_tables(pq.read_table(saved), pq.read_table(again))
        if saved.suffix == ".csv":
            return _between_csv(saved, again)
        if saved.suffix in (".json", ".geojson", ".xflex"):
            return between_stored(_json(saved), _json(again))
        texts = [path.read_text(encoding="utf-8") for path in (saved, again)]
    except (ValueError, LookupError, OSError, EOFError, zlib.error, csv.Error, pa.ArrowException):
        return Difference(math.inf, "it cannot be read")
    if saved.suffix != ".html":
        return _between_texts(*map(without_folders, texts))
    words = _between_texts(*(_FIGURE.sub("", text) for text in texts))
    return words if words.gap else Difference(math.inf, "its figures differ", is_drawn=True)


def without_folders(text: str) -> str:
    """Cut each path in a text down to its file's name, since a project may have been moved."""
    return _FOLDERS.sub("", text)


def _json(path: Path) -> Any:
    content = path.read_bytes()
    text = gzip.decompress(content).split(b"\n", 1)[1] if path.suffix == ".xflex" else content
    stored = json.loads(text, object_pairs_hook=_each_key_once)
    if isinstance(stored, dict) and list(stored) == ["settings", "sha256"]:
        # A study's index. Its tables are compared by what they hold, as their bytes may differ.
        del stored["sha256"]
    return stored


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Readers differ on which of two values they take, so one of them could be a forgery."""
    if len(content := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return content


def _between_csv(*paths: Path) -> Difference:
    def parsed(cell: str) -> float | str:
        try:
            return float(cell)
        except ValueError:
            return cell

    saved, again = (
        list(csv.reader(path.read_text(encoding="utf-8").splitlines(keepends=True)))
        for path in paths
    )
    if saved[0] != again[0] or len(saved) != len(again):
        return Difference(math.inf, "it has other rows or columns")
    columns = zip(zip(*saved, strict=True), zip(*again, strict=True), strict=True)
    return max(
        _between_columns(first[0], [*map(parsed, first[1:])], [*map(parsed, second[1:])])
        for first, second in columns
    )


def _between_texts(saved: str, again: str) -> Difference:
    for number, (first, second) in enumerate(zip_longest(saved.split("\n"), again.split("\n")), 1):
        if first != second:
            return Difference(math.inf, f"line {number:,} differs")
    return Difference()
