"""Points out a district that seems to have a new name, and joins the names that the user gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import Message, Setting
from xflex_r.schema.districts import ByDistrict
from xflex_r.screen.findings import Finding, day
from xflex_r.screen.timeline import DAY, Timeline

FormerNames = Mapping[str, Sequence[str]]
#: A name must have stopped, or have been absent, for as long as this many faults would take.
_FAULTS_TO_MISS = 8
_FEWEST_DAYS = 30


def renamed(table: pd.DataFrame, former: FormerNames) -> pd.DataFrame:
    """Return a table with each district under its present name."""
    present = ByDistrict(
        (old, name) for name, olds in former.items() if olds for old in (name, *olds)
    )
    if not any(name in present for name in table["district"].unique()):
        return table
    names = {name: present.get(name, name) for name in table["district"].unique()}
    return table.assign(district=table["district"].map(names))


def joined(table: pd.DataFrame, former: FormerNames, add: Sequence[str] = ()) -> pd.DataFrame:
    """Do ``renamed`` to a table of days. Where names share a day, ``add`` are added up."""
    if (named := renamed(table, former)) is table:
        return table
    days = named.groupby(["district", "date"])
    merged = days.first()
    for name in add:
        merged[name] = days[name].sum(min_count=1)
    return merged.reset_index()[list(table.columns)]


def renames(counts: Floats, timeline: Timeline) -> Iterator[Finding]:
    """Find each district whose faults start just as another's stop for good."""
    if (dates := timeline.dates) is None or len(timeline.rows) < 2:
        return
    active = {
        name: own for name, rows in timeline.rows.items() if len(own := rows[counts[rows] > 0])
    }
    start, end = dates.min(), dates.max()
    late = [name for name, own in active.items() if dates[own[0]] - start > _FEWEST_DAYS * DAY]
    for old, before in active.items() if late else ():
        last = dates[before[-1]]
        daily = np.minimum(counts[before], _FAULTS_TO_MISS).sum() / (
            (last - dates[before[0]]) / DAY + 1
        )
        if len(before) < _FEWEST_DAYS or (end - last) / DAY * daily < _FAULTS_TO_MISS / 2:
            continue
        for new in late:
            first = dates[active[new][0]]
            if -1 <= (first - last) / DAY <= 2 + _FAULTS_TO_MISS / daily and new != old:
                text = (
                    f"The faults of {old!r} stop on {day(last)}, and those of {new!r} start on "
                    f"{day(first)}, so the district may have been renamed."
                )
                remedy = Message(
                    "If so, give it one name: in a project, set ",
                    Setting("former_names", [old]),
                    f" for {new!r}.",
                )
                key, when = f"renamed:{old}", pd.Timestamp(first)
                pair = [
                    Finding(key, "doubt", text, remedy, each, when, when) for each in (old, new)
                ]
                yield from (each for each in pair if each.stands)
