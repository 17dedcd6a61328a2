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

    With no speeds, they are tuned on the training days, for the highest critical success index:
    hits over the sum of hits, misses and false alarms. Every district warns on the same share of
    its windiest days, since one district alone has too few red days to tune on.

    Attributes:
        wind: the column that it reads; by default the model's gust, or else its wind.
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


def rule_speeds(rule: WindRule, days: pd.DataFrame) -> pd.DataFrame:
    """Return each district's ``rule_amber`` and ``rule_red``: the user's, or those that suit it.

    ``days`` are the training days: district, wind, faults, and the limits amber and red.
    """
    districts, wind = days["district"], days["wind"]
    if rule.red is not None:
        given = {"rule_amber": rule.amber or rule.red, "rule_red": rule.red}
        return pd.DataFrame(given, districts.unique())
    rank = wind.groupby(districts).rank(pct=True, na_option="top").where(wind.notna())
    speeds = {}
    for band in ("amber", "red"):
        least = _best_rank(rank.to_numpy(), (days["faults"] > days[band]).to_numpy())
        # Any speed from the highest without a warning to the lowest with one does as well.
        above = wind.where(rank >= least).groupby(districts).min()
        below = wind.where(rank < least).groupby(districts).max()
        middle = pd.concat([above, below], axis=1).mean(axis=1)
        speeds[band] = middle.where(middle.notna() & (least <= 1), math.inf)
    return pd.DataFrame({"rule_amber": np.minimum(*speeds.values()), "rule_red": speeds["red"]})


def _best_rank(rank: Floats, happened: np.ndarray) -> float:
    """Return the highest of the best ranks to warn from; infinity if none gives a hit."""
    known = ~np.isnan(rank)
    falling, step = np.unique(-rank[known], return_inverse=True)
    hits = np.bincount(step, happened[known], len(falling)).cumsum()
    if not hits.any():
        return math.inf
    false_alarms = np.bincount(step).cumsum() - hits
    return float(-falling[np.argmax(hits / (happened.sum() + false_alarms))])
