"""Audits an issued forecast: makes it again from what was kept, and checks it in plain Python."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from xflex_r import __version__
from xflex_r.audit import Audit, Finding, check_forecast
from xflex_r.audit.findings import from_report
from xflex_r.ensemble import EnsembleForecast, LearnedWeights
from xflex_r.errors import ModelFileError
from xflex_r.model import Model
from xflex_r.project import names
from xflex_r.record.issue_file import CDF_COUNTS, Issue
from xflex_r.record.recipe import informed
from xflex_r.storage import PathLike

_TOLERANCE = 1e-9


def audit_issue(path: PathLike) -> Audit:
    """Rebuild a kept forecast from its members and its model. It needs no R.

    Args:
        path: one file of a record.

    Returns:
        Whether the kept files are intact, give the same forecast, and pass the plain check.
    """
    issue = Issue(Path(path).resolve(), pd.NaT)
    try:
        cells, rebuilt = issue.cells(), issue.rebuild()
    except ModelFileError as error:
        return Audit([Finding("files", "failed", str(error))])
    files = Finding(
        "files", "ok", "The kept files have their hashes.", {"sha256": issue.header.parts}
    )
    made = cells["band"].notna().to_numpy()
    again = rebuilt.table(bands=issue.bands)
    saved = cells.loc[made, again.columns].reset_index(drop=True)
    if len(again):
        counts = [f"the CDF at {count}" for count in CDF_COUNTS]
        again = again.join(pd.DataFrame(rebuilt.dist.cdf(CDF_COUNTS[:, None]).T, columns=counts))
        saved = saved.join(pd.DataFrame(list(issue.cdf()[made]), columns=counts))
    same = compared(saved, again, issue.path.name, issue.header.release)
    return Audit([files, same, *plainly_checked(issue.model, rebuilt, issue.parts)])


def plainly_checked(
    model: Model, issued: EnsembleForecast, parts: Mapping[str, Path]
) -> list[Finding]:
    """Combine the members again in plain Python."""
    if not len(issued):
        return []
    weights = LearnedWeights.load(parts[names.WEIGHTS]) if names.WEIGHTS in parts else None
    return [
        from_report("combination", check_forecast(informed(model, parts), issued, weights=weights))
    ]


def compared(saved: pd.DataFrame, again: pd.DataFrame, name: str, release: str) -> Finding:
    """Compare the table in the file ``name``, which ``release`` wrote, with the same made again."""
    if not (difference := _difference(saved, again)):
        detail = f"The saved model and members give the {len(saved):,} rows of {name} again."
        return Finding("forecast", "ok", detail, {"rows": len(saved), "limit": _TOLERANCE})
    detail = f"{name} is not what the saved model and members give: {difference}"
    if release != __version__:
        detail += f" It was issued by xflex-r {release}, so audit it with that release."
    return Finding("forecast", "failed", detail)


def _difference(saved: pd.DataFrame, again: pd.DataFrame) -> str:
    if len(saved) != len(again) or not saved.columns.equals(again.columns):
        return "it has other rows or columns."
    for name in again:
        differs = saved[name].to_numpy() != again[name].to_numpy()
        if saved[name].dtype.kind == again[name].dtype.kind == "f":
            differs &= ~(np.abs(saved[name].to_numpy() - again[name].to_numpy()) <= _TOLERANCE)
        if differs.any():
            row = int(differs.argmax())
            return f"in row {row + 1}, {name} is {saved[name][row]}, not {again[name][row]}."
    return ""
