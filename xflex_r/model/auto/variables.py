"""Which weather columns the automatic model reads, and on what scale."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import Message, Setting
from xflex_r.schema import columns
from xflex_r.schema.roles import MOST_MISSING, Role, names_for
from xflex_r.schema.units import parse_unit
from xflex_r.screen.climate import is_weather
from xflex_r.screen.history import temperature_unit
from xflex_r.screen.outcomes import outcomes

WINDS = ("wind", "second wind", "third wind")
#: The slots that each role's columns fill, best first.
_SLOTS: dict[Role, tuple[str, ...]] = {
    "wind": WINDS,
    "direction": ("direction",),
    "rain": ("rain", "second rain"),
    "snow": ("snow",),
    "temperature": ("temperature",),
    "soil": ("soil",),
    "leaves": ("leaves",),
    "pressure": ("pressure",),
    "convection": ("convection",),
}
OTHERS = tuple(f"other {number}" for number in range(1, 9))
#: These are zero on most days, so a standard deviation would say little of their size.
RARE = ("snow", "convection")
AMOUNTS = ("rain", "second rain", "earlier rain", *RARE)
_EARLIER = re.compile("prev|past", re.IGNORECASE)
_FEWEST_VALUES, _LEAST_SHARE = 20, 0.25
_WIND_SHIFT = 0.3


@dataclass(frozen=True)
class WeatherColumn:
    """A column, and the slot that it fills. A direction fills two, its sine and its cosine.

    Attributes:
        unit: the column's typical size, so that its own unit does not matter. For a temperature,
            the size of one degree Celsius.
        zero: a temperature's value at freezing point.
    """

    slot: str
    column: str
    unit: float = 1.0
    zero: float = 0.0

    def transform(self, values: Floats) -> Floats:
        """Return the values on the scale on which the model is linear."""
        sized = (values - self.zero) / self.unit
        if self.slot in WINDS:
            return np.log(np.maximum(sized, 0) + _WIND_SHIFT)
        if self.slot in AMOUNTS:
            return np.log1p(np.maximum(sized, 0))
        if self.slot in ("sine", "cosine"):
            return (np.sin if self.slot == "sine" else np.cos)(np.radians(values))
        return sized


def read_weather(frame: pd.DataFrame, variables: Sequence[WeatherColumn]) -> Floats:
    """Return the variables' columns as they stand, with the shape ``(rows, variables)``."""
    read = [columns.numbers_or_blanks(columns.column(frame, each.column)) for each in variables]
    return np.array(read).reshape(len(variables), len(frame)).T


def choose_variables(
    frame: pd.DataFrame, names: Iterable[str], *, named: bool, response: str | None = None
) -> tuple[list[WeatherColumn], dict[str, Message]]:
    """Give each column a slot. Return the variables, and why each other column has none.

    A column that is not recognised may record the faults themselves, as the customers off supply
    do. So it is used only if the user ``named`` it, and never if it plainly does.
    """
    names = sorted(names)
    recognised = {name for name in names if is_weather(name)}
    unknown = Message("not recognised as weather; to use it, list it in ", Setting("weather"))
    unused = {} if named else {name: unknown for name in names if name not in recognised}
    if response := response or next(iter(names_for("count", frame.columns)), None):
        unused |= {name: Message(why) for name, why in outcomes(frame, names, response).items()}
    for name in names:
        if name not in unused and (flaw := _flaw(frame[name])):
            unused[name] = Message(flaw)
    usable = [name for name in names if name not in unused]
    slots = dict(zip([name for name in usable if name not in recognised], OTHERS, strict=False))
    for role, places in _SLOTS.items():
        fitting = [name for name in names_for(role, usable) if name not in slots]
        fitting.sort(key=lambda name: frame[name].isna().mean() > MOST_MISSING)
        if role == "rain" and (earlier := [name for name in fitting if _EARLIER.search(name)]):
            slots[earlier[0]] = "earlier rain"
            fitting = [name for name in fitting if name not in earlier]
        slots |= zip(fitting, places, strict=False)
    crowded = Message(
        f"only {len(OTHERS)} unrecognised columns are tried; choose them with ", Setting("weather")
    )
    for name in (name for name in usable if name not in slots):
        unused[name] = Message("other columns say the same") if name in recognised else crowded
    ordered = sorted(slots, key=lambda name: slots[name] in OTHERS)
    return [each for name in ordered for each in _variables(slots[name], frame[name])], unused


def _flaw(values: pd.Series) -> str | None:
    known = values.dropna()
    if len(known) < max(_FEWEST_VALUES, _LEAST_SHARE * len(values)):
        return f"blank on {values.isna().mean():.0%} of the days"
    flags = pd.api.types.infer_dtype(known) == "boolean"
    if known.dtype.kind in "mMc" or (columns.holds_labels(known) and not flags):
        return "it does not hold numbers"
    return "it never changes" if known.nunique() < 2 else None


def _variables(slot: str, column: pd.Series) -> list[WeatherColumn]:
    name, values = str(column.name), columns.numbers(column.dropna())
    if slot == "direction":
        return [WeatherColumn("sine", name), WeatherColumn("cosine", name)]
    if slot == "temperature":
        unit = parse_unit(temperature_unit(name, values))
        degree, freezing = (round(each / unit.factor, 6) for each in (1.0, 0.0 - unit.offset))
        return [WeatherColumn(slot, name, degree, freezing)]
    if slot in RARE:
        return [WeatherColumn(slot, name, float(np.abs(values[values != 0]).mean() / 3))]
    if slot in WINDS + AMOUNTS:
        return [WeatherColumn(slot, name, float(np.abs(values).mean()))]
    return [WeatherColumn(slot, name)]
