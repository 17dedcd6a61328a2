"""The map of each day, as plain values for the page's SVG."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.report.board import Board
from xflex_r.report.map_labels import Label, placed_labels
from xflex_r.report.places import Place, Places, unwrapped
from xflex_r.report.rows import LOST, STATES

WIDTH, _TALLEST, _MARGIN = 1000, 900, 12
_MOST_MAPS, _SMALLEST_MARK = 16, 12
#: Each mark as a path around its centre, for a radius of 1.
_MARKS = {
    "green": "m{n} 0a{h} {h} 0 1 0 {r} 0a{h} {h} 0 1 0 -{r} 0",
    "amber": "m0 -{r}l{r} {t}h-{d}z",
    "red": "m-{s} -{s}h{t}v{t}h-{t}z",
    LOST: "m-{s} -{s}l{t} {t}m0 -{t}l-{t} {t}",
}


class Shape(NamedTuple):
    """A district on the map. ``label`` is None where its name has no room."""

    district: str
    path: str
    x: int
    y: int
    label: Label | None


class DayMap(NamedTuple):
    """A day's state for each shape, and the marks of each state as one path."""

    title: str
    dates: list[pd.Timestamp]
    states: list[str | None]
    marks: dict[str, str]

    @property
    def order(self) -> list[int]:
        """The shapes' positions, the day's worst last, so that no calm disc covers a warning."""
        return sorted(range(len(self.states)), key=lambda at: STATES.index(self.states[at]))


@dataclass(frozen=True)
class Maps:
    """The shapes, which are drawn once, and how each day colours them."""

    height: int
    radius: int
    of_sites: bool
    shapes: list[Shape]
    days: list[DayMap]
    days_left_out: int

    @classmethod
    def of(cls, places: Places, board: Board) -> Self | None:
        """Return the maps, or None if a district has no place, as they would hide its band."""
        if not board.has_bands or any(row.district not in places.districts for row in board.rows):
            return None
        # The riskiest are drawn last, so that nothing covers them.
        rows = board.by_risk[::-1]
        own = [places.districts[row.district] for row in rows]
        of_sites = own[0]["geometry"]["type"] == "MultiPoint"
        radius = round(min(30, max(5, 140 / math.sqrt(len(rows)))))
        project = _Projection(own, 5 * radius if of_sites else _MARGIN)
        centres = project(np.array([each["centre"] for each in own]))
        if of_sites:
            radius = min(radius, max(_SMALLEST_MARK, round(_usual_gap(centres) / 4)))
        names = [row.district for row in rows]
        labels: list[Label | None] = [None] * len(rows)
        if not board.is_large:
            reach = 2 * radius if of_sites else radius
            labels = placed_labels(names[::-1], centres[::-1], reach, (WIDTH, project.height))[::-1]
        shapes = [
            Shape(name, _path(place, project, x, y, radius), x, y, label)
            for name, place, (x, y), label in zip(names, own, centres.tolist(), labels, strict=True)
        ]
        days = []
        for date, same in groupby(enumerate(board.dates), lambda each: each[1].normalize()):
            windows = [at for at, _ in same]
            states = [max((row.states[at] for at in windows), key=STATES.index) for row in rows]
            title = f"{date:%a} {date.day} {date:%b}{', at worst' * (len(windows) > 1)}"
            marks = _marks(shapes, states, radius, board.is_large)
            days.append(DayMap(title, [board.dates[at] for at in windows], states, marks))
        shown = days[:_MOST_MAPS]
        return cls(project.height, radius, of_sites, shapes, shown, len(days) - len(shown))


class _Projection:
    """Equal distances north and east at the middle latitude, in whole units of the drawing."""

    def __init__(self, places: list[Place], margin: int) -> None:
        points = np.concatenate([ring for place in places for ring in _rings(place)])
        east, north = unwrapped(points[:, 0]), points[:, 1]
        self._middle = np.array([east.min() + east.max(), north.min() + north.max()]) / 2
        squeeze = np.array([max(math.cos(math.radians(self._middle[1])), 0.05), -1])
        extent = np.maximum(np.abs([np.ptp(east), np.ptp(north)] * squeeze), 1e-6)
        scale = min((np.array([WIDTH, _TALLEST]) - 2 * margin) / extent)
        is_point = extent.max() <= 1e-6
        self._scale = scale * squeeze
        self.height = max(0 if is_point else round(scale * extent[1]) + 2 * margin, 300)

    def __call__(self, points: Floats) -> np.ndarray:
        offsets = (points - self._middle + 180) % 360 - 180
        return (offsets * self._scale + [WIDTH / 2, self.height / 2]).round().astype(int)


def _usual_gap(centres: np.ndarray) -> float:
    """Return the median distance from a district to its nearest, judged from up to 200 of them."""
    if len(centres) < 2:
        return WIDTH
    gaps = np.linalg.norm(centres[:: -(-len(centres) // 200), None] - centres, axis=2)
    return float(np.median(np.sort(gaps, axis=1)[:, 1]))


def _rings(place: Place) -> list[Floats]:
    geometry = place["geometry"]
    if geometry["type"] == "MultiPoint":
        return [np.array(geometry["coordinates"])]
    return [np.array(ring) for polygon in geometry["coordinates"] for ring in polygon]


def _path(place: Place, project: _Projection, x: int, y: int, radius: int) -> str:
    def disc(x: int, y: int, r: int) -> str:
        return f"M{x - r} {y}a{r} {r} 0 1 0 {2 * r} 0a{r} {r} 0 1 0 {-2 * r} 0"

    rings = [project(ring) for ring in _rings(place)]
    if place["geometry"]["type"] == "MultiPoint":
        apart = rings[0][np.hypot(*(rings[0] - [x, y]).T) > 2.6 * radius].tolist()
        return disc(x, y, 2 * radius) + "".join(disc(a, b, radius // 2) for a, b in apart)
    parts = []
    for ring in rings:
        steps = np.diff(ring[:-1], axis=0)
        moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())) or "0 0"
        parts.append(f"M{ring[0, 0]} {ring[0, 1]}l{moves.replace(' -', '-')}z")
    return "".join(parts)


def _marks(
    shapes: list[Shape], states: list[str | None], radius: int, is_large: bool
) -> dict[str, str]:
    sizes: dict[str, float] = {"r": radius, "d": 2 * radius, "h": radius / 2, "n": -radius / 2}
    sizes |= {"s": round(0.85 * radius, 1), "t": round(1.7 * radius, 1)}
    paths = {}
    for state, mark in _MARKS.items():
        drawn = mark.format(**sizes)
        places = (shape for shape, each in zip(shapes, states, strict=True) if each == state)
        if not (is_large and state == "green"):
            paths[state] = "".join(f"M{shape.x} {shape.y}{drawn}" for shape in places)
    return {state: path for state, path in paths.items() if path}
