"""Checks that do not trust the code that they check."""

from xflex_r._lazy import lazy_exports

__all__ = ["check_forecast", "check_model"]
__getattr__ = lazy_exports(
    __name__, {"check_forecast": "forecast_validation", "check_model": "validation"}
)
