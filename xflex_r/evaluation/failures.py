"""What a study could not do, as a table and in words."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from xflex_r.errors import FitError, Message, ShortfallWarning, listing
from xflex_r.notices import warn


class Failure(NamedTuple):
    """A fit or a re-forecast that failed. One without a fold is a district that was left out."""

    district: str
    fold: int | None
    model: str
    reason: str


def failure_table(failures: Iterable[Failure]) -> pd.DataFrame:
    # As objects, since pandas' own strings would lose the settings that a reason names.
    table = pd.DataFrame(list(failures), columns=Failure._fields, dtype=object)
    return table.astype({"fold": "Int64" if table["fold"].isna().any() else "int64"})


def failure_lines(failures: pd.DataFrame, most: int = 8) -> list[Message]:
    """Return a line for each reason that a district failed."""
    lines = []
    for (district, _), rows in failures.groupby(["district", "reason"], sort=False):
        folds, models = rows["fold"].dropna().unique(), listing(rows["model"].unique(), 1)
        place = f"Failed in {district}, holding out {listing(folds)}: {models}. "
        opening = place if len(folds) else f"{district} is left out. "
        lines.append(Message(opening, rows["reason"].iloc[0]))
    if len(lines) > most:
        rest = Message(f"The table of failures has {len(lines) - most:,} more reasons.")
        return [*lines[:most], rest]
    return lines


def as_lines(lines: Iterable[str]) -> Message:
    """Join lines, and keep the settings that they name."""
    return Message(*[part for line in lines for part in ("\n", line)][1:])


def report_failures(failures: pd.DataFrame, study: str, *, nothing_left: bool) -> None:
    """Give one warning of all the failures, or raise where they leave no result."""
    if nothing_left:
        raise FitError(as_lines([f"No result from the {study}.", *failure_lines(failures, 5)]))
    if len(failures):
        fits, lines = int(failures["fold"].notna().sum()), failure_lines(failures, len(failures))
        warn(
            f"The {study} is incomplete for {listing(failures['district'].unique())}",
            f", as {fits:,} {'fit' if fits == 1 else 'fits'} failed. " if fits else ". ",
            lines[0],
            " The table of failures has the rest." * (len(lines) > 1),
            category=ShortfallWarning,
        )
