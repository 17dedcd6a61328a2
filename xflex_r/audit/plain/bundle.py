"""Writes the forecast of an exported folder again, and compares it with the one issued."""

from __future__ import annotations

import csv
import json
import sys
from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from .bases import MATRIX, bases_for_mgcv
from .comparison import differences
from .forecast import KEYS, Limits, Sources, cells
from .stored import CannotRecomputeError, Row, Stored, folded, read_saved

_TIMES = ("base_time", "date")


def main(folder: Path) -> int:
    """Return the exit status: 0 if the forecasts agree, 1 if not, and 3 if it cannot tell."""
    settings = json.loads((folder / "settings.json").read_bytes())
    text = settings["text_columns"]

    def saved(name: str) -> Stored | None:
        return read_saved(folder / name) if (folder / name).exists() else None

    sources = Sources(
        read_saved(folder / "model.xflex"),
        _read(folder / "members.csv", text),
        settings["combination"],
        settings["source"],
        _read(folder / "recent.csv", text) if (folder / "recent.csv").exists() else (),
        saved("bias.xflex"),
        saved("weights.xflex"),
        settings["today"],
    )
    if (folder / "mgcv.json").exists():
        matrices = json.loads((folder / "mgcv.json").read_bytes())
        for basis, matrix in zip(bases_for_mgcv(sources.model), matrices, strict=True):
            basis[MATRIX] = matrix
    limits = {
        folded(row["district"]): Limits(*(row[name] for name in Limits._fields))
        for row in _read(folder / "bands.csv", text)
    }
    try:
        recomputed = list(cells(sources))
    except CannotRecomputeError as error:
        sys.stderr.write(f"{error}\n")
        return 3
    rows = [cell.row(own) for cell in recomputed if (own := limits.get(folded(cell.keys[0])))]
    shown = [row for row in rows if row["band"]]
    _write(folder / "forecast.csv", shown, settings["columns"])
    found = list(differences(_read(folder / "issued.csv", text), recomputed, limits))
    verdict = "It DIFFERS from" if found else "It agrees with"
    sys.stdout.write("".join(f"{each}\n" for each in found))
    sys.stdout.write(f"Wrote {folder / 'forecast.csv'}. {verdict} issued.csv.\n")
    return int(bool(found))


def _read(path: Path, text: Collection[str]) -> list[Row]:
    def parsed(name: str, value: str) -> Any:
        if not value or name in text:
            return value or None
        return datetime.fromisoformat(value) if name in _TIMES else float(value)

    with path.open(encoding="utf-8", newline="") as file:
        return [{name: parsed(name, row[name]) for name in row} for row in csv.DictReader(file)]


def _write(path: Path, rows: Sequence[Row], columns: Sequence[str]) -> None:
    has_hours = {name for name in _TIMES if any(row[name].hour or row[name].minute for row in rows)}

    def shown(name: str, value: Any) -> Any:
        if name in _TIMES:
            return value if name in has_hours else value.date()
        return int(value) if name in KEYS and isinstance(value, float) and not value % 1 else value

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([shown(name, row[name]) for name in columns] for row in rows)
