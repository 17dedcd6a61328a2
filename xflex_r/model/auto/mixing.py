"""Mixes the distributions that a day would have after each of several counts of the day before."""

from __future__ import annotations

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.search import count_at_most

#: The day before is cut into slices of probability, finer where its storms lie.
_EDGES = np.array([0.0, 0.1, 0.3, 0.55, 0.78, 0.92, 0.98, 1.0])
NODE_LEVELS, NODE_WEIGHTS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
#: Keeps equal quantiles apart, so that every stretch between two has a slope.
_GAP = 0.001


def mixed(logs: Floats, coverage: Floats, tail_place: Rows) -> tuple[Floats, Floats]:
    """Return the log quantiles of the nodes' mixture, and the factor by which its tail is wider.

    Args:
        logs: each node's log quantiles, as ``(levels, nodes, rows)``.
        coverage: the probability below each, as ``(levels, rows)``.
        tail_place: the level at which each row's tail starts.
    """
    gaps = _GAP * np.arange(len(logs))[:, None]
    apart = logs + gaps[:, None]
    quantiles = _mixture_quantiles(apart, coverage)
    rows = np.arange(logs.shape[-1])
    reach = quantiles[-1] - quantiles[tail_place, rows]
    usual = (apart[-1].T - apart[tail_place, :, rows]) @ NODE_WEIGHTS
    return quantiles - gaps, np.maximum(np.expm1(reach) / np.expm1(usual), 1.0)


def _mixture_quantiles(logs: Floats, coverage: Floats) -> Floats:
    """Each node's CDF is straight between its quantiles, and for one more stretch at each end.

    So the mixture's CDF is straight between all of them, and one sweep upward gives it.
    """
    size = logs.shape[-1]
    knots = np.concatenate([2 * logs[:1] - logs[1:2], logs, 2 * logs[-1:] - logs[-2:-1]])
    rises = np.diff(coverage, axis=0, prepend=0.0, append=1.0)[:, None] * NODE_WEIGHTS[:, None]
    bends = np.diff(rises / np.diff(knots, axis=0), axis=0, prepend=0.0, append=0.0)
    knots, bends = (np.ascontiguousarray(each.reshape(-1, size).T) for each in (knots, bends))
    first = np.arange(size) * knots.shape[1]
    order = np.argsort(knots, axis=1) + first[:, None]
    knots, slopes = knots.take(order), np.cumsum(bends.take(order), axis=1)
    cdf = np.zeros_like(knots)
    np.cumsum(slopes[:, :-1] * np.diff(knots, axis=1), axis=1, out=cdf[:, 1:])
    at = first + count_at_most(cdf, np.arange(size), coverage) - 1
    share = (coverage - cdf.take(at)) / (cdf.take(at + 1) - cdf.take(at))
    return knots.take(at) + share * (knots.take(at + 1) - knots.take(at))
