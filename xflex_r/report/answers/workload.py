"""How many customers, and when are we clear? A run's tables of those, by district and date."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from xflex_r.report.rows import Likely
from xflex_r.schema.districts import ByDistrict

#: The district under which these tables keep the whole network.
NETWORK = ""
ByDate = Mapping[pd.Timestamp, Likely]


@dataclass(frozen=True)
class Backlog:
    """The unmended faults of one district, or of the network. What is not known is None.

    Attributes:
        open: the faults that are open at the time of issue.
        open_is_estimated: the log has no restorations, so ``open`` comes from past counts.
        crews: the crews at hand.
        clears: the likely day from which nothing is left over.
        clears_late: the day by which that is so, with a chance of 90%.
        left: the faults that those crews leave at the end of each day.
        crews_to_clear: the crews that, working from now, leave none at the end of each day.
    """

    open: float | None
    open_is_estimated: bool
    crews: float | None
    clears: pd.Timestamp | None
    clears_late: pd.Timestamp | None
    left: ByDate
    crews_to_clear: Mapping[pd.Timestamp, float]


def likely_by_day(table: pd.DataFrame | None) -> ByDistrict[ByDate]:
    """Read a table of district, date, low, median and high. A blank is left out."""
    found: dict[str, dict[pd.Timestamp, Likely]] = {}
    for district, row in _rows(table):
        days = found.setdefault(district, {})
        if row["median"] is not None:
            days[row["date"]] = Likely(row["low"], row["median"], row["high"])
    return ByDistrict(found)


def backlogs(by_day: pd.DataFrame | None, clearing: pd.DataFrame | None) -> ByDistrict[Backlog]:
    """Read the table of the backlog by day, and that of the day on which it clears."""
    left, needed = likely_by_day(by_day), dict[str, dict[pd.Timestamp, float]]()
    for district, row in _rows(by_day):
        if row["crews_to_clear"] is not None:
            needed.setdefault(district, {})[row["date"]] = row["crews_to_clear"]
    return ByDistrict(
        {
            district: Backlog(
                row["open"],
                bool(row["open_is_estimated"]),
                row["crews"],
                row["clears"],
                row["clears_late"],
                left.get(district, {}),
                needed.get(district, {}),
            )
            for district, row in _rows(clearing)
        }
    )


def _rows(table: pd.DataFrame | None) -> Iterator[tuple[str, Mapping[Hashable, Any]]]:
    if table is not None:
        for row in table.astype(object).where(table.notna(), None).to_dict("records"):
            yield row["district"] or NETWORK, row
