"""All that a report knows. The page, its sections and its exports only read this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.ensemble import EnsembleForecast
from xflex_r.ensemble.bands import DistrictBands
from xflex_r.model import Model
from xflex_r.notices import quietly
from xflex_r.report import marks
from xflex_r.report.answers import briefly
from xflex_r.report.answers.ages import Age, log_age, run_age
from xflex_r.report.answers.causes import Explanation, explain
from xflex_r.report.answers.changes import Earlier
from xflex_r.report.answers.crews import Crews
from xflex_r.report.answers.groups import strays
from xflex_r.report.answers.past_days import past_days
from xflex_r.report.answers.record import TrackRecord
from xflex_r.report.answers.workload import NETWORK, Backlog, ByDate
from xflex_r.report.board import WORST_DISTRICTS, Board, latest_run
from xflex_r.report.issue_time import IssueTime, window_of
from xflex_r.report.places import Places
from xflex_r.report.rows import Row
from xflex_r.report.section import Section
from xflex_r.schema.districts import ByDistrict

if TYPE_CHECKING:
    from xflex_r.ensemble.network import NetworkTables

#: In a large network, only this many of the riskiest districts have charts.
MOST_CHARTED = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Facts:
    """What a report is given, which ``Report`` documents, and what follows from it."""

    model: Model
    forecast: EnsembleForecast | None = None
    bands: DistrictBands | None = None
    training: pd.DataFrame | None = None
    network: NetworkTables | None = None
    sections: Sequence[Section] = ()
    notes: Sequence[str] = ()
    title: str = "Fault forecast"
    banner: str = ""
    shortfalls: Sequence[str] = ()
    credits: Sequence[str] = ()
    places: Places | None = None
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    crews: Crews | None = None
    past: pd.DataFrame | None = None
    counts: pd.DataFrame | None = None
    happened: pd.DataFrame | None = None
    today: pd.Timestamp | None = None
    run_is_chosen: bool = False
    explains: bool = True
    issued: IssueTime | None = None
    is_review: bool = False
    customers: ByDistrict[ByDate] = field(default_factory=ByDistrict)
    backlogs: ByDistrict[Backlog] = field(default_factory=ByDistrict)
    verdict: Sequence[str] = ()
    record_head: str | None = None

    @cached_property
    def board(self) -> Board | None:
        """The board, if there is a forecast."""
        if self.forecast is None:
            return None
        board = Board.of(
            self.forecast,
            bands=self.bands,
            districts=self.model.districts_,
            earlier=self.earlier,
            crews=self.crews,
            happened=self.happened,
        )
        clock = clock_of(self, board)
        board = replace(
            board,
            shortfalls=tuple(self.shortfalls),
            today=clock and clock.today,
            run_is_chosen=self.run_is_chosen,
        )
        yesterday = _yesterday(self.counts, clock)
        rows = [
            replace(row, yesterday=yesterday.get(row.district), past_days=board.past_days)
            for row in board.rows
        ]
        board = replace(board, rows=rows)
        board = board.with_totals(self.network, self.crews) if self.network else board
        board = _with_backlogs(board, self.backlogs) if self.backlogs else board
        answers = briefly.answers(board, self.customers, self.backlogs, self.verdict)
        return replace(board, answers=tuple(answers))

    @property
    def notices(self) -> list[str]:
        """What the page says first. If there is any, a command exits with the status 3."""
        return self.board.notices if self.board else list(self.shortfalls)

    @property
    def warnings(self) -> list[str]:
        """What the page lists last: ``notes``, and the groups' unknown districts."""
        districts = [row.district for row in self.board.rows] if self.board else []
        unknown = strays(self.groups, districts) if districts else []
        return list(dict.fromkeys([*self.notes, *unknown]))

    @cached_property
    def earlier(self) -> Earlier | None:
        """The runs in ``past`` that came before this one."""
        return None if self.forecast is None else Earlier.of(self.past, latest_run(self.forecast))

    @cached_property
    def track_record(self) -> TrackRecord | None:
        """The forecasts in ``past`` whose count is known."""
        if self.forecast is None:
            return None
        start = latest_run(self.forecast)
        today = start.normalize() if self.today is None else self.today
        return TrackRecord.of(self.past, start, today)

    @cached_property
    def ages(self) -> dict[str, Age]:
        """The age of the ``"weather_run"`` and of the ``"log"``, if known."""
        if self.board is None or self.forecast is None:
            return {}
        start, ages = self.board.base_time, {}
        if self.today is not None:
            ages["weather_run"] = run_age(start, self.today, chosen=self.run_is_chosen)
        cells = self.forecast.members.drop_duplicates("forecast")
        # With counts at hand, one cell tells whether the model reads any.
        cells = cells if self.counts is None else cells.head(1)
        with quietly():
            last = self.model.log_ages(cells)["last_count"] if len(cells) else pd.Series()
        in_use = bool(len(last))
        if self.counts is not None:
            last = self.counts.dropna(subset="faults").groupby("district")["date"].max()
        today = start if self.today is None or self.run_is_chosen else self.today
        if age := log_age(last, start, today, in_use=in_use):
            ages["log"] = age
        return ages

    @cached_property
    def explanations(self) -> dict[int, Explanation]:
        """The why of each warned cell, by its row in the forecast; or of a calm district's peak."""
        if self.board is None or self.forecast is None or not self.explains:
            return {}
        # The JSON explains the warnings of past days too.
        rows = [row for row in self.board.rows if row.worst_band in ("amber", "red")]
        wanted = [cell for row in rows for cell in row.cells if cell and cell.is_warned]
        for row in with_sections(self.board):
            cells = [cell for cell in row.cells if cell]
            if cells and not any(cell.is_warned for cell in cells):
                wanted.append(max(cells, key=lambda cell: (cell.median, cell.high)))
                rows.append(row)
        districts = list(dict.fromkeys(row.district for row in rows))
        days = past_days(self.model, self.training, districts, self.board.base_time.normalize())
        return explain(self.model, self.forecast, (cell.position for cell in wanted), days)

    @cached_property
    def fans(self) -> dict[int, Floats]:
        """The quantiles that the charts draw, by the row in the forecast."""
        if self.board is None or self.forecast is None:
            return {}
        charted = with_sections(self.board)[:MOST_CHARTED]
        rows = [cell.position for row in charted for cell in row.cells if cell]
        quantiles = self.forecast.dist.take(np.array(rows, int)).ppf(marks.FAN_LEVELS[:, None])
        return dict(zip(rows, quantiles.T, strict=True))

    @cached_property
    def anchors(self) -> dict[str, str]:
        """Where a link to each district leads: its section, or else its row of the index."""
        if self.board is None:
            return {}
        shown = {row.district for row in with_sections(self.board)}
        return {
            row.district: f"{'d' if row.district in shown else 'r'}{at}"
            for at, row in enumerate(self.board.rows)
        }


def clock_of(facts: Facts, board: Board | None) -> IssueTime | None:
    """Return the page's clock, set to its ``today``, which may be later than the time of issue."""
    issued, today = facts.issued, facts.today
    if today is None or (issued and issued.today == today):
        return issued
    if issued:
        return replace(issued, moment=issued.start_of(today))
    window = window_of(board.dates if board else ())
    return IssueTime(today.tz_localize("UTC"), window=window, is_given=True)


def worst_rows(board: Board) -> list[Row]:
    """Return the districts that are shown in full, with their days ahead, the worst first."""
    ahead = board.ahead
    if not board.is_large:
        return ahead.by_risk
    known = [row for row in ahead.rows if any(row.cells)]
    return sorted(known, key=lambda row: row.known_risk, reverse=True)[:WORST_DISTRICTS]


def with_sections(board: Board) -> list[Row]:
    """Return the districts that have a section, with their days ahead, the worst first."""
    worst, ahead = worst_rows(board), board.ahead
    shown = {row.district for row in worst}
    rest = [row for row in ahead.by_risk if row.district not in shown]
    if not board.has_bands:
        return [*worst, *rest][:MOST_CHARTED]
    return [*worst, *(row for row in rest if row.needs_attention)]


def _yesterday(counts: pd.DataFrame | None, clock: IssueTime | None) -> ByDistrict[float]:
    """Return the count of each district whose yesterday is whole."""
    if counts is None or clock is None:
        return ByDistrict()
    days = counts[counts["date"].isin(clock.yesterday)].groupby("district")["faults"]
    sums = days.sum(min_count=len(clock.yesterday)).dropna()
    return ByDistrict(zip(sums.index, sums.to_numpy(float).tolist(), strict=True))


def _with_backlogs(board: Board, backlogs: ByDistrict[Backlog]) -> Board:
    def carrying(district: str, days: list) -> list:
        needed = backlogs[district].crews_to_clear if district in backlogs else {}
        return [
            # A day whose backlog is not known must not show the crews of its own faults instead.
            day and replace(day, crews_to_clear=needed.get(date, np.nan))
            for date, day in zip(board.dates, days, strict=False)
        ]

    rows = [replace(row, cells=carrying(row.district, row.cells)) for row in board.rows]
    return replace(board, rows=rows, totals=carrying(NETWORK, board.totals))
