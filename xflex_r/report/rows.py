"""What the board is made of: a cell for each district and day, and a row for each district."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

from xflex_r.ensemble import Bands
from xflex_r.ensemble.bands import BAND_NAMES

LIKELY = (0.05, 0.5, 0.95)
#: The state of a day that has no band because it has no forecast.
LOST = "no forecast"
#: From the calmest. What is not known ranks above amber, as it may be red.
STATES = (None, "green", "amber", LOST, "red")
WARNED = ("red", "amber")

_Value = TypeVar("_Value")


class Likely(NamedTuple):
    """The 5%, 50% and 95% quantiles of a count."""

    low: float
    median: float
    high: float


@dataclass(frozen=True)
class Cell:
    """One district's day. ``outside`` counts the members beyond the training range."""

    low: float
    median: float
    high: float
    band: str | None
    chances: dict[str, float]
    outside: int
    members: int
    #: How many more members a whole run has.
    lost: int = 0
    crews: float | None = None
    #: Its row in the forecast.
    position: int = -1
    #: Why an input that it rests on cannot be believed.
    doubt: str = ""
    #: The crews that, working from now, leave no fault open at the day's end; NaN if unknown.
    crews_to_clear: float | None = None

    @property
    def is_warned(self) -> bool:
        return self.band in WARNED


@dataclass(frozen=True)
class Total:
    """The whole network's day."""

    low: float
    median: float
    high: float
    any_red: float | None
    crews: float | None = None
    crews_to_clear: float | None = None


def crews_shown(day: Cell | Total) -> float | None:
    """Return the crews that a board shows. They cover earlier faults too, where that is known."""
    crews = day.crews if day.crews_to_clear is None else day.crews_to_clear
    return None if crews is None or math.isnan(crews) else crews


@dataclass(frozen=True)
class Row:
    """A district, with None for a day that has no forecast, and the reason in ``gaps``.

    ``before`` has the bands that the last run showed, ``happened`` the counts that then came, and
    ``so_far`` the faults of a day that is under way. Each goes by the day's position, and lacks
    the days for which it is not known.
    """

    district: str
    bands: Bands | None
    cells: list[Cell | None]
    gaps: list[str]
    before: Mapping[int, str] = field(default_factory=dict)
    happened: Mapping[int, float] = field(default_factory=dict)
    so_far: Mapping[int, float] = field(default_factory=dict)
    yesterday: float | None = None
    #: The faults of all the days ahead. It is None if any of them has no forecast.
    total: Likely | None = None
    #: How many of its first days are over.
    past_days: int = 0

    @property
    def worst_band(self) -> str | None:
        shown = [cell.band for cell in self.cells if cell and cell.band]
        return max(shown, key=BAND_NAMES.index, default=None)

    @cached_property
    def states(self) -> list[str | None]:
        """Each day's band, or ``LOST``."""
        return [cell.band if cell else LOST for cell in self.cells]

    @property
    def state(self) -> str | None:
        return max(self.states, key=STATES.index)

    @property
    def crews(self) -> list[float | None]:
        return [cell.crews if cell else None for cell in self.cells]

    @property
    def doubts(self) -> list[str]:
        """For each day, why it has no forecast or why its forecast is in doubt; or nothing."""
        return [
            cell.doubt if cell else gap for cell, gap in zip(self.cells, self.gaps, strict=True)
        ]

    @property
    def needs_attention(self) -> bool:
        beyond = any(cell.outside or cell.doubt for cell in self.cells if cell)
        return beyond or self.state not in (None, "green")

    @property
    def known_risk(self) -> tuple[int, float, float]:
        """How bad its forecast days are: the worst band, then the chance of red, then the count."""
        cells = [cell for cell in self.cells if cell]
        red = max((cell.chances.get("red", 0) for cell in cells), default=0)
        high = max((cell.high for cell in cells), default=0)
        return STATES.index(self.worst_band), round(red, 3), high

    @property
    def risk(self) -> tuple[float, float, float]:
        """The same, but a gap puts a calm district first among the calm."""
        band, red, high = self.known_risk
        return max(band, STATES.index("green") + 0.5) if any(self.gaps) else band, red, high

    def change(self, day: int) -> str | None:
        """Return "rose" or "fell" since the last run. A past or doubted day is no good news."""
        now, before = self.states[day], self.before.get(day)
        if now not in BAND_NAMES or before in (None, now):
            return None
        if STATES.index(now) > STATES.index(before):
            return "rose"
        cell = self.cells[day]
        return None if day < self.past_days or (cell and cell.doubt) else "fell"

    def happened_band(self, day: int) -> str | None:
        if self.bands is None or day not in self.happened:
            return None
        return BAND_NAMES[int(self.bands.observed(self.happened[day]))]

    def during(self, days: slice) -> Self:
        def kept(values: Mapping[int, _Value]) -> dict[int, _Value]:
            return {at - days.start: v for at, v in values.items() if days.start <= at < days.stop}

        return replace(
            self,
            cells=self.cells[days],
            gaps=self.gaps[days],
            before=kept(self.before),
            happened=kept(self.happened),
            so_far=kept(self.so_far),
            past_days=max(self.past_days - days.start, 0),
        )
