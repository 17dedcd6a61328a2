"""Probabilistic forecasts of weather-driven faults in power networks.

Names load on first use, so importing the package is instant and never starts R.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from xflex_r.model import DistrictModels, XFlexForecast, load

__version__ = "0.1.0"
__all__ = ["DistrictModels", "XFlexForecast", "load"]

_SUBPACKAGES = (
    "audit",
    "distributions",
    "ensemble",
    "errors",
    "evaluation",
    "features",
    "ingest",
    "model",
    "paper",
    "project",
    "report",
    "scores",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(importlib.import_module("xflex_r.model"), name)
    if name in _SUBPACKAGES:
        return importlib.import_module(f"xflex_r.{name}")
    raise AttributeError(f"module 'xflex_r' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES, "__version__"])
