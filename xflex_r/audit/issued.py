"""An issued forecast with all that made it, whether a run folder or a record holds it."""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from xflex_r.audit.findings import Finding, from_report
from xflex_r.audit.handover import add_mgcv_matrices, plain_rows
from xflex_r.audit.plain.comparison import TOLERANCE, differences
from xflex_r.audit.plain.forecast import Limits, Sources, cells
from xflex_r.audit.plain.stored import CannotRecomputeError, folded, read_saved
from xflex_r.audit.validation import check_distribution
from xflex_r.counting import counted
from xflex_r.ensemble import Bands, EnsembleForecast
from xflex_r.ensemble.members import with_blanks
from xflex_r.errors import SetupError
from xflex_r.model import Model
from xflex_r.record import part_names
from xflex_r.record.recipe import Recipe
from xflex_r.schema.members import describe
from xflex_r.storage import read_parquet

#: Plain Python is slow, so beyond this many members' rows it takes a sample of the districts.
MOST_ROWS = 2000
_CHECK = "recomputation"
SAMPLED = "Plain Python recomputed a seeded sample of the forecasts, and xflex-r's own code all."


@dataclass(frozen=True, eq=False)
class Issued:
    """A forecast as it was issued.

    Attributes:
        name: what a finding calls it.
        table: its rows, with the columns of forecast.csv.
        members: their weather, before any correction.
        parts: the model's file and the others that made it, by their names in a run folder.
    """

    name: str
    table: pd.DataFrame
    model: Model
    members: pd.DataFrame
    parts: Mapping[str, Path]
    recipe: Recipe
    bands: Mapping[str, Bands]

    @cached_property
    def screened_members(self) -> pd.DataFrame:
        """The members with a blank for each code, such as -999, which older issues still hold."""
        return with_blanks(self.model, self.members)

    @property
    def sources(self) -> Sources:
        """What the second implementation starts from. It reads the saved files for itself."""
        saved = {name: read_saved(path) for name, path in self.parts.items() if ".xflex" in name}
        recent = self.parts.get(part_names.RECENT)
        return Sources(
            saved[part_names.MODEL],
            plain_rows(self.screened_members),
            self.recipe.combination,
            self.recipe.source,
            plain_rows(read_parquet(recent)) if recent else (),
            saved.get(part_names.BIAS),
            saved.get(part_names.WEIGHTS),
            self.recipe.settings["today"],
        )


def recomputation(issued: Issued, fast: EnsembleForecast, most_rows: int = MOST_ROWS) -> Finding:
    """Recompute a forecast in plain Python, and compare its table and its distributions."""
    sizes = issued.members["district"].value_counts().sort_index()
    most = max(most_rows // max(int(sizes.max()), 1), 1)
    # The model's hash is the seed, so that the sample differs between projects and refits.
    rng = random.Random(issued.parts[part_names.MODEL].read_bytes() + issued.name.encode())
    districts = sorted(rng.sample(list(sizes.index), min(most, len(sizes))))
    is_sample = len(districts) < len(sizes)
    table = issued.table[issued.table["district"].isin(districts)] if is_sample else issued.table
    limits = {folded(name): Limits(**asdict(each)) for name, each in issued.bands.items()}
    try:
        sources = issued.sources
        add_mgcv_matrices(sources.model, lambda: list(cells(sources, districts)))
        again = list(cells(sources, districts))
    except (CannotRecomputeError, SetupError) as error:
        return Finding(_CHECK, "skipped", f"{issued.name} was not recomputed. {error}")
    evidence = {"forecasts": len(table), "districts": districts, "limit": TOLERANCE}
    if found := list(differences(plain_rows(table), again, limits)):
        more = f" There are {len(found):,} differences in all." if len(found) > 1 else ""
        detail = f"Plain Python does not give {issued.name}: {found[0]}.{more}"
        return Finding(_CHECK, "failed", detail, evidence)

    by_day = {(cell.keys[0], cell.keys[-1]): cell.counts for cell in again}
    keys = fast.keys[fast.keys["district"].isin(districts)]
    days = list(zip(keys["district"], keys["date"], strict=True))
    if not by_day.keys() >= set(days):
        return Finding(_CHECK, "failed", "xflex-r forecasts a day that plain Python cannot.")
    if days:
        names = [describe(key) for _, key in keys.iterrows()]
        dist = fast.dist.take(keys.index.to_numpy())
        report = check_distribution(dist, [by_day[day] for day in days], names)
        if not report.passed:
            return from_report(_CHECK, report)
        evidence["difference"] = report.largest_difference
    whose = f" in {len(districts):,} of {len(sizes):,} districts" if is_sample else ""
    detail = (
        f"From the saved numbers and the raw members, plain Python gives the "
        f"{counted(len(table), 'forecast')} of {issued.name}{whose}."
    )
    return Finding(_CHECK, "ok", detail, evidence, caveat=SAMPLED if is_sample else "")
