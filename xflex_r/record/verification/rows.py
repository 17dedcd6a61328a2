"""Each issued forecast, scored against its count."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.arrays import Floats
from xflex_r.distributions import CountDistribution, Empirical
from xflex_r.schema.days import Days

_LEAST_CLIMATE_DAYS = 30


def scored(cells: pd.DataFrame, dist: CountDistribution, seed: int) -> pd.DataFrame:
    """Add crps and pit to rows that have ``faults``. ``dist`` has a distribution for each."""
    counts = cells["faults"].to_numpy(float)
    return cells.assign(crps=scores.crps(dist, counts), pit=scores.pit(dist, counts, seed=seed))


def climatology_crps(rows: pd.DataFrame, counts: Days) -> Floats:
    """Score each row by its district's counts from before its first row. NaN if those are few."""
    found, history = np.full(len(rows), np.nan), counts.by_district()
    for district, at in rows.groupby("district").indices.items():
        days = history[district].frame
        past = days.loc[days["date"] < rows["date"].iloc[at].min(), "faults"].dropna()
        if len(past) >= _LEAST_CLIMATE_DAYS:
            distinct, codes = np.unique(rows["faults"].to_numpy(float)[at], return_inverse=True)
            climate = Empirical.of(past.to_numpy(float)[:, None]).take(np.zeros(len(distinct), int))
            found[at] = scores.crps(climate, distinct)[codes]
    return found
