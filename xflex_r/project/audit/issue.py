"""Audits one kept forecast: its place in the chain, and every number in it."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from xflex_r import __version__
from xflex_r.audit import Audit, Finding
from xflex_r.audit.differences import between_tables
from xflex_r.audit.export_folder import new_export
from xflex_r.audit.forecast_export import add_forecast
from xflex_r.audit.issued import MOST_ROWS, Issued, recomputation
from xflex_r.audit.plain.comparison import TOLERANCE
from xflex_r.counting import counted
from xflex_r.errors import XFlexError
from xflex_r.notices import quietly
from xflex_r.project.audit.chain import chain_findings, checked_head
from xflex_r.record.issue_file import Issue, issue_table
from xflex_r.record.recipe import Recipe
from xflex_r.schema.districts import ByDistrict
from xflex_r.storage import PathLike

#: What a file that has been altered can make the code that reads it raise.
DAMAGE = (
    *(XFlexError, OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError),
    pd.errors.InvalidIndexError,
)
_NOT_OF_THE_FORECAST = [
    "issued",
    "reason",
    "amber",
    "red",
    "green_rule",
    "red_rule",
    "model_sha256",
]


def audit_issue(path: PathLike, *, head: str | None = None) -> Audit:
    """Verify a kept forecast from its members and its model. It needs no R.

    Args:
        path: one file of a record.
        head: a head of the record that was kept elsewhere, from when it was issued or later.

    Returns:
        Whether the chain holds it as it is, and whether both implementations give its numbers.

    Raises:
        InputError: ``head`` is not a hash.
    """
    issue = _at(path)
    links = chain_findings(issue.path.parents[1], checked_head(head), only=issue)
    return Audit([*issue_findings(issue), *links])


def export_issue(path: PathLike, folder: PathLike) -> None:
    """Write a folder in which plain Python writes a kept forecast again, without xflex-r.

    Args:
        path: one file of a record.
        folder: a new or empty folder.

    Raises:
        InputError: the issue or one of its parts is damaged, or the folder holds files.
    """
    with new_export(folder) as export:
        add_forecast(export, issued_of(_at(path)))


def _at(path: PathLike) -> Issue:
    return Issue(Path(path).resolve(), pd.NaT)


def issued_of(issue: Issue) -> Issued:
    cells = issue.cells()
    table = cells[cells["band"].notna()].drop(columns=_NOT_OF_THE_FORECAST)
    whole = [name for name in table if name == "members" or name.startswith("q")]
    table = table.astype({name: "int64" for name in whole if (table[name] < 2**53).all()})
    recipe = Recipe.from_settings(issue.header.recipe)
    bands = ByDistrict({**(recipe.limits or {}), **issue.bands})
    return Issued(issue.path.name, table, issue.model, issue.members(), issue.parts, recipe, bands)


def issue_findings(issue: Issue, plain_rows: int = MOST_ROWS) -> Iterator[Finding]:
    """Make an issue again, and then recompute about ``plain_rows`` of its members independently."""
    try:
        hashes = {name: path.name for name, path in issue.parts.items()}
    except DAMAGE as error:
        yield Finding("files", "failed", str(error))
        return
    yield Finding("files", "ok", "The kept files have their hashes.", {"sha256": hashes})
    name, header = issue.path.name, issue.header
    try:
        issued, rebuilt, saved = issued_of(issue), issue.rebuild(), issue.table()
        time = issue.cells()["issued"].iloc[0]
        with quietly():
            again = issue_table(rebuilt, issued.members, issued.bands, header, time)
        if header.release != __version__:  # Another release may word a reason otherwise.
            saved, again = saved.drop_columns("reason"), again.drop_columns("reason")
        if (difference := between_tables(saved, again)).gap <= TOLERANCE:
            detail = f"The kept model and members give the {counted(len(saved), 'row')} of {name}."
            yield Finding("forecast", "ok", detail, {"rows": len(saved), "limit": TOLERANCE})
        else:
            yield not_as_issued(name, difference.where, header.release)
        if plain_rows:
            yield recomputation(issued, rebuilt, plain_rows)
    except DAMAGE as error:
        yield Finding("forecast", "failed", f"{name} cannot be made again. {error}")


def not_as_issued(name: str, where: str, release: str) -> Finding:
    detail = f"{name} is not what the saved model and members give: {where}."
    if release != __version__:
        detail += f" It was issued by xflex-r {release}, so audit it with that release too."
    return Finding("forecast", "failed", detail)
