"""The board, for a terminal."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import IO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from xflex_r.report import phrases
from xflex_r.report.answers.ages import run_age
from xflex_r.report.board import Board, headline_of, mark_of, warnings_of
from xflex_r.report.rows import Cell, Likely, Row, Total, crews_shown

_STYLES = {"green": "green", "amber": "bold black on yellow", "red": "bold white on red"}
_CELL_WIDTH, _NAME_WIDTH = 11, 18
_MOST_IN_FULL, _MOST_NAMED = 40, 12
_IN_ASCII = {"\N{EN DASH}": "-", phrases.OUTSIDE_MARK: "*"} | {
    f"{mark} ": "" for mark in phrases.BAND_MARKS.values()
}

_Plain = Callable[[str], str]


def printable(text: str) -> str:
    """Keep a user's text from steering the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)


def print_board(board: Board, *, file: IO[str] | None = None) -> None:
    """Print the days ahead, the riskiest district first, in as many parts as the width needs.

    Args:
        board: the board. If it has over 40 districts, each gets one line.
        file: where to print.
    """
    console = Console(file=file, highlight=False, markup=False, emoji=False)
    plain, ahead = partial(_plain, console), board.ahead
    for notice in board.notices:
        console.print(plain(f"! {notice}"), soft_wrap=True)
    # The notices have just given the reasons.
    said = headline_of(board)._replace(why="") if board.notices else headline_of(board)
    console.print(plain(str(said)), style="bold", soft_wrap=True)
    for line in _opening(board):
        console.print(plain(line))
    if len(board.rows) > _MOST_IN_FULL:
        console.file.write(plain(_lines(ahead)))
    else:
        for table in _tables(ahead, console.width, plain):
            console.print("", table)
    console.print("\nEach cell: the median number of faults, then the likely range (5% to 95%).")
    if any(cell.crews_to_clear is not None for row in ahead.rows for cell in row.cells if cell):
        console.print("Its crews, working from now, leave no fault open at the end of that day.")
    if ahead.has_outside:
        console.print(plain(f"{phrases.OUTSIDE_MARK} {board.OUTSIDE_NOTE}"))
    for answer in board.answers:
        console.print(plain(f"{answer.topic}: {answer.text}"))


def _plain(console: Console, text: str) -> str:
    """Keep a name from failing in the terminal's encoding."""
    shown = printable(text)
    if not console.options.ascii_only:
        return shown
    for mark, stand_in in _IN_ASCII.items():
        shown = shown.replace(mark, stand_in)
    return shown.encode(console.encoding, "replace").decode(console.encoding)


def _opening(board: Board) -> list[str]:
    """Return the lines between the headline and the table."""
    warned, lines = warnings_of(board), []
    # The headline names up to four districts on one day of each band.
    is_said = len({each.band for each in warned}) == len(warned)
    if not (is_said and all(len(each.districts) <= 4 for each in warned)):
        lines = [
            f"  {each.band.title()}, {each.when}: {phrases.in_words(each.districts, _MOST_NAMED)}"
            for each in warned
        ]
    lines += [board.news, board.outcome, f"Weather forecast of {board.issued}"]
    if board.today is not None:
        age = run_age(board.base_time, board.today, chosen=board.run_is_chosen)
        lines.append(age.text * age.is_old)
    if board.behind:
        lines.append(f"Past, and not shown: {phrases.in_words(board.behind.days, 5)}.")
    return list(filter(None, lines))


def _tables(board: Board, width: int, plain: _Plain) -> list[Table]:
    labels = [plain("\n".join([row.district, *_about(row)])) for row in board.by_risk]
    longest = max(len(line) for each in ("District", *labels) for line in each.splitlines())
    names, tables = min(longest, _NAME_WIDTH), []
    for part in board.riskiest(len(labels)).parts(max(1, (width - names - 2) // (_CELL_WIDTH + 3))):
        table = Table(box=box.HORIZONTALS, show_lines=True, pad_edge=False, show_edge=False)
        table.add_column("District", width=names, overflow="fold")
        for heading in _headings(part, "\n"):
            table.add_column(heading, width=_CELL_WIDTH, overflow="fold")
        for label, row in zip(labels, part.rows, strict=True):
            name = Text(label)
            name.stylize("bold", 0, len(row.district))
            table.add_row(name, *(_cell(row, day, plain) for day in range(len(part.dates))))
        if part.totals and len(part.rows) > 1:
            table.add_row(Text("Network", style="bold"), *(_total(t, plain) for t in part.totals))
        tables.append(table)
    return tables


def _headings(board: Board, joint: str) -> list[str]:
    marks = (mark_of(board, date) for date in board.dates)
    return [f"({mark}){joint}{d}" if mark else d for d, mark in zip(board.days, marks, strict=True)]


def _about(row: Row) -> list[str]:
    lines = [] if row.yesterday is None else [f"yesterday {phrases.count(row.yesterday)}"]
    if row.total and len(row.cells) > 1:
        lines += [f"in all {phrases.count(row.total.median)}", f"({_range(row.total)})"]
    return lines


def _range(faults: Cell | Total | Likely) -> str:
    return phrases.count_range(faults.low, faults.high)


def _cell(row: Row, day: int, plain: _Plain) -> Text:
    cell, lines = row.cells[day], list[tuple[str, str]]()
    if cell is None:
        lines.append(("NO FORECAST", "bold reverse"))
    else:
        if cell.band:
            lines.append(
                (f"{phrases.BAND_MARKS[cell.band]} {cell.band.upper()}", _STYLES[cell.band])
            )
        if cell.doubt:
            lines.append(("IN DOUBT", "bold reverse"))
        flag = f" {phrases.OUTSIDE_MARK}" if cell.outside else ""
        lines += [(f"{phrases.count(cell.median)}{flag}", "bold"), (_range(cell), "")]
        for band, chance in list(cell.chances.items())[1:]:
            lines.append((f"{band:<7}{phrases.percent(chance):>4}", "dim"))
        if cell.lost:
            lines.append((f"{cell.members} of {cell.members + cell.lost} members", "dim"))
        if (crews := crews_shown(cell)) is not None:
            lines.append((phrases.plural(crews, "crew"), ""))
        if row.change(day):
            lines.append((f"was {row.before[day]}", "bold"))
    if day in row.so_far:
        lines.append((f"{phrases.count(row.so_far[day])} so far", ""))
    if day in row.happened:
        lines.append((f"came: {phrases.count(row.happened[day])}", ""))
    return Text("\n").join(Text(plain(text), style=style) for text, style in lines)


def _total(total: Total | None, plain: _Plain) -> Text:
    if total is None:
        return Text("no total", style="dim")
    lines = Text().append(f"{phrases.count(total.median)}\n", style="bold")
    lines.append(plain(_range(total)))
    if total.any_red is not None:
        lines.append(f"\n1+ red {phrases.percent(total.any_red):>4}", style="dim")
    if (crews := crews_shown(total)) is not None:
        lines.append(f"\n{phrases.plural(crews, 'crew')}")
    return lines


def _lines(board: Board) -> str:
    """Return a line for each district, as a table of so many would be slow to draw and to read."""

    def amounts(each: Cell | Total | Likely | None) -> str:
        return "no total" if each is None else phrases.likely((each.low, each.median, each.high))

    def entry(cell: Cell | None) -> str:
        if cell is None:
            return "NO FORECAST"
        flags = phrases.OUTSIDE_MARK * bool(cell.outside) + " IN DOUBT" * bool(cell.doubt)
        return f"{(cell.band or '').upper()} {amounts(cell)}{flags}".strip()

    rows = [["District", *_headings(board, " "), "In all"]]
    rows += [[row.district, *map(entry, row.cells), amounts(row.total)] for row in board.by_risk]
    if board.totals:
        rows.append(["Network", *map(amounts, board.totals), amounts(board.total)])
    else:
        rows = [row[:-1] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join(f"\n{'  '.join(map(str.ljust, row, widths)).rstrip()}" for row in rows) + "\n"
