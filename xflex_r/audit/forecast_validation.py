"""Tests a combined forecast against the second implementation."""

from __future__ import annotations

import numpy as np

from xflex_r.audit import handover
from xflex_r.audit.plain.forecast import KEYS, Sources, cells
from xflex_r.audit.plain.stored import CannotRecomputeError
from xflex_r.audit.plain_checks import CheckReport
from xflex_r.audit.validation import check_distribution
from xflex_r.ensemble import EnsembleForecast, LearnedWeights
from xflex_r.ensemble.combination import LEARNED, require_combination
from xflex_r.errors import InputError
from xflex_r.model import Model
from xflex_r.schema.members import describe


def check_forecast(
    model: Model, forecast: EnsembleForecast, *, weights: LearnedWeights | None = None
) -> CheckReport:
    """Recompute a forecast from its corrected members in plain Python, and test it against that.

    Args:
        model: the model that made the forecast.
        forecast: the result of ``ensemble.forecast``.
        weights: the learned weights that made it, if any did.

    Returns:
        The failures of each check. ``passed`` is true if there are none.

    Raises:
        InputError: the combination is a learned one and ``weights`` do not hold it, or the model
            has a part that cannot be recomputed.
    """
    if forecast.combination in LEARNED:
        require_combination(forecast.combination, weights)
        assert weights is not None
        weights.at(forecast.keys["lead_hours"].to_numpy(np.float64), source=forecast.source)
    rows = handover.rows_for(model, forecast.members)
    for row, district in zip(rows, forecast.members["district"], strict=True):
        row["district"] = district
    sources = Sources(
        handover.content_of(model),
        rows,
        forecast.combination,
        forecast.source,
        weights=weights.table.to_dict("list") if weights else None,
    )
    try:
        handover.add_mgcv_matrices(sources.model, lambda: list(cells(sources)))
        by_keys = {cell.keys: cell.counts for cell in cells(sources)}
    except CannotRecomputeError as error:
        raise InputError(f"The forecast cannot be checked. {error}") from None
    keys = [key for _, key in forecast.keys.iterrows()]
    rebuilt = [by_keys[tuple(key[list(KEYS)])] for key in keys]
    return check_distribution(forecast.dist, rebuilt, list(map(describe, keys)))
