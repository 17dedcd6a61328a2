"""Guesses what each column of an unknown table is for, from its header and its values."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from xflex_r.errors import InputError
from xflex_r.schema.date_text import read_clock
from xflex_r.schema.dates import all_midnight, read_times
from xflex_r.schema.names import as_text, header_key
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
_SAMPLE = 200
#: With more rows than this to a value, a column is no reference of incidents.
_ROWS_AN_INCIDENT = 10


class Uses(NamedTuple):
    """The header of the column for each use, where the table has one."""

    time: str | None = None
    time_of_day: str | None = None
    district: str | None = None
    count: str | None = None  # type: ignore[assignment]
    id: str | None = None
    planned: str | None = None
    wind: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    member: str | None = None
    base_time: str | None = None
    quantile: str | None = None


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
    time = find(*(_DATE if counts or winds else _TIME), fits=_are_dates)
    latitude = find("lat|latitude", r".*\b(lat|latitude)\b.*", "y", fits=_mostly_numbers)
    if not time and not latitude:
        # The headers may be in another language.
        time = find(".*", fits=lambda cells: not _mostly_numbers(cells) and _are_dates(cells))
    clock = None
    if time and not counts and not winds and _are_dates(table[time].dropna(), bare=True):
        clock = find(rf"{_NOT_A_START}.*time.*", fits=_are_clocks)
    return Uses(
        time=time,
        time_of_day=clock,
        district=find(*_DISTRICT),
        count=next(iter(counts), None),
        id=find(*_ID, fits=lambda cells: len(cells) <= _ROWS_AN_INCIDENT * cells.nunique()),
        planned=find("(is )?planned", fits=_are_truths),
        wind=next(iter(winds), None),
        latitude=latitude,
        longitude=find(
            "lon|longitude", r".*\b(long?|lng|longitude)\b.*", "x", fits=_mostly_numbers
        ),
        member=find("member"),
        base_time=find("base time"),
        quantile=find(r"q0\.\d+"),
    )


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
