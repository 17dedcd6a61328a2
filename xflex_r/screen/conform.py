"""Brings a table to forecast into the model's own names and units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats
from xflex_r.errors import InputError, Message, Setting
from xflex_r.schema.names import matching_headers
from xflex_r.schema.units import Unit, parse_unit, split_unit
from xflex_r.screen.climate import Climates, ColumnClimate, might_be_code
from xflex_r.screen.declarations import is_accepted, unit_of
from xflex_r.screen.findings import Finding
from xflex_r.screen.values import numbers_of, with_columns

DECLARE_UNITS = Message(
    "Declare the units of both, in the columns' names or with ", Setting("units"), "."
)
#: The column that marks a table whose units have been converted, so that it is done only once.
CONVERTED = "in_model_units"


@dataclass
class Conformed:
    """The columns that a table has of a model's, by their headers from now on.

    Attributes:
        unread: for each, the rows that held a word for "missing", or no number.
        unit_unknown: whether a wind may be in m/s, where the history's is plainly not.
    """

    values: dict[str, Floats] = field(default_factory=dict)
    climates: dict[str, ColumnClimate] = field(default_factory=dict)
    unread: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    unit_unknown: bool = False
    is_converted: bool = False

    def into(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the table with these columns. If it conformed already, it is the same object."""
        frame = with_columns(frame, self.values)
        return frame.assign(**{CONVERTED: True}) if self.is_converted else frame


def header_for(headers: list[str], name: str) -> str | None:
    """Return the header that holds a column: its own, or the one that differs only in its unit."""
    found = matching_headers(headers, name)
    found = found or [each for each in headers if split_unit(str(each))[0] == split_unit(name)[0]]
    return found[0] if len(found) == 1 else None


def conform(frame: pd.DataFrame, climates: Climates, *, lenient: bool = False) -> Conformed:
    """Read the stations' words, and convert each declared unit into the model's."""
    found, headers = Conformed(), list(frame.columns)
    for name, climate in climates.items():
        header = header_for(headers, name)
        if header is None or not (read := numbers_of(frame[header], lenient=lenient)):
            continue
        own = header if matching_headers([header], name) else name
        values, wanted = read.values, climate.declared_unit
        given = wanted if CONVERTED in frame else unit_of(header)
        values = np.where(np.isinf(values), np.nan, values) if lenient else values
        found.findings += () if climate.is_witness else read.findings
        if given and wanted:
            values = _converted(header, values, given, wanted)
            found.is_converted |= own == header and given != wanted
        elif not (CONVERTED in frame or climate.is_witness or is_accepted(f"units:{name}")):
            found.findings += _unconverted(name, climate, given) if given else ()
            found.unit_unknown |= not given and _is_above_metres(name, climate)
        found.values[own], found.climates[own], found.unread[own] = values, climate, read.blanked
    return found


def _converted(header: str, values: Floats, given: Unit, wanted: Unit) -> Floats:
    if given.quantity != wanted.quantity:
        raise InputError(f"{header!r} is in {given.name}, and the model's in {wanted.name}.")
    # A code stays a code, which it would not be as 277.75 m/s.
    is_code = might_be_code(values) & ((np.abs(values) > 100) | (values < 0))
    is_code |= (values == -1) & (given.quantity != "temperature")
    return np.where(is_code & (given.quantity != "pressure"), values, given.to(wanted, values))


def _unconverted(name: str, climate: ColumnClimate, given: Unit) -> Iterator[Finding]:
    """Say what follows from a wind whose unit is declared, where the history's is not."""
    start = f"The forecast's {name!r} is in {given.name}, and the history's"
    if climate.kind == "wind" and not climate.could_be_in(given, name):
        text = f"{start} cannot be: it is usually {climate.usual:.3g}."
        yield Finding(f"units:{name}", "doubt", text, DECLARE_UNITS)
    elif climate.kind == "wind" and given.factor != 1:
        text = f"{start} unit is not declared, so it is taken to be the same."
        yield Finding(f"units:{name}", "note", text, DECLARE_UNITS)


def _is_above_metres(name: str, climate: ColumnClimate) -> bool:
    """Tell whether a history is in knots, mph or km/h, while most forecasts come in m/s."""
    if climate.kind != "wind":
        return False
    if unit := climate.declared_unit:
        return unit.factor < 1
    return climate.usual > 5 and not climate.could_be_in(parse_unit("m/s"), name)
