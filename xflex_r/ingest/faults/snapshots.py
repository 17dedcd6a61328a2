"""Tells a series of readings, such as the customers off supply each hour, from a log."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, ShortfallWarning
from xflex_r.notices import warn

_CUSTOMERS = re.compile("cust|consum|client|kunde|meters|affected", re.IGNORECASE)
_LONGEST_STEP_MINUTES = 6 * 60
_FEWEST_READINGS = 100
_LEAST_PUNCTUAL = 0.7
#: Faults that come at random, or in storms, change from one time to the next by 1 or more on this
#: scale. A log that is rounded to the hour, and so lists no empty hour, can fall to about 0.45.
_STEADIEST_LOG = 0.2


def refuse_snapshots(local: np.ndarray, district: np.ndarray, headers: Iterable[str]) -> None:
    """Refuse incidents that come by the clock, in a table of customers. Doubt any others that do.

    ``local`` and ``district`` hold the time and the district's number for each incident.
    """
    minutes = _reading_step(local[district == np.bincount(district).argmax()])
    if minutes is None:
        return
    pace = f"The log's rows come every {minutes:g} minutes, in steady numbers, so they"
    remedy = "Give a log with a row for each incident, or a table of counts."
    if column := next(filter(_CUSTOMERS.search, headers), None):
        raise InputError(
            f"{pace} are readings of {column!r}, and not incidents. Counting them would make a "
            f"storm look like any other day. {remedy}"
        )
    warn(f"{pace} look like readings, and not like incidents. {remedy}", category=ShortfallWarning)


def _reading_step(times: np.ndarray) -> float | None:
    """Return the minutes between readings, or None if the times could be those of faults."""
    rows = pd.Series(times.astype("M8[m]").view(np.int64)).value_counts(sort=False).sort_index()
    if len(rows) < _FEWEST_READINGS:
        return None
    gaps = np.diff(rows.index)
    step = float(np.median(gaps))
    is_punctual = np.mean(np.abs(gaps - step) <= step / 10) >= _LEAST_PUNCTUAL
    is_steady = np.mean(np.diff(rows) ** 2.0) < _STEADIEST_LOG * 2 * rows.mean()
    return step if step <= _LONGEST_STEP_MINUTES and is_punctual and is_steady else None
