"""The stretch of time that each value stands for, with accumulations undone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xflex_r.errors import InputError
from xflex_r.ingest.weather.products import Product
from xflex_r.ingest.weather.variables import DAY, HOUR

#: The longest step that can describe a day.
MAX_STEP = 6 * HOUR
#: Packing lets a running total fall: by 0.00004 mm in ERA5-Land, by 0.5 mm in 8-bit GRIB.
_NOISE_MM = {"midnight": 0.05, "run": 1.0}
_VISIBLE_MM = 0.02


@dataclass(frozen=True)
class Series:
    """One variable at the sites. Times are seconds since 1970 UTC, in order.

    A state is stamped at ``start`` and stands until ``end``. An amount or a peak is stamped at
    ``end``. The intervals never overlap.
    """

    start: np.ndarray
    end: np.ndarray
    #: Sites by members by times.
    values: np.ndarray


def forecast_steps(stamps: np.ndarray) -> np.ndarray:
    """Return the step that should follow each stamp of a run.

    Steps only lengthen as a run goes on, so a gap longer than a later one is a missing step.
    """
    gaps = np.diff(stamps)
    if not len(gaps):
        return np.full(len(stamps), HOUR)
    steps = np.minimum.accumulate(np.minimum(gaps, MAX_STEP)[::-1])[::-1]
    return np.r_[steps, steps[-1]]


def states(stamps: np.ndarray, values: np.ndarray, steps: np.ndarray) -> Series:
    """Let each value stand for a step, or until the next value if that comes sooner."""
    end = stamps + steps
    end[:-1] = np.minimum(end[:-1], stamps[1:])
    return Series(stamps, end, values)


def closed_intervals(stamps: np.ndarray, values: np.ndarray, spans: np.ndarray) -> Series:
    """Let each value cover the span before its stamp, back to the previous stamp at most."""
    start = stamps - spans
    start[1:] = np.maximum(start[1:], stamps[:-1])
    return Series(start, stamps, values)


def separate_totals(stamps: np.ndarray, values: np.ndarray, spans: np.ndarray) -> Series:
    """Keep those ready-made totals that do not overlap, counting from 00 UTC."""
    keep = stamps % spans == 0
    keep[keep] = np.diff(stamps[keep], prepend=stamps[:1] - DAY * 2) >= spans[keep]
    return Series((stamps - spans)[keep], stamps[keep], values[..., keep])


def differences(
    stamps: np.ndarray, values: np.ndarray, run: int | None, product: Product, source: str
) -> tuple[Series, bool]:
    """Undo running totals, and say whether one fell by more than packing explains.

    Small falls are kept, so that a window's sum is the difference between its two ends.
    """
    origin = (stamps - 1) // DAY * DAY if run is None else np.full(len(stamps), run)
    # Step 0, where a file has it, holds nothing.
    later = stamps > origin
    stamps, origin, values = stamps[later], origin[later], values[..., later]
    follows = np.flatnonzero(origin[1:] == origin[:-1]) + 1
    start, amounts = origin.copy(), values.copy()
    start[follows] = stamps[follows - 1]
    amounts[..., follows] = changes = values[..., follows] - values[..., follows - 1]

    fallen = amounts < -_NOISE_MM[product.totals_from]
    if fallen.any():
        falls, rises = changes[changes < -_VISIBLE_MM], changes[changes > _VISIBLE_MM]
        if fallen.any(axis=(0, 1)).sum() > 2 and -falls.sum() > rises.sum() / 2:
            remedy = (
                "Give totals since the start of each run."
                if product.is_forecast
                else "For hourly amounts, use --product era5 or era5-land-timeseries."
            )
            raise InputError(
                f"Precipitation in {source} falls about as much as it rises, so it is not the "
                f"running total that {product.name} holds. {remedy}"
            )
        amounts[fallen] = np.nan
    return Series(start, stamps, amounts), bool(fallen.any())


def refuse_running_totals(stamps: np.ndarray, values: np.ndarray, source: str) -> None:
    """Refuse "hourly amounts" that only ever fall just after 00 UTC, as ERA5-Land's do."""
    # Any wet site would show it; a sample keeps the check cheap.
    sample = values[:: max(1, len(values) // 50), 0]
    changes = np.diff(sample)
    falls, rises, wet = (
        np.fmax.reduce(each, axis=0) > _VISIBLE_MM for each in (-changes, changes, sample[:, :-1])
    )
    within = np.diff((stamps - 1) // DAY) == 0
    long_enough = wet[within].sum() >= 18 and rises[within].sum() >= 5
    if long_enough and falls[~within].any() and not falls[within].any():
        raise InputError(
            f"Precipitation in {source} never falls within a UTC day and starts again after "
            "00 UTC: it is a running total, as in ERA5-Land. Use --product era5-land."
        )
