"""What a model is told of the day under way, and what it answers for an ensemble's members."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions import Spliced
from xflex_r.errors import XFlexWarning

#: The columns that ``ensemble.forecast`` adds to the members: the date of the day under way; and on
#: that day's rows the faults so far, the share of its hours gone, and of an ordinary day's faults.
TODAY, SO_FAR, ELAPSED, USUAL_SHARE = "issue_day", "faults_so_far", "day_elapsed", "day_usual_share"


class Links(NamedTuple):
    """How each member's day depends on its count of the day before.

    Attributes:
        is_linked: for each member's row, whether it does.
        before: the values of log(1 + that count) that were tried, rising, as ``(rows, nodes)``.
        centre: the median of the row's log count, given each.
        width: the scale of a logistic distribution about that median.
    """

    is_linked: np.ndarray
    before: Floats
    centre: Floats
    width: Floats

    def take(self, rows: Rows) -> Links:
        return Links(*(each[rows] for each in self))


class MemberForecasts(NamedTuple):
    """A model's ``predict``, ``outside_range`` and ``doubts`` of one table, and its links."""

    dist: Spliced
    outside: pd.DataFrame
    doubts: Sequence[XFlexWarning] = ()
    links: Links | None = None
