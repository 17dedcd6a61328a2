"""Sums up a group of scored rows, and says where a score is infinite or undefined."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.counting import counted
from xflex_r.distributions.base import QUANTILE_LEVELS
from xflex_r.ensemble.bands import BAND_NAMES
from xflex_r.evaluation.rows import QUANTILES, band_forecasts, within

ALL_DISTRICTS = "All districts"
#: A row of a table, by its columns.
TableRow = dict[str, object]
_INFINITE = {
    "crps": "CRPS is infinite on {}, where the tail's shape is 2 or more",
    "log_score": "the log score is infinite, as {} had probability zero",
    "mean": "RMSE is infinite: on {} the tail's shape is 1 or more",
}


def with_all_districts(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows and, where they have several districts, a copy that names them as one."""
    if rows["district"].nunique() < 2:
        return rows
    return pd.concat([rows, rows.assign(district=ALL_DISTRICTS)], ignore_index=True)


def overall(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table's rows of all districts together, or of the only district."""
    together = table["district"] == ALL_DISTRICTS
    return table[together] if together.any() else table


def mean_scores(rows: pd.DataFrame) -> TableRow:
    """Return the mean of every score. A missing score is never averaged away."""
    counts = rows["faults"]
    areas = scores.band_auc(*band_forecasts(rows), warn=False)
    notes = [
        text.format(counted(found, "day"))
        for name, text in _INFINITE.items()
        if (found := int(np.isinf(rows[name]).sum()))
    ]
    notes += [
        f"no {band} day, so its AUC is undefined and left out of the macro average"
        for band in BAND_NAMES
        if not (rows["observed_band"] == band).any()
    ]
    if rows["twcrps"].isna().any():
        notes.append("twCRPS is undefined, as it starts at the threshold of a fit that failed")
    return {
        "days": len(rows),
        **rows[["crps", "twcrps", "log_score", "pinball", "brier"]].mean(skipna=False),
        "auc_macro": areas.macro,
        "auc_micro": areas.micro,
        "mae": (counts - rows["q0.5"]).abs().mean(),
        "rmse": np.sqrt(((counts - rows["mean"]) ** 2).mean()),
        "coverage_90": within(rows).mean(),
        "width_90": (rows["q0.95"] - rows["q0.05"]).mean(),
        "note": "; ".join(notes),
    }


def reliability_rows(rows: pd.DataFrame) -> Iterator[TableRow]:
    """Yield each level's reliability, on all days and on the windiest."""
    for days, part in (("all", rows), ("windiest 20%", rows[rows["windy"]])):
        for level, quantile in zip(QUANTILE_LEVELS, QUANTILES, strict=True) if len(part) else ():
            yield {
                "subset": days,
                "days": len(part),
                "level": level,
                "observed": (part["faults"] <= part[quantile]).mean(),
                "by_pit": (part["pit"] <= level).mean(),
            }


def difference(rows: pd.DataFrame, reference: pd.DataFrame, score: str) -> TableRow:
    """Compare two forecasts of the same rows. A storm hits all districts, so a date is one case."""
    # Weighted so that the mean over dates is the mean over rows.
    own, base = (
        np.bincount(position, part[score]) * len(dates) / len(part)
        for part in (rows, reference)
        for dates, position in [np.unique(part["date"], return_inverse=True)]
    )
    return {"skill": float(scores.skill(own, base)), **asdict(scores.compare(own, base))}


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format="{:.4g}".format, na_rep="-")
