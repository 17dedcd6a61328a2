"""What a download must cover: the places, and the variables by our names."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Setting, did_you_mean, listing

#: Wind, gusts, temperature and rain.
DEFAULT_VARIABLES = ("u10", "v10", "fg10", "t2m", "tp")
#: The side in degrees of a cell of ERA5, and of ECMWF's open data.
CELL = 0.25
#: This holds each day that starts within 96 hours.
USUAL_HOURS = 120

Point = tuple[float, float]


@dataclass(frozen=True)
class Order:
    """What a provider's class is asked for. The functions of ``fetch.py`` explain the fields."""

    points: list[Point]
    variables: Iterable[str] | None = None
    product: str = ""
    hours: int = USUAL_HOURS
    base_url: str | None = None
    mirror: str | None = None
    cell_selection: str | None = None
    offline: bool = False
    queue_wait: timedelta | None = None


class Box(NamedTuple):
    """An area in degrees. East passes 180 where the area crosses that meridian."""

    north: float
    west: float
    south: float
    east: float

    def holds(self, other: Box) -> bool:
        """Return whether the other box lies within this one."""
        east = self.west + (other.west - self.west) % 360 + other.east - other.west
        return self.south <= other.south and other.north <= self.north and east <= self.east


def site_points(sites: pd.DataFrame) -> list[Point]:
    """Return the sites' different positions, to about 10 m, with longitudes from -180 to 180."""
    try:
        north, east = (sites[name].to_numpy(float) for name in ("latitude", "longitude"))
    except (KeyError, ValueError, TypeError):
        north = east = np.empty(0)
    if not (len(north) and (np.abs(north) <= 90).all() and (np.abs(east) <= 360).all()):
        raise InputError(
            "The sites need rows, with a latitude and a longitude in degrees. read_sites gives "
            "such a table."
        )
    positions = np.column_stack([north, (east + 180) % 360 - 180]).round(4) + 0.0
    return [(a, b) for a, b in np.unique(positions, axis=0).tolist()]


def cell_centre(point: Point) -> Point:
    """Return the middle of the cell that holds a point."""
    north, east = (math.floor(each / CELL + 0.5) * CELL for each in point)
    return north, east


def one_for_each_cell(points: Iterable[Point]) -> list[Point]:
    """Return the point nearest the middle of each cell. A middle itself may lie in the sea."""
    nearest_last = sorted(points, key=lambda each: (-math.dist(each, cell_centre(each)), each))
    return sorted({cell_centre(each): each for each in nearest_last}.values())


def box_around(points: Collection[Point], step: float) -> Box:
    """Return the least box on a grid that holds the points, and a spare cell on each side."""
    north = [each[0] for each in points]
    east = np.unique([each[1] for each in points])
    # The box leaves out the widest gap in longitude, wherever that is.
    last = int(np.diff(east, append=east[0] + 360).argmax())
    west = east[(last + 1) % len(east)]

    def outwards(degrees: float, sign: int) -> float:
        return round(sign * (math.ceil(round(sign * degrees / step, 6)) + 1) * step, 4) + 0.0

    return Box(
        north=min(90.0, outwards(max(north), 1)),
        west=outwards(west, -1),
        south=max(-90.0, outwards(min(north), -1)),
        east=outwards(west + (east[last] - west) % 360, 1),
    )


def choose_variables(
    variables: Iterable[str] | None, offered: Collection[str], product: str
) -> tuple[str, ...]:
    """Return the variables to keep, in the order offered. The default skips what is not offered.

    The wind's components come as a pair, and give its speed, ws10.
    """
    if variables is None:
        names = set(DEFAULT_VARIABLES) & set(offered)
    else:
        names = {variables} if isinstance(variables, str) else set(variables)
    if names & {"u10", "v10"} or ("ws10" in names and "ws10" not in offered):
        names = (names - {"ws10"}) | {"u10", "v10"} | ({"ws10"} & set(offered))
    if lacking := sorted(names - set(offered)):
        raise InputError(
            f"{product} has no {listing(lacking)}.{did_you_mean(lacking[0], offered)} It has "
            f"{listing(offered, 12)}. Choose other ",
            Setting("features"),
            ", or another provider.",
        )
    if not names:
        raise InputError("No variable of the weather was asked for, so there is nothing to fetch.")
    return tuple(name for name in offered if name in names)
