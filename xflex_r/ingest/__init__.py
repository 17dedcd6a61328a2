"""Files into tidy tables and arrays. Each name is imported when it is first used."""

from __future__ import annotations

from typing import TYPE_CHECKING

from xflex_r._lazy import lazy_exports

if TYPE_CHECKING:
    from xflex_r.ingest.faults import FaultCounts, count_faults
    from xflex_r.ingest.tables import read_table, write_table
    from xflex_r.ingest.weather import open_weather

__all__ = [
    "FaultCounts",
    "count_faults",
    "open_weather",
    "read_table",
    "write_table",
]

_HOMES = {
    "FaultCounts": "faults",
    "count_faults": "faults",
    "open_weather": "weather",
    "read_table": "tables",
    "write_table": "tables",
}
__getattr__ = lazy_exports(__name__, _HOMES)
