"""The faults that wait for a crew, day by day. It is arithmetic on the user's rate of repair."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.ensemble.by_day import Paths, quantile, ranges, whole, with_network

#: No fault is taken to stay open for longer than this.
LOOK_BACK = pd.Timedelta(days=30)
_DAYS_BEYOND = 90
_LATE = 0.9
_NOTHING = 1e-6


@dataclass(frozen=True, eq=False)
class Workforce:
    """The crews at hand, and how fast they work.

    Attributes:
        rates: the faults that a crew mends in a day, in each district; NaN where none is given.
        own: each district's own crews; NaN where none are given.
        shared: the crews that can go to any district, or None.
    """

    rates: Floats
    own: Floats
    shared: float | None

    @property
    def is_known(self) -> np.ndarray:
        """For which districts a backlog can be worked out."""
        return ~np.isnan(self.rates) & (~np.isnan(self.own) | (self.shared is not None))

    def mend(self, waiting: Floats, days: float) -> Floats:
        """Return the faults left after some days' work. Shared crews go where the work is."""
        left = np.maximum(waiting - np.nan_to_num(self.own) * self.rates * days, 0)
        if self.shared:
            work = (left / self.rates)[..., ~np.isnan(self.rates)].sum(axis=-1, keepdims=True)
            left = left * np.maximum(1 - self.shared * days / np.maximum(work, _NOTHING), 0)
        return np.where(self.is_known, left, np.nan)


class Start(NamedTuple):
    """The state of each district when the forecast is issued.

    Attributes:
        open: the faults that are open; NaN where that is unknown.
        is_estimated: they come from past counts and the crews, and not from restoration times.
        so_far: those of the first window's faults that have come, whether they are open or not.
        elapsed: the share of the first window that has passed.
    """

    open: Floats
    is_estimated: bool
    so_far: Floats
    elapsed: float


def open_faults(incidents: pd.DataFrame, began: pd.Series, until: pd.Timestamp) -> pd.Series:
    """Count each district's faults that had begun, and were not restored, at a time in UTC.

    A log that leaves a share of its restorations blank for good has that share taken off.
    """
    is_recent = (began > until - LOOK_BACK) & (began <= until)
    is_older = (began <= until - LOOK_BACK) & (began > until - 13 * LOOK_BACK)
    never = incidents.loc[is_older, "restored"].isna().sum() / max(is_older.sum(), 1)
    recent = incidents[is_recent]
    is_open = (~(recent["restored"] <= until)).groupby(recent["district"])
    if never > 0.5:
        return is_open.sum() * np.nan
    return ((is_open.sum() - never * is_open.size()) / (1 - never)).round().clip(lower=0)


def left_over(counts: Floats, workforce: Workforce, window_days: float) -> Floats:
    """Return what the crews would have left of past counts, given by window and district."""
    left = np.zeros(counts.shape[1])
    for faults in counts:
        left = workforce.mend(left + faults, window_days)
    return left


def backlog_tables(
    paths: Paths,
    start: Start,
    workforce: Workforce,
    *,
    ordinary: Floats,
    window_days: float = 1.0,
    chance: float = 0.9,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the backlog by date, and when it clears, for each district and for the network.

    ``ordinary`` has the faults of a day beyond the forecast. ``chance`` is that with which the
    crews in ``crews_to_clear`` are enough.
    """
    arrivals, days = paths.faults.copy(), np.full(len(paths.dates), window_days)
    arrivals[0] = np.maximum(arrivals[0] - start.so_far, 0) + np.nan_to_num(start.open)
    days[0] *= 1 - start.elapsed
    backlog, left = np.empty_like(arrivals), np.zeros_like(arrivals[0])
    for at, faults in enumerate(arrivals):
        backlog[at] = left = workforce.mend(left + faults, days[at])
    needed = _crews_to_clear(with_network(arrivals / workforce.rates), days, chance)

    waits = _days_to_clear(backlog, workforce, ordinary, window_days)
    in_all = np.nansum(workforce.own) + (workforce.shared or 0)
    clearing = {
        "district": [*paths.districts, None],
        "open": whole(with_network(start.open)),
        "open_is_estimated": start.is_estimated,
        "crews": np.append(workforce.own, in_all if workforce.is_known.any() else np.nan),
        "clears": _dates(paths, quantile(waits, 0.5)),
        "clears_late": _dates(paths, quantile(waits, _LATE)),
    }
    return paths.table(ranges(backlog) | {"crews_to_clear": needed}), pd.DataFrame(clearing)


def _crews_to_clear(work: Floats, days: Floats, chance: float) -> Floats:
    """Return the steady number of crews that leaves nothing at the end of each window.

    No fault is mended before it comes, so the crews must match every stretch that ends there.
    """
    needed = []
    for end in range(len(days)):
        stretches = work[end::-1].cumsum(axis=0) / days[end::-1].cumsum()[:, None, None]
        needed.append(quantile(stretches.max(axis=0), chance))
    return np.array(needed)


def _days_to_clear(
    backlog: Floats, workforce: Workforce, ordinary: Floats, window_days: float
) -> Floats:
    """Return the days from the first window to the first clear one after each path's peak."""
    left, backlog = backlog[-1], with_network(backlog)
    windows = np.arange(len(backlog))[:, None, None]
    is_clear = (backlog < _NOTHING) & (windows >= np.nan_to_num(backlog).round(6).argmax(axis=0))
    waits = np.where(is_clear.any(axis=0), is_clear.argmax(axis=0) * window_days, np.inf)
    for beyond in range(1, _DAYS_BEYOND + 1):
        if not (np.isinf(waits) & ~np.isnan(with_network(left))).any():
            break
        left = workforce.mend(left + ordinary, 1)
        cleared = np.isinf(waits) & (with_network(left) < _NOTHING)
        waits[cleared] = (len(backlog) - 1) * window_days + beyond
    return waits


def _dates(paths: Paths, waits: Floats) -> pd.DatetimeIndex:
    hours = np.where(np.isinf(waits), np.nan, np.round(24 * waits))
    return paths.dates[0] + pd.to_timedelta(hours, "h")
