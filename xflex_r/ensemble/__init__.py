"""Warning bands, forecast tables, and the combination of ensemble members.

Totals over districts are in ``network``. It and the learned weights load on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from xflex_r._lazy import lazy_exports
from xflex_r.ensemble.bands import Bands
from xflex_r.ensemble.combination import COMBINATIONS
from xflex_r.ensemble.forecasting import EnsembleForecast, forecast
from xflex_r.ensemble.tables import predict_table

if TYPE_CHECKING:
    from xflex_r.ensemble import network
    from xflex_r.ensemble.weights import LearnedWeights, learn_weights

__all__ = [
    "COMBINATIONS",
    "Bands",
    "EnsembleForecast",
    "LearnedWeights",
    "forecast",
    "learn_weights",
    "network",
    "predict_table",
]
_find = lazy_exports(__name__, {"LearnedWeights": "weights", "learn_weights": "weights"})


def __getattr__(name: str) -> Any:
    return importlib.import_module(f"{__name__}.network") if name == "network" else _find(name)
