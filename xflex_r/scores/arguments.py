"""Checks what a score is given."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.base import CountDistribution
from xflex_r.errors import InputError


def numbers(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, with none missing.") from None


def refuse(values: Floats, wrong: ArrayLike, name: str, need: str) -> None:
    """Name the first wrong value, if there is one."""
    if (positions := np.flatnonzero(wrong)).size:
        first = positions[0]
        raise InputError(
            f"{name} must hold {need}, but has {values.ravel()[first]:g} at position {first}."
        )


def paired(dist: CountDistribution, y: ArrayLike) -> tuple[CountDistribution, Floats]:
    """Return one distribution and one count a row. A single one of either is repeated."""
    counts = np.atleast_1d(numbers(y, "y"))
    if counts.ndim != 1 or (len(counts) != len(dist) and 1 not in (len(counts), len(dist))):
        raise InputError(
            f"Give one count for each of the {len(dist):,} rows; y has the shape {counts.shape}."
        )
    whole = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
    refuse(counts, ~whole, "y", "counts (whole numbers from 0)")
    if len(dist) == 1:
        dist = dist.take(np.zeros(len(counts), dtype=np.intp))
    return dist, np.broadcast_to(counts, len(dist))


def open_levels(levels: ArrayLike, name: str = "levels") -> Floats:
    """Return levels that broadcast against rows: one level, or a column of them."""
    array = numbers(levels, name)
    refuse(array, ~((array > 0) & (array < 1)), name, "numbers between 0 and 1")
    return array.reshape(-1, 1) if array.ndim else array


def positions(bands: ArrayLike, count: int, name: str) -> Rows:
    array = np.atleast_1d(numbers(bands, name))
    refuse(array, ~np.isin(array, np.arange(count)), name, f"bands from 0 to {count - 1}")
    return array.astype(np.intp)


def chances_and_events(
    probabilities: ArrayLike, happened: ArrayLike
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return one event's probability and outcome, one of each a row."""
    chances = numbers(probabilities, "probabilities")
    events = positions(happened, 2, "happened").astype(bool)
    if chances.ndim != 1 or chances.shape != events.shape:
        raise InputError("Give one probability and one outcome a row.")
    refuse(chances, np.isnan(chances), "probabilities", "numbers")
    return chances, events
