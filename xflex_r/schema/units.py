"""The units that a table's columns may declare, in their names or in words."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from xflex_r.arrays import Floats
from xflex_r.errors import InputError, listing
from xflex_r.schema.names import name_key
from xflex_r.schema.roles import Role, has_role

Quantity = Literal["speed", "temperature", "length", "pressure"]


class Unit(NamedTuple):
    """A value times ``factor``, plus ``offset``, is in m/s, degrees Celsius, mm or hPa."""

    name: str
    quantity: Quantity
    factor: float = 1.0
    offset: float = 0.0

    def to(self, other: Unit, values: Floats) -> Floats:
        """Return values of this unit in another of the same quantity."""
        if self[1:] == other[1:]:
            return values
        return (values * self.factor + self.offset - other.offset) / other.factor


_SPELLINGS = {
    Unit("m/s", "speed"): "ms ms1 mps",
    Unit("km/h", "speed", 1 / 3.6): "kmh kmh1 kmhr kph kmph",
    Unit("knots", "speed", 1852 / 3600): "kn kt kts knot knots",
    Unit("mph", "speed", 0.44704): "mph mih",
    Unit("C", "temperature"): "c degc degreesc celsius",
    Unit("F", "temperature", 5 / 9, -32 * 5 / 9): "f degf degreesf fahrenheit",
    Unit("K", "temperature", 1.0, -273.15): "k degk kelvin",
    Unit("mm", "length"): "mm kgm2",
    Unit("cm", "length", 10.0): "cm",
    Unit("m", "length", 1000.0): "m metres meters",
    Unit("inches", "length", 25.4): "in inch inches",
    Unit("hPa", "pressure"): "hpa mb mbar",
    Unit("Pa", "pressure", 0.01): "pa",
    Unit("kPa", "pressure", 10.0): "kpa",
    Unit("inHg", "pressure", 33.8639): "inhg",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_QUANTITIES: dict[Role, Quantity] = {
    "wind": "speed",
    "temperature": "temperature",
    "rain": "length",
    "snow": "length",
    "pressure": "pressure",
}
_TENTHS = (["0", "1"], ["tenths"], ["tenths", "of"])
#: A name's last words may spell its unit, as ``km h 1`` does.
_MOST_WORDS = 3


def _words(text: str) -> list[str]:
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return re.findall(r"[^\W_]+", name_key(parted))


def _split(words: list[str]) -> tuple[list[str], Unit | None]:
    """Return the words before a unit that ends them, and that unit."""
    for size in range(min(_MOST_WORDS, len(words)), 0, -1):
        if unit := _UNITS.get("".join(words[-size:])):
            rest = words[:-size]
            for tenths in _TENTHS:
                if rest[-len(tenths) :] == tenths:
                    small = unit._replace(name=f"0.1 {unit.name}", factor=unit.factor / 10)
                    return rest[: -len(tenths)], small
            return rest, unit
    return words, None


def parse_unit(text: str) -> Unit:
    """Read a unit such as ``km/h``, ``°F`` or ``0.1 mm``, or raise an InputError."""
    rest, unit = _split(_words(text))
    if rest or unit is None:
        known = listing((each.name for each in _SPELLINGS), 20)
        raise InputError(f"{text!r} is not a unit that we know. They are {known}, and 0.1 of each.")
    return unit


@lru_cache(maxsize=1 << 12)
def split_unit(header: str) -> tuple[str, Unit | None]:
    """Return a column's name without its unit, and that unit if it suits the column.

    Example:
        >>> stem, unit = split_unit("Gust (km/h)")
        >>> stem, unit.name, split_unit("crews_in")
        ('gust', 'km/h', ('crews in', None))
    """
    words = _words(header)
    rest, unit = _split(words)
    if unit and any(
        has_role(header, r) for r, each in _QUANTITIES.items() if each == unit.quantity
    ):
        return " ".join(rest), unit
    return " ".join(words), None


def unit_in_name(header: str) -> Unit | None:
    """Return the unit that a column's name declares, if any."""
    return split_unit(header)[1]
