"""One log's rows, reduced to what counting needs: when, where and which incident."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xflex_r.errors import InputError, Setting, listing
from xflex_r.ingest.faults.details import read_customers, read_restored
from xflex_r.ingest.faults.filters import Filter
from xflex_r.ingest.faults.windows import Windows, are_dates
from xflex_r.schema.date_text import SECOND, read_clock
from xflex_r.schema.dates import Times, all_midnight, arrow_text, read_needed_times
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import as_text, find_column, name_key, tidy_names

# What databases write where they have no date.
_NO_DATE = r"\s*(0000-00-00|0001-01-01|1753-01-01|9999-12-31)"


@dataclass(frozen=True)
class Columns:
    """What the log's columns are called."""

    time: str
    time_of_day: str | None
    place: str | None
    incident: tuple[str, ...]
    filters: tuple[Filter, ...]
    customers: str | None = None
    restored: str | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that hold names and references."""
        return (*([self.place] if self.place else []), *self.incident)

    @property
    def unconverted(self) -> tuple[str, ...]:
        """The columns of times and of customers, which have readers of their own."""
        is_filtered = any(each.column == self.customers for each in self.filters)
        customers = None if is_filtered else self.customers
        return (self.time, *filter(None, (self.time_of_day, self.restored, customers)))

    @property
    def wanted(self) -> tuple[str, ...]:
        """Every column that is needed."""
        return (*self.unconverted, *self.keys, *(each.column for each in self.filters))


@dataclass(frozen=True)
class Rows:
    """A log as parallel arrays. Missing values are NaT, None and null.

    ``details`` has the columns ``customers`` and ``restored``, where they were asked for.
    ``unjudged`` rows fail a filter in whose column they are blank.
    """

    source: str
    local: np.ndarray
    utc: np.ndarray
    passes: np.ndarray
    unjudged: np.ndarray
    place: pd.Series
    incident: pa.Array | None
    details: pd.DataFrame
    headers: Sequence[str]
    not_records: int = 0


def reduce_log(
    log: pd.DataFrame, columns: Columns, windows: Windows, date_order: str | None, source: str
) -> Rows:
    """Read the needed columns of one log."""
    cells = {name: log[find_column(log, name, source=source)] for name in columns.wanted}
    name = f"column {columns.time!r} of {source}"
    passes = np.ones(len(log), dtype=bool)
    unjudged = ~passes
    for condition in sorted(columns.filters, key=lambda each: each.compares):
        own = cells[condition.column]
        fails = passes & ~condition.passes(own, source, passes)
        unjudged |= fails & own.isna().to_numpy()
        passes &= ~fails
    # The times of filtered rows only show that the log was being kept, so they may be unreadable.
    times = _read_starts(cells[columns.time], passes, date_order, name)
    if columns.time_of_day:
        if not all_midnight(times.clock[passes]):
            raise InputError(
                f"There are times of day in {name}. Leave out ", Setting("time_of_day"), "."
            )
        clocks = f"column {columns.time_of_day!r} of {source}"
        times = _at_clock(times, cells[columns.time_of_day], passes, clocks)
    place = cells[columns.place] if columns.place else pd.Series(ONLY_DISTRICT, index=log.index)
    incident = None
    if columns.incident:
        parts = [pc.utf8_lower(_whole(arrow_text(cells[each]))) for each in columns.incident]
        incident = pc.binary_join_element_wise(*parts, pa.scalar("\x1f", pa.large_string()))
    local = windows.local(times, name)
    utc = np.full_like(local, "NaT") if are_dates(times) else windows.utc(times)
    details = pd.DataFrame(index=range(len(log)))
    if column := columns.customers:
        name = f"column {column!r} of {source}"
        details["customers"] = read_customers(cells[column], passes, name)
    if column := columns.restored:
        name = f"column {column!r} of {source}"
        details["restored"] = read_restored(cells[column], utc, passes, windows, date_order, name)
    headers = list(map(str, log.columns))
    return Rows(source, local, utc, passes, unjudged, place, incident, details, headers)


def _read_starts(cells: pd.Series, needed: np.ndarray, order: str | None, name: str) -> Times:
    try:
        return read_needed_times(cells, needed, order=order, name=name)
    except InputError:
        if not (unset := cells.astype(str).str.match(_NO_DATE)).any():
            raise
    return read_needed_times(cells.mask(unset), needed, order=order, name=name)


def _whole(references: pa.Array) -> pa.Array:
    """Make 17.0 the same reference as 17, as it was before a program met a blank cell."""
    pointed = pc.any(pc.ends_with(references, ".0")).as_py()
    return pc.replace_substring_regex(references, r"^(\d+)\.0$", r"\1") if pointed else references


def _at_clock(days: Times, clocks: pd.Series, needed: np.ndarray, name: str) -> Times:
    encoded = arrow_text(clocks).fill_null("").dictionary_encode()
    codes = encoded.indices.to_numpy()
    readings = []
    for code, text in enumerate(encoded.dictionary.to_pylist()):
        if (reading := _clock(text)) is None and (wrong := needed & (codes == code)).any():
            raise InputError(
                f"In {name}, {text!r} in data row {np.argmax(wrong) + 1:,} is not a time "
                "of day. Write it as 18:30 or 6:30 PM."
            )
        readings.append(reading or (None, None))
    since, ahead = np.array(readings, dtype="m8[us]").reshape(-1, 2)[codes].T
    return Times(days.clock.astype("M8[D]") + since, ahead)


def _clock(text: str) -> tuple[int | None, int | None] | None:
    if not text:
        return None, None
    if re.fullmatch(r"0\.\d+", text):
        # A spreadsheet's fraction of a day; but 0.45 may as well be 00:45.
        return (round(float(text) * 86_400) * SECOND, None) if len(text) > 4 else None
    # Spreadsheets and databases put a bare time on their day zero.
    text = re.sub(r"^(1899-12-3[01]|1900-01-01|1970-01-01)[ T]", "", text)
    # A column of numbers has lost the leading zeros of 0930 and 0005.
    return read_clock(text.zfill(4) if text.isdigit() else text)


def circuit_districts(table: pd.DataFrame, circuit: str, source: str) -> dict[str, str]:
    """Return the district of each circuit, by :func:`circuit_key`."""
    own_name = name_key(circuit) in map(name_key, table.columns)
    circuits = table[find_column(table, circuit if own_name else "circuit", source=source)]
    districts = tidy_names(table[find_column(table, "district", source=source)])
    known = (circuits.notna() & districts.notna()).to_numpy()
    mapping: dict[str, str] = {}
    for name, district in zip(circuits[known], districts[known], strict=True):
        if mapping.setdefault(circuit_key(name), district) != district:
            both = listing([mapping[circuit_key(name)], district])
            raise InputError(
                f"Circuit {as_text(name)!r} has two districts in {source}: {both}. Keep one."
            )
    return mapping


def circuit_key(circuit: object) -> str:
    """Return what two spellings of a circuit have in common."""
    return name_key(as_text(circuit))
