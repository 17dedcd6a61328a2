"""Learns the members' weights from a model's forecasts of past weather runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from xflex_r.ensemble.learned import MIN_FORECASTS as MIN_FORECASTS
from xflex_r.ensemble.learned import LearnedWeights as LearnedWeights
from xflex_r.ensemble.outlook import forecast
from xflex_r.model import Model
from xflex_r.schema import columns
from xflex_r.schema import members as keyed
from xflex_r.screen.rows import doubts_of

if TYPE_CHECKING:
    from xflex_r.features.bias import BiasCorrection


def learn_weights(
    model: Model,
    members: Any,
    counts: Any,
    *,
    bias: BiasCorrection | None = None,
    ensemble_size: int | None = None,
    drop_missing: bool = False,
) -> LearnedWeights:
    """Learn the weights from past forecasts and their counts, pooling the districts.

    If the model was fitted on these days, ``LearnedWeights.from_distributions`` takes
    out-of-fold distributions instead.

    Args:
        model: a fitted model.
        members: past runs, as for ``forecast``.
        counts: the faults by district and date.
        bias: the correction that the forecasts will have.
        ensemble_size: as for ``forecast``.
        drop_missing: as for ``forecast``.

    Returns:
        The weights, for each source and lead time that has enough forecasts.

    Raises:
        InputError: no lead time has enough forecasts with counts, or as for ``forecast``.
    """
    past = forecast(
        model,
        members,
        combination="mixture",
        bias=bias,
        ensemble_size=ensemble_size,
        drop_missing=drop_missing,
        warn=False,
    )
    frame, days = past.members, keyed.tidy_days(counts, "the counts", by=model.district_column)
    day = keyed.matching_days(frame, days, "the counts")
    observed = np.full(len(frame), np.nan)
    for district, rows in frame.groupby("district").indices.items():
        rows = rows[day[rows] >= 0]
        response = model.regression_for(district).specification.response
        observed[rows] = columns.numbers_or_blanks(columns.column(days, response).iloc[day[rows]])
    observed[doubts_of(frame) != ""] = np.nan  # Nothing is learned from a run that is in doubt.
    return LearnedWeights.from_distributions(frame, past.member_dist, observed)
