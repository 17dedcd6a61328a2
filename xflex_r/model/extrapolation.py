"""Tells the user when a forecast rests on weather, or a tail, that training never saw."""

from __future__ import annotations

import pandas as pd

from xflex_r.distributions import Spliced
from xflex_r.errors import ExtrapolationWarning, listing
from xflex_r.notices import give, warn
from xflex_r.schema.columns import name_rows

#: The column of ``outside_range`` for a scale over ``MOST_OVERREACH`` times every fitted one.
TAIL_SCALE = "tail scale"
MOST_OVERREACH = 10


def outside_causes(outside: pd.DataFrame) -> str:
    """Say what is extrapolated, as the start of a sentence that goes on to say where.

    Args:
        outside: a model's ``outside_range``, or some of its rows.

    Returns:
        The causes, or an empty string if nothing is flagged.

    Example:
        >>> outside_causes(pd.DataFrame({"wind": [True], "rain": [False]}))
        "'wind' lies outside the training range"
    """
    flagged = list(outside.columns[outside.to_numpy(dtype=bool).any(axis=0)])
    covariates = [name for name in flagged if name != TAIL_SCALE]
    verb = "lie" if len(covariates) > 1 else "lies"
    weather = f"{listing(covariates)} {verb} outside the training range"
    scale = f"tail's scale is over {MOST_OVERREACH} times every fitted one"
    if TAIL_SCALE not in flagged:
        return weather if covariates else ""
    return f"{weather}, or the {scale}," if covariates else f"The {scale}"


def warn_of_extrapolation(outside: pd.DataFrame) -> None:
    """Give an ExtrapolationWarning for the covariates, and one for the tail's scale, if flagged.

    Args:
        outside: a model's ``outside_range``.
    """
    is_scale = outside.columns == TAIL_SCALE
    for flags, meaning in (
        (outside.loc[:, ~is_scale], "Those forecasts are extrapolations."),
        (outside.loc[:, is_scale], "Their high quantiles may be far too high."),
    ):
        if causes := outside_causes(flags):
            rows = name_rows(flags, flags.to_numpy(dtype=bool).any(axis=1))
            give(ExtrapolationWarning(f"{causes} in {rows}. {meaning}"), stacklevel=3)


def warn_of_crossing(dist: Spliced, frame: pd.DataFrame) -> None:
    """Warn where crossed quantiles have left the bulk nothing, as the paper's sorting can."""
    if (empty := (dist.bulk_mass == 0) & (dist.threshold >= 1)).any():
        warn(
            f"The fitted quantiles cross or nearly meet in {name_rows(frame, empty)}, so the tail "
            "takes all the probability there. Those forecasts may be far too high.",
        )


def outside_labels(outside: pd.DataFrame) -> pd.Series:
    """Name what is flagged in each row.

    Args:
        outside: a model's ``outside_range``.

    Returns:
        For each row, the names of its flagged columns, joined by ``; ``.
    """
    labels = pd.Series("", index=outside.index, dtype=object)
    for name in outside.columns:
        rows = outside[name].to_numpy(dtype=bool)
        labels[rows] = [f"{text}; {name}" if text else name for text in labels[rows]]
    return labels
