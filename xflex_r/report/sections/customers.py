"""The section on the customers who lose supply."""

from __future__ import annotations

from collections.abc import Iterator

from xflex_r.report import phrases
from xflex_r.report.answers.workload import NETWORK
from xflex_r.report.facts import Facts
from xflex_r.report.section import Section
from xflex_r.report.sections.by_day import WHOLE_NETWORK, day_tables, listed


def sections(facts: Facts) -> Iterator[Section]:
    if not (facts.board and facts.customers):
        return
    board = facts.board.ahead
    districts, note = listed(board)
    names = [NETWORK] * (len(board.rows) > 1) + [row.district for row in districts]
    rows = [
        (
            name or WHOLE_NETWORK,
            [phrases.likely(days.get(date), phrases.MOST_CUSTOMERS) for date in board.dates],
        )
        for name in names
        for days in [facts.customers.get(name, {})]
    ]
    text = (
        "These follow from the forecast of faults, and from the customers that past faults cut "
        "off on days of that size. A customer who loses supply twice counts twice."
    )
    caption = "Customers who lose supply. The median, and the likely range."
    tables = list(day_tables(caption, board, rows))
    yield Section("Customers", text + note, tables=tables, anchor="customers")
