"""Checks that do not trust the code that they check."""

from typing import TYPE_CHECKING

from xflex_r._lazy import lazy_exports

if TYPE_CHECKING:
    from xflex_r.audit.auditing import audit_model
    from xflex_r.audit.exporting import export_model
    from xflex_r.audit.findings import Audit, Finding
    from xflex_r.audit.forecast_validation import check_forecast
    from xflex_r.audit.validation import check_model

__all__ = ["Audit", "Finding", "audit_model", "check_forecast", "check_model", "export_model"]
__getattr__ = lazy_exports(
    __name__,
    {
        "Audit": "findings",
        "Finding": "findings",
        "audit_model": "auditing",
        "check_forecast": "forecast_validation",
        "check_model": "validation",
        "export_model": "exporting",
    },
)
