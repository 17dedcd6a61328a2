"""The moment at which a page is issued, and where its days start and end."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class IssueTime:
    """A page's only clock.

    Attributes:
        moment: the time of issue, in the network's time zone.
        day_start: the time of day at which a day of faults starts.
        window: the length of one column of the board.
        is_given: the user chose the moment, so it may be long past.
    """

    moment: pd.Timestamp
    day_start: pd.Timedelta = 0 * DAY
    window: pd.Timedelta = DAY
    is_given: bool = False

    @property
    def today(self) -> pd.Timestamp:
        """The ``date`` of the day, or of the shorter window, that is under way."""
        return self._since_day_start.floor(self.window) + self._label_offset

    @property
    def yesterday(self) -> pd.DatetimeIndex:
        """The ``date`` of yesterday, or of each of its windows."""
        first = self._since_day_start.normalize() - DAY + self._label_offset
        return pd.date_range(first, periods=DAY // self.window, freq=self.window)

    def start_of(self, date: pd.Timestamp) -> pd.Timestamp:
        """Return the instant at which a ``date`` starts."""
        clock = date - self._label_offset + self.day_start
        return clock.tz_localize(self.moment.tzinfo, ambiguous=True, nonexistent="shift_forward")

    @property
    def _since_day_start(self) -> pd.Timestamp:
        return self.moment.tz_localize(None) - self.day_start

    @property
    def _label_offset(self) -> pd.Timedelta:
        # A day is named by its date, and a shorter window by the time at which it starts.
        return self.day_start if self.window < DAY else 0 * DAY


def window_of(dates: Iterable[pd.Timestamp]) -> pd.Timedelta:
    """Return the length of the windows that start at these dates, which is a day at most."""
    steps = pd.Series(sorted(set(dates)), dtype="M8[ns]").diff().dropna()
    return min([DAY, *steps])
