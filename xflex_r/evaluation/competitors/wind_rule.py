"""The forecast that a control room already has: a warning from some wind speed up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import InputError, Setting


@dataclass(frozen=True)
class WindRule:
    """Shows amber from one wind speed up, and red from another. A blank wind shows green.

    With no speeds, they are tuned for each district on its training days, to give the highest
    critical success index: hits over the sum of hits, misses and false alarms.

    Attributes:
        wind: the column that it reads; by default, the model's own wind.
        amber: the speed from which it shows amber, in that column's unit; by default ``red``.
        red: the speed from which it shows red.

    Raises:
        InputError: a speed is not above zero, or amber is above red.

    Example:
        >>> WindRule.parse("gust=20,25")
        WindRule(wind='gust', amber=20.0, red=25.0)
    """

    wind: str | None = None
    amber: float | None = None
    red: float | None = None

    def __post_init__(self) -> None:
        speeds = [each for each in (self.amber, self.red) if each is not None]
        if speeds and (self.red is None or not 0 < speeds[0] <= speeds[-1] < math.inf):
            raise InputError(
                Setting("rule"),
                " needs a speed above zero for red, and any speed for amber below it, as in 20,25.",
            )

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a rule as the command line and a project give it.

        Args:
            text: a column, as ``gust``; red's speed, as ``25``; amber's and red's, as ``20,25``;
                or a column with its speeds, as ``gust=20,25``.

        Returns:
            The rule.

        Raises:
            InputError: the text is none of those.
        """
        wind, equals, rest = (each.strip() for each in text.rpartition("="))
        try:
            speeds = [float(each) for each in rest.split(",")]
        except ValueError:
            if rest and not equals and "," not in rest:
                return cls(rest)
            speeds = []
        if len(speeds) not in (1, 2):
            forms = "a column, one or two speeds, or both, as in gust=20,25"
            raise InputError(Setting("rule"), f" takes {forms}, not {text!r}.")
        return cls(wind or None, speeds[0] if len(speeds) == 2 else None, speeds[-1])


def rule_speeds(
    rule: WindRule, wind: pd.Series, counts: pd.Series, amber: float, red: float
) -> dict[str, float]:
    """Return the speeds as columns for scored rows: the user's, or those that suit these days."""
    if rule.red is not None:
        return {"rule_amber": rule.amber or rule.red, "rule_red": rule.red}
    low, high = (_best_speed(wind.to_numpy(), counts.to_numpy() > each) for each in (amber, red))
    return {"rule_amber": min(low, high), "rule_red": high}


def _best_speed(wind: Floats, happened: np.ndarray) -> float:
    """Return the highest of the best speeds; infinity, and so no warning, if none gives a hit."""
    known = ~np.isnan(wind)
    falling, step = np.unique(-wind[known], return_inverse=True)
    hits = np.bincount(step, happened[known], len(falling)).cumsum()
    if not hits.any():
        return math.inf
    false_alarms = np.bincount(step).cumsum() - hits
    best = int(np.argmax(hits / (happened.sum() + false_alarms)))
    # Any speed down to the next one seen does as well on these days, so take the middle.
    return float(-falling[best : best + 2].mean())
