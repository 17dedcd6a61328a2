"""Rows that are plainly not records: headings, totals, notes, rules and repeated headers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from xflex_r.errors import listing
from xflex_r.notices import warn
from xflex_r.schema import blanks
from xflex_r.schema.date_text import MONTHS, read_day
from xflex_r.schema.names import header_key

_NOTE = re.compile(
    r"[#*]+ |©|(notes?|sources?) ?:|\(?\d+ (rows|records)\b|page \d+( of \d+)?$|end of report"
    r"|(report )?(printed|generated|exported)\b",
    re.I,
)
_WORDS_IN_PROSE = 6
_YEAR = r"(19|20)\d\d([-/](\d\d){1,2})?"
_PERIOD = (
    rf"({'|'.join(MONTHS)})\.?([-, ]+(\d\d){{1,2}})?|(q[1-4]|(week|quarter) \d\d?)(,? {_YEAR})?"
    rf"|(fy ?|year )?{_YEAR}|\d\d?[-/.](19|20)\d\d"
)
_TOTAL = re.compile(
    rf"((grand |sub[- ]?)?totals?( (for .*|{_PERIOD}))?|.{{1,40}} (sub[- ]?)?totals?|sum):?", re.I
)
_NUMBER = re.compile(r"[-+]?[\d., ]+%?")
_RULE = re.compile(r"[-=_+` ]{3,}")
_UNIT = re.compile(
    r"[\[(].{0,20}[\])]|[-%#]|[°º]\w?|(yyyy|dd|mm|hh)[-/.:][-/.: a-z]+|deg\w*|utc|count"
    r"|[ck]?m|mm|m/s|m s-1|km/h|mph|kts?|knots|h?pa|kv|mw|min|[chk]"
    r"|date|(clock |local )?time|(year|month|day|hour|hr|min(ute)?|sec(ond)?)s?|inch(es)?|text",
    re.I,
)
_UNITS_LABEL = re.compile(r"\W*units?\W*", re.I)
_TRAILER = re.compile(r"\W*(end of (report|file|data)|eof|trailer)\W*", re.I)
_WORD = r"\pL{3}"
_FIGURE = r"^\s*[-+]?[.,]?\d"
_CLOCK = r"\d:\d\d"
_MONTH = rf"\b(?:{'|'.join(MONTHS)})"
_DATE = rf"(?i)\d[-/.]\w+[-/.]\d|\d\w* {_MONTH},? \d|{_MONTH}\.? \d\d?\w*,? \d"
_SAMPLE = 1000


class Stray(NamedTuple):
    """A row that is left out: its position under the header, what it is, and what it says."""

    row: int
    kind: str
    text: str


def is_note(filled: Sequence[str]) -> bool:
    """Say whether a row's filled cells are a note: marked as one, or one cell of prose."""
    prose = len(filled) == 1 and len(filled[0].split()) >= _WORDS_IN_PROSE
    return prose or bool(_NOTE.match(filled[0].strip()))


def find_strays(
    headers: Sequence[str], columns: Sequence[pa.ChunkedArray]
) -> tuple[np.ndarray, list[Stray]]:
    """Return which rows of some columns of text are records, and the others that are not blank."""
    body = _Body(headers, columns)
    found = {each.row: each for each in (*body.lone_cells(), *body.wider_rows())}
    records = body.widths > 0
    records[list(found)] = False
    return records, sorted(found.values())


def report(strays: Sequence[Stray], source: str) -> None:
    """Warn once of each kind of row that was left out."""
    for kind in dict.fromkeys(each.kind for each in strays):
        texts = [each.text[:50] for each in strays if each.kind == kind]
        rows = "a row" if len(texts) == 1 else f"{len(texts):,} rows"
        warn(f"Left out {rows} of {kind} in {source}: {listing(dict.fromkeys(texts), 3)}.")


class _Body:
    def __init__(self, headers: Sequence[str], columns: Sequence[pa.ChunkedArray]) -> None:
        self.headers, self.columns = headers, columns
        self.filled = [
            ~pc.or_(pc.equal(each, ""), pc.utf8_is_space(each)).to_numpy() for each in columns
        ]
        self._known: dict[tuple[int, str], bool | None] = {}
        self.widths = np.zeros(len(columns[0]), dtype=np.int32)
        for filled in self.filled:
            self.widths += filled

    @cached_property
    def _usually_filled(self) -> set[int]:
        return {at for at, filled in enumerate(self.filled) if filled.mean() >= 0.5}

    @cached_property
    def _has_clocks(self) -> bool:
        columns = range(len(self.columns))
        return len(columns) > 2 and any(self._mostly(at, _CLOCK) for at in columns)

    def _mostly(self, at: int, pattern: str) -> bool | None:
        """Say whether most of a column's cells in fuller rows match, or None if it has none."""
        if (at, pattern) not in self._known:
            rows = np.flatnonzero(self.filled[at] & (self.widths > 1))[:_SAMPLE]
            matches = pc.sum(pc.match_substring_regex(self.columns[at].take(rows), pattern))
            self._known[at, pattern] = 2 * matches.as_py() > len(rows) if len(rows) else None
        return self._known[at, pattern]

    def lone_cells(self) -> Iterator[Stray]:
        """Yield the rows of one cell that is unlike the rest of its column."""
        if len(self.columns) < 2:
            return
        for at, (column, filled) in enumerate(zip(self.columns, self.filled, strict=True)):
            if not len(rows := np.flatnonzero(filled & (self.widths == 1))):
                continue
            cells = column.take(rows)
            # A district may be called March.
            usual = pc.is_in(cells, pc.unique(column.filter(filled & (self.widths > 1))))
            for row, cell, known in zip(rows, cells.to_pylist(), usual.to_pylist(), strict=True):
                text, last = cell.strip(), row == len(column) - 1
                if read_day(text):
                    if self._has_clocks and not last:
                        yield Stray(int(row), "headings", text)
                elif not known and (kind := self._lone_kind(text, at, last)):
                    yield Stray(int(row), kind, text)

    def _lone_kind(self, text: str, at: int, last: bool) -> str | None:
        marks = max(map(text.count, ",;\t|"))
        is_record = marks >= len(self.columns) - 1 and re.search(r"\d[-/.:]\d", text)
        if _NOTE.match(text) or (at == 0 and is_note([text]) and not is_record):
            return "notes"
        if is_record or text.lower() in blanks.IN_VALUES:
            return None
        if _RULE.fullmatch(text):
            return "rules"
        if _TOTAL.fullmatch(text):
            return "totals"
        dated, words = self._mostly(at, _DATE), re.search(r"[^\W\d_]{2}", text)
        # The last line heads nothing, and may have been cut short.
        if re.fullmatch(_PERIOD, text, re.I):
            heads = words or text[0].isalpha() or (dated and not last)
        elif re.search(_DATE, text) or re.search(_CLOCK, text):
            heads = False
        elif dated:
            heads = words and (not last or re.search(r"\w{2} \D+$", text))
        else:
            heads = (
                not last and re.search(r"[^\W\d_]{3}", text) and self._mostly(at, _WORD) is False
            )
        return "headings" if heads else None

    def wider_rows(self) -> Iterator[Stray]:
        """Yield the repeated headers, rules, units, totals, trailers and wider headings."""
        width = len(self.columns)
        named = next((at for at, header in enumerate(self.headers) if header.strip()), 0)
        first = pc.utf8_trim(self.columns[named], " \t\ufeff")
        suspect = pc.equal(first, self.headers[named].strip()).to_numpy()
        for mark in ("---", "===", "___"):
            suspect |= pc.starts_with(first, mark).to_numpy()
        # Units stand right under the header, and a trailer or a grand total at the end.
        suspect[:1] = suspect[-1:] = True
        # A row of totals has gaps, unless the table is narrow.
        short = np.flatnonzero((self.widths < width) | (width <= 3))
        for at, column in enumerate(self.columns[:3]):
            totals = pc.match_substring_regex(column.take(short), "(?i)total|sum").to_numpy()
            suspect[short[totals]] = True
            if self._mostly(at, _DATE):
                suspect |= pc.match_substring_regex(column, rf"(?i)^(?:{_PERIOD})$").to_numpy()
        rows = np.flatnonzero(suspect & (self.widths > 1))
        keys = list(map(header_key, self.headers))
        taken = [column.take(rows).to_pylist() for column in self.columns]
        for row, cells in zip(rows.tolist(), zip(*taken, strict=True), strict=True):
            filled = {at: cell.strip() for at, cell in enumerate(cells) if cell.strip()}
            at, text = min(filled), " ".join(filled.values())
            if list(map(header_key, cells)) == keys:
                yield Stray(row, "repeated headers", text)
            elif all(map(_RULE.fullmatch, filled.values())):
                yield Stray(row, "rules", text)
            elif row == 0 and self._are_units(filled):
                yield Stray(row, "units", text)
            elif row == len(suspect) - 1 and self._is_trailer(filled):
                yield Stray(row, "notes", text)
            elif at < 3 and self._heads_a_period(filled):
                yield Stray(row, "headings", text)
            elif at < 3 and self._is_total(filled):
                yield Stray(row, "totals", text)

    def _heads_a_period(self, filled: dict[int, str]) -> bool:
        """Spot a month's name among dates, which is repeated across the row or has its sums."""
        label, *others = filled.values()
        named = label[0].isalpha() and re.fullmatch(_PERIOD, label, re.I)
        gaps = len(filled) < len(self.columns) and all(map(_NUMBER.fullmatch, others))
        return bool(named and self._mostly(min(filled), _DATE) and (gaps or {label} == {*others}))

    def _are_units(self, filled: dict[int, str]) -> bool:
        above_numbers = [text for at, text in filled.items() if self._mostly(at, _FIGURE)]
        if _UNITS_LABEL.fullmatch(filled[min(filled)]):
            return bool(above_numbers) and not any(re.match(_FIGURE, x) for x in above_numbers)
        return bool(above_numbers) and all(map(_UNIT.fullmatch, filled.values()))

    def _is_trailer(self, filled: dict[int, str]) -> bool:
        """Spot a closing line such as ``C,END OF REPORT,8``. A fault may be a trailer's doing."""
        is_dated = any(re.search(_DATE, text) for text in filled.values())
        says_so = any(map(_TRAILER.fullmatch, list(filled.values())[:2]))
        return says_so and not is_dated and bool(self._usually_filled - set(filled))

    def _is_total(self, filled: dict[int, str]) -> bool:
        label, *others = filled.values()
        if not _TOTAL.fullmatch(label):
            return False
        sums = all(map(_NUMBER.fullmatch, others))
        if self._mostly(min(filled), _WORD) is False:
            return sums or len(filled) < len(self.columns)
        # Among names, "Total" may be one, so the row must lack what most records have.
        return sums and bool(self._usually_filled - set(filled))
