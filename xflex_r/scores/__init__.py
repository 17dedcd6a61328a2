"""Scoring rules, as functions of a distribution and the counts that were observed.

Lower is better, apart from skill, AUC and value. A score is ``inf`` where it truly is infinite, and
``nan`` where it is undefined.
"""

from xflex_r.scores.bands import BandAUC, auc, band_auc, brier, confusion_matrix
from xflex_r.scores.calibration import coverage, pit, pit_cdf, reliability, sharpness, top_share
from xflex_r.scores.comparison import Comparison, compare, skill
from xflex_r.scores.rules import crps, log_score, mae, pinball, rmse, twcrps
from xflex_r.scores.value import cost_loss_value

__all__ = [
    "BandAUC",
    "Comparison",
    "auc",
    "band_auc",
    "brier",
    "compare",
    "confusion_matrix",
    "cost_loss_value",
    "coverage",
    "crps",
    "log_score",
    "mae",
    "pinball",
    "pit",
    "pit_cdf",
    "reliability",
    "rmse",
    "sharpness",
    "skill",
    "top_share",
    "twcrps",
]
