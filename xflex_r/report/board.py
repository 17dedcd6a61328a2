"""The board: districts by days, as plain values for the page and the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from xflex_r.ensemble import EnsembleForecast
from xflex_r.ensemble.bands import BAND_NAMES, DistrictBands, bands_for
from xflex_r.ensemble.coverage import NO_MEMBERS
from xflex_r.ensemble.tables import distribution_table
from xflex_r.errors import InputError
from xflex_r.report import headline, phrases
from xflex_r.report.answers.changes import Earlier
from xflex_r.report.answers.crews import Crews
from xflex_r.report.answers.totals import period_totals
from xflex_r.report.issue_time import window_of
from xflex_r.report.rows import LIKELY, Cell, Likely, Row, Total
from xflex_r.schema.districts import ByDistrict

if TYPE_CHECKING:
    from xflex_r.ensemble.network import NetworkTables

MAX_DISTRICTS, MAX_WINDOWS, MAX_CELLS = 5000, 120, 100_000
#: Up to this many districts are each shown in full. Of more, only the worst few are.
FEW_DISTRICTS, WORST_DISTRICTS = 12, 10


class Answer(NamedTuple):
    """A sentence that follows the board, with the anchor of the section that says more."""

    topic: str
    text: str
    anchor: str


@dataclass(frozen=True)
class Board:
    """The forecast of one run. Make it with ``Board.of``.

    Attributes:
        base_time: the start of the weather run, in UTC.
        dates: the start of each day, or of each shorter window.
        labels: two lines of text for each of those.
        rows: the districts, in alphabetical order.
        totals: the whole network's days, or none if they were not drawn.
        shortfalls: what the run had to do without.
        last_run: the start of the run with which the bands are compared.
        today: the ``date`` that is under way. The days before it are set aside.
        run_is_chosen: the weather run was asked for by its date, so it may well be over.
        total: the whole network's faults over the days ahead, if none lacks its forecast.
        answers: what follows from the board, such as the total and the crews, in sentences.
    """

    OUTSIDE_NOTE: ClassVar = (
        "Some members of the weather forecast are beyond the range that the model was trained "
        "on. Their faults are extrapolated, so treat that day with more caution."
    )

    base_time: pd.Timestamp
    dates: list[pd.Timestamp]
    labels: list[tuple[str, str]]
    rows: list[Row]
    totals: list[Total | None]
    shortfalls: tuple[str, ...] = ()
    last_run: pd.Timestamp | None = None
    today: pd.Timestamp | None = None
    run_is_chosen: bool = False
    total: Likely | None = None
    answers: tuple[Answer, ...] = ()

    @classmethod
    def of(
        cls,
        forecast: EnsembleForecast,
        *,
        bands: DistrictBands | None = None,
        districts: Iterable[str] = (),
        earlier: Earlier | None = None,
        crews: Crews | None = None,
        happened: pd.DataFrame | None = None,
    ) -> Self:
        """Lay out the latest run.

        Args:
            forecast: the result of ``ensemble.forecast``.
            bands: the limits of all districts, or of each.
            districts: these get a row even where they have no forecast.
            earlier: the runs before, to compare with.
            crews: how to count the crews of each day.
            happened: district, date and faults, for a review.

        Returns:
            The board.

        Raises:
            InputError: a district has no bands, or two lead times on one date; or there are more
                districts and days than a page holds.
        """
        bands = ByDistrict(bands) if isinstance(bands, Mapping) else bands
        keys, missing = latest_keys(forecast), _of_latest_run(forecast.missing, forecast)
        dates = sorted({*keys["date"].unique(), *missing["date"].unique()})
        names = sorted({*keys["district"], *missing["district"], *districts}, key=str.casefold)
        _require_one_page(keys, len(names), len(dates))
        cells = _by_day(keys.assign(cell=_cells(forecast, keys, bands, crews)), "cell", dates)
        gaps, counts = _by_day(missing, "reason", dates), _by_day(happened, "faults", dates)
        before = _by_day(earlier.last if earlier else None, "band", dates)
        so_far = _by_day(_so_far(forecast, keys), "faults", dates)
        days, rows = range(len(dates)), []
        for name in names:
            own, lost = cells.get(name, {}), gaps.get(name, {})
            # Green must be earned, whoever made the forecast.
            unearned = {day: c.doubt for day, c in own.items() if c.doubt and c.band == "green"}
            own, lost = {d: c for d, c in own.items() if d not in unearned}, lost | unearned
            rows.append(
                Row(
                    name,
                    bands_for(bands, name) if bands and own else None,
                    [own.get(day) for day in days],
                    ["" if day in own else lost.get(day, NO_MEMBERS) for day in days],
                    before.get(name, {}),
                    counts.get(name, {}),
                    so_far.get(name, {}),
                )
            )
        last_run = earlier.last_run if earlier and before and bands else None
        return cls(latest_run(forecast), dates, phrases.day_labels(dates), rows, [], (), last_run)

    def with_totals(self, network: NetworkTables, crews: Crews | None = None) -> Self:
        """Return it with the totals by day and over the days ahead. A sum with a gap is left out.

        Args:
            network: the totals of this board's forecast.
            crews: how to count the crews that the districts share.
        """
        days = network.table()
        days = days.assign(crews=crews.shared(network.scenarios) if crews else np.nan)
        if "base_time" in days:
            days = days[days["base_time"] == self.base_time]
        totals = {
            day["date"]: Total(
                day["q0.05"],
                day["q0.5"],
                day["q0.95"],
                day.get("p_red_at_least_1"),
                None if math.isnan(day["crews"]) else day["crews"],
            )
            for day in days[days["districts"] == len(self.rows)].to_dict("records")
        }
        is_whole = [all(row.cells[day] for row in self.rows) for day in range(len(self.dates))]
        ahead = self.ahead
        own, whole = period_totals(network.scenarios, self.base_time, ahead.dates)
        complete = {row.district for row in ahead.rows if all(row.cells)}
        return replace(
            self,
            rows=[
                replace(row, total=own.get(row.district) if row.district in complete else None)
                for row in self.rows
            ],
            totals=[
                totals.get(d) if ok else None for d, ok in zip(self.dates, is_whole, strict=True)
            ],
            total=whole if len(complete) == len(self.rows) else None,
        )

    @cached_property
    def crews_added(self) -> list[float | None]:
        """The districts' crews added up. It is None on a day for which any is not known."""
        days = zip(*(row.crews for row in self.rows), strict=True)
        return [None if None in day else sum(day) for day in days]

    def riskiest(self, most: int) -> Self:
        """Return a board of the riskiest districts, in that order.

        Args:
            most: how many.
        """
        return replace(self, rows=self.by_risk[:most])

    def parts(self, most: int) -> list[Self]:
        """Return boards that share the days evenly.

        Args:
            most: the days that one board may have.
        """
        count = -(-len(self.dates) // most)
        size = -(-len(self.dates) // count)
        return [self._during(at, at + size) for at in range(0, len(self.dates), size)]

    def _during(self, start: int, stop: int) -> Self:
        days = slice(start, stop)
        return replace(
            self,
            dates=self.dates[days],
            labels=self.labels[days],
            rows=[row.during(days) for row in self.rows],
            totals=self.totals[days],
        )

    @cached_property
    def past_days(self) -> int:
        """How many of its first days are over."""
        return 0 if self.today is None else sum(date < self.today for date in self.dates)

    @property
    def is_over(self) -> bool:
        """Whether all of its days are past."""
        return self.past_days == len(self.dates)

    @cached_property
    def ahead(self) -> Self:
        """The board without its past days. If all are past, it keeps them."""
        if self.is_over or not self.past_days:
            return self
        return self._during(self.past_days, len(self.dates))

    @cached_property
    def behind(self) -> Self | None:
        """The days that ``ahead`` leaves out, if any."""
        return None if self.ahead is self else self._during(0, self.past_days)

    @property
    def issued(self) -> str:
        """The start of the weather run, in words."""
        time = self.base_time
        return f"{time:%a} {phrases.long_date(time)}, {time:%H:%M} UTC"

    @cached_property
    def days(self) -> list[str]:
        """The labels, each on one line."""
        return [" ".join(label) for label in self.labels]

    @property
    def has_outside(self) -> bool:
        """Whether any member is beyond the training range."""
        return any(cell.outside for row in self.rows for cell in row.cells if cell)

    @property
    def has_bands(self) -> bool:
        """Whether any district has band limits."""
        return any(row.bands for row in self.rows)

    @property
    def rule(self) -> str:
        """How the band is chosen, in words."""
        rules = {(row.bands.green_rule, row.bands.red_rule) for row in self.rows if row.bands}
        if len(rules) != 1:
            return "The rule that picks the band differs by district."
        green, red = rules.pop()
        return (
            f"A day is green if G is over {100 * green:g}%, else red if R is over {100 * red:g}%, "
            "else the likelier of amber and red."
        )

    @property
    def is_large(self) -> bool:
        """Whether it has too many districts to show each in full."""
        return len(self.rows) > FEW_DISTRICTS

    @cached_property
    def by_risk(self) -> list[Row]:
        """The rows, the riskiest in the days ahead first."""
        risks = [row.risk for row in self.ahead.rows]
        order = sorted(range(len(risks)), key=risks.__getitem__, reverse=True)
        return [self.rows[at] for at in order]

    @cached_property
    def notices(self) -> list[str]:
        """What must be read with the board: the days with no forecast, then other shortfalls."""
        return headline.notices(self.ahead.rows, self.ahead.days, self.shortfalls)

    @property
    def headline(self) -> str:
        """The worst news of the days ahead, after any reason to doubt it."""
        return str(headline_of(self))

    @property
    def news(self) -> str:
        """Which bands ahead rose or fell since the last run, if any can be compared."""
        if self.last_run is None:
            return ""
        return headline.news(self.ahead.by_risk, self.ahead.days, self.last_run)

    @property
    def outcome(self) -> str:
        """What then happened, on a board that is made for a review."""
        return headline.outcome(self.rows, self.days)


def headline_of(board: Board) -> headline.Headline:
    """Return the headline in its parts."""
    ahead = board.ahead
    rows = ahead.by_risk if board.is_large else ahead.rows
    said = headline.outlook(rows, ahead.days, widest_first=board.is_large, calm=_calm(board))
    if expired := expiry_of(board):
        return headline.Headline("", "", expired, f"Of its past days: {said}")
    return said._replace(worst=said.worst + " These days are past." * board.is_over)


def warnings_of(board: Board) -> list[headline.Warned]:
    """Return the warned districts and days ahead."""
    if expiry_of(board):
        return []
    return headline.warned(board.ahead.by_risk, board.ahead.days, by_day=board.is_large)


def expiry_of(board: Board) -> str:
    """Return a sentence if the weather run is over, unless it was chosen by its date."""
    if not board.is_over or board.run_is_chosen:
        return ""
    return f"No forecast for today: the weather run reaches only to {board.days[-1]}."


def mark_of(board: Board, date: pd.Timestamp) -> str:
    """Return the word that marks a date: "past", or "today" or "now" for the one under way."""
    if board.today is None or date > board.today:
        return ""
    return "past" if date < board.today else present_word(board)


def present_word(board: Board) -> str:
    """Return "today", or "now" where the windows are shorter than a day."""
    return "now" if ":" in board.labels[0][1] else "today"


def _calm(board: Board) -> str:
    """Say that nothing is warned. Only sound days from today on are "green everywhere"."""
    ahead = board.ahead
    first, last = ahead.days[0], ahead.days[-1]
    if board.is_over:
        return f"No warning up to {last}."
    if any(any(row.doubts) for row in ahead.rows):
        return "The rest is green."
    if board.shortfalls:
        return f"No warning up to {last}, but the forecast is incomplete."
    if board.today is not None and board.today + window_of(board.dates) <= ahead.dates[0]:
        return f"No forecast before {first}. From then up to {last}, every district is green."
    return f"Green everywhere, up to {last}."


def latest_keys(forecast: EnsembleForecast) -> pd.DataFrame:
    """Return the keys of the latest run, indexed by their position in the forecast."""
    return _of_latest_run(forecast.keys, forecast)


def latest_run(forecast: EnsembleForecast) -> pd.Timestamp:
    """Return the start of the latest weather run."""
    return max(each["base_time"].max() for each in (forecast.keys, forecast.missing) if len(each))


def _of_latest_run(cells: pd.DataFrame, forecast: EnsembleForecast) -> pd.DataFrame:
    return cells[cells["base_time"] == latest_run(forecast)]


def _require_one_page(keys: pd.DataFrame, districts: int, windows: int) -> None:
    if districts > MAX_DISTRICTS or windows > MAX_WINDOWS or districts * windows > MAX_CELLS:
        raise InputError(
            f"A board holds up to {MAX_DISTRICTS:,} districts, {MAX_WINDOWS} lead times and "
            f"{MAX_CELLS:,} cells, and this forecast has {districts:,} districts and {windows:,} "
            "lead times. Report on part of it."
        )
    if len(twice := keys[keys.duplicated(["district", "date"])]):
        first = twice.iloc[0]
        raise InputError(
            f"{first['district']!r} has several lead times on {first['date']:%Y-%m-%d}. "
            "Give the members a column 'date' with the time at which each window starts."
        )


def _by_day(
    table: pd.DataFrame | None, name: str, dates: list[pd.Timestamp]
) -> ByDistrict[dict[int, Any]]:
    """Return a column's values on the board's days, by district and the day's position."""
    found: dict[str, dict[int, Any]] = {}
    if table is not None and len(table):
        days = pd.DatetimeIndex(dates).get_indexer(pd.DatetimeIndex(table["date"]))
        kept = (days >= 0) & table[name].notna().to_numpy()
        columns = (table["district"][kept], days[kept], table[name][kept])
        for district, day, value in zip(*(each.tolist() for each in columns), strict=True):
            found.setdefault(district, {})[day] = value
    return ByDistrict(found)


def _so_far(forecast: EnsembleForecast, keys: pd.DataFrame) -> pd.DataFrame:
    """Return district, date and faults so far. They are known even where a forecast is not."""
    if (today := forecast.today) is None:
        return keys.assign(faults=forecast.so_far[keys.index.to_numpy()])
    # At the very start of a day, a count of none says nothing.
    table = pd.DataFrame(
        list(today.so_far.items()) if today.elapsed else [], columns=["district", "faults"]
    )
    return table.assign(date=pd.Timestamp(today.date))


def _cells(
    forecast: EnsembleForecast, keys: pd.DataFrame, bands: DistrictBands | None, crews: Crews | None
) -> list[Cell]:
    rows, groups = keys.index.to_numpy(), forecast.members["forecast"].to_numpy(int)
    if not len(rows):
        return []
    dist = forecast.dist.take(rows)
    table = distribution_table(dist, bands=bands, levels=LIKELY, districts=keys["district"])
    table["outside"] = np.bincount(groups, forecast.outside.to_numpy(dtype=bool).any(axis=1))[rows]
    table["members"] = members = np.bincount(groups)[rows]
    expected = members if forecast.expected_members is None else forecast.expected_members[rows]
    table["lost"] = np.maximum(expected - members, 0)
    table["crews"] = crews.needed(dist, keys["district"]) if crews else np.nan
    table["doubt"] = _doubts(forecast)[rows]
    return [
        Cell(
            float(row["q0.05"]),
            float(row["q0.5"]),
            float(row["q0.95"]),
            row.get("band"),
            {name: row[f"p_{name}"] for name in BAND_NAMES if "band" in row},
            int(row["outside"]),
            row["members"],
            int(row["lost"]),
            None if math.isnan(row["crews"]) else row["crews"],
            position,
            row["doubt"],
        )
        for position, row in zip(rows.tolist(), table.to_dict("records"), strict=True)
    ]


def _doubts(forecast: EnsembleForecast) -> np.ndarray:
    """Return, for each row of the forecast, the first doubt about any of its members."""
    doubts = np.full(len(forecast), "", object)
    if "doubt" in (members := forecast.members):
        doubted = members[members["doubt"].fillna("") != ""].drop_duplicates("forecast")
        doubts[doubted["forecast"].to_numpy(int)] = doubted["doubt"].to_numpy()
    return doubts
