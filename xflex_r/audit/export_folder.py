"""The folder that an audit exports, which appears whole or not at all, with a README to match."""

from __future__ import annotations

import re
import shutil
import textwrap
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from xflex_r import __version__
from xflex_r.errors import InputError
from xflex_r.storage import PathLike, require_writable

#: Every file that an export can hold. Its README lists those that it does.
_FILES = {
    "recompute.py": "writes forecast.csv, and compares it with issued.csv",
    "plain/": "the code that it runs, which is the audit's second implementation",
    "issued.csv": "the forecast as it was issued",
    "members.csv": "each member's weather, before any correction for bias",
    "recent.csv": "the counts and observed weather of the last days before the forecast",
    "bands.csv": "each district's limits for amber and red, and its rules",
    "settings.json": "how the members are combined, and what was known of the day under way",
    "model.xflex": "the model's numbers: gzipped JSON after one line of text",
    "bias.xflex": "the lines that correct the weather, likewise",
    "weights.xflex": "the members' learned weights, likewise",
    "mgcv.json": "mgcv's model matrix, at the members' weather, for smooths that need R",
    "replay.R": "repeats the fits, and compares them with the recorded numbers",
    "R/": "the R functions that xflex-r itself calls, and those of replay.R",
    "renv.lock": "the versions of the R packages",
    "training.csv": "the table that the model was fitted on",
    "models.csv": "each model's district, settings, shape and package versions",
    "model-N/data.csv": "the rows that were fitted, with their dates and their own column names",
    "model-N/bulk.csv": "the same rows as qgam takes them, in hexadecimal so that no bit is lost",
    "model-N/tail.csv": "the exceedances as GJRM takes them, likewise",
    "model-N/arguments.csv": "the formulas and options as R takes them: nested lists, in order",
    "model-N/variables.csv": "what the aliases v1, v2, ... stand for",
    "model-N/recorded.csv": "each row's fitted quantiles, excess over the threshold, and log scale",
    "model-N/repair-matrix.csv": "a repaired tail's model matrix",
    "model-N/repair-shape-matrix.csv": "the model matrix of a repaired tail's shape",
    "model-N/repair-coefficients.csv": "a repaired tail's coefficients and penalty",
}


@dataclass(frozen=True)
class Export:
    """A folder that is being written, and the sections of its README."""

    folder: Path
    sections: list[str] = field(default_factory=list)


def require_new_folder(folder: PathLike) -> None:
    """Refuse a folder that cannot take an export, before any long work is done for it.

    Args:
        folder: where the export would go.

    Raises:
        InputError: it is a file, holds something, or cannot be written.
    """
    path = Path(folder)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists already. Give the export a new or empty folder.")
    require_writable(path / "replay.R")


@contextmanager
def new_export(folder: PathLike) -> Iterator[Export]:
    require_new_folder(folder)
    target = Path(folder).resolve()
    # A folder that exists stays, as it may be a mount or the working folder.
    partial = (target if target.exists() else target.parent) / f".{uuid.uuid4().hex[:12]}.partial"
    partial.mkdir(parents=True)
    try:
        yield (export := Export(partial))
        parts = [f"An export of xflex-r {__version__}", *export.sections, _file_list(partial)]
        (partial / "README.txt").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
        if target.exists():
            for entry in list(partial.iterdir()):
                entry.rename(target / entry.name)
        else:
            partial.rename(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _file_list(folder: Path) -> str:
    paths = (
        each.relative_to(folder).as_posix() + "/" * each.is_dir() for each in folder.rglob("*")
    )
    present = {re.sub(r"^model-\d+/", "model-N/", path) for path in paths}
    lines = [
        textwrap.fill(f"  {name:<23} {meaning}", 100, subsequent_indent=" " * 26)
        for name, meaning in _FILES.items()
        if name in present
    ]
    return "\n".join(["Files", "", *lines])
