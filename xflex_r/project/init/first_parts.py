"""The parts of a first project file that name files."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xflex_r.errors import listing
from xflex_r.notices import warn
from xflex_r.project.init.discovery import RUNS_FOR_AN_ARCHIVE, Candidates, Source

#: The keys under one heading of xflex.toml.
Keys = dict[str, Any]
_PROVIDER = "open-meteo"


def choose(given: Candidates, found: Candidates) -> Candidates:
    """Return the files for each part: those that the user named, or else the best found."""
    faults = given.faults or _best("faults", found.faults)
    # A second table, of many runs, is the archive.
    spare = [each for each in found.forecast if each.headers and _has_many_runs([each])]
    today = [each for each in found.forecast if each not in spare]
    forecast = given.forecast or _best("forecast", today or spare)
    spare = [each for each in spare if (today or given.forecast) and not _among(each, forecast)]
    archive = _best("archive", found.archive or spare)
    if not archive and _has_many_runs(forecast):
        archive = forecast
    elif not forecast and archive and archive[0].headers and _has_many_runs(archive):
        forecast = archive
    weathers = [each for each in found.weather if not _among(each, faults)]
    if faults and faults[0].uses.count and faults[0].uses.wind:
        # Its own weather will do, unless the forecast needs the features of weather files.
        weathers = [x for x in weathers if x.product and any(f.product for f in forecast)]
    weather = given.weather or _best("weather", weathers)
    needs_sites = not weather or any(each.product for each in (*weather, *forecast, *archive))
    sites = given.sites or _best("sites", found.sites if needs_sites else [])
    return Candidates(faults, weather, sites, forecast, archive)


def _among(source: Source, others: Sequence[Source]) -> bool:
    return any(source.path.resolve().is_relative_to(each.path.resolve()) for each in others)


def _has_many_runs(sources: Sequence[Source]) -> bool:
    return len({run for each in sources for run in each.runs or ()}) >= RUNS_FOR_AN_ARCHIVE


def _best(part: str, sources: list[Source]) -> list[Source]:
    """Return the first, with those that are read together with it, and name the others."""
    chosen = sources[:1]
    stems = {_stem(each.path) for each in chosen}
    for each in sources[1:]:
        first = chosen[0]
        if first.product:
            alike = each.product == first.product or (each.product and each.runs is not None)
        else:
            # One log saved in two formats must not be counted twice.
            alike = first.is_log and each.uses.layout == first.uses.layout
            alike = alike and _stem(each.path) not in stems
        if alike:
            chosen.append(each)
            stems.add(_stem(each.path))
    used = {each.path for each in chosen}
    if others := [x for x in sources if x.path not in used]:
        warn(f"For {part}, {chosen[0].path} is used, and not {listing(x.path for x in others)}.")
    return chosen


def _stem(path: Path) -> Path:
    while path.suffix[1:2].isalpha():
        path = path.with_suffix("")
    return path


def parts_for(folder: Path, chosen: Candidates) -> dict[str, Keys]:
    """Return the keys that name the chosen files, or that fetch the weather if there is none."""
    parts = {
        "faults": _faults(folder, chosen.faults),
        "weather": _files_or_table(folder, chosen.weather),
        "forecast": _files_or_table(folder, chosen.forecast),
        "archive": _files_or_table(folder, chosen.archive),
    }
    if "table" in parts["weather"]:
        parts["weather"] |= _columns(chosen.weather[0], "time", "district")
    elif _lacks_weather(chosen):
        parts["weather"] = {"fetch": _PROVIDER}
        parts["forecast"] = parts["forecast"] or {"fetch": _PROVIDER}
    if any("files" in keys or "fetch" in keys for keys in parts.values()):
        parts["weather"]["sites"] = [*_paths(folder, chosen.sites), "sites.csv"][0]
    return parts


def _lacks_weather(chosen: Candidates) -> bool:
    """Say whether no file holds the weather of the past."""
    own = chosen.faults and chosen.faults[0].uses.count and chosen.faults[0].uses.wind
    return not (chosen.weather or own)


def _faults(folder: Path, sources: list[Source]) -> Keys:
    if not sources:
        return {"log": ["incidents.csv"], "time": "started", "district": "district"}
    first, paths = sources[0], _paths(folder, sources)
    if first.uses.count and len(sources) == 1:
        return {"table": paths[0], **_columns(first, "time", "district", "count")}
    # A pattern in the project's own folder would take in whatever is saved there later.
    keys: Keys = {"log": _as_patterns(folder, paths) if "/" in paths[0] else paths}
    keys |= {"time": "started", **_columns(first, "time", "time_of_day", "district", "id")}
    for use, key in (("customers", "customers"), ("restored", "restored"), ("unplanned", "where")):
        if found := next(filter(None, (getattr(each.uses, use) for each in sources)), None):
            keys[key] = found
    if re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", keys["time"].lower()):
        keys["log_timezone"] = "UTC"
    return keys


def _files_or_table(folder: Path, sources: list[Source]) -> Keys:
    if len(sources) == 1 and sources[0].headers:
        return {"table": _paths(folder, sources)[0]}
    keys: Keys = {"files": _as_patterns(folder, _paths(folder, sources))} if sources else {}
    if products := {each.product for each in sources if each.product}:
        # HRES beside ENS is read as one ensemble.
        keys["product"] = min(products - {"hres"} or products)
    return keys


def _columns(source: Source, *uses: str) -> Keys:
    return {use: header for use in uses if (header := getattr(source.uses, use))}


def _paths(folder: Path, sources: Sequence[Source]) -> list[str]:
    """Return paths from the project's folder, unless a file is far from it."""

    def shown(path: Path) -> str:
        if path.absolute().is_relative_to(folder.absolute()) or not path.is_absolute():
            path = Path(os.path.relpath(path, folder))
        return path.as_posix()

    return [shown(each.path) for each in sources]


def _as_patterns(folder: Path, paths: list[str]) -> list[str]:
    """Write all of a subfolder's files of one kind as a pattern, so that later ones are read."""
    kinds: dict[Path, list[str]] = {}
    for path in map(Path, paths):
        kinds.setdefault(path.parent / f"*{path.suffix}", []).append(path.as_posix())
    patterns = []
    for pattern, named in kinds.items():
        there = list((folder / pattern.parent).glob(pattern.name))
        plain = not re.search(r"[\[*?]", str(pattern.parent))
        whole = pattern.name != "*" and plain and len(there) == len(named) > 1
        patterns += [pattern.as_posix()] if whole else named
    return patterns
