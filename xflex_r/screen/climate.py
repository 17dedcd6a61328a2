"""What a column of weather is usually like. A model keeps this, to judge later tables by."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self, get_args

import numpy as np
from numpy.typing import NDArray

from xflex_r.arrays import Floats
from xflex_r.codec import NOT_STORED
from xflex_r.schema.roles import Role, has_role
from xflex_r.schema.units import Unit, parse_unit, unit_in_name
from xflex_r.screen.declarations import unit_of

_KINDS: dict[Role, str] = {
    "wind": "wind",
    "rain": "amount",
    "temperature": "temperature",
    "direction": "direction",
    "snow": "amount",
    "convection": "amount",
    "pressure": "pressure",
}
_DERIVED = re.compile(
    r"(?:.*[\W_])?(?:log\w*|ln|sq\w*|cube\w*|pow\w*|anom\w*|sd|std\w*|z|x|index|diff\w*|change"
    r"|excess|scaled|norm\w*)(?:[\W_].*)?|.*[\^*].*",
    re.IGNORECASE,
)
#: The numbers that archives write for "missing", with either sign.
_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 8888, 32767, 32768)
#: NetCDF's and GRIB's fill values lie above this.
_HUGE = 1e19
#: No place has a usual wind, or gust, above these in m/s, and none a record above the third.
_WINDIEST, _GUSTIEST, _RECORD_GUST = 12.0, 18.0, 120.0
#: A hurricane in a sheltered place is about 20 times its usual wind.
_MOST_TIMES_USUAL = 30
#: The wettest day on record had 1,825 mm.
_RECORD_RAIN = 3000.0


@lru_cache(maxsize=1 << 12)
def kind_of(name: str) -> str:
    """Return wind, direction, amount, temperature, pressure or other, by a column's name."""
    if _DERIVED.fullmatch(name) and not has_role(name, "snow"):
        return "other"
    return next((kind for role, kind in _KINDS.items() if has_role(name, role)), "other")


@lru_cache(maxsize=1 << 12)
def is_weather(name: str) -> bool:
    roles = (role for role in get_args(Role) if role != "count")
    return kind_of(name) != "other" or any(has_role(name, role) for role in roles)


def might_be_code(values: Floats) -> NDArray[np.bool_]:
    sizes = np.abs(values)
    found = sizes >= _HUGE
    large = np.flatnonzero((sizes >= _CODES[0]) & ~found)
    # Rounded, as a code may have been stored in single precision.
    found[large] = np.isin(sizes[large].round(2), _CODES)
    return found


@dataclass(frozen=True)
class ColumnClimate:
    """A column in a model's history.

    Attributes:
        kind: as from ``kind_of``; "other" too where the values belie the name, as a log's do.
        usual: the median, or for an amount that of the values above zero.
        spread: from the 5% to the 95% quantile.
        unit: the declared one.
        calm: what a blank stands for, if the column is blank on calm days.
        levels: for a wind, each district's mean and standard deviation of its logarithm.
        ratios: for a gust, the median and the 1% quantile of the log of its ratio to each wind.
        doubt: why no forecast that rests on this history can be green.
        is_witness: the model does not use it, and it is read only to be compared with the others.
    """

    kind: str
    low: float
    high: float
    usual: float
    spread: float
    unit: str | None = None
    calm: float | None = None
    levels: dict[str, tuple[float, float]] = field(default_factory=dict)
    ratios: dict[str, tuple[float, float]] = field(default_factory=dict)
    doubt: str = ""
    is_witness: bool = field(default=False, metadata=NOT_STORED)

    @classmethod
    def of(cls, name: str, values: Floats) -> Self | None:
        """Learn from values that may hold codes and wild ones. None if there is nothing else."""
        known = values[np.isfinite(values) & ~might_be_code(values)]
        if not len(known):
            return None
        kind, unit = kind_of(name), unit_of(name)
        ordinary = known[known != -1] if (known != -1).any() else known
        low, usual, high = np.quantile(ordinary, [0.05, 0.5, 0.95]).tolist()
        if kind in ("wind", "amount") and (ordinary > 0).any():
            usual = float(np.median(ordinary[ordinary > 0]))
        is_derived = {
            "wind": low < 0 or usual <= 0,
            "amount": low < -1,
            "pressure": low < 0.8 * usual or usual <= 0,
            "direction": high > 360,
        }
        kind = "other" if is_derived.get(kind) else kind
        rough = cls(kind, low, high, usual, high - low, unit.name if unit else None)
        sound = known[~rough.impossible(known)]
        least, most = (sound.min(), sound.max()) if len(sound) else (low, high)
        if kind == "wind" and not unit:  # An unbroken tail is weather, however far it reaches.
            for value in np.sort(known[known > most]):
                most = value if value < 1.5 * most else most
        return cls(kind, float(least), float(most), usual, high - low, rough.unit)

    @classmethod
    def of_range(cls, name: str, low: float, high: float) -> Self:
        """Make do with the training range, which is all that an earlier release's model keeps."""
        kind, unit = kind_of(name), unit_in_name(name)
        if kind in ("wind", "amount") and might_be_code(np.array([low]))[0]:
            low = 0.0
        is_derived = (kind in ("wind", "amount") and low < -1) or (kind == "pressure" and low <= 0)
        usual = low + (high - low) / (3 if kind == "wind" else 2)
        kind = "other" if is_derived or (kind == "wind" and usual <= 0) else kind
        return cls(kind, low, high, usual, high - low, unit.name if unit else None)

    @property
    def declared_unit(self) -> Unit | None:
        return parse_unit(self.unit) if self.unit else None

    def could_be_in(self, unit: Unit, name: str) -> bool:
        """Tell whether any place has this usual wind, if it is in that unit."""
        most = _GUSTIEST if has_role(name, "gust") else _WINDIEST
        return most / 12 < self.usual * unit.factor < most

    def logs(self, winds: Floats) -> Floats:
        """Return the logarithms of winds, with a floor for a dead calm."""
        return np.log(np.maximum(winds, self.usual / 10))

    def too_large(self, values: Floats) -> NDArray[np.bool_]:
        """Tell the winds and amounts that are beyond any storm."""
        unit, most = self.declared_unit, np.inf
        if self.kind == "wind":
            most = _RECORD_GUST / unit.factor if unit else _MOST_TIMES_USUAL * self.usual
        elif self.kind == "amount" and unit:
            most = _RECORD_RAIN / unit.factor
        return np.asarray(values > max(most, self.high))

    def impossible(self, values: Floats) -> NDArray[np.bool_]:
        """Tell the values that no weather gives. The limits are far beyond every record."""
        away = np.abs(values - self.usual)
        if self.kind in ("wind", "amount"):
            # Packing leaves values just below zero, so only -1 and the plainly negative count.
            return (values == -1) | (values < -max(1.0, self.usual)) | self.too_large(values)
        if self.kind == "temperature":
            return np.asarray(away > (150 if self.spread < 70 else 6 * self.spread))
        if self.kind == "pressure":
            return np.asarray(away > 0.2 * self.usual + 2 * self.spread)
        return np.asarray(np.abs(values) > 720) & (self.kind == "direction")

    def codes(self, values: Floats) -> NDArray[np.bool_]:
        """Tell the missing-value codes: 999.9 is one as a wind, but not as a pressure."""
        found = might_be_code(values)
        width = self.high - self.low
        for code, uses in zip(*np.unique(values[found], return_counts=True), strict=True):
            beyond = max(code - self.high, self.low - code)
            # A record may well be 99 km/h, but it does not come three times.
            margin = 0.4 if uses >= 3 else 1.0 if abs(code) > 100 else 1.5
            is_code = beyond > margin * width and abs(code - self.usual) > abs(self.usual) / 2
            if code == 99 or (self.kind == "other" and 0 < code < 100):
                is_code &= self.kind != "other" and uses >= 3
            if not (is_code or (code < 0 <= self.low and self.kind != "temperature")):
                found &= values != code
        return found


Climates = Mapping[str, ColumnClimate]
