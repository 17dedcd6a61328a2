"""The board in sentences. Each function takes rows, the riskiest first, and their days' names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from xflex_r.report import phrases
from xflex_r.report.rows import WARNED, Row

Rows = Sequence[Row]
Days = Sequence[str]
_MOST_GROUPS, _MOST_NAMES, _MOST_REASONS = 4, 4, 12
#: Up to this many names fit on a phone's first screen, however they are arranged.
_MOST_REPEATED = 16


class Headline(NamedTuple):
    """The worst news, in the order in which it is said. Any part may be empty.

    Attributes:
        doubt: the cells that have no forecast, or are in doubt.
        why: the commonest reason for that.
        worst: the red days, or else the amber ones, or else the calm.
        lesser: the amber days, where there are red ones too.
    """

    doubt: str
    why: str
    worst: str
    lesser: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, self))


class Warned(NamedTuple):
    """The districts that have one band on the same days."""

    band: str
    when: str
    districts: list[str]


class Unsure(NamedTuple):
    """The districts whose same days have no forecast, or are in doubt, for one reason."""

    is_lost: bool
    when: str
    districts: list[str]
    reason: str


def warned(rows: Rows, days: Days, *, by_day: bool = False) -> list[Warned]:
    """Return every warned district and day, red before amber.

    They go by day, unless it is much shorter to name each district once, with all of its days.
    """
    daily = [each for band in WARNED for each in _by_day(rows, days, band)]
    if by_day:
        return daily
    once = [each for band in WARNED for each in _by_district(rows, days, band)]
    length, other = (sum(len(each.districts) for each in lines) for lines in (daily, once))
    return once if length > max(_MOST_REPEATED, other) else daily


def _by_day(rows: Rows, days: Days, band: str) -> Iterator[Warned]:
    names = [[row.district for row in rows if row.states[at] == band] for at in range(len(days))]
    for districts, same in groupby(range(len(days)), names.__getitem__):
        if districts:
            yield Warned(band, _spans(list(same), days), districts)


def _by_district(rows: Rows, days: Days, band: str) -> Iterator[Warned]:
    sharing: dict[str, list[str]] = {}
    for row in rows:
        if own := [at for at, state in enumerate(row.states) if state == band]:
            sharing.setdefault(_spans(own, days), []).append(row.district)
    return (Warned(band, when, districts) for when, districts in sharing.items())


def unsure(rows: Rows, days: Days) -> list[Unsure]:
    """Return every gap and doubt, those of the most districts first."""
    found: dict[tuple[bool, str, str], list[str]] = {}
    for row in rows:
        own: dict[tuple[bool, str], list[str]] = {}
        for day, cell, reason in zip(days, row.cells, row.doubts, strict=True):
            if reason:
                own.setdefault((cell is None, reason), []).append(day)
        for (is_lost, reason), on in own.items():
            found.setdefault((is_lost, _when(on, days), reason), []).append(row.district)
    ordered = sorted(found.items(), key=lambda each: -len(each[1]))
    return [Unsure(lost, when, names, why) for (lost, when, why), names in ordered]


def outlook(rows: Rows, days: Days, *, widest_first: bool, calm: str) -> Headline:
    """Return the worst news. ``calm`` is what to say if no cell is amber or red."""
    doubt, why = _doubt(rows, days)
    if not any(cell for row in rows for cell in row.cells):
        return Headline(doubt, why, "")
    if not any(row.bands for row in rows):
        return Headline(doubt, why, f"Faults by district, from {days[0]}.")
    said = [text for band in WARNED if (text := _band(rows, days, band, widest_first))]
    return Headline(doubt, why, *(said or [calm]))


def notices(rows: Rows, days: Days, shortfalls: Sequence[str]) -> list[str]:
    """Return a sentence for each reason that days have no forecast, then the other shortfalls."""
    reasons = list(dict.fromkeys(reason for row in rows for reason in row.gaps if reason))
    said, others = [], list(shortfalls)
    for reason in reasons[:_MOST_REASONS]:
        # A shortfall that starts with the reason says the same, and adds the remedy.
        if fuller := next((each for each in others if each.startswith(reason)), None):
            others.remove(fuller)
        said.append(f"No forecast for {_where(rows, days, _lost_for(reason))}. {fuller or reason}")
    if more := len(reasons) - len(said):
        causes = phrases.plural(more, "other reason")
        said.append(f"More days have no forecast, for {causes}. The page gives each.")
    return [*said, *others]


def news(rows: Rows, days: Days, last_run: pd.Timestamp) -> str:
    """Return the cells whose band is not the last run's."""
    moved: dict[tuple[str | None, str | None], dict[str, list[str]]] = {}
    for row in rows:
        for at in row.before:
            if change := row.change(at):
                districts = moved.setdefault((change, row.states[at]), {})
                districts.setdefault(row.district, []).append(days[at])
    clauses = [
        f"{word} to {band} in {_districts_and_days(moved[change, band], days)}"
        for change, word in (("rose", "up"), ("fell", "down"))
        for band in ("red", "amber", "green")
        if (change, band) in moved
    ]
    since = f"the run of {phrases.run_name(last_run)}"
    if clauses:
        return f"Since {since}: {'; '.join(clauses)}."
    is_sound = not any(row.past_days or any(row.doubts) for row in rows)
    return f"No band rose or fell since {since}." * is_sound


def outcome(rows: Rows, days: Days) -> str:
    """Return how the counts that came compare with the board."""
    known = [(row, day) for row in rows for day in row.happened]
    if not known:
        return ""
    worst, at = max(known, key=lambda each: each[0].happened[each[1]])
    text = (
        f"What happened: the most was {phrases.plural(worst.happened[at], 'fault')}, in "
        f"{worst.district} on {days[at]}."
    )
    if red := [row.states[day] for row, day in known if row.happened_band(day) == "red"]:
        text += f" Days over the red limit: {len(red):,}, of which {red.count('red'):,} showed red."
    inside = [
        cell.low <= row.happened[day] <= cell.high for row, day in known if (cell := row.cells[day])
    ]
    return f"{text} In the likely range: {sum(inside):,} of {len(inside):,} counts."


def _doubt(rows: Rows, days: Days) -> tuple[str, str]:
    """Say which cells have no forecast or are in doubt, and give the commonest reason."""
    if not (found := unsure(rows, days)):
        return "", ""
    lost = _where(rows, days, lambda row: list(map(bool, row.gaps)))
    doubted = _where(rows, days, lambda row: [bool(c and c.doubt) for c in row.cells], "every day")
    said = [f"No forecast for {lost}." * bool(lost), f"In doubt: {doubted}." * bool(doubted)]
    reason = phrases.first_sentence(found[0].reason)
    if len({each.reason for each in found}) > 1:
        reason = f"One reason: {reason}"
    return " ".join(filter(None, said)), reason


def _band(rows: Rows, days: Days, band: str, widest_first: bool) -> str:
    where = {
        day: names
        for at, day in enumerate(days)
        if (names := [row.district for row in rows if row.states[at] == band])
    }
    if not where:
        return ""
    first = max(where, key=lambda day: len(where[day])) if widest_first else next(iter(where))
    others = [at for at, day in enumerate(days) if day in where and day != first]
    more = f" More {band} on {_spans(others, days)}." if others else ""
    return f"{band.title()} in {phrases.in_words(where[first], _MOST_NAMES)} on {first}.{more}"


def _spans(places: list[int], days: Days) -> str:
    """Name days by their positions, as in "Mon 10 to Wed 12 and Fri 14 Feb"."""
    spans = []
    for _, pairs in groupby(enumerate(places), lambda pair: pair[1] - pair[0]):
        run = [days[at] for _, at in pairs]
        spans += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    # A month is named only after its last day.
    return re.sub(r" ([A-Z][a-z]{2})(?=\b.*\d \1)", "", phrases.in_words(spans, 6))


def _when(some: Days, days: Days, always: str = "every day") -> str:
    return always if len(some) == len(days) > 1 else phrases.in_words(some, 5)


def _districts_and_days(cells: dict[str, list[str]], order: Days) -> str:
    def in_order(some: set[str]) -> str:
        return phrases.in_words([day for day in order if day in some], 3)

    if len(cells) > 3:
        return f"{len(cells):,} districts ({in_order(set().union(*cells.values()))})"
    return phrases.in_words([f"{name} ({in_order(set(days))})" for name, days in cells.items()])


def _lost_for(reason: str) -> Callable[[Row], list[bool]]:
    return lambda row: [gap == reason for gap in row.gaps]


def _where(
    rows: Rows, days: Days, chosen: Callable[[Row], list[bool]], always: str = "any day"
) -> str:
    """Name the chosen days of each row, with the districts that share the same days together."""
    by_days: dict[tuple[str, ...], list[str]] = {}
    for row in sorted(rows, key=lambda row: row.district.casefold()):
        if some := tuple(
            day for day, is_chosen in zip(days, chosen(row), strict=True) if is_chosen
        ):
            by_days.setdefault(some, []).append(row.district)
    if len(by_days) > _MOST_GROUPS:
        names = [name for each in by_days.values() for name in each]
        return f"some days in {phrases.in_words(names, 6)}"
    return "; ".join(
        f"{phrases.in_words(names, 6)} on {_when(some, days, always)}"
        for some, names in by_days.items()
    )
