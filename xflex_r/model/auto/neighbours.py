"""Which districts each district reads: those whose counts rise and fall with its own."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from xflex_r.arrays import Floats
from xflex_r.features.history import CountHistory, recall

MOST_NEIGHBOURS = 12
#: A neighbour's weight is this power of its correlation.
_POWER = 3
#: A correlation must be this many standard errors, and is shrunk as if by so many unrelated days.
_LEAST_SCORE, _UNRELATED_DAYS = 2.5, 30
#: Beyond these sizes, the time to choose grows only in step with the districts.
_MOST_CANDIDATES, _MOST_DAYS = 1000, 3650


def choose_neighbours(histories: Mapping[str, CountHistory]) -> dict[str, dict[str, float]]:
    """Return for each district its neighbours, with weights that add up to 1."""
    names, scores = list(histories), _standard_departures(list(histories.values()))
    known = (~np.isnan(scores)).astype(np.float32)
    scores = np.nan_to_num(scores)
    candidates = np.argsort(-known.sum(axis=1), kind="stable")[:_MOST_CANDIDATES]
    products, shared = scores @ scores[candidates].T, known @ known[candidates].T
    is_clear = products > _LEAST_SCORE * np.sqrt(shared)
    is_clear[candidates, np.arange(len(candidates))] = False
    weights = np.where(is_clear, products / (shared + _UNRELATED_DAYS), 0.0) ** _POWER
    chosen = {}
    for name, own in zip(names, weights, strict=True):
        best = np.argsort(-own, kind="stable")[: min(MOST_NEIGHBOURS, np.count_nonzero(own))]
        chosen[name] = {names[candidates[at]]: float(own[at] / own[best].sum()) for at in best}
    return chosen


def _standard_departures(histories: list[CountHistory]) -> Floats:
    """Return the standard scores of log(1 + count) less the level, as ``(districts, days)``."""
    days = np.unique(np.concatenate([each.days for each in histories]))[-_MOST_DAYS:]
    scores = np.full((len(histories), len(days)), np.nan)
    # All at once, so that their summaries are made together.
    recall(histories, np.arange(len(histories)), np.zeros(len(histories), np.intp))
    for row, each in zip(scores, histories, strict=True):
        rises = np.log1p(each.counts) - recall([each], 0 * each.days, each.days - 1).level
        recent = each.days >= days[0]
        row[np.searchsorted(days, each.days[recent])] = (rises - rises.mean())[recent] / rises.std()
    return scores
