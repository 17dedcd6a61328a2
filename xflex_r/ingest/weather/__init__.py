"""Weather files, of any supported layout, as series at sites."""

from xflex_r.ingest.weather.archive import open_weather

__all__ = ["open_weather"]
