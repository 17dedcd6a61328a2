"""The result of counting, with an account of every row."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from xflex_r.errors import listing


@dataclass(frozen=True)
class Span:
    """The windows from ``first`` to ``last``, in one district or (with None) in all."""

    first: pd.Timestamp
    last: pd.Timestamp
    district: str | None = None

    def __str__(self) -> str:
        """Write the span as a gap is declared."""
        timed = any(end != end.normalize() for end in (self.first, self.last))
        form = "%Y-%m-%dT%H:%M" if timed else "%Y-%m-%d"
        place = "" if self.district is None else f"{self.district}="
        return f"{place}{self.first:{form}}..{self.last:{form}}"


@dataclass(frozen=True)
class Account:
    """Where the rows went. ``read`` is the sum of the six numbers that follow it.

    ``not_records`` counts the headings, totals and notes, which are not among the rows read, and
    ``empty_logs`` names the files with no rows. ``incidents`` has a row for each one counted, with
    its ``district``, ``date`` and ``time``, and ``customers`` and ``restored`` where the log's
    columns were named. Its times are in UTC, and missing where the log gives only dates.
    ``uncounted`` has the ``date`` and ``time`` of each row that was lost for want of a district, or
    of a value that a filter needs.
    """

    read: int
    filtered: int
    undated: int
    unmapped: int
    repeated: int
    outside: int
    counted: int
    timezone: str
    coverage: Span
    gaps: tuple[Span, ...]
    silences: tuple[Span, ...]
    districts: tuple[str, ...]
    districts_left_out: tuple[str, ...]
    not_records: int = 0
    empty_logs: tuple[str, ...] = ()
    incidents: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False, repr=False)
    uncounted: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False, repr=False)

    def __str__(self) -> str:
        tally = (
            ("Rows read", self.read, ""),
            ("  filtered", self.filtered, "failed a filter"),
            ("  undated", self.undated, "had no time"),
            ("  unmapped", self.unmapped, "had no district"),
            ("  repeated", self.repeated, "belong to an incident in another row"),
            ("  outside", self.outside, "fell outside the coverage, or in a gap"),
            ("  counted", self.counted, ""),
        )
        width = len(f"{self.read:,}")
        lines = [f"{name:<11}{rows:>{width},}  {why}".rstrip() for name, rows, why in tally]
        if self.not_records:
            lines.append(f"Not records {self.not_records:,} more: headings, totals or notes")
        if self.empty_logs:
            lines.append(f"Empty      {listing(self.empty_logs)}: no rows")
        lines.append(f"Coverage   {self.coverage} ({self.timezone})")
        lines.append(f"Districts  {listing(self.districts)}")
        if self.districts_left_out:
            lines.append(f"Left out   {listing(self.districts_left_out)}: no fault to count")
        if self.gaps:
            lines.append(f"Gaps       {listing(self.gaps)}: left out")
        if self.silences:
            lines.append(f"Silences   {listing(self.silences)}: counted as zeros")
        return "\n".join(lines)


class FaultCounts(NamedTuple):
    """The counts of a fault log, and what became of each of its rows.

    Attributes:
        counts: a table of ``district``, ``date`` and ``faults``.
        account: how many rows were counted, and why each of the others was not. Print it.
    """

    counts: pd.DataFrame
    account: Account
