"""The demo: a synthetic network's raw files, and a project that runs on them."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from pathlib import Path

from xflex_r.errors import InputError, SetupError
from xflex_r.progress import progress
from xflex_r.project.config.settings import Settings
from xflex_r.project.config.template import project_text
from xflex_r.project.demo.synthetic import ISSUED, RECORD_DAYS, SyntheticNetwork
from xflex_r.project.names import PROJECT_FILE
from xflex_r.storage import PathLike, require_writable, write_text

SYNTHETIC = "These data are synthetic: the network, its faults and its weather are made up."
_MARK = ".xflex-demo"
_GROUPS = 'groups = { North = ["Coast", "Uplands"], South = ["Valley", "City"] }\n'
_SETTINGS = {
    "version": 1,
    "title": "Demo network: fault forecast",
    "banner": SYNTHETIC,
    "faults": {
        "log": ["data/incidents.csv"],
        "time": "started",
        "district": "district",
        "id": ["reference"],
        "where": ["planned=false"],
    },
    "weather": {"files": ["data/reanalysis.nc"], "product": "era5", "sites": "data/sites.csv"},
    "forecast": {"files": ["data/forecast"], "base_time": f"{ISSUED:%Y-%m-%d %H:%M}"},
    "archive": {"files": ["data/archive"]},
    # The model that issued the record is then still in use, so one fit serves both.
    "model": {"auto": True, "refit_days": RECORD_DAYS + 15},
    "bands": {"amber": 15, "red": 40},
    "districts": {"City": {"amber": 25, "red": 70}, "Coast": {"amber": 20, "red": 50}},
    "evaluation": {"enabled": True},
    "report": {"boundaries": "data/districts.geojson", "faults_per_crew": 5},
}


def write_demo(folder: PathLike = "xflex-demo") -> list[Path]:
    """Write those of the demo's files that the folder lacks, and return them. None is replaced.

    Args:
        folder: a new or empty folder, or an earlier demo's.

    Returns:
        The files that were written.

    Raises:
        InputError: the folder holds other files.
        SetupError: netCDF4 is not installed.
    """
    folder = Path(folder)
    require_writable(folder / PROJECT_FILE)
    if folder.exists() and not (folder / _MARK).exists() and any(folder.iterdir()):
        raise InputError(f"{folder} holds other files. Give the demo a new or empty folder.")
    if importlib.util.find_spec("netCDF4") is None:
        raise SetupError("The demo needs netCDF4. Install it with: pip install 'xflex-r[all]'")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()
    text = project_text(Settings.model_validate(_SETTINGS))
    text = text.replace("[report]\n", f"[report]\n{_GROUPS}")
    writers: dict[Path, Callable[[Path], None]] = {
        folder / PROJECT_FILE: lambda path: write_text(path, text),
        **{folder / "data" / name: write for name, write in SyntheticNetwork().writers().items()},
    }
    lacking = [path for path in writers if not path.exists()]
    with progress("Making synthetic data", len(lacking)) as advance:
        for path in lacking:
            writers[path](path)
            advance()
    return lacking
