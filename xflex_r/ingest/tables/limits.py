"""The largest tables that we read. Each is checked before the memory is spent."""

from __future__ import annotations

from xflex_r.errors import InputError

MAX_BYTES = 2 << 30
# Workbooks and JSON become Python objects, which take many times the room of their text.
MAX_DOCUMENT_BYTES = 512 << 20
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_COLUMNS = 16_384
MAX_LINE_CHARACTERS = 1 << 21


def require_size(size: int, limit: int, source: str) -> None:
    """Refuse content that is, or unpacks to, more than ``limit`` bytes."""
    if size > limit:
        raise InputError(
            f"{source} holds more than the limit of {limit / 2**20:,.0f} MiB, counted unpacked. "
            "Split it into several files, or leave out columns that are not needed."
        )


def require_shape(rows: int, columns: int, limit: int, source: str) -> None:
    """Refuse a table with too many columns, or more than ``limit`` cells."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source} has more than the limit of {MAX_COLUMNS:,} columns. Save it with one "
            "record in each row."
        )
    if rows * columns > limit:
        raise InputError(
            f"{source} has more than the limit of {limit:,} cells. Split it into several files."
        )
