"""Open-Meteo's late gusts, which may be absent, or left over from an older run.

ECMWF names its gust 10fg3 after 90 hours, and Open-Meteo's downloader does not match that name.
"""

from __future__ import annotations

from datetime import datetime

import numpy as np
import xarray as xr

from xflex_r.errors import ShortfallWarning
from xflex_r.notices import warn
from xflex_r.sources.clock import time_text

#: Later hours are interpolated with the help of the renamed gust.
LAST_SURE_GUST = np.timedelta64(87, "h")
_RENAMED_AFTER = 90
#: Interpolation between steps of 3 hours can put a true gust a little below the wind, in m/s.
_SLACK = 1.0
#: The share of one cell's values that may be below by more.
_MOST_BELOW = 0.01


def without_false_gusts(run: datetime, *parts: xr.Dataset) -> list[xr.Dataset]:
    """Return the parts of a run, with no gusts from the hour at which they cannot be its own."""
    if any(part["fg10"][..., 1:].isnull().any() for part in parts):
        warn(f"Open-Meteo lacks some late hours of gusts in the run of {time_text(run)}.")
    hours = (parts[0]["time"] - np.datetime64(run)) / np.timedelta64(1, "h")
    for start, stretch in (0, hours <= _RENAMED_AFTER), (_RENAMED_AFTER, hours > _RENAMED_AFTER):
        if _are_below_the_wind([part.isel(time=stretch.values) for part in parts]):
            which = f"its gusts after {start} hours" if start else "its gusts"
            warn(
                f"In Open-Meteo's run of {time_text(run)}, gusts are below the same member's wind, "
                f"so they may be an older run's. All of {which} are left out.",
                category=ShortfallWarning,
            )
            return [part.assign(fg10=part["fg10"].where(hours <= start)) for part in parts]
    return list(parts)


def _are_below_the_wind(parts: list[xr.Dataset]) -> bool:
    """One cell is enough, as the fault is in the whole run and shows only where the wind rose."""
    below = sum((each["fg10"] < each["ws10"] - _SLACK).sum(["member", "time"]) for each in parts)
    values = sum(each.sizes["member"] * each.sizes["time"] for each in parts)
    return bool(np.any(below > _MOST_BELOW * values))
