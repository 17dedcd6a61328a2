"""Count the faults in DataFrames, or in files."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from xflex_r.errors import InputError, Setting, listing
from xflex_r.ingest.faults.account import FaultCounts
from xflex_r.ingest.faults.coverage import Gap
from xflex_r.ingest.faults.filters import Filter
from xflex_r.ingest.faults.grid import Period
from xflex_r.ingest.faults.rows import Columns, Rows, circuit_districts, reduce_log
from xflex_r.ingest.faults.tally import tally
from xflex_r.ingest.faults.windows import Windows
from xflex_r.ingest.tables.layout import NoRowsError, Request
from xflex_r.ingest.tables.reader import read_raw, read_table, to_frame
from xflex_r.ingest.tables.strays import find_strays, report
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.schema.dates import arrow_text
from xflex_r.schema.frames import as_frame
from xflex_r.schema.names import as_names, lookalikes
from xflex_r.storage import PathLike

Log: TypeAlias = pd.DataFrame | PathLike


def count_faults(
    log: Log | Sequence[Log],
    *,
    time: str,
    time_of_day: str | None = None,
    district: str | None = None,
    circuit: str | None = None,
    circuits: Log | None = None,
    id: str | Iterable[str] = (),
    where: str | Iterable[str] = (),
    customers: str | None = None,
    restored: str | None = None,
    timezone: str = "UTC",
    log_timezone: str | None = None,
    day_start: str | int = "00:00",
    window: str | int = "24h",
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    gaps: str | Iterable[str] = (),
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> FaultCounts:
    """Count incidents by district and day.

    Args:
        log: A table or a file, or a list of them.
        time: The column of the time at which each fault began.
        time_of_day: The column of its clock time, where ``time`` holds only the date.
        district: The column of districts. With neither this nor ``circuits``, all is one district.
        circuit: The column of circuits, if it is not called ``circuit``.
        circuits: A table with the columns ``circuit`` and ``district``.
        id: The column, or columns, whose values are the same in every row of one incident.
        where: Conditions that a row must meet, such as ``"planned=false"``.
        customers: The column of customers who lost supply, for the account's ``incidents``.
        restored: The column of times at which supply came back, likewise.
        timezone: The zone whose clock defines the days.
        log_timezone: The zone of times written with no offset, if it is not ``timezone``.
        day_start: The local time at which a day starts. A day has the date on which it starts.
        window: Hours in a window. One shorter than a day has its local start as its ``date``.
        start: The first day that the log covers; by default that of its earliest row.
        end: The last such day.
        gaps: Periods with no records, each ``"[DISTRICT=]FIRST[..LAST]"``. They get no rows.
        date_order: As in :func:`~xflex_r.ingest.read_table`, like the three that follow.
        encoding: The encoding of text files.
        decimal: Their decimal mark.
        sheet: The sheet of a workbook, or the list in JSON.

    Returns:
        The table of ``district``, ``date`` and ``faults``, and an account of every row.

    Raises:
        InputError: A file, column or option cannot be used, a row that passes the filters has an
            unreadable time, the rows are readings of the customers off supply, or there is nothing
            to count.

    Example:
        >>> log = pd.DataFrame({"began": ["2024-01-30 23:10", "2024-02-01 07:00"]})
        >>> count_faults(log, time="began").counts["faults"].tolist()
        [1, 0, 1]
    """
    if district and (circuit or circuits is not None):
        raise InputError(
            "Give either ", Setting("district"), " or ", Setting("circuits"), ", not both."
        )
    if circuit and circuits is None:
        raise InputError(
            Setting("circuit"),
            " needs ",
            Setting("circuits"),
            ", a table with columns circuit and district.",
        )
    windows = Windows.parse(timezone, log_timezone, day_start, window)
    period = _period(windows, start, end, as_names(gaps))
    reading = {"encoding": encoding, "decimal": decimal}
    place, mapping = district, None
    if circuits is not None:
        place = circuit or "circuit"
        mapping = _mapping(circuits, place, reading)
    filters = tuple(map(Filter, as_names(where)))
    columns = Columns(time, time_of_day, place, as_names(id), filters, customers, restored)

    logs = list(log) if isinstance(log, list | tuple) else [log]
    _require_distinct(logs)
    reduce = partial(reduce_log, columns=columns, windows=windows, date_order=date_order)
    reduced: list[Rows] = []
    empty: dict[str, NoRowsError] = {}
    with progress("Counting faults", len(logs)) as advance:
        for number, each in enumerate(logs, start=1):
            is_file = isinstance(each, str | os.PathLike)
            source = str(each) if is_file else "the log" if len(logs) == 1 else f"log {number}"
            try:
                if is_file:
                    request = Request(source, columns.wanted, decimal, encoding, sheet)
                    reduced.append(_from_file(request, columns, reduce))
                else:
                    reduced.append(_from_table(as_frame(each, source), source, reduce))
            except NoRowsError as error:
                empty[source] = error
            advance()
        if not reduced:
            raise InputError("There is nothing to count: ", next(iter(empty.values())))
        if empty:
            warn(
                f"There are no rows in {listing(empty)}. If records are missing, declare ",
                Setting("gaps"),
                ".",
            )
        for condition in filters:
            if doubt := condition.doubt():
                warn(doubt)
        result = tally(reduced, mapping, period)
    for group in lookalikes(result.counts["district"].unique()):
        warn(f"{listing(group)} are counted apart. If they are one district, spell them alike.")
    return FaultCounts(result.counts, replace(result.account, empty_logs=tuple(empty)))


def _period(windows: Windows, start: object, end: object, gaps: Iterable[str]) -> Period:
    first = None if start is None else windows.between(start, "start")[0]
    last = None if end is None else windows.between(end, "end")[1]
    if first is not None and last is not None and last < first:
        raise InputError(
            Setting("end", str(end)), " is before ", Setting("start", str(start)), ". Swap them."
        )
    return Period(windows, first, last, tuple(Gap.parse(gap, windows) for gap in gaps))


def _mapping(circuits: Log, circuit: str, reading: Mapping[str, Any]) -> dict[str, str]:
    if not isinstance(circuits, str | os.PathLike):
        source = "the table of circuits"
        return circuit_districts(as_frame(circuits, source), circuit, source)
    table = read_table(circuits, text=(circuit, "circuit", "district"), **reading)
    return circuit_districts(table, circuit, str(circuits))


def _require_distinct(logs: Sequence[Any]) -> None:
    if not logs:
        raise InputError("Give at least one fault log.")
    paths = [Path(log).resolve() for log in logs if isinstance(log, str | os.PathLike)]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"{path.name} is given twice. Give each log once.")


def _from_file(request: Request, columns: Columns, reduce: Callable[..., Rows]) -> Rows:
    """Convert only the columns that counting needs, which are few of a wide export's."""
    table = read_raw(request.source, request)
    _require_rows(len(table.columns[0]), request.source)
    frame = to_frame(table, request, text=columns.keys, raw=columns.unconverted, only_wanted=True)
    rows = reduce(frame, source=request.source)
    return replace(rows, headers=table.headers, not_records=len(table.strays))


def _from_table(frame: pd.DataFrame, source: str, reduce: Callable[..., Rows]) -> Rows:
    _require_rows(len(frame), source)
    try:
        return reduce(frame, source=source)
    except InputError:
        # Another program may have read a report, with its headings and totals.
        texts = [pa.chunked_array([arrow_text(each).fill_null("")]) for _, each in frame.items()]
        records, strays = find_strays(list(map(str, frame.columns)), texts) if texts else ([], [])
        if not strays:
            raise
    report(strays, source)
    return replace(reduce(frame[records], source=source), not_records=len(strays))


def _require_rows(rows: int, source: str) -> None:
    if not rows:
        raise NoRowsError(f"{source} has a header and no rows.")
