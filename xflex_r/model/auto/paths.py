"""Carries each member from day to day: a day depends on the count that the day before may bring."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions import Spliced
from xflex_r.distributions.draws import quantiles_of
from xflex_r.features.history import RUN_DAYS, storm_traces
from xflex_r.model.auto import rest_of_day
from xflex_r.model.auto.covariates import Predictors
from xflex_r.model.auto.expected import Expectation
from xflex_r.model.auto.mixing import NODE_LEVELS, mixed
from xflex_r.model.auto.occasions import Occasions
from xflex_r.model.auto.spread import spread_columns
from xflex_r.model.auto.spreads import Spreads
from xflex_r.model.member_forecasts import Links

#: In a table of days, every row may need a path of its own. One with older counts does without.
_LONGEST_HINDCAST = 14
#: So many rows are worked out together, which keeps them in the processor's cache.
_ROWS_A_BLOCK = 2048
#: The distance between the quartiles of the standard logistic distribution.
_QUARTILES_APART = 2 * np.log(3)


class Steps(NamedTuple):
    """The days that must be forecast: a table's rows, then any earlier days that lead up to them.

    Attributes:
        row: the row that has the day's weather.
        until: the last day whose count it may see.
        parent: the step of the day before, whose count is not known; or -1.
    """

    row: Rows
    until: Rows
    parent: Rows

    @classmethod
    def of(cls, occasions: Occasions, last_day: Floats) -> Steps:
        """Find the paths. ``last_day`` is that of each row's last known count."""
        assert occasions.timing is not None
        days, until, _, is_members = occasions.timing
        row, found, size = np.arange(len(days)), [], len(days)
        known = last_day
        while len(row):
            before, age = occasions.previous[row], days[row] - 1 - known
            follows = (before >= 0) & (age > 0) & (is_members | (age <= _LONGEST_HINDCAST))
            # The row of the day before serves as it is, unless it knows other counts.
            is_new = follows & (last_day[before] != known)
            parent = np.where(follows, before, -1)
            parent[is_new] = size + np.arange(is_new.sum())
            found.append((row, until, parent))
            row, until, known, size = (
                before[is_new],
                until[is_new],
                known[is_new],
                size + is_new.sum(),
            )
        return cls(*map(np.concatenate, zip(*found, strict=True)))


class Paths:
    """Works out the distribution of each step, after that of its parent."""

    def __init__(
        self, expectation: Expectation, spreads: Spreads, district: Rows, covariates: Predictors
    ) -> None:
        self.expectation, self.spreads = expectation, spreads
        self.district, self.covariates = district, covariates
        self.logs = expectation.logs(district, covariates)

    def follow(self, parent: Rows, progress: Floats | None) -> tuple[Spliced, Links | None]:
        """Return every step's distribution, and how it depends on the day before."""
        size, known = len(parent), self.covariates.known
        #: Each step's log(1 + count) at the nodes.
        self.nodes = np.zeros((len(NODE_LEVELS), size))
        links = Links(parent >= 0, *np.zeros((3, size, len(NODE_LEVELS)), np.float32))
        is_parent, parts, order = np.isin(np.arange(size), parent), [], []
        under_way = (
            np.zeros(size, bool) if progress is None else (progress[0] >= 0) & (progress[1] > 0)
        )
        for rows in _in_turn(parent, under_way):
            is_linked = len(rows) and parent[rows[0]] >= 0
            dist = self._after(rows, parent, links) if is_linked else self._direct(rows)
            if progress is not None and under_way[rows].any():
                excess = known.excesses[0, rows] * (self.covariates.age[rows] == 0)
                steady = rest_of_day.steady_count(known.level[rows], known.limit[rows], excess)
                dist = rest_of_day.updated(dist, progress[:, rows], steady)
                links.is_linked[rows] = False
            if is_parent[rows].any():
                counts = quantiles_of(dist, np.arange(len(rows)), NODE_LEVELS[:, None]) + 0.5
                self.nodes[:, rows] = np.log1p(np.maximum(counts, 0.0))
            parts.append(dist)
            order.append(rows)
        dist = Spliced.concatenate(parts).take(np.argsort(np.concatenate(order)))
        return dist, links if links.is_linked.any() else None

    def _direct(self, rows: Rows) -> Spliced:
        district, age = self.district[rows], self.covariates.age[rows]
        given = spread_columns(self.logs[:, rows], age, paths=self.expectation.blueprint.paths)
        return self.spreads.distribution(district, self.spreads.log_quantiles(district, given))

    def _after(self, rows: Rows, parent: Rows, links: Links) -> Spliced:
        """Mix over the nodes of the day before, each taken as if it were that day's count."""
        spreads, district, known = self.spreads, self.district[rows], self.covariates.known
        level, age = known.level[rows], self.covariates.age[rows]
        storm = storm_traces(self._excesses(rows, parent), level, known.limit[rows])
        given = {n: values[rows] for n, values in self.covariates.by_name.items() if n not in storm}
        fresh = self.expectation.coefficients[:, 0].T
        sums = (self.expectation.sums(fresh, district, each) for each in (given, storm))
        logs = self.expectation.capped(list(map(np.add, *sums)), storm["backlog"]) + level
        # Of an ordinary day's faults, only the counts that are really known can tell.
        logs[0] = self.logs[0, rows]
        nodes = spreads.log_quantiles(district, spread_columns(logs, age, paths=True))

        low, middle, high = (nodes[spreads.levels.index(level)].T for level in (0.25, 0.5, 0.75))
        links.before[rows], links.centre[rows] = self.nodes[:, parent[rows]].T, middle
        links.width[rows] = (high - low) / _QUARTILES_APART
        mixture = mixed(nodes, spreads.coverage[:, district], spreads.tail_place[district])
        return spreads.distribution(district, *mixture)

    def _excesses(self, rows: Rows, parent: Rows) -> Floats:
        """Return the last days' excesses at each node, which has the same rank on all of them."""
        known, excesses = self.covariates.known, []
        step, beyond = rows, np.zeros(len(rows), np.intp)
        for _ in range(RUN_DAYS):
            on_path = parent[step] >= 0
            step = np.where(on_path, parent[step], step)
            # Before the path come the known counts, if they reach up to it.
            counted = known.excesses[beyond, step] * (self.covariates.age[step] == 0)
            forecast = np.maximum(self.nodes[:, step] - known.limit[rows], 0.0)
            excesses.append(np.where(on_path, forecast, counted))
            beyond = beyond + ~on_path
        return np.array(excesses)


def _in_turn(parent: Rows, under_way: np.ndarray) -> Iterator[Rows]:
    """Yield blocks of steps that are worked out alike, each after the blocks of its parents."""
    is_next = parent < 0
    if not len(parent):
        yield parent
    while is_next.any():
        for alike in (under_way, ~under_way):
            rows = np.flatnonzero(is_next & alike)
            for first in range(0, len(rows), _ROWS_A_BLOCK):
                yield rows[first : first + _ROWS_A_BLOCK]
        is_next = is_next[parent] & (parent >= 0)
