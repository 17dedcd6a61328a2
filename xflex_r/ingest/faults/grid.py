"""The grid of districts by windows, and the part of it that the logs cover."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Setting
from xflex_r.ingest.faults import coverage
from xflex_r.ingest.faults.account import Span
from xflex_r.ingest.faults.coverage import Gap
from xflex_r.ingest.faults.rows import Rows
from xflex_r.ingest.faults.windows import Windows
from xflex_r.notices import warn

MAX_COUNT_ROWS = 20_000_000


@dataclass(frozen=True)
class Period:
    """The windows that the user has declared. An end that is None comes from the logs."""

    windows: Windows
    first: int | None
    last: int | None
    gaps: tuple[Gap, ...]

    def span(self, first: int, last: int, district: str | None = None) -> Span:
        """Label a run of windows."""
        labels = self.windows.label(np.array([first, last]))
        return Span(labels[0], labels[1], district)


@dataclass
class CountGrid:
    """Districts by windows, and which of those cells the logs cover."""

    period: Period
    districts: list[str]
    logs: Sequence[Rows]
    gaps: list[Span] = field(default_factory=list)
    silences: list[Span] = field(default_factory=list)

    def __post_init__(self) -> None:
        period = self.period
        # Filtered rows too show that the log was being kept.
        self.seen = [period.windows.number(log.local[~np.isnat(log.local)]) for log in self.logs]
        low = min(int(each.min()) for each in self.seen if len(each))
        high = max(int(each.max()) for each in self.seen if len(each))
        # A log that covers part of a day is taken to cover the whole of it.
        per_day = period.windows.per_day
        self.first = low // per_day * per_day if period.first is None else period.first
        last = (high // per_day + 1) * per_day - 1 if period.last is None else period.last
        self.size = last - self.first + 1
        self.logged = period.span(low, high)
        if self.size * len(self.districts) > MAX_COUNT_ROWS:
            raise InputError(
                f"{len(self.districts):,} districts over {period.span(self.first, last)} pass the "
                f"limit of {MAX_COUNT_ROWS:,} rows. Check ",
                Setting("district"),
                ", or give ",
                Setting("start"),
                " and ",
                Setting("end"),
                ".",
            )
        if last < low or self.first > high:
            raise self._nothing_covered()
        self.declared = np.zeros((len(self.districts), self.size), dtype=bool)
        for gap in period.gaps:
            self.declared[gap.rows(self.districts), self._cut(gap.first, gap.last)] = True
            self.gaps.append(period.span(gap.first, gap.last, gap.district))

    def _nothing_covered(self) -> InputError:
        return InputError(
            f"The log runs over {self.logged}, and ",
            Setting("start"),
            ", ",
            Setting("end"),
            " and ",
            Setting("gaps"),
            " leave none of it.",
        )

    def _cut(self, first: int, last: int) -> slice:
        return slice(max(0, first - self.first), max(0, last + 1 - self.first))

    def _span(self, run: tuple[int, int], district: str | None = None) -> Span:
        return self.period.span(self.first + run[0], self.first + run[1], district)

    def fill(
        self, district: np.ndarray, incidents: np.ndarray, window: np.ndarray
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the covered cells as a table, and which incidents lie in them."""
        column = window - self.first
        inside = (column >= 0) & (column < self.size)
        cell = district[incidents[inside]] * self.size + column[inside]
        counts = np.bincount(cell, minlength=self.declared.size).reshape(self.declared.shape)

        ends = np.cumsum([len(log.local) for log in self.logs])
        by_log = [set(pd.unique(each).tolist()) - {-1} for each in np.split(district, ends[:-1])]
        covered = np.zeros_like(self.declared)
        for logs, members in coverage.networks(by_log):
            rows = sorted(members)
            covered[rows] = self._cover(logs, rows, counts)
        numbers = self.first + np.arange(self.size)
        covered &= ~self.period.windows.skipped(numbers) | (counts > 0)
        if not covered.any():
            raise self._nothing_covered()
        row, column = np.nonzero(covered)
        table = pd.DataFrame(
            {
                "district": np.array(self.districts, dtype=object)[row],
                "date": self.period.windows.label(numbers)[column],
                "faults": counts[covered].astype(np.int64),
            }
        )
        is_counted = inside.copy()
        is_counted[inside] = covered.ravel()[cell]
        return table, is_counted

    def _cover(self, logs: list[int], rows: list[int], counts: np.ndarray) -> np.ndarray:
        """Return the cells that one network's logs cover, and note their holes and silences."""
        per_day = self.period.windows.per_day
        seen = [self.seen[number] for number in logs if len(self.seen[number])]
        # Holes are judged on the logs' own span, which the declared period may cut through.
        origin = min(int(each.min()) for each in seen) // per_day * per_day
        length = (max(int(each.max()) for each in seen) // per_day + 1) * per_day - origin
        logged, spanned = np.zeros(length, dtype=bool), np.zeros(length, dtype=bool)
        overlap = False
        for each in seen:
            logged[each - origin] = True
            overlap |= bool(spanned[each.min() - origin + 1 : each.max() - origin].any())
            spanned[each.min() - origin : each.max() - origin + 1] = True
        if overlap and self.logs[0].incident is None:
            warn(
                "The logs overlap in time. Without ",
                Setting("id"),
                ", a fault in two of them counts twice.",
            )

        covered = np.zeros(self.size, dtype=bool)
        first = origin if self.period.first is None else self.period.first
        last = origin + length - 1 if self.period.last is None else self.period.last
        covered[self._cut(first, last)] = True
        whole = len(rows) == len(self.districts)
        owners = [None] if whole else [self.districts[row] for row in rows]
        for start, end in coverage.holes(logged, spanned, per_day):
            hole = self._cut(origin + start, origin + end)
            if covered[hole].any():
                covered[hole] = False
                self.gaps += [self.period.span(origin + start, origin + end, x) for x in owners]
                warn(f"No log covers {self.period.span(origin + start, origin + end)}: left out.")

        cells = covered & ~self.declared[rows]
        active = np.isin(self.first + np.arange(self.size), origin + np.flatnonzero(logged))
        unexplained = np.ones(self.size, dtype=bool)
        for run in coverage.silences(active, cells.max(axis=0), per_day):
            self.silences += [self._span(run, owner) for owner in owners]
            unexplained[run[0] : run[1] + 1] = False
        for row, own in zip(rows, cells, strict=True):
            quiet = coverage.silences(counts[row] > 0, own & unexplained, per_day)
            self.silences += [self._span(run, self.districts[row]) for run in quiet]
        return cells
