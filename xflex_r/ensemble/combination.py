"""Weighs the members of each forecast, and combines their distributions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions import (
    BetaPool,
    CountDistribution,
    Membership,
    Mixture,
    QuantileAverage,
    Spliced,
)
from xflex_r.ensemble.members import require_choice
from xflex_r.errors import InputError, Setting, ShortfallWarning
from xflex_r.model import Model
from xflex_r.notices import warn
from xflex_r.schema.members import HRES

if TYPE_CHECKING:
    from xflex_r.ensemble.learned import LearnedWeights

COMBINATIONS = ("quantile", "mixture", "em", "beta")
LEARNED = ("em", "beta")


def default_combination(model: Model) -> str:
    """Return the default of the model's method; the paper's, where districts' defaults differ."""
    defaults = {each.parts_.COMBINATION for each in model.regressions_.values()}
    return defaults.pop() if len(defaults) == 1 else "quantile"


def hres_weight(lead_hours: ArrayLike) -> Floats:
    """Return the paper's weight for HRES, where each ENS member weighs 1."""
    return np.interp(np.asarray(lead_hours, dtype=float), [0, 72], [50, 1])


def require_combination(combination: str, weights: LearnedWeights | None) -> None:
    require_choice(combination, COMBINATIONS, "combination")
    if combination in LEARNED and weights is None:
        raise InputError(
            f"The combination {combination!r} needs learned weights. Give them with ",
            Setting("weights"),
            ".",
        )
    if combination not in LEARNED and weights is not None:
        warn(
            f"The combination {combination!r} keeps to the paper's weights. To use the learned "
            "ones, choose the combination 'em' or 'beta'."
        )


def workable_combination(
    model: Model, combination: str, weights: LearnedWeights | None, keys: pd.DataFrame, source: str
) -> str:
    """Return the combination, or the method's own if the learned weights do not reach every day."""
    try:
        if weights is not None and combination in LEARNED and len(keys):
            weights.at(keys["lead_hours"].to_numpy(float), source=source)
    except InputError as error:
        warn("The forecast does without the learned weights. ", error, category=ShortfallWarning)
        return default_combination(model)
    return combination


def combine_members(
    members: pd.DataFrame,
    member_dist: Spliced,
    groups: Rows,
    *,
    combination: str,
    source: str,
    weights: LearnedWeights | None,
) -> tuple[CountDistribution, Floats]:
    """Return each forecast's distribution, and each member's weight in it."""
    if members.empty:
        return member_dist, np.zeros(0)
    is_hres, leads = members["member"].to_numpy() == HRES, members["lead_hours"].to_numpy(float)
    if weights is None or combination not in LEARNED:
        relative = np.where(is_hres, hres_weight(leads), 1.0)
    else:
        learned = weights.at(leads, source=source)
        share = learned[f"{combination}_hres"].to_numpy()
        ens = np.maximum(np.bincount(groups, ~is_hres), 1)[groups]
        relative = np.where(is_hres, share, (1.0 - share) / ens)
        # A source that has learned no weight still stands in where the other is missing.
        relative[np.bincount(groups, relative)[groups] == 0] = 1.0
    weight = relative / np.bincount(groups, relative)[groups]
    membership = Membership.from_groups(groups, weight)
    if combination == "quantile":
        return QuantileAverage.of(member_dist, membership), weight
    pool = Mixture(member_dist, membership)
    if combination != "beta":
        return pool, weight
    alpha, beta = learned[["alpha", "beta"]].to_numpy()[membership.positions[:, 0]].T
    return BetaPool(pool, alpha, beta), weight
