"""Guesses what each column of an unknown table is for, from its header and its values."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from xflex_r.errors import InputError
from xflex_r.ingest.faults.details import readable_times
from xflex_r.schema.date_text import read_clock
from xflex_r.schema.dates import all_midnight, read_times
from xflex_r.schema.names import as_text, header_key, name_key
from xflex_r.schema.roles import names_for

_NOT_A_START = r"(?!.*\b(end|ended|restor\w*|updated?|modified|etr|eta|on$)\b)"
_PLACE = "district|region|area|zone|division|depot"
_START = rf"{_NOT_A_START}.*\b(start\w*|beg[ai]n\w*|off|occurred)\b.*"
_ANY_TIME = rf"{_NOT_A_START}.*(date|time).*"
# For each use, patterns of its header from the most to the least telling.
_DATE, _TIME = ("date|day", _START, _ANY_TIME), (_START, "date|day", _ANY_TIME)
_DISTRICT = ("district", f"({_PLACE}) ?(name)?", rf"(?!.*\baffected\b).*\b({_PLACE})\b.*")
_ID = (
    "(incident |fault |outage )?(id|ref|reference)",
    r"(?!.*(circuit|feeder|grid|site|asset|customer)).*(\bref\b|reference).*",
)
_CUSTOMERS = (
    r"(?!.*(minutes?|hours?|\b(id|ref|calls?|served|tracked|restored|cml|type|account)\b))"
    r".*(\b(max|n|num)?cust\b|customers?|consumers|consumidor|clients|premises).*"
)
_RESTORED = (
    r"(?!.*\b(est|estimated?|expected|planned|target|etr|eta|crew)\b)"
    r".*\b(restor\w*|end|ended|cleared|closed|resolved|last seen|fim|fin|ende|on$)\b.*"
)
_SAMPLE = 200
#: With more rows than this to a value, a column is no reference of incidents.
_ROWS_AN_INCIDENT = 10


class Uses(NamedTuple):
    """The header of the column for each use, where the table has one.

    ``unplanned`` is a filter, which leaves out planned work.
    """

    time: str | None = None
    time_of_day: str | None = None
    district: str | None = None
    count: str | None = None  # type: ignore[assignment]
    id: str | None = None
    unplanned: str | None = None
    customers: str | None = None
    restored: str | None = None
    wind: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    member: str | None = None
    base_time: str | None = None
    quantile: str | None = None

    @property
    def layout(self) -> Uses:
        """The uses that parts of one log share, though a calm day's part may not show the rest."""
        return self._replace(unplanned=None, customers=None, restored=None)


def uses_of(table: pd.DataFrame) -> Uses:
    """Guess the uses of a table's columns."""
    keys = {name: _key(name) for name in table}

    def find(*patterns: str, fits: Callable[[pd.Series], bool] | None = None) -> str | None:
        named = (name for each in patterns for name in keys if re.fullmatch(each, keys[name]))
        return next((name for name in named if not fits or fits(table[name].dropna())), None)

    numeric = [name for name in table if table[name].dtype.kind in "iuf"]
    # A stray word among counts must lead to a message, and not make the table a log.
    counts = names_for("count", [x for x in table if _mostly_numbers(table[x])], vague=False)
    winds = names_for("wind", numeric, vague=False)
    latitude = find("lat|latitude", r".*\b(lat|latitude)\b.*", "y", fits=_mostly_numbers)
    district = find(*_DISTRICT)
    reference = find(*_ID, fits=lambda cells: len(cells) <= _ROWS_AN_INCIDENT * cells.nunique())
    dated = _dated_columns(table, keys, in_any_language=not latitude)

    def find_time(patterns: tuple[str, ...]) -> str | None:
        # Where the headers are in another language, a fault begins before it ends.
        earliest = min(dated, key=lambda name: dated[name].mean(), default=None)
        return find(*patterns, fits=lambda cells: cells.name in dated) or earliest

    time = find_time(_DATE if counts or winds else _TIME)
    if time and counts and _lists_incidents(table, find_time(_TIME), district, reference):
        time, counts = find_time(_TIME), []
    clock = None
    if time and not counts and not winds and _are_dates(table[time].dropna(), bare=True):
        clock = find(rf"{_NOT_A_START}.*time.*", fits=_are_clocks)
    return Uses(
        time=time,
        time_of_day=clock,
        district=district,
        count=next(iter(counts), None),
        id=reference,
        unplanned=_unplanned(table, find("(is )?planned", fits=_are_truths)),
        customers=find("customers", _CUSTOMERS, fits=_are_sizes),
        restored=find(_RESTORED, fits=lambda cells: cells.name != time and _are_dates(cells)),
        wind=next(iter(winds), None),
        latitude=latitude,
        longitude=find(
            "lon|longitude", r".*\b(long?|lng|longitude)\b.*", "x", fits=_mostly_numbers
        ),
        member=find("member"),
        base_time=find("base time"),
        quantile=find(r"q0\.\d+"),
    )


def _dated_columns(
    table: pd.DataFrame, keys: dict[str, str], *, in_any_language: bool
) -> dict[str, pd.Series]:
    """Return a sample of each column that may date the rows. The date of the export does not."""
    sample = table.iloc[:: -(-len(table) // _SAMPLE) or 1]
    named = [x for x in table if any(re.fullmatch(each, keys[x]) for each in _TIME)]
    found = {x: _times_in(sample[x]) for x in named if _are_dates(table[x].dropna())}
    if in_any_language and all(times.nunique() <= 1 for times in found.values()):
        texts = (x for x in table if not _mostly_numbers(table[x]))
        found |= {x: _times_in(sample[x]) for x in texts if _are_dates(table[x].dropna())}
    days = {name: times.dt.normalize().nunique() for name, times in found.items()}
    return {name: found[name] for name in found if 4 * days[name] >= max(days.values())}


def _times_in(cells: pd.Series) -> pd.Series:
    """Read what dates can be read. It does not matter here which way round their days are."""
    readings = [pd.Series(pd.NaT, cells.index, "M8[us]")]
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            times, _ = readable_times(cells, order, "")
            readings.append(pd.Series(times.clock, cells.index))
    return max(readings, key=pd.Series.count)


def _lists_incidents(
    table: pd.DataFrame, time: str | None, district: str | None, reference: str | None
) -> bool:
    """Say whether rows that have a count are incidents: they come at odd times, or share days."""
    first = table.head(10 * _SAMPLE)
    times = _times_in(first[time]).dropna()
    keys = {"day": times.dt.normalize(), "place": first[district][times.index] if district else ""}
    shares_days = pd.DataFrame(keys).duplicated().mean() > 0.1
    if all_midnight(times.to_numpy()):
        return shares_days and bool(reference and district)
    return shares_days and (times != times.dt.floor("30min")).mean() > 0.5


def _unplanned(table: pd.DataFrame, flag: str | None) -> str | None:
    """Return a filter from a column of truths, or from one that calls some rows planned."""
    if flag:
        return f"{flag}=false"
    for name, cells in table.items():
        words = cells.unique() if pd.api.types.is_string_dtype(cells.dtype) else ()
        if len(words) <= _SAMPLE and "planned" in map(name_key, words):
            return f"{name}!=planned"
    return None


def _are_sizes(cells: pd.Series) -> bool:
    return _mostly_numbers(cells) and cells.nunique() > 1


def _key(header: str) -> str:
    """Part the words, and drop the path of a nested name such as ``attributes.START``."""
    return header_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", re.sub(r"^(\w+\.)+(?=\D)", "", header)))


def _mostly_numbers(cells: pd.Series) -> bool:
    sample = cells.head(50 * _SAMPLE).dropna().head(_SAMPLE).astype(object)
    numbers = pd.to_numeric(sample, errors="coerce").notna()
    return cells.dtype.kind in "iuf" or (cells.dtype.kind == "O" and numbers.mean() > 0.5)


def _are_dates(cells: pd.Series, *, bare: bool = False) -> bool:
    """Say whether any of the first cells is a date in some order; if ``bare``, with no clock."""
    for at in range(min(len(cells), 5)):
        for order in ("dmy", "mdy"):
            try:
                times = read_times(cells.iloc[at : at + 1], order=order)
            except InputError:
                continue
            return not bare or all_midnight(times.clock)
    return False


def _are_clocks(cells: pd.Series) -> bool:
    texts = list(map(as_text, cells.head(_SAMPLE)))
    return bool(texts) and all(":" in text and read_clock(text) for text in texts)


def _are_truths(cells: pd.Series) -> bool:
    words = {as_text(each).lower() for each in cells.unique()}
    return words <= {"true", "false", "yes", "no", "y", "n", "0", "1"}
