"""The section on crews, and on the faults that they leave unmended."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from xflex_r.report import phrases
from xflex_r.report.answers.briefly import clearing
from xflex_r.report.answers.crews import Crews
from xflex_r.report.answers.workload import NETWORK, Backlog
from xflex_r.report.board import Board
from xflex_r.report.facts import Facts
from xflex_r.report.section import Section
from xflex_r.report.sections.by_day import WHOLE_NETWORK, day_tables, listed

_Tables = Iterator[tuple[str, pd.DataFrame]]


def sections(facts: Facts) -> Iterator[Section]:
    if not (facts.board and (crews := facts.crews)):
        return
    board = facts.board.ahead
    districts, note = listed(board)
    names = [NETWORK] * (len(board.rows) > 1) + [row.district for row in districts]
    backlogs = [(n or WHOLE_NETWORK, facts.backlogs[n]) for n in names if n in facts.backlogs]
    tables = [*_carried_over(board, backlogs), *_each_day_alone(board, crews)]
    yield Section("Crews", _assumptions(crews) + note, tables=tables, anchor="crews")


def _assumptions(crews: Crews) -> str:
    text = "This is arithmetic on your rate of repair, and no forecast of the crews' work."
    if crews.faults_per_crew:
        text += f" A crew mends {crews.faults_per_crew:g} faults a day"
        text += ", unless its district has its own figure." if crews.districts else "."
    chance = f"{100 * crews.chance:g}%"
    return (
        f"{text} Travel is not counted. Each number of crews is enough with a chance of {chance}."
    )


def _carried_over(board: Board, backlogs: list[tuple[str, Backlog]]) -> _Tables:
    if not backlogs:
        return
    caption = (
        "Crews to be clear by the end of each day. They work from now, and also mend the faults "
        "that are open now or left from an earlier day."
    )
    rows = [(name, _counts(map(own.crews_to_clear.get, board.dates))) for name, own in backlogs]
    yield from day_tables(caption, board, rows)
    if staffed := [(name, own) for name, own in backlogs if own.left]:
        caption = "Faults left at the end of each day, with the crews at hand."
        rows = [(n, [phrases.likely(own.left.get(d)) for d in board.dates]) for n, own in staffed]
        yield from day_tables(f"{caption} The median, and the likely range.", board, rows)
    yield _clearing(board, backlogs, is_staffed=bool(staffed))


def _clearing(
    board: Board, backlogs: list[tuple[str, Backlog]], *, is_staffed: bool
) -> tuple[str, pd.DataFrame]:
    names, own = zip(*backlogs, strict=True)
    table = pd.DataFrame({"District": names, "Open now": _counts(each.open for each in own)})
    caption = "Open faults."
    if is_staffed:
        table["Crews at hand"] = [
            "shared" if each.crews is None and each.left else _counts([each.crews])[0]
            for each in own
        ]
        table["Likely clear"] = [clearing(each, board) for each in own]
        table["Clear with a chance of 90%"] = [clearing(each, board, late=True) for each in own]
        caption = "When the backlog clears. Days beyond the board are taken to be ordinary ones."
    if any(each.open_is_estimated for each in own):
        caption += " The log has no times of restoration, so the open faults are estimated."
    return caption, table


def _each_day_alone(board: Board, crews: Crews) -> _Tables:
    rows = []
    if len(board.rows) > 1:
        if board.totals:
            shared = (total.crews if total else None for total in board.totals)
            rows.append((f"{WHOLE_NETWORK}, sharing its crews", _counts(shared)))
        rows.append(("All districts, each with its own crews", _counts(board.crews_added)))
    rows += [(row.district, _counts(row.crews)) for row in listed(board)[0]]
    period = "day" if crews.window_hours == 24 else "window"
    caption = f"Crews for each {period}'s new faults alone. Earlier faults are not counted."
    return day_tables(caption, board, rows)


def _counts(values: Iterable[float | None]) -> list[str]:
    return ["unknown" if each is None else phrases.count(each) for each in values]
