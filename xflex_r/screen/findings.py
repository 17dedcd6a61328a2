"""What the screen has found, as notices and as a table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from xflex_r.errors import Message, Setting, ShortfallWarning, XFlexWarning, listing
from xflex_r.notices import warn
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.screen.declarations import hear, is_accepted
from xflex_r.storage import write_text

#: The column of a table to forecast that says why a row must not be shown as green.
DOUBT = "doubt"
#: A note is of something mended. A shortfall needs the user. A doubt also rules out green.
Severity = Literal["note", "shortfall", "doubt"]
_MOST_NOTES, _MOST_KEYS = 3, 6
_COLUMNS = ["severity", "district", "first", "last", "text", "accept"]


class Finding(NamedTuple):
    """One thing that is wrong with an input.

    Attributes:
        key: what the user gives to ``accept``. It starts with the check's name.
        text: the fact, in sentences that name no district, so that a cell can show it.
        district: empty where it concerns them all.
        first, last: the days that it concerns.
    """

    key: str
    severity: Severity
    text: str
    remedy: str = ""
    district: str = ""
    first: pd.Timestamp | None = None
    last: pd.Timestamp | None = None

    @property
    def check(self) -> str:
        return self.key.partition(":")[0]

    @property
    def stands(self) -> bool:
        """Whether the user has not accepted it."""
        return not is_accepted(self.key)


def announce(findings: Iterable[Finding]) -> None:
    """Give the notices. Districts with the same finding share one, and notes of a kind are cut."""
    alike: dict[str, list[Finding]] = {}
    for each in findings:
        alike.setdefault(each.text, []).append(each)
    notes: dict[str, list[list[Finding]]] = {}
    for group in alike.values():
        if group[0].severity == "note":
            notes.setdefault(group[0].check, []).append(group)
        else:
            hear(group[0].key)
            warn(_stated(group), _advice(group), category=ShortfallWarning)
    for groups in notes.values():
        rest = len(groups) - _MOST_NOTES
        more = f" There {'is' if rest == 1 else 'are'} {rest:,} more like this." * (rest > 0)
        said = " ".join(map(_stated, groups[:_MOST_NOTES]))
        warn(said, more, _advice(groups[0]), category=XFlexWarning)


def _stated(group: Sequence[Finding]) -> str:
    names = dict.fromkeys(
        each.district for each in group if each.district not in ("", ONLY_DISTRICT)
    )
    return group[0].text + f" This concerns {listing(names)}." * bool(names)


def _advice(group: Sequence[Finding]) -> Message:
    keys = list(dict.fromkeys(each.key for each in group))
    # Too many to list are accepted by the name of their check.
    keys = keys if len(keys) <= _MOST_KEYS else [group[0].check]
    remedy = Message(" ", group[0].remedy) if group[0].remedy else ""
    return Message(remedy, " To take it as it is, give ", Setting("accept", keys), ".")


def write_findings(findings: Sequence[Finding], path: Path) -> None:
    """Write the full list as CSV, with a row for each finding."""
    if not findings:  # As on most mornings, when making a table would be a tenth of the work.
        write_text(path, ",".join(_COLUMNS) + "\n")
        return
    from xflex_r.ingest.tables import write_table

    rows = [
        (each.severity, each.district, each.first, each.last, each.text, each.key)
        for each in findings
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    write_table(table.astype({"first": "M8[ns]", "last": "M8[ns]"}), path)


def day(date: object) -> str:
    """Write a day, or the start of a shorter window."""
    return f"{pd.Timestamp(date):%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def span(first: object, last: object) -> str:
    return f"on {day(first)}" if first == last else f"from {day(first)} to {day(last)}"


def expiry(last: object) -> str:
    return f"The weather run has expired: its last day was {day(last)}."
