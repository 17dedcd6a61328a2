"""Any supported file as a DataFrame."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa

from xflex_r.errors import InputError, Message, Setting, listing
from xflex_r.ingest.tables import cells, columnar, content, strays
from xflex_r.ingest.tables.delimited import read_delimited
from xflex_r.ingest.tables.layout import RawTable, Request
from xflex_r.ingest.tables.records import read_json
from xflex_r.ingest.tables.workbook import read_workbook
from xflex_r.notices import warn
from xflex_r.schema.dates import parse_dates, require_order
from xflex_r.schema.names import as_names, find_header_named, lookalikes, matching_headers, name_key
from xflex_r.storage import PathLike

_MOST_NAMES = 5000
_JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')


def read_table(
    path: PathLike,
    *,
    text: Iterable[str] = (),
    dates: Iterable[str] = (),
    columns: Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx, xls, Parquet, Feather or JSON, packed or not, told apart by content.

    Args:
        path: The file.
        text: Columns kept as text, such as references and districts.
        dates: Columns read as dates, by :func:`~xflex_r.schema.dates.parse_dates`.
        columns: Other columns that the caller needs. A header that differs from a name in any of
            the three only by case or spaces takes that spelling. An absent name is no error.
        encoding: The encoding of a text file that has no byte-order mark.
        decimal: ``"."`` or ``","``, where the file does not show it.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, where the dates do not show it.
        sheet: The name of a workbook's sheet, or its number from 1; or the key of a list in JSON.

    Returns:
        The records: numbers as numbers, true/false as booleans, and the rest as trimmed text. A
        warning quotes any heading, total or note that was left out.

    Raises:
        InputError: The file is missing, damaged, too large or ambiguous, or a date is unreadable.
    """
    require_order(date_order)
    text, dates, columns = as_names(text), as_names(dates), as_names(columns)
    request = Request(str(path), (*text, *dates, *columns), decimal, encoding, sheet)
    table = read_raw(path, request)
    frame = to_frame(table, request, text=text, raw=dates)
    for name in dict.fromkeys(dates):
        if name in frame:
            where = f"column {name!r} of {path}"
            frame[name] = parse_dates(frame[name], order=date_order, name=where)
    for name in dict.fromkeys(text):
        if name in frame and len(names := frame[name].dropna().unique()) <= _MOST_NAMES:
            _warn_of_lookalikes(names, f"column {name!r} of {path}")
    return frame


def _warn_of_lookalikes(names: Iterable[str], where: str) -> None:
    # Punctuation tells references such as 1-23 and 12-3 apart.
    spellings = {name_key(name): name for name in names if not re.search(r"\d", name)}
    for group in lookalikes(name for name in spellings.values() if re.search(r"\w", name)):
        warn(f"In {where}, {listing(group)} are kept apart. If they are one, spell them alike.")


def read_raw(path: PathLike, request: Request) -> RawTable:
    """Read a file's cells, under distinct headers that are spelled as the request spells them."""
    if request.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {request.decimal!r}.")
    data = content.load(Path(path))
    if data.startswith((content.ZIP, content.XLS)):
        table = read_workbook(data, request)
    elif data.startswith((columnar.PARQUET, columnar.FEATHER)) and b"\0" in data[:4096]:
        table = columnar.read_columnar(data, request.source)
    else:
        data = content.as_utf8(data, request.encoding, request.source)
        is_json = _JSON_START.match(data) or Path(path).suffix.lower() == ".json"
        table = (read_json if is_json else read_delimited)(data, request)
    _name_columns(table, request)
    strays.report(table.strays, request.source)
    return table


def _name_columns(table: RawTable, request: Request) -> None:
    named: list[tuple[str, pa.ChunkedArray]] = []
    for at, (header, column) in enumerate(zip(table.headers, table.columns, strict=True), start=1):
        header = cells.unguard(header.strip()) if table.delimiter else header.strip()
        values = column if header or not cells.is_text(column) else cells.values_of(column)
        if header or values.null_count < len(values):
            named.append((header or f"column_{at}", column))
    if not named:
        raise InputError(f"{request.source} has no columns. Give a table with a header row.")
    headers = [header for header, _ in named]
    for name in request.wanted:
        others = [each for each in headers if each == name or each not in request.wanted]
        found = matching_headers(others, name)
        if len(found) > 1:
            raise InputError(
                f"{request.source} has {len(found)} columns that could be {name!r}. "
                "Rename or remove all but one."
            )
        if found:
            headers[headers.index(found[0])] = name
    repeated = {header for header, uses in Counter(headers).items() if uses > 1}
    # Neither twin keeps the name, so that no caller takes the wrong one unawares.
    table.headers = [
        f"{header} (column {at})" if header in repeated else header
        for at, header in enumerate(headers, start=1)
    ]
    table.columns = [column for _, column in named]


def to_frame(
    table: RawTable,
    request: Request,
    *,
    text: Iterable[str] = (),
    raw: Iterable[str] = (),
    only_wanted: bool = False,
) -> pd.DataFrame:
    """Give each column its type. Text in ``text`` and ``raw`` columns is never read as numbers.

    With ``only_wanted``, the request's columns must be there, and no others are converted.
    """
    text, raw = set(text), set(raw)
    columns = dict(zip(table.headers, table.columns, strict=True))
    if only_wanted:
        needed = (find_header_named(table.headers, name, request.source) for name in request.wanted)
        columns = {name: columns[name] for name in needed}
    values = {
        name: cells.values_of(column)
        for name, column in columns.items()
        if cells.is_text(column) and not table.typed and name not in text | raw
    }
    marks = {name: cells.decimal_marks(column) for name, column in values.items()}
    shown = {each for each in marks.values() if len(each) == 1}

    def convert(name: str, column: pa.ChunkedArray) -> pd.Series:
        if name in values:
            if mark := _decimal_mark(name, values[name], marks[name], shown, table, request):
                return cells.as_numbers(values[name], mark)
            if (booleans := cells.as_booleans(values[name])) is not None:
                return cells.as_series(booleans)
        if name in text or cells.is_text(column):
            return cells.as_words(column, names=name in text, guarded=bool(table.delimiter))
        return cells.as_series(column)

    try:
        return pd.DataFrame({name: convert(name, column) for name, column in columns.items()})
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(
            f"{request.source} holds values that cannot be read ({error}). Save it as CSV."
        ) from None


def _decimal_mark(
    name: str,
    values: pa.ChunkedArray,
    marks: str,
    shown: set[str],
    table: RawTable,
    request: Request,
) -> str | None:
    """Return the mark with which to read a column, or None if it is to stay text."""
    if request.decimal:
        return request.decimal if request.decimal in marks else None
    if len(marks) < 2:
        return marks or None
    example = cells.first_marked(values)
    if example is None or ("." in example and table.delimiter == "," and shown != {","}):
        return "."
    if len(shown) == 1 and not ("." in example and table.delimiter == ","):
        return next(iter(shown))
    if "." in example and table.delimiter != ";" and not shown:
        return "."
    doubt = Message(
        f"In column {name!r} of {request.source}, {example!r} may have a decimal mark or a "
        "thousands mark. Give ",
        Setting("decimal", "."),
        " or ",
        Setting("decimal", ","),
        " to say which mark the file uses.",
    )
    if name in request.wanted:
        raise InputError(doubt)
    warn(doubt, " It is kept as text.")
    return None
