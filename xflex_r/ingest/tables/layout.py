"""Where a table lies among its titles, and what the readers of each format share."""

from __future__ import annotations

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from xflex_r.errors import InputError
from xflex_r.ingest.tables.strays import Stray
from xflex_r.schema.names import header_key

SAMPLE_ROWS = 200
_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d.,:/ TZeE]*")


@dataclass(frozen=True)
class Request:
    """What the caller has said about a file."""

    source: str
    wanted: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None


@dataclass
class RawTable:
    """A table as its format gives it, before text is read as numbers or dates."""

    headers: list[str]
    columns: list[pa.ChunkedArray]
    delimiter: str | None = None
    typed: bool = False
    strays: Sequence[Stray] = ()


class NoRowsError(InputError):
    """A file is empty, or is a list with nothing in it."""


def wanted_in(row: Sequence[str], request: Request) -> int:
    """Count the wanted names that a row holds."""
    return len(set(map(header_key, request.wanted)) & set(map(header_key, row)))


def _share_of_values(cells: Sequence[str]) -> float:
    """Return the share of a row's filled cells that are numbers or dates."""
    return sum(bool(_VALUE.fullmatch(cell)) for cell in cells) / len(cells)


def find_header(rows: Sequence[Sequence[str]], request: Request) -> int:
    """Return the position of the header among the first rows of a table."""
    cells = {at: [cell.strip() for cell in row if cell.strip()] for at, row in enumerate(rows)}
    filled = {at: row for at, row in cells.items() if row}
    if not filled:
        raise NoRowsError(f"{request.source} is empty. Give a table with a header row.")
    widths = [len(row) for row in filled.values()]
    usual = statistics.median_low(widths[len(widths) // 2 :])
    wordy = [at for at, row in filled.items() if not any(map(_VALUE.fullmatch, row))]
    wide = [at for at in wordy if 2 * len(filled[at]) > usual]

    named = {at: wanted_in(filled[at], request) for at in wide}
    if not any(named.values()):
        # Blank headers make a row look narrow, but a wanted name still marks it.
        named = {at: wanted_in(filled[at], request) for at in wordy[:1] if len(rows[at]) >= usual}
    if not any(named.values()):
        # A header may hold a number, such as a year or a report's version.
        named = {
            at: wanted_in(row, request) for at, row in filled.items() if _share_of_values(row) < 0.5
        }
        named = {at: found for at, found in named.items() if found and len(filled[at]) >= usual}
    if any(named.values()):
        return max(named, key=lambda at: named[at])
    first_full, *later = (at for at, row in filled.items() if len(row) >= usual)
    if len(later) > 1 and first_full not in wordy:
        # A title may have more cells than the table under it.
        title, header, record = (filled[at] for at in (first_full, *later[:2]))
        if len(title) > len(header) == usual and _share_of_values(header) < _share_of_values(
            record
        ):
            first_full = later[0]
    if first_full in wordy:
        return first_full
    if above := [at for at in wide if at < first_full]:
        return above[-1]
    if all(map(_VALUE.fullmatch, filled[first_full])):
        raise InputError(
            f"{request.source} has no header: row {first_full + 1} holds values, such as "
            f"{filled[first_full][0][:40]!r}. Put a name above each column."
        )
    return first_full
