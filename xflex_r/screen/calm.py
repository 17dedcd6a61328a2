"""Many stations report a gust only above a threshold, so that a blank means a calm day."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats
from xflex_r.screen.timeline import Timeline, runs_of
from xflex_r.screen.words import SHARE_OF_THRESHOLD

_LEAST_SHARE, _FEWEST_SPELLS, _LEAST_EVIDENCE = 0.1, 10, 4.0
#: A longer run of blanks is a station that did not report at all.
_LONGEST_SPELL = 30


def calm_days(gust: Floats, witness: Floats, timeline: Timeline) -> NDArray[np.bool_]:
    """Tell the blanks that stand for calm, if ``witness``, a wind or the count, is low on them."""
    blank, spells = np.zeros(len(gust), bool), 0
    if not _LEAST_SHARE <= np.isnan(gust).mean() < 1:
        return blank
    for rows in timeline.rows.values():
        for start, stop in zip(*runs_of(np.isnan(gust[rows])), strict=True):
            if stop - start <= _LONGEST_SPELL * timeline.per_day:
                blank[rows[start:stop]] = True
                spells += 1
    ranks = np.full(len(gust), np.nan)
    for rows in timeline.rows.values():
        ranks[rows] = pd.Series(witness[rows]).rank(pct=True)
    low, high = (ranks[each & ~np.isnan(ranks)] for each in (blank, ~np.isnan(gust)))
    if spells < _FEWEST_SPELLS or not len(low) or not len(high):
        return np.zeros(len(gust), bool)
    error = np.sqrt((1 / len(low) + 1 / len(high)) / 12)
    return blank & bool(high.mean() - low.mean() > max(_LEAST_EVIDENCE * error, 0.1))


def calm_value(gust: Floats) -> float:
    """Return the gust of a calm day: somewhat below the least that the station reports."""
    return _steady(SHARE_OF_THRESHOLD * np.nanquantile(gust, 0.02))


def calm_gusts(gust: Floats, wind: Floats) -> Floats:
    """Return each day's gust as its wind implies it, or NaN where there is no wind to go by."""
    both = (wind > 0) & ~np.isnan(gust)
    # Days with a reported gust are the gusty ones, so the low end of their ratios is taken.
    return wind * (_steady(np.quantile(gust[both] / wind[both], 0.1)) if both.any() else np.nan)


def _steady(number: float) -> float:
    """Keep two digits, so that one more day does not change the history, and start a refit."""
    return float(f"{number:.2g}")
