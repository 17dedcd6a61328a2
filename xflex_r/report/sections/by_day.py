"""Tables with a column for each day, which several sections have."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from xflex_r.report.board import Board
from xflex_r.report.rows import Row

WHOLE_NETWORK = "Whole network"
_MOST_LISTED, _MOST_ACROSS = 40, 7


def listed(board: Board) -> tuple[list[Row], str]:
    """Return the districts that a table lists, and a sentence if it leaves any out."""
    if len(board.rows) <= _MOST_LISTED:
        return board.by_risk, ""
    note = f" The tables list the {_MOST_LISTED} riskiest districts; the page's JSON has them all."
    return board.by_risk[:_MOST_LISTED], note


def day_tables(
    caption: str, board: Board, rows: Sequence[tuple[str, Sequence[str]]], first: str = "District"
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield named rows of a text for each day, in as many tables as fit across a page."""
    start = 0
    for part in board.parts(_MOST_ACROSS):
        stop = start + len(part.dates)
        cells = [[name, *texts[start:stop]] for name, texts in rows]
        yield caption, pd.DataFrame(cells, columns=[first, *part.days])
        start = stop
