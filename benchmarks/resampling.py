"""Intervals for held-out scores, from a bootstrap of 14-day blocks that all districts share."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.ensemble.bands import BAND_NAMES
from xflex_r.evaluation.rows import band_forecasts

BLOCK, RESAMPLES = 14, 2000


def with_more_scores(rows: pd.DataFrame) -> pd.DataFrame:
    """Add each band's Brier score, and the days above the 0.99 quantile or thought impossible."""
    briers = zip(BAND_NAMES, scores.brier(*band_forecasts(rows)), strict=True)
    return rows.assign(
        **{f"brier_{band}": brier for band, brier in briers},
        above_q99=100.0 * (rows.faults > rows["q0.99"]),
        impossible=100.0 * np.isinf(rows.log_score),
    )


def resampled_means(rows: pd.DataFrame, model: str, score: str) -> np.ndarray:
    """Return each district's mean: on the first row as it is, then for each resample."""
    table = rows[rows.model == model].pivot(index="date", columns="district", values=score)
    days = len(table)
    starts = np.random.default_rng(0).integers(days, size=(RESAMPLES, -(-days // BLOCK), 1))
    picks = ((starts + np.arange(BLOCK)) % days).reshape(RESAMPLES, -1)[:, :days]
    return np.nanmean(table.to_numpy(float)[np.vstack([np.arange(days), picks])], axis=1)


def with_interval(values: np.ndarray) -> str:
    low, high = np.quantile(values[1:], [0.025, 0.975])
    return f"{values[0]:.3f} ({low:.3f} to {high:.3f})"


def ratio(rows: pd.DataFrame, score: str, model: str, other: str) -> str:
    """Return the geometric mean over districts of two models' ratio, on the days of both."""
    pair = rows[rows.model.isin([model, other])]
    pair = pair[pair.duplicated(["district", "date"], keep=False)]
    ratios = resampled_means(pair, model, score) / resampled_means(pair, other, score)
    return with_interval(np.exp(np.log(ratios).mean(axis=1)))


def share(rows: pd.DataFrame, score: str, model: str) -> str:
    return with_interval(resampled_means(rows, model, score).mean(axis=1))
