"""Compares a table of issued forecasts with the same forecasts recomputed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from .forecast import KEYS, LEVELS, Cell, Limits
from .stored import Row, folded

TOLERANCE = 1e-9


def differences(
    issued: Iterable[Row], recomputed: Iterable[Cell], limits: Mapping[str, Limits]
) -> Iterator[str]:
    """Yield a sentence for each thing that differs. ``limits`` are by ``folded`` district."""

    def place(keys: Iterable[object]) -> str:
        district, _, _, date = keys
        return f"{folded(district)} on {str(date).removesuffix(' 00:00:00')}"

    rows: dict[str, Row] = {}
    for row in issued:
        if rows.setdefault(name := place(row[key] for key in KEYS), row) is not row:
            yield f"{name} was issued twice"
    for cell in recomputed:
        name, own = place(cell.keys), limits.get(folded(cell.keys[0]))
        is_due = cell.band(own) is not None if own else not cell.doubt
        if name in rows and own:
            yield from (f"for {name}, {each}" for each in _of_cell(rows.pop(name), cell, own))
        elif is_due:
            yield f"{name} has no forecast, though its members give one"
    yield from (f"{name} has a forecast that its members do not give" for name in rows)


def _of_cell(row: Row, cell: Cell, limits: Limits) -> Iterator[str]:
    for name, value in cell.row(limits).items():
        if name == "district" or (name in ("so_far", "doubt") and name not in row):
            continue
        if name.startswith("outside") and not cell.knows_flags:
            continue
        saved = row[name]
        if name == "doubt":
            is_same = bool(saved) == bool(value)
        elif name == "outside_range":
            is_same = set(filter(None, (saved or "").split("; "))) == cell.outside_range
        elif isinstance(value, float) and saved is not None:
            is_same = saved == value or abs(saved - value) <= TOLERANCE
        else:
            is_same = saved == value
        if not (is_same or _is_a_tie(cell, name, saved)):
            yield f"{name} is {saved!r}, and should be {value!r}"


def _is_a_tie(cell: Cell, name: str, count: float | None) -> bool:
    """Rounding decides between two counts where the CDF all but equals a quantile's level."""
    level = next((level for level in LEVELS if name == f"q{level:g}"), None)
    if level is None or count is None or count % 1:
        return False
    return (
        1 - cell.counts.sf(count - 1) - TOLERANCE < level <= 1 - cell.counts.sf(count) + TOLERANCE
    )
