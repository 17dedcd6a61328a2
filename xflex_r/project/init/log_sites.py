"""Sites for the weather, from the positions of a log's faults."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import InputError, listing
from xflex_r.notices import warn
from xflex_r.schema.columns import column
from xflex_r.schema.frames import as_frame
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import tidy_names

SITES_A_DISTRICT = 5
#: A position is astray beyond this many times its district's median distance, within these limits.
_SPREAD, _NEAR_KM, _FAR_KM = 10, 300, 3000


def sites_from_log(
    log: Any,
    *,
    latitude: str = "latitude",
    longitude: str = "longitude",
    district: str | None = None,
    count: int = SITES_A_DISTRICT,
) -> pd.DataFrame:
    """Choose a few sites for each district, each weighted by the faults that lie nearest to it.

    Positions that are blank, impossible, at 0,0, swapped or far from the rest of their district
    are left out, with a warning. The result does not depend on the order of the rows.

    Args:
        log: A table with a row for each fault.
        latitude: Its column of degrees north.
        longitude: Its column of degrees east.
        district: Its column of districts. Without one, all is one district.
        count: The most sites that a district gets.

    Returns:
        A table of ``district``, ``latitude``, ``longitude`` and ``weight``. Each site is the
        position of a fault, to 0.01 degree.

    Raises:
        InputError: A column is absent, or fewer than half of the stated positions can be used.

    Example:
        >>> log = pd.DataFrame({"latitude": [55.5, 55.5, 56.0], "longitude": -4.0})
        >>> sites_from_log(log)["weight"].tolist()
        [2.0, 1.0]
    """
    from xflex_r.features.sites import MAX_SITES, representative_sites

    frame = as_frame(log, "the log").reset_index(drop=True)
    north, east = (
        pd.to_numeric(column(frame, name).astype(object), errors="coerce").astype(float)
        for name in (latitude, longitude)
    )
    names = tidy_names(column(frame, district)) if district else ONLY_DISTRICT
    rows = pd.DataFrame({"district": names, "latitude": north, "longitude": east})
    rows = rows.dropna(subset="district")
    flaws = _flaws(rows)
    good, found = rows[flaws == ""], flaws[flaws != ""].value_counts().sort_index()
    reasons = ", ".join(f"{number:,} {flaw}" for flaw, number in found.items())
    if good.empty or 2 * len(good) < (~flaws.isin(["blank", "at 0,0"])).sum():
        raise InputError(
            f"No sites can be made from the columns {latitude!r} and {longitude!r} "
            f"({reasons or 'no rows'}). They must hold degrees north and east, in that order."
        )
    if reasons:
        warn(
            f"The sites leave out {found.sum():,} of the log's {len(rows):,} positions: {reasons}."
        )
    if lost := sorted(set(rows["district"]) - set(good["district"])):
        warn(f"No fault in {listing(lost)} has a usable position. Add their sites yourself.")
    for digits in (2, 1):
        places = good.round(digits).value_counts().rename("weight").reset_index()
        if len(places) <= MAX_SITES:
            break
    sites = representative_sites(places, count)
    return sites.sort_values(["district", "latitude", "longitude"], ignore_index=True)


def _flaws(rows: pd.DataFrame) -> pd.Series:
    """Say what is wrong with each position, or nothing."""
    north, east = rows["latitude"].to_numpy(), rows["longitude"].to_numpy()
    blank, origin = ~np.isfinite(north + east), (north == 0) & (east == 0)
    possible = (np.abs(north) <= 90) & (east >= -180) & (east <= 360)
    usable = possible & ~origin
    near, swapped = np.zeros((2, len(rows)), dtype=bool)
    if usable.any():
        places, turned = _kilometres(north, east), _kilometres(east, north)
        middle = np.median(places[usable], axis=0)
        # The network's middle judges first, since a whole district may be wrong in the same way.
        usable &= np.linalg.norm(places - middle, axis=1) <= _FAR_KM
        swapped = np.linalg.norm(turned - middle, axis=1) <= _FAR_KM
        for own in rows.groupby("district").indices.values():
            if len(own := own[usable[own]]):
                away = np.linalg.norm(places[own] - np.median(places[own], axis=0), axis=1)
                near[own] = away <= max(_NEAR_KM, _SPREAD * np.median(away))
    flaws = {
        "": near,
        "blank": blank,
        "at 0,0": origin,
        "with latitude and longitude swapped": swapped & ~usable,
        "out of range": ~possible,
    }
    said = np.select(list(flaws.values()), list(flaws), "far from their district")
    return pd.Series(said, index=rows.index)


def _kilometres(north: Floats, east: Floats) -> Floats:
    from xflex_r.ingest.weather.grids import positions_km

    return positions_km(*np.nan_to_num([north, east], posinf=0, neginf=0))
