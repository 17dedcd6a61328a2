"""What a forecast is worth to someone who can pay to prepare."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from xflex_r.arrays import Floats
from xflex_r.scores.arguments import chances_and_events, open_levels


def cost_loss_value(probabilities: ArrayLike, happened: ArrayLike, cost_ratio: ArrayLike) -> Floats:
    """Return the share of a perfect forecast's saving that these probabilities give.

    Preparing has a cost, and saves a loss if the event comes. The user prepares whenever the
    probability is above ``cost_ratio``, which is the cost over the loss. A rule that only says yes
    or no has the probabilities 1 and 0.

    Formula:
        ``(min(r, s) - r a - m) / (min(r, s) - r s)``, where r is the cost ratio, and s, a and m are
        the shares of rows on which the event came, the user prepared, and it came unprepared.

    Args:
        probabilities: the event's probability, one a row.
        happened: whether it happened.
        cost_ratio: one ratio, or several, strictly between 0 and 1.

    Returns:
        One value a ratio: 1 if perfect, and 0 for the better of always and never preparing. It is
        nan if the event never, or always, happened.

    Raises:
        InputError: the shapes do not match, or a value is out of range.

    Source:
        Richardson (2000), "Skill and relative economic value of the ECMWF ensemble prediction
        system", with the probabilities taken at their word and no threshold chosen in hindsight.

    Example:
        >>> cost_loss_value([0.9, 0.3, 0.3, 0.0], [True, True, False, False], [0.25, 0.5]).tolist()
        [0.5, 0.5]
    """
    chances, events = chances_and_events(probabilities, happened)
    ratios = open_levels(cost_ratio, "cost_ratio")
    if events.all() or not events.any():
        return np.full(ratios.shape[:1], np.nan)
    expense = np.where(chances > ratios, ratios, events).mean(axis=-1)
    ratios, rate = ratios.reshape(expense.shape), events.mean()
    blind = np.minimum(ratios, rate)
    return (blind - expense) / (blind - ratios * rate)
