"""Groups of districts, such as regions, and how many of each are in each band."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from xflex_r.errors import did_you_mean
from xflex_r.report.board import Board
from xflex_r.report.rows import STATES, Row
from xflex_r.schema.districts import ByDistrict

Groups = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Group:
    """Districts, the riskiest first."""

    name: str
    rows: list[Row]

    def tally(self, day: int) -> dict[str | None, int]:
        """Return how many districts are in each state on a day, the worst state first."""
        counts = Counter(row.states[day] for row in self.rows)
        return {state: counts[state] for state in reversed(STATES) if counts[state]}


def grouped(board: Board, groups: Groups) -> list[Group]:
    """Return the groups, the riskiest first. The districts that are in none make one more."""
    rank = ByDistrict((row.district, at) for at, row in enumerate(board.by_risk))
    ranks = {
        name: sorted({rank[each] for each in districts if each in rank})
        for name, districts in groups.items()
    }
    rest = sorted(set(rank.values()).difference(*ranks.values()))
    named = [*ranks.items(), ("Other districts" if groups else "All districts", rest)]
    return [
        Group(name, [board.by_risk[at] for at in places])
        for name, places in sorted((each for each in named if each[1]), key=lambda each: each[1][0])
    ]


def strays(groups: Groups, districts: Sequence[str]) -> list[str]:
    """Return a sentence for each group that names a district which is not on the page."""
    known = ByDistrict(dict.fromkeys(districts))
    return [
        f"The group {name!r} names {lost[0]!r}{f' and {len(lost) - 1:,} more' * (len(lost) > 1)}, "
        f"which the page does not have.{did_you_mean(lost[0], known)}"
        for name, members in groups.items()
        if (lost := [each for each in members if each not in known])
    ]
