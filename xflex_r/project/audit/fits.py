"""Compares a run's model with the one that its project gives when fitted again."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from xflex_r.audit.differences import Difference, between_files, between_stored
from xflex_r.audit.handover import content_of
from xflex_r.audit.refit import TIGHT
from xflex_r.audit.versions import same_arithmetic
from xflex_r.codec import encode
from xflex_r.model import Model, load
from xflex_r.project import names

#: How the fit's step says that a district's refit failed.
KEPT_MODEL = "keeps its last good model"
#: A refit has its own versions and R's warnings, and a failure's wording may name a path.
_NOT_COMPARED = ("environment", "warnings", "failures")


class Fits(NamedTuple):
    """How two fits differ.

    Attributes:
        differences: by file.
        is_exact: every number is the same, so no other refit is needed.
        has_other_columns: the automatic model was offered other weather.
    """

    differences: dict[str, Difference]
    is_exact: bool
    has_other_columns: bool


def compare_fits(saved_folder: Path, new_folder: Path) -> Fits:
    """With other arithmetic only the settings are compared, and the model's audit does the rest."""
    saved, again = (load(folder / names.MODEL) for folder in (saved_folder, new_folder))
    has_other_columns = saved.get_params().get("weather") != again.get_params().get("weather")
    summary = between_files(saved_folder / names.SUMMARY, new_folder / names.SUMMARY)
    if (
        summary.gap
        and (saved_folder / names.SUMMARY).read_bytes() == f"{saved.summary()}\n".encode()
    ):
        summary = Difference()
    difference, is_exact = between_stored(_outline(saved), _outline(again)), False
    if not difference.gap:
        stored = ([content_of(each), encode(each.climate_)] for each in (saved, again))
        numbers = between_stored(*stored, ignored=_NOT_COMPARED)
        is_exact = numbers.gap <= TIGHT.parameters
        environments = (
            (each.provenance_["environment"], again.regressions_[name].provenance_["environment"])
            for name, each in saved.regressions_.items()
        )
        if all(same_arithmetic(*pair) for pair in environments):
            difference = numbers
    return Fits({names.MODEL: difference, names.SUMMARY: summary}, is_exact, has_other_columns)


def _outline(model: Model) -> object:
    return {
        "kind": model.KIND,
        "by": model.by,
        "columns": model.columns,
        "failed": sorted(model.failures_),
        "districts": {
            name: encode(each.specification) for name, each in model.regressions_.items()
        },
    }
