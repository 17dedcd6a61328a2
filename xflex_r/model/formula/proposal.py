"""Proposes formulas from the columns that a table has: wind, rain, season and leaves."""

from __future__ import annotations

from typing import Any

from xflex_r.errors import InputError, listing
from xflex_r.model.formula.terms import quote_name
from xflex_r.schema.columns import district_rows
from xflex_r.schema.frames import as_frame
from xflex_r.schema.roles import MOST_MISSING, find_role, names_for

_ROWS_FOR_SEASON = 730
#: A wind with fewer values, such as a Beaufort force, gets a straight line.
_VALUES_FOR_A_CURVE = 10


def propose_formulas(data: Any, *, by: str | None = None) -> tuple[str, str]:
    """Propose formulas for a table. Columns that are often missing are passed over.

    Args:
        data: the table of days.
        by: the column of districts. The formulas then suit the one with the shortest record.

    Returns:
        The bulk's formula and the tail's.

    Raises:
        InputError: no column is recognised as the count, or none as the wind.
    """
    frame = as_frame(data)
    if by is not None and len(frame):
        frame = frame.iloc[min(district_rows(frame, by).values(), key=len)]
    response = find_role(frame, "count")
    wind = find_role(frame, "wind", distinct=_VALUES_FOR_A_CURVE)
    wind = wind or find_role(frame, "wind", distinct=2)
    if response and not wind and (winds := names_for("wind", frame)):
        raise InputError(
            f"No formula can be proposed, as the wind ({listing(winds)}) never changes, or is "
            f"blank on over {MOST_MISSING:.0%} of the days. Give the bulk formula, as in "
            f"'{quote_name(response)} ~ {quote_name(winds[0])}'."
        )
    if response is None or wind is None:
        lacking = "fault counts" if response is None else "wind speeds"
        raise InputError(
            f"No formula can be proposed, as no column is recognised as {lacking} among "
            f"{listing(frame.columns, 20)}. Give the bulk formula, as in 'faults ~ s(wind) + rain'."
        )
    values = frame[wind].nunique()
    size = min(10 if len(frame) >= 1000 else 5, values // 2)
    curve = f's({quote_name(wind)}, bs="cr", k={size})'
    terms = [curve if values >= _VALUES_FOR_A_CURVE else quote_name(wind)]
    if rain := find_role(frame, "rain", distinct=3):
        terms.append(quote_name(rain))
    season = find_role(frame, "season", distinct=_ROWS_FOR_SEASON // 2)
    if season and len(frame) >= _ROWS_FOR_SEASON:
        terms.append(f's({quote_name(season)}, bs="cc", k=6)')
    if leaves := find_role(frame, "leaves", distinct=2):
        terms.append(quote_name(leaves))
    return f"{quote_name(response)} ~ {' + '.join(terms)}", f"~ {quote_name(wind)}"
