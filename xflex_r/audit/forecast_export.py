"""Adds to an export all that writes a forecast again without xflex-r. plain/bundle.py reads it."""

from __future__ import annotations

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from xflex_r.audit import plain
from xflex_r.audit.export_folder import Export
from xflex_r.audit.handover import add_mgcv_matrices
from xflex_r.audit.issued import Issued
from xflex_r.audit.plain.forecast import Limits, cells
from xflex_r.ingest.tables import write_table
from xflex_r.record import part_names
from xflex_r.storage import read_parquet

_SCRIPT = '''"""Writes forecast.csv in this folder. Usage: python3 -I -S recompute.py"""

import sys
from pathlib import Path

folder = Path(__file__).resolve().parent
sys.path.insert(0, str(folder))
sys.dont_write_bytecode = True

from plain.bundle import main

sys.exit(main(folder))
'''
_GUIDE = """Write the forecast again

    python3 -I -S recompute.py

It needs Python 3.11 or later, and neither xflex-r nor any other package. It goes from the model's
numbers and each member's weather to the bands, writes forecast.csv, and compares that with
issued.csv. The exit status is 0 if they agree within 1e-9, and 1 if they do not. The pages "The
method" and "The model file" of xflex-r's manual give every formula that it uses."""


def add_forecast(export: Export, issued: Issued) -> None:
    folder = export.folder
    (folder / "plain").mkdir()
    for module in Path(plain.__file__).parent.glob("*.py"):
        shutil.copyfile(module, folder / "plain" / module.name)
    (folder / "recompute.py").write_text(_SCRIPT, encoding="utf-8")

    limits = [{"district": name, **asdict(each)} for name, each in issued.bands.items()]
    tables = {
        "issued": issued.table,
        "members": issued.screened_members,
        "bands": pd.DataFrame(limits, columns=["district", *Limits._fields]),
    }
    for name, path in issued.parts.items():
        if name == part_names.RECENT:
            tables["recent"] = read_parquet(path)
        else:
            shutil.copyfile(path, folder / name)
    sources = issued.sources
    if matrices := add_mgcv_matrices(sources.model, lambda: list(cells(sources))):
        (folder / "mgcv.json").write_text(json.dumps(matrices), encoding="utf-8")
    text = {"district", "band", "outside_range"}
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
        text |= {str(each) for each, kind in table.dtypes.items() if kind.kind not in "fiuM"}
    settings = {
        "combination": issued.recipe.combination,
        "source": issued.recipe.source,
        "today": issued.recipe.settings["today"],
        "columns": list(issued.table),
        "text_columns": sorted(text),
    }
    (folder / "settings.json").write_text(json.dumps(settings, indent=1) + "\n", encoding="utf-8")
    export.sections.append(_GUIDE)
