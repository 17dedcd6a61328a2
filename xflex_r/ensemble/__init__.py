"""Warning bands, forecast tables, and the combination of ensemble members."""

from xflex_r.ensemble.bands import Bands
from xflex_r.ensemble.tables import predict_table

__all__ = ["Bands", "predict_table"]
