"""The one scorer of forecasts, whether they are held out, re-forecast or issued: a row for each."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.arrays import Floats
from xflex_r.distributions import CountDistribution
from xflex_r.distributions.base import QUANTILE_LEVELS
from xflex_r.ensemble import EnsembleForecast
from xflex_r.ensemble.bands import BAND_NAMES, Bands
from xflex_r.ensemble.tables import distribution_table
from xflex_r.schema.names import first_present
from xflex_r.scores.rules import quantile_loss

QUANTILES = [f"q{level:g}" for level in QUANTILE_LEVELS]
PROBABILITIES = [f"p_{name}" for name in BAND_NAMES]
#: A day begins a storm if none of this many days before it passed the same limit.
CALM_DAYS = 3


def shown_rows(dist: CountDistribution, bands: Bands) -> pd.DataFrame:
    """Return what an issue would show of each forecast: its quantiles, chances, band and limits."""
    table = distribution_table(dist, bands=bands).astype(dict.fromkeys(QUANTILES, float))
    return table.assign(amber=float(bands.amber), red=float(bands.red))


def scored_rows(
    shown: pd.DataFrame, dist: CountDistribution, counts: Floats, seed: int | np.random.Generator
) -> pd.DataFrame:
    """Add each forecast's count, PIT, observed band, and pinball, Brier and CRPS scores."""
    observed = (counts[:, None] > shown[["amber", "red"]].to_numpy()).sum(axis=1)
    levels = np.array(QUANTILE_LEVELS)[:, None]
    outcome = {"faults": counts.astype(np.int64), "pit": scores.pit(dist, counts, seed=seed)}
    return pd.DataFrame(outcome, shown.index).assign(
        **shown.drop(columns="faults", errors="ignore"),
        observed_band=np.array(BAND_NAMES, dtype=object)[observed],
        pinball=quantile_loss(counts - shown[QUANTILES].to_numpy().T, levels).mean(axis=0),
        brier=scores.brier(shown[PROBABILITIES].to_numpy().T, observed).mean(axis=0),
        crps=scores.crps(dist, counts),
    )


def recent_peaks(counts: pd.Series) -> pd.Series:
    """Return the highest count of the ``CALM_DAYS`` before each date, which is the index."""
    return counts.sort_index().rolling(f"{CALM_DAYS}D", closed="left").max()


def forecast_winds(forecast: EnsembleForecast, column: str | None) -> Floats:
    """Return the members' median wind in each forecast, or NaN where they have no such column."""
    members = forecast.members
    if not (header := first_present(members, column)):
        return np.full(len(forecast), np.nan)
    winds = pd.to_numeric(members[header], errors="coerce")
    return winds.groupby(members["forecast"]).median().reindex(range(len(forecast))).to_numpy(float)


def within(rows: pd.DataFrame, low: float = 0.05, high: float = 0.95) -> pd.Series:
    """Return whether each count lies between two of its quantiles, ends included."""
    return rows["faults"].between(rows[f"q{low:g}"], rows[f"q{high:g}"])


def band_positions(names: pd.Series) -> np.ndarray:
    return pd.Index(BAND_NAMES).get_indexer(names)


def band_forecasts(rows: pd.DataFrame) -> tuple[Floats, np.ndarray]:
    """Return the probabilities and observed bands of rows, as the scores take them."""
    return rows[PROBABILITIES].to_numpy().T, band_positions(rows["observed_band"])
