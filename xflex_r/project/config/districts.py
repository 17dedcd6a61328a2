"""What a project sets for each district."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, did_you_mean, listing
from xflex_r.evaluation.limits import PROJECT_LEVELS
from xflex_r.project.config.settings import Settings
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.names import tidy_names


def propose_limits(counts: pd.Series) -> dict[str, float]:
    """Return limits from a district's own counts."""
    amber, red = np.ceil(counts.quantile(PROJECT_LEVELS).fillna(0).to_numpy(float))
    return {"amber": float(amber), "red": float(max(red, amber + 1))}


def own_keys(settings: Settings, keys: Iterable[str]) -> ByDistrict[dict[str, Any]]:
    """Return those of ``keys`` that each district sets for itself."""
    return ByDistrict(
        (name, own)
        for name, district in settings.districts.items()
        if (own := district.model_dump(include=set(keys), exclude_none=True))
    )


def named(districts: Iterable[str]) -> ByDistrict[None]:
    """Return districts as a set that knows each by any of its spellings."""
    return ByDistrict(dict.fromkeys(tidy_names(pd.Series(list(districts), dtype=object))))


def only_districts(table: pd.DataFrame, districts: Iterable[str]) -> pd.DataFrame:
    wanted = named(districts)
    return table[
        table["district"].isin([name for name in table["district"].unique() if name in wanted])
    ]


def included(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the rows of the districts that the project is for."""
    return only_districts(table, settings.include) if settings.include else table


def require_district(key: str, name: str, known: ByDistrict[Any]) -> None:
    if name not in known:
        raise InputError(
            f"{key}: the data has no district {name!r}.{did_you_mean(name, known)} "
            f"It has {listing(known, 20)}."
        )
