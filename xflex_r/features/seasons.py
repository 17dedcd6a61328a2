"""Whether trees are in leaf."""

from __future__ import annotations

import re
from datetime import date

import numpy as np
import pandas as pd

from xflex_r.errors import InputError

#: First and last day in leaf, each as month * 100 + day.
Season = tuple[int, int]
NORTHERN, SOUTHERN = (501, 1031), (1101, 430)


def parse_season(text: str | None) -> Season | None:
    """Read ``MM-DD:MM-DD``, which may run over the new year."""
    if text is None:
        return None
    parts = re.fullmatch(r"\s*(\d\d?)-(\d\d?)\s*[:,/]\s*(\d\d?)-(\d\d?)\s*", str(text))
    try:
        numbers = [int(number) for number in parts.groups()] if parts else [0] * 4
        first, last = date(2000, *numbers[:2]), date(2000, *numbers[2:])
    except ValueError:
        raise InputError(
            f"The leaf season {text!r} is not two days as MM-DD:MM-DD, such as 05-01:10-31."
        ) from None
    return first.month * 100 + first.day, last.month * 100 + last.day


def in_leaf(dates: pd.Series, southern: np.ndarray, season: Season | None) -> np.ndarray:
    """Say for each date whether it is in the season, which by default goes by hemisphere."""
    day = (dates.dt.month * 100 + dates.dt.day).to_numpy()

    def within(first: int, last: int) -> np.ndarray:
        return (day >= first) & (day <= last) if first <= last else (day >= first) | (day <= last)

    return within(*season) if season else np.where(southern, within(*SOUTHERN), within(*NORTHERN))
