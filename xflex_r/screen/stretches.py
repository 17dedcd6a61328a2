"""Finds the days on which a history's wind is not what it is on the others."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from xflex_r.arrays import Floats
from xflex_r.screen.timeline import runs_of, unlikely_runs

#: The nearest units, m/s and knots, differ by a factor of 1.94.
LEAST_SHIFT = float(np.log(1.65))
#: A day's mean wind can halve in summer, so only km/h can be told from it.
LEAST_SHIFT_OF_MEANS = float(np.log(2.6))
#: In standard errors. It is high, as every stretch of every district is tried.
_LEAST_EVIDENCE = 6.0
#: Weather has calm fortnights, but none that are several times as windy, so those need less.
_LARGE_RISE, _EVIDENCE_OF_A_RISE = float(np.log(2.8)), 4.0
#: The days that count as one independent day, and how much a season's mean wanders, in logs.
_SPELL, _WANDERING = 6.0, 0.06
_WEEK, _YEAR, _MOST_BLOCKS = 7, 365, 64
_SHORTEST_STUCK, _SHORTEST_SWAP = 5, 5
#: A wind this many times the highest ordinary one would not pass without faults.
_SPIKE = 2.5


def stuck(values: Floats, per_day: int) -> list[slice]:
    """Return the stretches in which a wind keeps one value for too long."""
    same = values[1:] == values[:-1]
    # A station's threshold stands for every calm day, and those do come in long spells.
    is_floor = (values[1:] == values.min()) & (values[1:] > 0)
    if is_floor.mean() > 0.1:
        same &= ~is_floor
    found = unlikely_runs(same, _SHORTEST_STUCK * per_day - 1, per_day)
    return [slice(each.start, each.stop + 1) for each in found]


def shifted(logs: Floats, per_day: int, least: float) -> tuple[NDArray[np.bool_], float] | None:
    """Find the stretch whose level is that of another unit, and by what factor it is off.

    Of the stretch and the rest, the shorter is returned. A windy season is no such stretch, as it
    comes again a year later.
    """
    size = max(_WEEK * per_day, len(logs) // _MOST_BLOCKS)
    if (blocks := len(logs) // size) < 8:
        return None
    # The last week has its own edge, as a change there is the one that matters today.
    edges = np.append(np.arange(blocks) * size, [len(logs) - _WEEK * per_day, len(logs)])
    total = np.append(0, np.cumsum(logs - logs.mean()))
    start, stop = _most_unlike(total, edges, edges)
    length = max(stop - start, 1)
    if abs(total[stop] - total[start]) * len(logs) < 0.3 * length * (len(logs) - length):
        return None
    start, stop = _most_unlike(total, *(_around(each, size, len(logs)) for each in (start, stop)))
    inside = np.zeros(len(logs), bool)
    inside[start:stop] = True
    odd = inside if inside.mean() <= 0.5 else ~inside
    shift = logs[odd].mean() - logs[~odd].mean()
    noise = np.sqrt(np.var(logs - shift * odd) * _SPELL * per_day / odd.sum() + _WANDERING**2)
    evidence = _EVIDENCE_OF_A_RISE if shift > _LARGE_RISE else _LEAST_EVIDENCE
    if abs(shift) < max(least, evidence * noise) or odd.sum() < _WEEK * per_day:
        return None
    year, season = _YEAR * per_day, np.zeros(len(logs), bool)
    season[year:] |= odd[:-year]
    season[:-year] |= odd[year:]
    season, rest = season & ~odd, ~season & ~odd
    comes_again = season.sum() > odd.sum() / 2 and rest.any()
    if comes_again and (logs[season].mean() - logs[rest].mean()) / shift > 0.5:
        return None
    return odd, float(np.exp(shift))


def _around(place: int, reach: int, end: int) -> NDArray[np.intp]:
    return np.arange(max(place - reach, 0), min(place + reach, end) + 1)


def _most_unlike(
    total: Floats, starts: NDArray[np.intp], stops: NDArray[np.intp]
) -> tuple[int, int]:
    """Return the stretch whose mean differs most surely from the rest's, given running totals."""
    length = stops - starts[:, None]
    weight = length * (len(total) - 1 - length)
    score = (total[stops] - total[starts, None]) ** 2 / np.where(weight > 0, weight, np.inf)
    first, last = np.unravel_index(score.argmax(), score.shape)
    return int(starts[first]), int(stops[last])


def swapped(gust: Floats, wind: Floats, per_day: int) -> list[slice]:
    """Return the stretches in which two winds are the other way round from the rest."""
    with np.errstate(invalid="ignore"):
        below, above = gust < 0.9 * wind, wind < 0.9 * gust
    if below.sum() > above.sum():
        below, above = above, below
    if (below | above).mean() < 0.9:
        return []
    starts, stops = runs_of(below)
    long = stops - starts >= _SHORTEST_SWAP * per_day
    return [slice(*each) for each in zip(starts[long], stops[long], strict=True)]


def spikes(winds: Floats, counts: Floats) -> NDArray[np.bool_]:
    """Tell the winds far above all others, on days whose count was ordinary."""
    known = ~np.isnan(winds) & ~np.isnan(counts)
    if known.sum() < 100 or np.nanmax(winds) < 2 * _SPIKE * np.mean(winds[known]):
        return np.zeros(len(winds), bool)
    high, busy = np.quantile(winds[known], 0.98), np.quantile(counts[known], 0.9)
    return np.asarray((winds > _SPIKE * 1.2 * high) & (counts <= busy))
