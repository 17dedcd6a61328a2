"""Places districts' names on a map, so that none covers another or a band's mark."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

#: The size of the letters in the map's units, as in page.css, and the room around a name.
_SIZE, _GAP = 68, 8
_LONGEST_NAME = 14


class Label(NamedTuple):
    """A name, by the middle of its baseline. It is set to exactly ``width``, in any font."""

    text: str
    x: int
    y: int
    width: int


class _Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def meets(self, other: _Box) -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom


def placed_labels(
    names: Sequence[str], centres: np.ndarray, reach: int, size: tuple[int, int]
) -> list[Label | None]:
    """Return each name's label, or None if it has no room. Earlier names choose first.

    Args:
        names: the districts.
        centres: the middle of each one's mark.
        reach: the radius of a mark.
        size: the map's width and height.
    """
    points = centres.tolist()
    marks = [_Box(x - reach, y - reach, x + reach, y + reach) for x, y in points]
    taken = list(marks)
    labels: list[Label | None] = []
    for name, (x, y), mark in zip(names, points, marks, strict=True):
        if sum(map(mark.meets, marks)) > 1:  # Beside a heap of marks, a name would mislead.
            labels.append(None)
            continue
        text = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
        width = round(_SIZE * sum(map(_letter_width, text)))
        free = (box for box in _places(x, y, width, reach, size) if not any(map(box.meets, taken)))
        if box := next(free, None):
            taken.append(box)
        labels.append(
            box and Label(text, round((box.left + box.right) / 2), round(box.top + _SIZE), width)
        )
    return labels


def _places(x: int, y: int, width: int, reach: int, size: tuple[int, int]) -> Iterator[_Box]:
    """Yield the boxes below and above a mark, and then beside it, that lie on the map."""
    wide, high = width + 2 * _GAP, 1.3 * _SIZE
    centred = min(max(x - wide / 2, 0), size[0] - wide)
    beside = y - high / 2
    corners = [(centred, y + reach), (centred, y - reach - high)]
    for left, top in [*corners, (x + reach, beside), (x - reach - wide, beside)]:
        if 0 <= left <= size[0] - wide and 0 <= top <= size[1] - high:
            yield _Box(left, top, left + wide, top + high)


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW…":
        return 0.95
    return 0.3 if letter in "iljtfI .,'-" else 0.68 if letter.isupper() else 0.57
