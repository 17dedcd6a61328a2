"""What a fitted model records of its data and its software."""

from __future__ import annotations

from typing import TYPE_CHECKING, NotRequired, TypedDict

if TYPE_CHECKING:
    from xflex_r.rbridge.pins import Environment


class Imported(TypedDict):
    """Where a model that was fitted in R came from.

    Attributes:
        file: the name of the .rds file.
        sha256: its hash.
        written_by: the version of R that wrote it. ``environment`` is that of the import.
        difference_from_r: the largest difference from R's own predictions.
        counts_only: whether ``data_sha256`` is of the counts alone, as the file lacked a column.
        unrecorded: the fit's arguments that the settings cannot express, so that a refit differs.
    """

    file: str
    sha256: str
    written_by: str
    difference_from_r: float
    counts_only: bool
    unrecorded: list[str]


class Provenance(TypedDict):
    """The record of a fit. Files from the first release may lack the optional keys.

    Attributes:
        rows: the number of rows fitted.
        dropped_rows: the number left out for missing values.
        data_sha256: the hash of the values that the formulas use.
        ranges: the least and greatest value of each numeric covariate.
        environment: the versions of R, its packages, Python's and the BLAS.
        levels_given: whether the levels were given, in place of being the method's own.
        largest_tail_scale: the largest scale of any exceedance, or None without a tail.
        tail_overreach: the largest scale of any training day, over that one.
        imported: present if the model was fitted in R.
    """

    rows: int
    dropped_rows: int
    data_sha256: str
    ranges: dict[str, list[float]]
    environment: Environment
    levels_given: NotRequired[bool]
    largest_tail_scale: NotRequired[float | None]
    tail_overreach: NotRequired[float]
    imported: NotRequired[Imported]
