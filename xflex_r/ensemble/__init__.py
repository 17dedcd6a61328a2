"""Warning bands, forecast tables, and the combination of ensemble members.

Totals over districts are in ``xflex_r.ensemble.network``.
"""

from xflex_r.ensemble import network
from xflex_r.ensemble.bands import Bands
from xflex_r.ensemble.combination import COMBINATIONS
from xflex_r.ensemble.forecasting import EnsembleForecast, forecast
from xflex_r.ensemble.tables import predict_table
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
