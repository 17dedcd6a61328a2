"""Covariates for the models: weather by district and day, and the correction of forecasts.

Names load on first use, so that correcting a forecast does not import xarray.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from xflex_r.features.bias import BiasCorrection
    from xflex_r.features.sites import read_sites, representative_sites
    from xflex_r.features.weather import weather_features

__all__ = ["BiasCorrection", "read_sites", "representative_sites", "weather_features"]

_MODULES = {
    "BiasCorrection": "bias",
    "read_sites": "sites",
    "representative_sites": "sites",
    "weather_features": "weather",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
