"""Finds the table in a JSON document: the part that has the needed columns, wherever it is."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeGuard

from xflex_r.errors import InputError, Setting, did_you_mean, listing
from xflex_r.ingest.tables import limits
from xflex_r.ingest.tables.layout import NoRowsError, Request
from xflex_r.notices import warn
from xflex_r.schema.names import header_key

JsonObject = dict[str, Any]
Columns = dict[str, list[Any]]

#: Keys under which services describe their answer.
_ABOUT = {"fields", "columns", "schema", "meta", "metadata", "links", "errors", "warnings"}
_DEEPEST = 8


class _Part(NamedTuple):
    """One reading of a part of the document. ``within`` counts the lists of records around it."""

    path: tuple[str, ...]
    columns: Columns
    within: int = 0

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))


def find_columns(document: Any, request: Request) -> Columns:
    """Return the columns of the document's table. Nested objects give names like ``site.name``."""
    if document in (None, [], {}):
        raise NoRowsError(f"{request.source} is empty. Give a list of records.")
    if isinstance(document, dict) and document.get("exceededTransferLimit") is True:
        warn(f"{request.source} says that its server left records out. Get the other pages too.")
    parts = list(_parts(document, (), {}, request))
    if request.sheet is not None and (named := [each for each in parts if each.path]):
        parts = [each for each in named if str(request.sheet) in (each.name, each.path[-1])]
        if not parts:
            names = list(dict.fromkeys(each.name for each in named))
            raise InputError(
                f"{request.source} has no list {request.sheet!r}."
                f"{did_you_mean(request.sheet, names)} Its lists are {listing(names, 20)}."
            )
    parts = [each for each in parts if not _ABOUT & set(each.path)] or parts
    if not parts:
        raise InputError(
            f'{request.source} holds no table. Give a list of records, such as [{{"faults": 3}}].'
        )
    if (
        isinstance(document, dict)
        and document.get("error")
        and not any(_found(each.columns, request.wanted) for each in parts)
        and not any(map(_is_records, document.values()))
    ):
        raise InputError(
            f"{request.source} holds a server's error, not a table: {str(document['error'])[:200]}"
        )
    best = _choose(parts, request)
    spelled = {header: name for name, header in _found(best.columns, request.wanted).items()}
    return {
        spelled[header] if "." in header and header in spelled else header: column
        for header, column in best.columns.items()
    }


def _choose(parts: list[_Part], request: Request) -> _Part:
    def merit(part: _Part) -> tuple[int, bool, int]:
        return len(_found(part.columns, request.wanted)), bool(part.rows), -part.within

    best = max(parts, key=merit)
    hollow = [each.name for each in parts if not each.columns and not each.within]
    if hollow and not merit(best)[0] and (request.wanted or not best.rows):
        others = f" Its other columns are {listing(best.columns, 20)}." if best.columns else ""
        raise NoRowsError(f"The list {hollow[0]!r} in {request.source} is empty.{others}")
    rivals = {each.name for each in parts if merit(each) == merit(best) and each.path}
    if best.path and best.rows and len(rivals) > 1:
        raise InputError(
            f"{request.source} has several lists of records: {listing(sorted(rivals))}. "
            "Choose one with ",
            Setting("sheet"),
            ".",
        )
    return best


def _found(headers: Iterable[str], wanted: Iterable[str]) -> dict[str, str]:
    """Return the header of each wanted name: its own, or the only one that ends with it."""
    keys, found = {header: header_key(header) for header in headers}, {}
    taken = set(map(header_key, wanted))
    for name in wanted:
        key = header_key(name)
        same = [header for header in keys if keys[header] == key]
        inner = [x for x in keys if _ends_with(keys[x], key) and keys[x] not in taken]
        if same or len(inner) == 1:
            found[name] = name if name in keys else (same or inner)[0]
    return found


def _ends_with(header: str, key: str) -> bool:
    # MongoDB wraps each time in an object.
    return f".{header}".removesuffix(".$date").endswith(f".{key}")


def _parts(
    value: Any, path: tuple[str, ...], outer: JsonObject, request: Request
) -> Iterator[_Part]:
    """Yield each way of reading a value, or something inside it, as a table; likeliest first."""
    if _is_records(value):
        yield from _listed([(_flat(each), outer) for each in value], path, 0, request)
    elif _is_rows(value) and len(value) > 1 and _is_names(value[0]):
        yield _Part(path, _from_rows(value[0], value[1:]))
    elif isinstance(value, list) and any(value) and all(_is_records(x) or x == [] for x in value):
        yield from _parts([each for page in value for each in page], path, outer, request)
    elif value == []:
        yield _Part(path, {})
    elif isinstance(value, dict) and value and len(path) < _DEEPEST:
        outer = outer | {key: x for key, x in value.items() if not isinstance(x, dict | list)}
        inner = [
            part for key, x in value.items() for part in _parts(x, (*path, key), outer, request)
        ]
        yield from _as_whole(value, path, inner, request)
        yield from inner


def _as_whole(
    value: JsonObject, path: tuple[str, ...], inner: list[_Part], request: Request
) -> Iterator[_Part]:
    """Yield the readings of an object as one table, given the tables that lie inside it."""
    values = list(value.values())
    rows = next((value[key] for key in ("data", "rows", "values") if key in value), None)
    if _is_rows(rows) and len(names := _column_names(value, inner)) == len(rows[0]):
        yield _Part(path, _from_rows(names, rows))
    elif any(map(_is_records, values)):
        return  # It is only their envelope.
    elif all(isinstance(x, list) and len(x) == len(values[0]) for x in values):
        if values[0] or _found(value, request.wanted) or not request.wanted:
            yield _Part(path, value)
    elif all(isinstance(x, dict) for x in values):
        if not (path or inner) and all(x.keys() == values[0].keys() for x in values):
            yield _Part(path, {key: [x[row] for row in values[0]] for key, x in value.items()})
        # Records that are kept under their references.
        keyed = _as_columns([_flat(x) for x in values], request.source)
        elsewhere = any(_found(each.columns, request.wanted) for each in inner)
        if _found(keyed, request.wanted) and not (inner and (elsewhere or len(values) == 1)):
            yield _Part(path, keyed)
        elif not (path or inner):
            yield _Part(path, _as_columns([_flat(value)], request.source))
    elif not (path or inner):
        yield _Part(path, _as_columns([_flat(value)], request.source))


def _column_names(value: JsonObject, inner: list[_Part]) -> list[str]:
    """Return the names that an object gives for its rows, in a list of texts or of descriptions."""
    described = [x.columns.get("name") for x in inner if x.path[-1] in ("columns", "fields")]
    return next(filter(_is_names, [value.get("columns"), value.get("fields"), *described]), [])


def _listed(
    pairs: list[tuple[JsonObject, JsonObject]], path: tuple[str, ...], within: int, request: Request
) -> Iterator[_Part]:
    """Yield a list of records, each paired with what its surroundings say; then lists in those."""
    columns = _as_columns([record for record, _ in pairs], request.source)
    if found := _found(columns, request.wanted):
        around = dict.fromkeys(key for _, outer in pairs for key in outer)
        lacking = [name for name in request.wanted if name not in found]
        for header in _found(around, lacking).values():
            columns[header] = [outer.get(header) for _, outer in pairs]
    yield _Part(path, columns, within)
    if len(path) >= _DEEPEST or (len(found) == len(set(request.wanted)) and request.sheet is None):
        return
    for key in [key for key, column in columns.items() if any(map(_is_records, column))]:
        inner: list[tuple[JsonObject, JsonObject]] = []
        for record, outer in pairs:
            around = outer | {name: x for name, x in record.items() if not isinstance(x, list)}
            if _is_records(record.get(key)):
                inner += [(_flat(each), around) for each in record[key]]
            elif _found(record, request.wanted[:1]):
                inner.append(({}, around))  # It is a record itself, and must not vanish.
        yield from _listed(inner, (*path, key), within + 1, request)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _is_rows(value: Any) -> TypeGuard[list[list[Any]]]:
    listed = isinstance(value, list) and bool(value)
    return listed and all(isinstance(x, list) and len(x) == len(value[0]) for x in value)


def _is_names(value: Any) -> TypeGuard[list[str]]:
    texts = isinstance(value, list) and bool(value) and all(isinstance(x, str) for x in value)
    return texts and len(set(value)) == len(value) and not any(x[:1].isdigit() for x in value)


def _from_rows(names: list[str], rows: list[list[Any]]) -> Columns:
    return {name: [row[at] for row in rows] for at, name in enumerate(names)}


def _as_columns(records: list[JsonObject], source: str) -> Columns:
    names = dict.fromkeys(name for record in records for name in record)
    limits.require_shape(len(records), len(names), limits.MAX_SHEET_CELLS, source)
    return {name: [record.get(name) for record in records] for name in names}


def _flat(record: JsonObject) -> JsonObject:
    flat = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{name}.{inner}": cell for inner, cell in _flat(value).items()})
        else:
            flat[name] = value
    return flat
