"""Searches in many rows at once: in sorted tables, and for the counts that reach given chances."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from xflex_r.arrays import Floats, Rows

#: The CDF or the survival function, of some rows at a count each.
Chance = Callable[[Rows, Floats], Floats]

LARGEST = 1e300
#: After so many guesses a search only halves, as a curve with steps can mislead every guess.
_MOST_GUESSES = 8


def count_at_most(table: Floats, rows: Rows, values: Floats) -> Rows:
    """Return how many entries of ``table[rows]`` are at most ``values``; rows of ``table`` rise."""
    flat, left = table.ravel(), table.shape[1]
    first = rows * left
    position = np.broadcast_to(first, np.broadcast_shapes(first.shape, values.shape)).copy()
    while left > 1:
        half = left // 2
        position += half * (flat[position + half] <= values)
        left -= half
    return position - first + (flat[position] <= values)


def search_counts(
    chance: Chance,
    goals: Floats,
    wanted: NDArray[np.bool_],
    low: Floats,
    high: Floats,
    size: int,
    *,
    falling: bool = False,
) -> Floats:
    """Return the smallest count in [low, high] that reaches each goal; 0 where not wanted.

    The last axis is that of the ``size`` rows. A ``falling`` chance reaches its goal from above.
    """
    found = np.where(wanted, low, 0.0)
    # By row, so that a row's goals are sought while its numbers are in the processor's cache.
    at = np.nonzero(((low < high) & wanted).T)[::-1]
    rows = at[-1] if size > 1 else np.zeros_like(at[-1])
    found[at] = _narrow(
        chance, rows, np.broadcast_to(goals, low.shape)[at], low[at], high[at], falling
    )
    return found


def _narrow(
    chance: Chance, rows: Rows, goals: Floats, low: Floats, high: Floats, falling: bool
) -> Floats:
    answer = np.empty_like(goals)
    position: Rows = np.arange(len(goals))
    tried = np.full((2, 2, len(goals)), np.nan)  # The last two counts, and their chances.
    guesses = 0
    while position.size:
        count = np.where(np.isinf(high), 4 * low + 8, np.floor(low / 2 + high / 2))
        stuck = ((count <= low) & (high - low > 1)) | (count >= high) | (count > LARGEST)
        if (guesses := guesses + 1) <= _MOST_GUESSES:
            guess = _secant(tried, goals)
            is_sound = (guess >= low - 1) & (guess <= np.minimum(high + 1, 1e15)) & ~stuck
            count = np.where(is_sound, np.clip(guess, low, high - 1), count)
        value = _once_each(chance, rows, count)
        reached = value <= goals if falling else value >= goals
        high, low = np.where(reached, count, high), np.where(reached, low, count + 1)
        tried = np.stack([tried[1], [count, value]])
        done = (low >= high) | stuck
        answer[position[done]] = high[done]
        position, rows = position[~done], rows[~done]
        goals, low, high, tried = (each[..., ~done] for each in (goals, low, high, tried))
    return answer


def _secant(tried: Floats, goals: Floats) -> Floats:
    """Guess the count. The log odds of a heavy tail are nearly linear in the count's log."""
    with np.errstate(all="ignore"):
        before, last = np.log1p(tried[:, 0])
        odds_before, odds, goal = (np.log(p / (1 - p)) for p in (*tried[:, 1], goals))
        return np.ceil(np.expm1(last + (goal - odds) * (last - before) / (odds - odds_before)))


def _once_each(chance: Chance, rows: Rows, counts: Floats) -> Floats:
    """A row's goals start from the same counts, which need only one look."""
    is_new = np.r_[True, (rows[1:] != rows[:-1]) | (counts[1:] != counts[:-1])]
    return chance(rows[is_new], counts[is_new])[np.cumsum(is_new) - 1]
