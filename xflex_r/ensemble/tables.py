"""Distributions as the tables that ``predict`` and ``forecast`` write."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.distributions import CountDistribution
from xflex_r.distributions.base import QUANTILE_LEVELS
from xflex_r.ensemble.bands import BAND_NAMES, DistrictBands, bands_by_row
from xflex_r.model import Model
from xflex_r.model.extrapolation import outside_labels, warn_of_crossing, warn_of_extrapolation
from xflex_r.model.rows import usable_rows
from xflex_r.model.screening import screened_rows
from xflex_r.schema.columns import column
from xflex_r.schema.frames import as_frame
from xflex_r.schema.names import header_key
from xflex_r.screen.declarations import passed
from xflex_r.screen.rows import doubts_of, with_doubts

KEYS = ("district", "date", "base_time", "lead_hours", "member")
_LARGEST_EXACT = 2.0**53


def distribution_table(
    dist: CountDistribution,
    *,
    bands: DistrictBands | None = None,
    levels: Sequence[float] = QUANTILE_LEVELS,
    districts: Any = None,
) -> pd.DataFrame:
    """Return each row's quantiles and, with bands, their probabilities and the band to show.

    Bands by district need ``districts``, which names each row's.
    """
    table: dict[str, Any] = {}
    for level in levels:
        quantile = dist.ppf(level)
        whole = np.all(quantile < _LARGEST_EXACT)
        table[f"q{level:g}"] = quantile.astype(np.int64) if whole else quantile
    if bands is not None:
        probabilities, shown = np.empty((3, len(dist))), np.empty(len(dist), np.intp)
        for limits, rows in bands_by_row(bands, districts, len(dist)):
            probabilities[:, rows] = limits.probabilities(dist.take(rows))
            shown[rows] = limits.shown(probabilities[:, rows])
        table |= {f"p_{name}": p for name, p in zip(BAND_NAMES, probabilities, strict=True)}
        table["band"] = np.array(BAND_NAMES, dtype=object)[shown]
    return pd.DataFrame(table, index=pd.RangeIndex(len(dist)))


def with_doubts_shown(table: pd.DataFrame, doubts: np.ndarray) -> pd.DataFrame:
    """Add the rows' doubts, if there are any. A row that has one is never shown as green."""
    if "band" in table:
        table = table.assign(band=table["band"].mask((doubts != "") & (table["band"] == "green")))
    return with_doubts(table, doubts)


def predict_table(
    model: Model,
    data: Any,
    *,
    bands: DistrictBands | None = None,
    levels: Sequence[float] = QUANTILE_LEVELS,
    drop_missing: bool = False,
) -> pd.DataFrame:
    """Forecast each row of known weather, as a table.

    Args:
        model: a fitted model.
        data: a table with the model's covariates.
        bands: the limits of all districts, or of each.
        levels: the quantiles to give.
        drop_missing: leave out rows with a blank covariate, with a warning.

    Returns:
        The rows' keys, their quantiles and bands, and the covariates outside the training range.

    Raises:
        InputError: a covariate is absent or blank, or a district has no model or no bands.
    """
    frame = usable_rows(model, screened_rows(model, as_frame(data)), drop_missing=drop_missing)
    districts = column(frame, model.district_column) if isinstance(bands, Mapping) else None
    with passed():
        dist = model.predict(frame, warn=False)
    forecasts = distribution_table(dist, bands=bands, levels=levels, districts=districts)
    outside = model.outside_range(frame)
    warn_of_extrapolation(outside)
    warn_of_crossing(dist, frame)
    forecasts["outside_range"] = outside_labels(outside).to_numpy()
    forecasts = with_doubts_shown(forecasts, doubts_of(frame))
    keys = _keys(model, frame).drop(columns=forecasts.columns, errors="ignore")
    return pd.concat([keys.reset_index(drop=True), forecasts], axis=1)


def _keys(model: Model, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that identify rows: the usual keys, and unused text or dates."""
    named = {header_key(name) for name in (*KEYS, "id", "row", model.district_column)}
    used = {header_key(name) for name in model.columns}
    chosen = [
        header_key(name) in named or (header_key(name) not in used and dtype.kind not in "fiub")
        for name, dtype in frame.dtypes.items()
    ]
    usual_first = {header_key(name): position for position, name in enumerate(KEYS)}
    keys = frame.loc[:, chosen].sort_index(
        axis=1,
        kind="stable",
        key=lambda names: names.map(lambda name: usual_first.get(header_key(name), len(KEYS))),
    )
    return keys if any(chosen) else pd.DataFrame({"row": frame.index})
