"""Covariates for the models: weather by district and day, and the correction of forecasts.

Names load on first use, so that correcting a forecast does not import xarray.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from xflex_r._lazy import lazy_exports

if TYPE_CHECKING:
    from xflex_r.features.bias import BiasCorrection
    from xflex_r.features.joining import join_weather
    from xflex_r.features.sites import read_sites, representative_sites
    from xflex_r.features.weather import weather_features

__all__ = [
    "BiasCorrection",
    "join_weather",
    "read_sites",
    "representative_sites",
    "weather_features",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "BiasCorrection": "bias",
        "join_weather": "joining",
        "read_sites": "sites",
        "representative_sites": "sites",
        "weather_features": "weather",
    },
)
