"""Writes a first project file, with formulas and band limits proposed from the data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Setting, XFlexError, listing
from xflex_r.ingest.faults.filters import Filter
from xflex_r.ingest.tables import write_table
from xflex_r.model.formula.proposal import propose_formulas
from xflex_r.notices import collected_warnings, warn
from xflex_r.project.config.districts import propose_limits
from xflex_r.project.config.messages import in_project_terms
from xflex_r.project.config.project_file import Project, checked_settings
from xflex_r.project.config.settings import REFIT_DAYS, VERSION, Reading
from xflex_r.project.config.template import project_text
from xflex_r.project.init.discovery import Candidates, Source, read_quietly, sources_in
from xflex_r.project.init.first_parts import choose, parts_for
from xflex_r.project.init.log_sites import sites_from_log
from xflex_r.project.inputs import FaultSource
from xflex_r.project.names import PROJECT_FILE, RESPONSE
from xflex_r.project.run import make_training
from xflex_r.schema.columns import column
from xflex_r.schema.names import header_key
from xflex_r.schema.roles import names_for
from xflex_r.storage import PathLike, require_writable, write_text


def init_project(
    folder: PathLike = ".",
    *,
    faults: Iterable[PathLike] = (),
    weather: Iterable[PathLike] = (),
    sites: PathLike | None = None,
    forecast: Iterable[PathLike] = (),
    timezone: str | None = None,
    keys: Mapping[str, Any] | None = None,
    force: bool = False,
) -> Project:
    """Write a commented xflex.toml. Files that are not named are looked for in the folder.

    The proposals need the training table, so it is made in the run folder, where ``run`` finds it.
    Nothing is downloaded: with no weather files, the project is set to fetch them when it is run.
    Where sites are needed and there are none, sites.csv is made from the positions in the log.

    Args:
        folder: The project's folder, which is made if need be.
        faults: Logs of incidents, or one table of counts.
        weather: Reanalysis files or folders, or one table of daily weather.
        sites: A table of district, latitude and longitude.
        forecast: Forecast files or folders, or one table of members.
        timezone: The zone that defines the days; UTC by default.
        keys: Keys of [faults], such as ``time``, in place of those that are guessed.
        force: Replace a project file that is there.

    Returns:
        The project. A warning says what could not be proposed, and why.

    Raises:
        InputError: There is a project file already, or a named file or key cannot be used.
    """
    folder, keys = Path(folder), dict(keys or {})
    path = folder / PROJECT_FILE
    require_writable(path)
    if path.exists() and not force:
        raise InputError(
            f"{path} is there already. Edit it, or replace it with ", Setting("force", True), "."
        )
    reading = {name: value for name, value in keys.items() if name in Reading.model_fields}
    given = Candidates(
        faults=[Source.of_table(Path(each), reading) for each in faults],
        weather=[Source.of(Path(each), {}) for each in weather],
        sites=[Source(Path(sites))] if sites else [],
        forecast=[Source.of(Path(each), {}) for each in forecast],
        archive=[],
    )
    chosen = choose(given, sources_in(folder, reading))
    content: dict[str, Any] = {"version": VERSION, "timezone": timezone or "UTC"}
    content |= parts_for(folder, chosen)
    content["faults"] |= keys
    content["model"] = {"auto": True, "refit_days": REFIT_DAYS}
    project = Project(path, checked_settings(content, path))
    folder.mkdir(parents=True, exist_ok=True)
    try:
        _write_sites(project, chosen.faults)
    except InputError as error:
        warn("Write the table of sites yourself. ", error)
    try:
        _propose(project, content, chosen.forecast or chosen.archive)
    except XFlexError as error:
        reason = in_project_terms(error).removeprefix(f"{path}: ")
        warn(
            f"No band limits are proposed yet; run will propose some once this is mended. {reason}"
        )
    project = Project(path, checked_settings(content, path))
    write_text(path, project_text(project.settings))
    return project


def _write_sites(project: Project, logs: list[Source]) -> None:
    """Make the table of sites from the log, where it is needed, absent and can be made."""
    faults, name = project.settings.faults, project.settings.weather.sites
    if not name or (path := project.folder / name).exists():
        return
    latitude, longitude = (logs[0].uses.latitude, logs[0].uses.longitude) if logs else (None, None)
    if not (latitude and longitude):
        warn(f"The weather needs sites. Write {path}, with district, latitude and longitude.")
        return
    filters = list(map(Filter, faults.where))
    names = {
        "text": faults.district or (),
        "columns": [latitude, longitude, *(each.column for each in filters)],
    }
    log = pd.concat([read_quietly(each.path, faults.reading, **names) for each in logs])
    kept = np.ones(len(log), dtype=bool)
    for each in sorted(filters, key=lambda each: each.compares):
        kept &= each.passes(column(log, each.column), "the log", kept)
    sites = sites_from_log(
        log[kept], latitude=latitude, longitude=longitude, district=faults.district
    )
    write_table(sites, path)
    north, east = sites["latitude"], sites["longitude"]
    warn(
        f"There were no sites, so {path} has {len(sites):,} from the log's positions, at latitudes "
        f"{north.min():g} to {north.max():g} and longitudes {east.min():g} to {east.max():g}."
    )


def _propose(project: Project, content: dict[str, Any], members: list[Source]) -> None:
    fetches = project.settings.weather.fetch
    training = _counts_alone(project) if fetches else make_training(project)
    limits = {
        str(name): propose_limits(days) for name, days in training.groupby("district")[RESPONSE]
    }
    content |= {"districts": limits} if len(limits) > 1 else {"bands": limits.popitem()[1]}
    usable = training if fetches else _also_forecast(training, members)
    if fetches or usable.isna().any(axis=None):
        content["model"]["missing"] = "drop"
    if (training["date"] != training["date"].dt.normalize()).any():
        # The automatic model is for whole days.
        bulk, tail = propose_formulas(usable, by="district")
        content["model"] |= {"auto": False, "method": "calibrated", "bulk": bulk, "tail": tail}


def _counts_alone(project: Project) -> pd.DataFrame:
    with collected_warnings(in_project_terms):
        return FaultSource(project).read().counts


def _also_forecast(training: pd.DataFrame, members: list[Source]) -> pd.DataFrame:
    """Keep the weather that a table of members has too, as no other can be forecast from."""
    if not members or not members[0].headers:
        return training
    known = set(map(header_key, (*members[0].headers, "district", RESPONSE)))
    shared = training[[name for name in training if header_key(name) in known]]
    if names_for("wind", shared):
        return shared
    warn(
        f"{members[0].path} has none of the history's winds, "
        f"{listing(names_for('wind', training))}. Give the same weather the same name in both."
    )
    return training
