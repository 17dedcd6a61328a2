"""The answers that follow the board, a sentence or two each, for the page and the terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from xflex_r.report import phrases
from xflex_r.report.answers.workload import NETWORK, Backlog, ByDate
from xflex_r.report.board import Answer, Board
from xflex_r.schema.districts import ByDistrict


def answers(
    board: Board,
    customers: ByDistrict[ByDate],
    backlogs: ByDistrict[Backlog],
    verdict: Sequence[str],
) -> Iterator[Answer]:
    """Yield what is known of the days ahead, and of how the forecast does beside a rule."""
    if board.is_over:
        return
    board = board.ahead
    if board.totals:
        yield Answer("In all", total_of(board), "network")
    if days := {n: d for n in board.dates if (d := customers.get(NETWORK, {}).get(n))}:
        date, most = max(days.items(), key=lambda each: each[1].median)
        low, median, high = (phrases.count(each, phrases.MOST_CUSTOMERS) for each in most)
        text = (
            f"The most lose supply on {board.days[board.dates.index(date)]}: "
            f"{median}, and likely {low} to {high}."
        )
        lacking = " Some days are not known." * (len(days) < len(board.dates))
        yield Answer("Customers", text + lacking, "customers")
    if text := _backlog(board, backlogs):
        yield Answer("Backlog", text, "crews")
    if verdict:
        yield Answer("Against a wind rule", " ".join(verdict), "rule")


def total_of(board: Board) -> str:
    """Say how many faults the whole network has over a board's days, or why that is not known."""
    days = board.days
    period = f"on {days[0]}" if len(days) == 1 else f"from {days[0]} to {days[-1]}"
    if (total := board.total) is None:
        gaps = [day for at, day in enumerate(days) if not all(r.cells[at] for r in board.rows)]
        why = f", as a forecast is missing on {phrases.in_words(gaps, 3)}" if gaps else ""
        return f"There is no total {period}{why}."
    faults = phrases.plural(total.median, "fault")
    return f"{faults} {period}, and likely {_range(total.low, total.high)}."


def clearing(backlog: Backlog, board: Board, *, late: bool = False) -> str:
    """Say when a backlog clears. Beyond the board, ordinary days are assumed."""
    if board.dates[-1] not in backlog.left:
        return "unknown"
    if (date := backlog.clears_late if late else backlog.clears) is None:
        return "not within 90 days"
    return phrases.day_name(date) + " at the earliest" * (date > board.dates[-1])


def _backlog(board: Board, backlogs: ByDistrict[Backlog]) -> str:
    if (whole := backlogs.get(NETWORK)) is None:
        return ""
    said = []
    if whole.open is not None:
        about = "About " * whole.open_is_estimated
        verb = "is" if whole.open == 1 else "are"
        said.append(f"{about}{phrases.plural(whole.open, 'fault')} {verb} open now.")
    if whole.crews is not None:
        crews = f"With {phrases.plural(whole.crews, 'crew')}"
        if board.dates[-1] not in whole.left:
            said.append(f"{crews}, the backlog is not known, as a forecast is missing.")
        elif not max(each.median for each in whole.left.values()):
            said.append(f"{crews}, no day is likely to leave faults over.")
        else:
            date, most = max(whole.left.items(), key=lambda each: each[1].median)
            said.append(
                f"{crews}, it peaks at {phrases.count(most.median)} on {phrases.day_name(date)}. "
                f"Likely clear: {clearing(whole, board)}."
            )
    elif (needed := whole.crews_to_clear.get(last := board.dates[-1])) is not None:
        said.append(
            f"To be clear by the end of {phrases.day_name(last)} takes "
            f"{phrases.plural(needed, 'crew')} from now."
        )
    return " ".join([*said, "This is arithmetic on your rate of repair."]) if said else ""


def _range(low: float, high: float) -> str:
    return f"{phrases.count(low)} to {phrases.count(high)}"
