"""What an alert says, in plain text: one district's day, or a digest of a run's alerts."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

RED, LOST, AMBER, GREEN, TEST = "red", "no forecast", "amber", "green", "test"


class _Wording(NamedTuple):
    #: Follows a district's name.
    verb: str
    #: Starts a line, and follows a number.
    label: str
    counted: str


#: The states, the most urgent first.
STATES = {
    RED: _Wording("is red", "RED", "red"),
    LOST: _Wording("has no forecast", "NO FORECAST", "with no forecast"),
    AMBER: _Wording("is amber", "AMBER", "amber"),
    GREEN: _Wording("is green again", "GREEN AGAIN", "green again"),
}
_LONGEST_NAME, _LONGEST_REASON = 100, 300


class Numbers(NamedTuple):
    """The chances of the bands, and the 5%, 50% and 95% quantiles of the count."""

    p_amber: float
    p_red: float
    low: float
    median: float
    high: float

    def __str__(self) -> str:
        chance = {0: "under 1%", 100: "over 99%"}.get(round(100 * self.p_red), f"{self.p_red:.0%}")
        return (
            f"Faults: {self.median:,.0f} ({self.low:,.0f} to {self.high:,.0f}). "
            f"Chance of red: {chance}."
        )


@dataclass(frozen=True)
class Alert:
    """The news of one district's day.

    Attributes:
        base_time: the weather run's start, in UTC.
        reason: why there is no forecast, or why an amber or red is in doubt.
    """

    state: str
    district: str
    date: datetime
    base_time: datetime
    numbers: Numbers | None = None
    reason: str | None = None
    id: str = ""

    @property
    def is_doubted(self) -> bool:
        return self.state != LOST and bool(self.reason)

    @property
    def label(self) -> str:
        return STATES[self.state].label + " IN DOUBT" * self.is_doubted

    @property
    def day(self) -> str:
        return f"{self.date:%a %Y-%m-%d %H:%M}".removesuffix(" 00:00")

    @property
    def sentence(self) -> str:
        if self.state == TEST:
            return "This is a test of the alerts, and no forecast."
        doubt = f" This is in doubt. {self.reason}" * self.is_doubted
        return f"{self.district} {STATES[self.state].verb} on {self.day}.{doubt}"


@dataclass(frozen=True)
class News:
    """The alerts of one run, the most urgent first. ``head`` is that of the record's chain."""

    title: str
    alerts: Sequence[Alert]
    head: str | None = None

    @property
    def heading(self) -> str:
        what = "a test" if self.alerts[0].state == TEST else _tally(self.alerts)
        return f"{_one_line(self.title, _LONGEST_NAME)}: {what}"

    def digest(self, fits: Callable[[list[str]], bool]) -> list[str]:
        """Return the lines under the heading, in as much detail as fits.

        A line for each alert comes first, then a line for each day, and then fewer alerts.
        """
        if self.alerts[0].state == TEST:
            return [self.alerts[0].sentence, *self._head_line]
        for lines in _line_each(self.alerts), _line_a_day(self.alerts):
            if fits(whole := [*lines, *self._footer]):
                return whole
        fitting, too_many = 0, len(self.alerts)
        while too_many - fitting > 1:
            middle = (fitting + too_many) // 2
            fitting, too_many = (
                (middle, too_many) if fits(self._first(middle)) else (fitting, middle)
            )
        return self._first(fitting)

    def _first(self, count: int) -> list[str]:
        rest = f"Not listed here: {_tally(self.alerts[count:])}. See the report."
        return [*_line_a_day(self.alerts[:count]), rest, *self._footer]

    @property
    def _footer(self) -> list[str]:
        run = f"From the weather run of {self.alerts[0].base_time:%Y-%m-%d %H:%M} UTC."
        return [run, *self._head_line]

    @property
    def _head_line(self) -> list[str]:
        return [f"Record head: {self.head}"] if self.head else []


def by_urgency(alert: Alert) -> tuple[int, datetime]:
    """The key that puts reds first, and then the soonest day."""
    return list(STATES).index(alert.state), alert.date


def _tally(alerts: Sequence[Alert]) -> str:
    counts = Counter(alert.state for alert in alerts)
    return ", ".join(f"{count:,} {STATES[state].counted}" for state, count in counts.items())


def _line_each(alerts: Sequence[Alert]) -> Iterator[str]:
    """Give each amber and red its own line, with its numbers."""
    for state, alike in groupby(alerts, lambda alert: alert.state):
        if state not in (RED, AMBER):
            yield from _line_a_day(list(alike))
            continue
        for alert in alike:
            name = _one_line(alert.district, _LONGEST_NAME)
            why = _one_line(alert.reason or "", _LONGEST_REASON)
            yield f"{alert.label}, {alert.day}: {name}. {alert.numbers} {why}".rstrip()


def _line_a_day(alerts: Sequence[Alert]) -> Iterator[str]:
    """Name the districts of each state and day together, and give each reason once."""
    groups: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for alert in alerts:
        name = _one_line(alert.district, _LONGEST_NAME)
        groups[alert.label, alert.day, alert.reason or ""].append(name)
    said = ""
    for (label, day, reason), names in groups.items():
        why = _one_line(reason, _LONGEST_REASON) if reason != said else ""
        yield f"{label}, {day}: {', '.join(names)}. {why}".rstrip()
        said = reason


def _one_line(text: str, longest: int) -> str:
    """A name with a line break in it must not pass for a further alert."""
    line = "".join(filter(str.isprintable, " ".join(text.split())))
    return line if len(line) <= longest else f"{line[: longest - 3]}..."
