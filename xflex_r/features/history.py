"""What was known of a district's past when a forecast was issued.

Days are whole numbers, counted from 1970-01-01. Every summary of the counts up to a day is made
from that day and earlier ones alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from xflex_r.arrays import Floats, Rows

MAX_LEAD_DAYS = 366
#: A storm is traced over this many consecutive days.
RUN_DAYS = 5
# A day is ordinary up to this quantile of the last counts, and always up to two faults.
_ORDINARY_LEVEL, _ORDINARY_DAYS, _LEAST_LIMIT = 0.8, 60, np.log(3)
#: Before any count is known, the limit lies this far above the usual level.
_FIRST_MARGIN = 0.5
#: In known days: of the last years, of the level, of the last weeks and days, and of the unrest.
_HALF_LIVES = (365, 60, 10, 2.5, 5)
_DEPARTURES = ("last years", "last weeks", "last days", "last count", "unrest")
_STEP_DAYS = 35
_NO_BACKLOG, _GREAT_EXCESS = 0.02, 2.0
_HISTORIES_A_BLOCK = 250


def day_numbers(dates: pd.Series) -> Rows:
    """Return the number of each date's day."""
    return dates.to_numpy("M8[ns]").astype("M8[D]").astype(np.intp)


def lead_days(lead_hours: pd.Series) -> Rows:
    """Return how many of the days before a forecast's own had not ended when it was issued.

    Args:
        lead_hours: hours from the time of issue to the start of the day.

    Returns:
        The numbers of days. At 0, counts are known up to the day before.

    Example:
        >>> lead_days(pd.Series([0, 8, 24, 47])).tolist()
        [0, 1, 1, 2]
    """
    return np.ceil(lead_hours.to_numpy(float) / 24).astype(np.intp)


def find_single(keys: Rows, wanted: Rows) -> Rows:
    """Return the position of each wanted key, or -1 for one that is absent or is there twice."""
    index = pd.Index(keys)
    if index.is_unique:
        return index.get_indexer(wanted.ravel()).reshape(wanted.shape)
    single = np.flatnonzero(~index.duplicated(keep=False))
    return np.append(single, -1)[find_single(keys[single], wanted)]


class Recollection(NamedTuple):
    """What each row knows of the counts, on the scale of log(1 + count).

    Attributes:
        last_day: the last day with a known count; minus infinity if there is none.
        level: the mean of ordinary days, over the last few months.
        limit: the most that an ordinary day brings.
        excesses: how far the last day and those just before it passed that limit, as
            ``(RUN_DAYS, rows)``. A day with no count, and every day before it, has zero.
        departures: from the level, by name.
    """

    last_day: Floats
    level: Floats
    limit: Floats
    excesses: Floats
    departures: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class CountHistory:
    """A district's known counts.

    Attributes:
        days: the days that have a count, rising.
        counts: their counts.
        usual: the level to assume before the first of them.
    """

    days: Rows
    counts: Floats
    usual: float
    #: Holds the summaries after each day, once ``recall`` has made them.
    _summaries: list[Floats] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, days: Rows, counts: Floats) -> Self:
        """Keep the counts that are not blank, and take the usual level from them."""
        known = cls(np.arange(0), np.zeros(0), 0.0).updated(days, counts)
        ordinary = np.minimum(np.log1p(known.counts), _limits(known.counts))
        return cls(known.days, known.counts, float(ordinary.mean()))

    def updated(self, days: Rows, counts: Floats) -> Self:
        """Return the history with more counts, which replace any of the same days."""
        given = ~np.isnan(counts)
        merged, first = np.unique(np.append(days[given], self.days), return_index=True)
        values = np.append(counts[given], self.counts)[first]
        if len(merged) == len(self.days) and np.array_equal(values, self.counts):
            return self
        return type(self)(merged, values, self.usual)

    def last_known(self, until: Rows) -> Rows:
        """Return the position of the last count on or before each day, or -1."""
        return np.searchsorted(self.days, until, side="right") - 1


def recall(histories: Sequence[CountHistory], district: Rows, until: Rows) -> Recollection:
    """Return what each row knows of its district's history, from the counts up to ``until``."""
    order = np.argsort(district, kind="stable")
    wanted, starts = np.unique(district[order], return_index=True)
    lacking = [histories[at] for at in wanted if not histories[at]._summaries]
    for first in range(0, len(lacking), _HISTORIES_A_BLOCK):
        _summarise(lacking[first : first + _HISTORIES_A_BLOCK])
    table = np.empty((len(district), 4 + len(_DEPARTURES)))
    days, excesses = np.empty((2, len(district), RUN_DAYS))
    for at, rows in zip(wanted, np.split(order, starts[1:]), strict=False):
        [summaries], passed = histories[at]._summaries, histories[at].last_known(until[rows]) + 1
        run = np.maximum(passed[:, None] - np.arange(RUN_DAYS), 0)
        table[rows], days[rows], excesses[rows] = (
            summaries[passed],
            summaries[run, 0],
            summaries[run, 1],
        )
    last_day, _, level, limit, *departures = np.ascontiguousarray(table.T)
    unbroken = days.T + np.arange(RUN_DAYS)[:, None] == last_day
    named = dict(zip(_DEPARTURES, departures, strict=True))
    return Recollection(last_day, level, limit, excesses.T * unbroken, named)


def storm_traces(excesses: Floats, level: Floats, limit: Floats) -> dict[str, Floats]:
    """Return the covariates that a storm leaves, from a ``Recollection``'s fields."""
    lasting = np.minimum.accumulate(excesses)
    return {
        "excess": excesses[0],
        "excess before": excesses[1],
        "great excess": np.maximum(excesses[0] - _GREAT_EXCESS, 0.0),
        "two days' excess": lasting[1],
        "three days' excess": lasting[2],
        "five days' excess": lasting[4],
        "backlog": np.log(np.expm1(excesses[0]) * np.exp(limit - level) + _NO_BACKLOG),
    }


def _ranked_windows(counts: Floats, size: int) -> np.ndarray:
    """Return each count with the ``size - 1`` before it, sorted. Absent ones come last."""
    padded = np.append(np.full(size, np.iinfo(np.int32).max), counts).astype(np.int32)
    return np.sort(sliding_window_view(padded, size)[1:], axis=1)


def _limits(counts: Floats) -> Floats:
    """Return the limit of an ordinary day, on the log scale, as each count left it."""
    windows, days = _ranked_windows(counts, _ORDINARY_DAYS), np.arange(len(counts))
    place = _ORDINARY_LEVEL * np.minimum(days, _ORDINARY_DAYS - 1)
    low, high = (np.log1p(windows[days, end(place).astype(int)]) for end in (np.floor, np.ceil))
    return np.maximum(low + (high - low) * (place % 1), _LEAST_LIMIT)


def _step_bounds(counts: Floats) -> Floats:
    """Return the last weeks' quartiles, widened by half a fault. A level stays between them."""
    windows = _ranked_windows(counts, _STEP_DAYS)[_STEP_DAYS - 1 :]
    bounds = np.repeat([[-np.inf], [np.inf]], len(counts), axis=1)
    # Of 35 counts, each quartile lies halfway between two.
    bounds[0, _STEP_DAYS - 1 :] = np.log1p(windows[:, 8:10].mean(axis=1) - 0.5)
    bounds[1, _STEP_DAYS - 1 :] = np.log1p(windows[:, 25:27].mean(axis=1) + 0.5)
    return bounds


def _summarise(histories: Sequence[CountHistory]) -> None:
    """Give each history its summaries: before any day, and then after each."""
    longest = max(len(each.days) for each in histories)
    logs, limit, lows, highs = np.zeros((4, longest, len(histories)))
    for at, each in enumerate(histories):
        own = slice(len(each.days)), at
        logs[own], limit[own] = np.log1p(each.counts), _limits(each.counts)
        lows[own], highs[own] = _step_bounds(each.counts)
    usual, ordinary = np.array([each.usual for each in histories]), np.minimum(logs, limit)
    excess = logs - ordinary
    year, level, weeks, days, unrest = _fading_means(ordinary, excess, usual, lows, highs)
    departures = year - level, weeks - level, days - level, ordinary - level, unrest
    columns = np.stack([excess, level, limit, *departures], axis=-1)
    for at, each in enumerate(histories):
        table = np.zeros((len(each.days) + 1, 1 + columns.shape[-1]))
        table[0, :4] = -np.inf, 0.0, each.usual, max(each.usual + _FIRST_MARGIN, _LEAST_LIMIT)
        table[1:, 0], table[1:, 1:] = each.days, columns[: len(each.days), at]
        each._summaries[:] = [table]


def _fading_means(
    ordinary: Floats, excess: Floats, usual: Floats, lows: Floats, highs: Floats
) -> Floats:
    """Return a mean for each of ``_HALF_LIVES``, as ``(means, days, histories)``.

    The last is that of the excess. The first two are held within bounds, so as to follow a step.
    """
    fading = 0.5 ** (1 / np.array(_HALF_LIVES))[:, None]
    means = np.stack([ordinary] * 4 + [excess], axis=1)
    mean = np.stack([usual] * 4 + [0 * usual])
    weight = np.ones_like(mean) + fading
    weight[:2] = 2.0
    for day, low, high in zip(means, lows, highs, strict=True):
        weight = 1 + fading * weight
        mean = mean + (day - mean) / weight
        held = np.minimum(np.maximum(mean[:2], low), high)
        # What came before a step is forgotten.
        np.minimum(weight[:2], _STEP_DAYS, out=weight[:2], where=held != mean[:2])
        mean[:2] = held
        day[:] = mean
    return means.transpose(1, 0, 2)
