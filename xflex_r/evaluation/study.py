"""A user's days, cut into a training and a held-out part for each district and fold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NotRequired, Self, TypedDict

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.ensemble.bands import Bands, DistrictBands, bands_for
from xflex_r.errors import InputError, listing
from xflex_r.evaluation.competitors.table import SUBJECT
from xflex_r.evaluation.failures import Failure
from xflex_r.evaluation.folds import YEAR, Folds
from xflex_r.evaluation.limits import study_bands
from xflex_r.model import AutoForecast, Model, XFlexForecast
from xflex_r.model.fits.tail import MIN_EXCEEDANCES
from xflex_r.notices import warn
from xflex_r.schema import columns
from xflex_r.schema.days import Days
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.roles import names_for


@dataclass(frozen=True, eq=False)
class District:
    """A district's settings, and its complete days: the model's columns, indexed by date."""

    name: str
    model: XFlexForecast
    days: pd.DataFrame
    wind: str | None

    @property
    def counts(self) -> pd.Series:
        return self.days[self.model.specification.response]

    def windiest(self) -> pd.Series:
        """Return, by date, whether a day is among the windiest 20%."""
        windy = False if self.wind is None else scores.top_share(self.days[self.wind])
        return pd.Series(windy, index=self.days.index)

    def splits(self, folds: Folds) -> list[Split]:
        days, dates = self.days, self.days.index.to_series()
        years = folds.year_of(dates)
        return [
            Split(self, fold, days[folds.trains(years, fold)], days[years == fold])
            for fold in (folds.held_out(dates) if len(days) else [])
        ]


@dataclass(frozen=True, eq=False)
class Split:
    """One fold of one district."""

    district: District
    fold: int
    train: pd.DataFrame
    test: pd.DataFrame

    @property
    def counts(self) -> np.ndarray:
        """The held-out counts."""
        return self.test[self.district.model.specification.response].to_numpy()


class AutomaticSettings(TypedDict):
    """The automatic model's columns, if they were given, and the last counts hidden from it."""

    weather: list[str] | None
    lead_days: int


class StudySettings(TypedDict):
    """What every saved result records of how it was made, as plain JSON."""

    folds: dict[str, Any]
    districts: dict[str, dict[str, Any]]
    seed: int
    default_bands: NotRequired[bool]
    #: Present for the automatic model. The districts' formulas are then its competitors'.
    auto: NotRequired[AutomaticSettings]


@dataclass(frozen=True, eq=False)
class Study:
    """The folds and bands of each district that has a year to hold out, and why others have not."""

    splits: Mapping[District, list[Split]]
    bands: Mapping[District, Bands]
    left_out: list[Failure]
    settings: StudySettings

    @classmethod
    def plan(
        cls,
        districts: Iterable[District],
        folds: Folds | None,
        bands: DistrictBands | None,
        seed: int,
        *,
        tail_level: float | None = None,
    ) -> Self:
        """Cut the districts into folds. ``tail_level`` stands in for their models' own."""
        folds, splits, short = folds or Folds(), {}, []
        for district in districts:
            own = district.splits(folds)
            if reason := _too_short(district, own, folds, tail_level):
                short.append((district, reason))
            else:
                splits[district] = own
        if not splits:
            raise InputError(max(short, key=lambda each: len(each[0].days))[1])
        limits = {
            each: study_bands(each.counts) if bands is None else bands_for(bands, each.name)
            for each in splits
        }
        described = {
            each.name: {**asdict(each.model.specification), "bands": asdict(own), "wind": each.wind}
            for each, own in limits.items()
        }
        settings = StudySettings(
            folds=asdict(folds), districts=described, seed=seed, default_bands=bands is None
        )
        left_out = [Failure(each.name, None, SUBJECT, reason) for each, reason in short]
        return cls(splits, limits, left_out, settings)

    @property
    def every_split(self) -> list[Split]:
        return [split for own in self.splits.values() for split in own]


def _too_short(
    district: District, splits: list[Split], folds: Folds, tail_level: float | None
) -> str | None:
    """Say why no year can be held out. Under a year will do only if a tail can be fitted."""
    dates, spec = district.days.index, district.model.specification
    if dates.empty:
        return "No year can be held out, as no day has all the model's values."
    level = tail_level or (0 if spec.tail is None else spec.tail_level)
    if not splits:
        need = "365 days before some year" if folds.scheme == "rolling" else "days in two years"
        need += f", with years that start in month {folds.start_month}"
    elif dates[-1] - dates[0] < YEAR and any(
        len(split.train) * (1 - level) < MIN_EXCEEDANCES for split in splits
    ):
        need = "more than a year of days"
    else:
        return None
    return (
        f"No year can be held out, as the history is too short: it runs from {dates[0]:%Y-%m-%d} "
        f"to {dates[-1]:%Y-%m-%d}, and held-out scores need {need}."
    )


def prepare_districts(
    model: Model,
    data: Any,
    *,
    by: str | None,
    date: str,
    timeout: float | None,
    wind: str | None = None,
    more_columns: Iterable[str] = (),
) -> list[District]:
    """Return each district that the model has settings for, with its complete days."""
    if isinstance(model, AutoForecast):
        raise InputError("The automatic model chooses its own terms. Give a model with formulas.")
    days = Days.of(data, by=by or model.by, date=date)
    districts, lacking, dropped, more = [], [], 0, [*more_columns, *filter(None, [wind])]
    for name, rows in days.by_district().items():
        try:
            own = model.settings_for(name)
        except InputError:
            lacking.append(name)
            continue
        try:
            complete = _complete_days(own, rows.frame, more)
            if wind:
                columns.numbers(complete[wind])
        except InputError as error:
            raise InputError("" if name == ONLY_DISTRICT else f"{name}: ", error) from None
        measured = [each for each in own.columns if complete[each].dtype.kind == "f"]
        windiest = wind or next(iter(names_for("wind", measured)), None)
        own = own if timeout is None else own.clone(timeout=timeout)
        districts.append(District(name, own, complete, windiest))
        dropped += len(rows.frame) - len(complete)
    if not districts:
        raise InputError(f"There are no settings for any of its districts: {listing(lacking)}.")
    if lacking:
        warn(f"There are no settings for {listing(lacking)}, so those rows are left out.")
    if dropped:
        warn(f"Dropped {dropped:,} of {len(days.frame):,} rows for missing values.")
    return districts


def _complete_days(model: XFlexForecast, frame: pd.DataFrame, more: list[str]) -> pd.DataFrame:
    spec = model.specification
    names = list(dict.fromkeys([spec.response, *spec.columns, *more]))
    frame = frame[columns.complete_rows(frame, names, drop=spec.missing == "drop")]
    kept: dict[str, Any] = {}
    for name in names:
        values = columns.column(frame, name)
        if name == spec.response:
            kept[name] = columns.counts(values)
        else:
            kept[name] = values.array if columns.holds_labels(values) else columns.numbers(values)
    return pd.DataFrame(kept, index=pd.DatetimeIndex(frame["date"].to_numpy())).sort_index()
