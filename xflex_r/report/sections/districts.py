"""The sections on single districts: why, what changed, similar days, and charts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.ensemble import EnsembleForecast
from xflex_r.model.extrapolation import TAIL_SCALE
from xflex_r.report import charts, marks, phrases
from xflex_r.report.answers.record import RECENT_DAYS
from xflex_r.report.board import Board
from xflex_r.report.facts import MOST_CHARTED, Facts, with_sections
from xflex_r.report.headline import unsure
from xflex_r.report.model_figures import lone_model, weather_columns
from xflex_r.report.rows import Cell, Likely, Row
from xflex_r.report.section import Card, Drawing, Section
from xflex_r.schema.columns import column, numbers_or_blanks
from xflex_r.schema.members import HRES

if TYPE_CHECKING:
    from xflex_r.report.model_figures import LoneModel

#: In a large network, only the very riskiest districts are unfolded.
_MOST_OPEN = 5
#: Past this many cards, a day's says only why, and then a district has only its worst day's.
_MOST_FULL_CARDS, _MOST_CARDS = 2500, 6000
_MOST_PANELS = 4


def sections(facts: Facts) -> Iterator[Section]:
    if facts.board is None or (forecast := facts.forecast) is None:
        return
    board = facts.board.ahead
    beyond = forecast.outside.groupby(forecast.members["forecast"].to_numpy()).any()
    flags, borrowers, made = beyond.to_numpy(bool), facts.model.borrowers_, 0
    for rank, row in enumerate(with_sections(board)):
        text, figures = _doubts(row, board), []
        cells = {day: cell for day, cell in enumerate(row.cells) if cell}
        cards = _cards(facts, board, row, cells, made)
        made += len(cards)
        if cells:
            model = lone_model(facts.model, row.district)
            outside = beyond.columns[flags[[c.position for c in cells.values()]].any(axis=0)]
            text = [
                _outlook(facts, board, row, cells),
                *text,
                *_cautions(model, list(outside), board, cells),
            ]
            if rank < MOST_CHARTED:
                figures = list(_figures(facts, forecast, board, row, model))
        if row.district in borrowers:
            text.append(f"{phrases.BORROWER_MARK} {borrowers[row.district]}")
        is_calm = board.has_bands and not row.needs_attention and len(board.rows) > 1
        yield Section(
            row.district,
            "\n\n".join(text),
            list(figures),
            cards=cards,
            folded=rank >= _MOST_OPEN if board.is_large else is_calm,
            band="amber" if row.worst_band == "amber" else row.state,
            anchor=facts.anchors[row.district],
        )


def _doubts(row: Row, board: Board) -> list[str]:
    return [
        f"{'No forecast' if each.is_lost else 'In doubt'} on {each.when}. {each.reason}"
        for each in unsure([row], board.days)
    ]


def _outlook(facts: Facts, board: Board, row: Row, cells: dict[int, Cell]) -> str:
    """Give the counts that are known, the peak, and the total."""
    day, cell = max(cells.items(), key=lambda pair: (pair[1].median, pair[1].high))
    said = [] if row.yesterday is None else [f"Yesterday had {_faults(row.yesterday)}."]
    said += [f"{board.days[at]} has had {_faults(n)} so far." for at, n in row.so_far.items()]
    said.append(f"The peak is on {board.days[day]}: {_likely(cell)}.")
    if cell.chances:
        said.append(f"Chance of red: {phrases.percent(cell.chances['red'])}.")
    if lost := facts.customers.get(row.district, {}).get(board.dates[day]):
        customers = phrases.likely(lost, phrases.MOST_CUSTOMERS)
        said.append(f"Customers who lose supply on that day: {customers}.")
    if row.total and len(board.dates) > 1:
        said.append(f"In all, up to {board.days[-1]}: {_likely(row.total)}.")
    return " ".join(said)


def _faults(count: float) -> str:
    return phrases.plural(count, "fault")


def _likely(faults: Cell | Likely) -> str:
    low, high = phrases.count(faults.low), phrases.count(faults.high)
    return f"a median of {_faults(faults.median)}, and likely {low} to {high}"


def _cautions(
    model: LoneModel, outside: list[str], board: Board, cells: dict[int, Cell]
) -> list[str]:
    when = [
        f"{cell.outside} of {cell.members} members on {board.days[day]}"
        for day, cell in cells.items()
        if cell.outside
    ]
    if not when:
        return []
    ranges = [
        f"{phrases.covariate_label(name)}, {phrases.number(low)} to {phrases.number(high)}"
        for name, (low, high) in model.training_ranges_.items()
        if name in outside
    ]
    text = f"{phrases.OUTSIDE_MARK} Beyond the training range: {phrases.in_words(when)}."
    text += f" Training covered: {'; '.join(ranges)}." if ranges else ""
    if TAIL_SCALE in outside:
        text += (
            " The tail's scale is far above every fitted one, so the high quantiles and the chance "
            "of red may be far too high."
        )
    return [text]


def _cards(facts: Facts, board: Board, row: Row, cells: dict[int, Cell], made: int) -> list[Card]:
    days = [day for day, cell in cells.items() if cell.position in facts.explanations]
    worst = max(days, key=lambda day: cells[day].high, default=None)
    cards = []
    for day in days if made < _MOST_CARDS else [each for each in days if each == worst]:
        cell = cells[day]
        why = facts.explanations[cell.position]
        lines = {"Why": [why.sentence]}
        if made < _MOST_FULL_CARDS or day == worst:
            runs = facts.earlier.chances(row.district, board.dates[day]) if facts.earlier else []
            if runs and cell.is_warned:
                chances = map(phrases.percent, [*(each.red for each in runs), cell.chances["red"]])
                since = f"Chance of red, run by run since {runs[0].base_time:%a}"
                lines[since] = [" \N{RIGHTWARDS ARROW} ".join(chances)]
            if why.similar:
                lines["The most similar past days"] = list(map(str, why.similar))
        cards.append(Card(board.days[day], cell.band, lines))
    return cards


def _figures(
    facts: Facts, forecast: EnsembleForecast, board: Board, row: Row, model: LoneModel
) -> Iterator[tuple[str, Drawing]]:
    days = {cell.position: day for day, cell in enumerate(row.cells) if cell}
    quantiles = np.full((len(marks.FAN_LEVELS), len(row.cells)), np.nan)
    quantiles[:, list(days.values())] = np.transpose([facts.fans[each] for each in days])
    caption = "Faults on each day. The scale is logarithmic."
    yield caption, charts.fan(board.labels, quantiles, row.bands, row.happened)

    record = facts.track_record
    if record and len(recent := record.recent_in(row.district)):
        caption = f"The last {RECENT_DAYS} days. Last forecast, and count."
        yield caption, charts.recent(recent, row.bands)

    members = forecast.members[np.isin(forecast.members["forecast"].to_numpy(), list(days))]
    for name in _leading_weather(facts, row, model):
        numbers, paths = _paths(members, name, days, len(row.cells))
        if not np.isnan(paths).all():
            hres = paths[0] if numbers[0] == HRES else None
            ends = model.training_ranges_[name]
            drawing = charts.members(board.labels, paths[numbers != HRES], hres, ends)
            yield f"{phrases.covariate_label(name)} in each member.", drawing


def _leading_weather(facts: Facts, row: Row, model: LoneModel) -> list[str]:
    """Return the wind, and whatever else drives one of the district's days."""
    found = (facts.explanations.get(cell.position) for cell in row.cells if cell)
    drivers = {driver.name for each in found if each for driver in each.drivers}
    names = weather_columns(model)
    return [*names[:1], *(name for name in names[1:] if name in drivers)][:_MOST_PANELS]


def _paths(
    members: pd.DataFrame, name: str, days: dict[int, int], size: int
) -> tuple[np.ndarray, Floats]:
    numbers, member = np.unique(members["member"].to_numpy(), return_inverse=True)
    paths = np.full((len(numbers), size), np.nan)
    day = [days[each] for each in members["forecast"].tolist()]
    paths[member, day] = numbers_or_blanks(column(members, name))
    return numbers, paths
