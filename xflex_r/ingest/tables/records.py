"""JSON: a list of records, one record a line, or an object of columns."""

from __future__ import annotations

import json
import re
from typing import Any

from xflex_r.errors import InputError
from xflex_r.ingest.tables import cells, limits
from xflex_r.ingest.tables.layout import Grid, Request

_SPACE = re.compile(r"\s*")


def read_json(data: bytes, request: Request) -> Grid:
    """Read UTF-8 JSON. Nested objects become columns such as ``site.name``."""
    limits.require_size(len(data), limits.MAX_DOCUMENT_BYTES, request.source)
    try:
        columns = _columns(_parse(data.decode(), request.source), request.source)
        return Grid(
            [name.encode().decode() for name in columns],
            [cells.from_values(column, request.decimal) for column in columns.values()],
        )
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno:,} of {request.source} is not valid JSON ({error.msg}, at "
            f"character {error.colno:,}). Correct it, or export the file again."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{request.source} holds JSON that is nested too deeply, or has an impossible number "
            "or character. Export it again as a list of records."
        ) from None


def _parse(text: str, source: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            raise InputError(f"A record in {source} has the same key twice. Remove one.")
        return record

    decoder = json.JSONDecoder(object_pairs_hook=unique)
    documents, position = [], 0
    while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        document, position = decoder.raw_decode(text, position)
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _columns(document: Any, source: str) -> dict[str, list[Any]]:
    if isinstance(document, dict) and document:
        values = list(document.values())
        lists = [value for value in values if _is_records(value)]
        if len(lists) == 1:
            document = lists[0]
        elif all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
            return document
        elif all(isinstance(v, dict) and v.keys() == values[0].keys() for v in values):
            return {name: [cells[row] for row in values[0]] for name, cells in document.items()}
        elif not any(isinstance(value, list) for value in values):
            document = [document]
    if not _is_records(document):
        raise InputError(
            f'{source} holds no table. Give a list of records, such as [{{"faults": 3}}].'
        )
    records = [_flat(record) for record in document]
    names = dict.fromkeys(name for record in records for name in record)
    limits.require_shape(len(records), len(names), limits.MAX_SHEET_CELLS, source)
    return {name: [record.get(name) for record in records] for name in names}


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{name}.{inner}": cell for inner, cell in _flat(value).items()})
        else:
            flat[name] = value
    return flat
