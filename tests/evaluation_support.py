"""Synthetic days and ensembles for the evaluation's tests."""

import numpy as np
import pandas as pd


def synthetic_members(days, *, leads=(0, 48), size=4, wind_bias=2.0, seed=0):
    """Members that overstate the wind, with errors that grow with the lead time."""
    rng = np.random.default_rng(seed)
    parts = []
    for lead in leads:
        for member in range(size + 1):
            error = rng.normal(wind_bias, 0.2 + lead / 24, len(days))
            parts.append(
                days.drop(columns=["faults", "date"]).assign(
                    base_time=days["date"] - pd.Timedelta(hours=lead),
                    lead_hours=lead,
                    member=member,
                    wind=(days["wind"] + error).clip(0),
                )
            )
    return pd.concat(parts, ignore_index=True)
