"""Reads the words that weather stations write in place of numbers."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats
from xflex_r.schema import blanks

_NOTHING = {"wind": ("calm", "clm", "c"), "amount": ("t", "tr", "trace")}
_MISSING = (*blanks.IN_VALUES, "m", "mm", "msg", "x", "vrb", "var", "variable", "calm")
#: A number, perhaps as a limit, and perhaps with the letter of an estimated or suspect value.
_NUMBER = re.compile(r"(?P<limit>[<>]?)=?\s*(?P<value>[-+]?\d*[.,]?\d+)\s*[es*]?")
#: A wind below the least that a station reports is taken as this share of it.
SHARE_OF_THRESHOLD = 0.75


class Reading(NamedTuple):
    """A column as numbers. ``meanings`` has each word that was understood, and NaN for missing."""

    values: Floats
    meanings: dict[str, float]
    unreadable: NDArray[np.bool_]


def read_words(column: pd.Series, kind: str) -> Reading:
    """Read a column of text. A cell that is neither a number nor a known word is NaN."""
    codes, distinct = pd.factorize(column.astype(object))
    texts = [str(each).strip() for each in distinct]
    plain = pd.to_numeric(pd.Series(distinct, dtype=object), errors="coerce").to_numpy(float)
    commas_are_points = not any("." in each for each in texts)
    numbers, unreadable, meanings = [*plain, np.nan], np.zeros(len(texts) + 1, bool), {}
    for at in np.flatnonzero(np.isnan(plain)):
        text = texts[at].casefold()
        meaning = _meaning(text, kind, commas_are_points)
        unreadable[at] = meaning is None
        if meaning is not None:
            numbers[at] = meaning
            if not re.fullmatch(r"[-+\d,]*", text):
                meanings[texts[at]] = meaning
    return Reading(np.array(numbers)[codes], meanings, unreadable[codes])


def _meaning(text: str, kind: str, commas_are_points: bool) -> float | None:
    if text in _NOTHING.get(kind, ()):
        return 0.0
    if text in _MISSING or not text.strip("*/-"):
        return np.nan
    # 1,234 may be a thousand or one, so it is not guessed.
    if not (found := _NUMBER.fullmatch(text)) or re.search(r",\d{3}", text):
        return None
    if "," in text and not commas_are_points:
        return None
    value = float(found["value"].replace(",", "."))
    if found["limit"] == "<" and value > 0:
        return value * (SHARE_OF_THRESHOLD if kind == "wind" else 0.5 if kind == "amount" else 1)
    return value
