"""What the page's script needs to tell, by the reader's clock, how old the page is."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from xflex_r.report.board import Board
from xflex_r.report.issue_time import DAY, IssueTime, window_of

#: A daily job has replaced the page by then, even if it is somewhat late.
SHELF_LIFE = DAY + pd.Timedelta(hours=2)


class Freshness(NamedTuple):
    """When a page goes out of date.

    Attributes:
        made: the moment for which the page stands.
        expires: the moment from which it is out of date.
        is_given: its moment is not the clock's, so it may be a rehearsal of a day long past.
        spans: the start and the end of each of the board's dates.
    """

    made: pd.Timestamp
    expires: pd.Timestamp
    is_given: bool
    spans: dict[pd.Timestamp, tuple[pd.Timestamp, pd.Timestamp]]


def freshness(issued: IssueTime | None, clock: IssueTime | None, board: Board | None) -> Freshness:
    """Return it. With no time of issue, the page lasts a day longer, from its weather run."""
    dates = board.dates if board else []
    if clock is None:
        assert board is not None
        clock = IssueTime(
            board.base_time.tz_localize("UTC"), window=window_of(dates), is_given=True
        )
    expires = issued.moment + SHELF_LIFE if issued else clock.moment + 2 * DAY
    spans = {date: (clock.start_of(date), clock.start_of(date + clock.window)) for date in dates}
    return Freshness(clock.moment, expires, clock.is_given, spans)
