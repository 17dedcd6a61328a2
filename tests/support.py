"""Paths and small synthetic tables that several test modules use."""

from pathlib import Path

import numpy as np
import pandas as pd

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = CHECKOUT.parent / "shared"


def synthetic_days(rows=400, *, seed=0, districts=None, start="2020-04-01"):
    """Synthetic daily faults that rise with wind and rain, with a heavy tail."""
    if districts:
        parts = [
            synthetic_days(rows, seed=seed + n, start=start).assign(district=name)
            for n, name in enumerate(districts)
        ]
        return pd.concat(parts, ignore_index=True)
    rng = np.random.default_rng(seed)
    wind, rain = rng.gamma(6, 1.2, rows).round(2), rng.gamma(0.8, 4, rows).round(1)
    rate = np.exp(0.8 + 0.15 * wind + 0.02 * rain) * rng.lognormal(0, 0.55, rows)
    return pd.DataFrame(
        {
            "date": pd.date_range(start, periods=rows),
            "faults": rng.poisson(rate),
            "wind": wind,
            "rain": rain,
        }
    )
