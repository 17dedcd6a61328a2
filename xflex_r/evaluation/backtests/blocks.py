"""Which days of an archive are re-forecast together, and from which days they may learn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from xflex_r.evaluation.folds import Folds
from xflex_r.evaluation.study import DistrictDays, Split

BLOCK = pd.Timedelta(days=14)
#: Weather, and a forecast's error, persist for days.
SHORTEST_GAP = pd.Timedelta(days=7)
#: With fewer past days than this at every lead time, the training years are not enough.
FEWEST_PAST_DAYS = 30
_DAY = pd.Timedelta(days=1)

Archive = Mapping[DistrictDays, pd.DataFrame]


class Block(NamedTuple):
    """Each district's members to re-forecast, and those to learn from. 0 numbers a whole year."""

    number: int
    new: Archive
    past: Archive


def whole_year(splits: Sequence[Split], archive: Archive) -> Block:
    """Return a fold's held-out year, which learns from the runs of its training years."""

    def on(split: Split, days: pd.DataFrame) -> pd.DataFrame:
        runs = archive[split.district]
        return runs[runs["date"].isin(days.index)]

    new = {split.district: on(split, split.test) for split in splits}
    return Block(0, new, {split.district: on(split, split.train) for split in splits})


def has_enough_past(year: Block) -> bool:
    return all(
        (past.groupby("lead_hours")["date"].nunique() >= FEWEST_PAST_DAYS).any()
        for district, past in year.past.items()
        if len(year.new[district])
    )


def gap_for(archive: Archive) -> pd.Timedelta:
    """Return a gap so wide that no run has days on both sides of it."""
    longest = max(runs["lead_hours"].max() for runs in archive.values())
    return max(SHORTEST_GAP, pd.Timedelta(hours=longest).ceil("D") + _DAY)


def weeks_of(year: Block, archive: Archive, folds: Folds) -> list[Block]:
    """Cut a held-out year into blocks, each of which learns from the days beyond its gap."""
    dates = pd.concat([runs["date"] for runs in year.new.values() if len(runs)])
    first, gap, blocks = dates.min().floor("D"), gap_for(archive), []
    for number in sorted(((dates - first) // BLOCK).unique()):
        start, end = first + number * BLOCK, first + (number + 1) * BLOCK
        new, past = {}, {}
        for district, held_out in year.new.items():
            runs = archive[district]
            later = (runs["date"] >= end + gap) & (folds.scheme != "rolling")
            past[district] = runs[(runs["date"] < start - gap) | later]
            new[district] = held_out[held_out["date"].between(start, end, inclusive="left")]
        blocks.append(Block(int(number) + 1, new, past))
    return blocks
