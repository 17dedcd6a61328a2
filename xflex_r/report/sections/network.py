"""The section on the totals: over the days ahead, and of the whole network on each day."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xflex_r.ensemble.network import NetworkTables
from xflex_r.report import charts, marks, phrases
from xflex_r.report.answers.briefly import total_of
from xflex_r.report.board import Board
from xflex_r.report.facts import Facts
from xflex_r.report.network import latest, red_chances
from xflex_r.report.section import Drawing, Section
from xflex_r.report.sections.by_day import WHOLE_NETWORK, day_tables, listed

_QUANTILES = {
    "5%": "q0.05",
    "Median": "q0.5",
    "95%": "q0.95",
    "99%": "q0.99",
    "95%, if independent": "independent_q0.95",
    "99%, if independent": "independent_q0.99",
}


def sections(facts: Facts) -> Iterator[Section]:
    if not (facts.board and (network := facts.network)):
        return
    board = facts.board.ahead
    districts, note = listed(board)
    text = (
        f"{total_of(board)} A storm hits neighbouring districts and successive days together, so "
        f"the totals come from {len(network.scenarios.counts):,} joint scenarios, and not from "
        f"adding up the board. A total that would lack a district or a day is unknown.{note}"
    )
    if network.scenarios.is_typical and len(board.rows) > 1:
        text += (
            "\n\nHow closely the districts' surprises go together is taken to be typical of "
            "networks. An evaluation would learn it from this one."
        )
    is_network = len(board.rows) > 1
    totals = [(WHOLE_NETWORK, board.total)] * is_network
    totals += [(row.district, row.total) for row in districts]
    table = pd.DataFrame(
        [(name, phrases.likely(total)) for name, total in totals], columns=["District", "Faults"]
    )
    caption = (
        f"The total from {board.days[0]} to {board.days[-1]}. The median, and the likely range."
    )
    figures: list[tuple[str, Drawing]] = []
    tables = [(caption, table)]
    if is_network and any(board.totals):
        figures.append(("Faults in all districts. The scale is logarithmic.", _fan(board, network)))
        tables += _by_day(board, network)
    yield Section("Totals", text, list(figures), tables, anchor="network")


def _whole_days(board: Board, network: NetworkTables) -> list[int | None]:
    """Return each day's row in the network's tables, or None if it lacks a district."""
    days = latest(network.totals)
    rows = dict(zip(days["date"], days.index, strict=True))
    return [rows[d] if total else None for d, total in zip(board.dates, board.totals, strict=True)]


def _fan(board: Board, network: NetworkTables) -> Drawing:
    quantiles = network.scenarios.total().ppf(marks.FAN_LEVELS[:, None])
    blank = np.full(len(marks.FAN_LEVELS), np.nan)
    days = [blank if at is None else quantiles[:, at] for at in _whole_days(board, network)]
    return charts.fan(board.labels, np.transpose(days))


def _by_day(board: Board, network: NetworkTables) -> Iterator[tuple[str, pd.DataFrame]]:
    days = _whole_days(board, network)
    if network.red is not None:
        chances = red_chances(network)
        rows = [
            (
                f"{n} or more",
                [
                    "unknown" if at is None else phrases.percent(chances.loc[n, date])
                    for date, at in zip(board.dates, days, strict=True)
                ],
            )
            for n in chances.index
        ]
        yield from day_tables("The chance of several red districts.", board, rows, "Red districts")
    totals = network.totals
    rows = [
        (name, ["unknown" if at is None else phrases.count(totals[column][at]) for at in days])
        for name, column in _QUANTILES.items()
    ]
    caption = "Quantiles of each day's total. The last two are what independent districts give."
    yield from day_tables(caption, board, rows, "Quantile")
