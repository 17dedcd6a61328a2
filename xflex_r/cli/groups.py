"""The values of each group of options, as a command receives them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NotRequired, TypedDict

if TYPE_CHECKING:
    from xflex_r.ensemble.bands import DistrictBands
    from xflex_r.evaluation import Folds


class Reading(TypedDict, total=False):
    """The options of ``read_table``."""

    encoding: str | None
    decimal: str | None
    date_order: str | None
    sheet: str | None


class ModelSettings(TypedDict):
    """The arguments of ``XFlexForecast``."""

    bulk: str
    tail: str | None
    levels: tuple[float, ...] | None
    tail_level: float
    method: str
    family: str
    missing: str
    strict: bool
    quick: bool
    timeout: float
    shape: str | None
    weights: str | None
    select: bool
    knots: dict[str, tuple[float, ...]] | None
    err: tuple[float, ...] | None
    lsig: tuple[float, ...] | None


class Automatic(TypedDict):
    auto: bool
    weather: tuple[str, ...] | None
    response: str | None


class Cluster(TypedDict):
    """The arguments of ``Executor``."""

    jobs: int | None
    scheduler: str | None
    cache: Path | None
    refresh: bool


class Banding(TypedDict):
    bands: str | None
    bands_file: Path | None
    green_rule: float | None
    red_rule: float | None


class Combining(TypedDict, total=False):
    """The options of ``ensemble.forecast``, with files in place of their content."""

    combination: str | None
    source: str
    weights: Path | None
    bias: Path | None
    ensemble_size: int | None
    drop_missing: bool


class Study(TypedDict):
    """The arguments that ``evaluate``, ``select`` and ``backtest`` share."""

    by: str | None
    date: str
    folds: Folds
    seed: int
    bands: NotRequired[DistrictBands | None]
