"""Tests whether a district's recent counts have left its forecasts.

Under right forecasts, the normal scores of the PITs have mean 0 and variance 1. The test compares
their recent mean with 0, and allows for errors that last from one day to the next.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats

RECENT_DAYS, LEAST_DAYS = 30, 14
#: The chance of any false alarm in a network, at one look.
LEVEL = 0.01
_MEMORY_DAYS = 365
#: A short record understates persistence, and a record that drifts overstates it.
_PERSISTENCE_LIMITS = (0.3, 0.7)
#: One storm that was missed is a miss, and no drift.
_PIT_LIMITS = (0.001, 0.999)
_COLUMNS = ["district", "days", "last_date", "mean_score", "p_value"]


def drift_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Test each district's latest days, each at the shortest lead time that it has.

    The windows of one day count as one day, whose score is their mean.

    Args:
        rows: district, date, lead_hours and pit.

    Returns:
        For each district with enough recent days: their number, the last of them, the
        ``mean_score`` (above 0 where counts outrun the forecasts), the ``p_value``, and whether
        it is ``drifting``, with Bonferroni's allowance for the number of districts.
    """
    nearest = rows.sort_values(["date", "lead_hours"]).drop_duplicates(["district", "date"])
    found = []
    for district, own in nearest.groupby("district"):
        pits = np.clip(own["pit"].to_numpy(float), *_PIT_LIMITS)
        daily = (
            pd.Series(map(NormalDist().inv_cdf, pits))
            .groupby(own["date"].dt.normalize().to_numpy())
            .mean()
        )
        age = (daily.index[-1] - daily.index).days
        if (days := int((age < RECENT_DAYS).sum())) >= LEAST_DAYS:
            scores = daily.to_numpy()[age < _MEMORY_DAYS]
            mean = scores[-days:].mean()
            found.append((district, days, own["date"].iloc[-1], mean, p_value(scores, days)))
    table = pd.DataFrame(found, columns=_COLUMNS)
    return table.assign(drifting=table["p_value"] * len(table) < LEVEL)


def p_value(scores: Floats, days: int) -> float:
    """Return the two-sided p value of the mean of the last ``days`` normal scores."""
    recent = scores[-days:]
    errors = np.concatenate([each - each.mean() for each in (scores[:-days], recent) if len(each)])
    seen = errors[1:] @ errors[:-1] / max(errors @ errors, 1e-12)
    # The estimate falls short by about (1 + 4 r) / n.
    persistence = np.clip(seen + (1 + 4 * seen) / len(errors), *_PERSISTENCE_LIMITS)
    variance = max(errors.var(), 1.0) * (1 + persistence) / (1 - persistence) / days
    return math.erfc(abs(recent.mean()) / math.sqrt(2 * variance))
