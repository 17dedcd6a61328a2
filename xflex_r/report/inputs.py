"""Reads the files that add to a page: boundaries, sites, groups, counts and earlier forecasts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.ensemble.bands import BAND_NAMES, DistrictBands
from xflex_r.errors import InputError, ShortfallWarning
from xflex_r.ingest.tables import read_table
from xflex_r.model import Model
from xflex_r.notices import warn
from xflex_r.report.places import Places
from xflex_r.schema.columns import column, complete_rows, numbers, numbers_or_blanks, refuse_values
from xflex_r.schema.days import Days
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.names import find_column, first_present, tidy_names

NO_BOUNDARIES = "The page does without the map of boundaries. "
_PAST_NUMBERS = ["q0.05", "q0.5", "q0.95", "p_red"]


def places_of(
    districts: Sequence[str],
    boundaries: Path | None,
    district_property: str | None,
    sites: Path | None,
    reading: Mapping[str, Any],
) -> Places | None:
    """Return the boundaries, or else the sites. A file that cannot be used costs only its map."""
    if boundaries:
        try:
            return Places.from_boundaries(
                boundaries, districts, district_property=district_property
            )
        except InputError as error:
            warn(NO_BOUNDARIES, error, category=ShortfallWarning)
    if sites:
        from xflex_r.features.sites import read_sites

        try:
            return Places.from_sites(read_sites(sites, **reading), districts)
        except InputError as error:
            warn("The page has no map of the sites. ", error)
    return None


def read_groups(path: Path, reading: Mapping[str, Any]) -> dict[str, list[str]]:
    """Read a table of district and group, or region. A district with a blank is in no group."""
    table = read_table(path, text=["district", "group", "region"], **reading)
    name = first_present(table, "group", "region") or find_column(table, "group", source=str(path))
    district = find_column(table, "district", source=str(path))
    table = table.dropna(subset=[name, district])
    members = tidy_names(table[district]).groupby(tidy_names(table[name]), sort=False)
    return {group: list(each) for group, each in members if group}


def counts_of(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table's district, date and faults, whatever the model calls them."""
    days = Days.of(table, "the counts", by=first_present(table, model.district_column)).frame
    faults = numbers_or_blanks(column(days, model.responses[0]))
    return days[["district", "date"]].assign(faults=faults)


def read_past(
    paths: Sequence[Path],
    districts: Sequence[str],
    bands: DistrictBands | None,
    counts: pd.DataFrame | None,
    reading: Mapping[str, Any],
) -> pd.DataFrame:
    """Read tables that ``forecast`` wrote, as a report's ``past``. They get today's limits."""
    if bands is None:
        raise InputError("Earlier forecasts are compared by their bands, so give the band limits.")
    past = pd.concat([_earlier(path, reading) for path in paths], ignore_index=True)
    known = ByDistrict(dict.fromkeys(districts))
    past = past.assign(district=[known.spelling(name) for name in past["district"]])
    own = ByDistrict(bands if isinstance(bands, Mapping) else dict.fromkeys(districts, bands))
    for limit in ("amber", "red"):
        past[limit] = [getattr(own.get(name), limit, np.nan) for name in past["district"]]
    if counts is not None:
        faults = np.append(counts["faults"].to_numpy(float), np.nan)
        past["faults"] = faults[Days(counts, "the counts").positions(past)]
    return past.dropna(subset="red")


def _earlier(path: Path, reading: Mapping[str, Any]) -> pd.DataFrame:
    table = read_table(path, text=["district", "band"], dates=["base_time", "date"], **reading)
    try:
        names = ["district", "base_time", "date", "band", *_PAST_NUMBERS]
        complete_rows(table, names, drop=False)
        table = pd.DataFrame({name: column(table, name) for name in names})
        if (odd := ~table["band"].isin(BAND_NAMES).to_numpy()).any():
            refuse_values(table["band"], odd, "green, amber or red")
        return table.assign(**{name: numbers(table[name]) for name in _PAST_NUMBERS})
    except InputError as error:
        raise InputError(
            f"{path} must be as xflex-r forecast writes it, with bands. ", error
        ) from None
