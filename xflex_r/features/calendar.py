"""The windows of ``xflex-r counts`` as stretches of UTC, in which weather is stamped."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xflex_r.errors import InputError
from xflex_r.ingest.faults.windows import Windows
from xflex_r.ingest.weather.layers import seconds, stamp_text

_FIRST, _LAST = seconds(np.array(["1850-01-01", "2200-01-01"], "M8[s]"))


@dataclass(frozen=True)
class Span:
    """Consecutive windows, and their bounds in seconds since 1970 UTC."""

    numbers: np.ndarray
    edges: np.ndarray

    def __len__(self) -> int:
        return len(self.numbers)

    def part(self, first: int, stop: int) -> Span:
        return Span(self.numbers[first:stop], self.edges[first : stop + 1])


def starts(windows: Windows, numbers: np.ndarray) -> np.ndarray:
    """Return when windows start: on a repeated hour's first pass, or at a skipped hour's end."""
    local = pd.DatetimeIndex((numbers * windows.length + windows.offset).astype("M8[us]"))
    zoned = local.tz_localize(windows.zone, np.ones(len(local), bool), "shift_forward")
    return seconds(zoned.tz_convert(None))


def span_between(windows: Windows, first: int, last: int) -> Span:
    """Return the windows from the one that holds ``first`` to the one that holds ``last``."""
    if first < _FIRST or last > _LAST:
        raise InputError(
            f"The weather runs from {stamp_text(first)} to {stamp_text(last)}, outside the "
            "years 1850 to 2199. Check the times in the files."
        )
    low, high = windows.number(np.array([first, last]).astype("M8[s]"))
    numbers = np.arange(low - 2 * windows.per_day, high + 2 * windows.per_day + 1)
    edges = starts(windows, numbers)
    happens = np.r_[np.diff(edges) > 0, True]
    whole = Span(numbers[happens][:-1], edges[happens])
    after_first, after_last = np.searchsorted(whole.edges, [first, last], side="right")
    return whole.part(after_first - 1, after_last)
