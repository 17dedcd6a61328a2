"""A user's days, cut into a training and a held-out part for each district and fold."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NotRequired, Self, TypedDict, cast

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.distributions import CountDistribution
from xflex_r.ensemble.bands import Bands, DistrictBands, bands_for
from xflex_r.errors import InputError, Setting, listing
from xflex_r.evaluation.competitors.table import SUBJECT
from xflex_r.evaluation.competitors.wind_rule import WindRule
from xflex_r.evaluation.decisions import DecisionSettings
from xflex_r.evaluation.failures import Failure
from xflex_r.evaluation.folds import YEAR, Folds
from xflex_r.evaluation.limits import study_bands
from xflex_r.evaluation.rows import recent_peaks, scored_rows, shown_rows
from xflex_r.features.history import MAX_LEAD_DAYS
from xflex_r.model import Model, XFlexForecast
from xflex_r.model.districts import by_district
from xflex_r.model.fits.tail import MIN_EXCEEDANCES
from xflex_r.model.screening import screened_training
from xflex_r.notices import warn
from xflex_r.schema import columns
from xflex_r.schema.days import Days
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import find_column
from xflex_r.schema.roles import names_for
from xflex_r.screen.declarations import passed
from xflex_r.screen.findings import announce
from xflex_r.screen.values import sound_column, with_columns


@dataclass(frozen=True, eq=False)
class DistrictDays:
    """A district's formulas and days.

    Attributes:
        table: its rows as they were given, indexed by date.
        days: those that are scored, as they have all the formulas' columns.
        wind: the column that picks the windiest days.
    """

    name: str
    model: XFlexForecast
    table: pd.DataFrame
    days: pd.DataFrame
    wind: str | None

    @property
    def counts(self) -> pd.Series:
        return self.days[self.model.specification.response]

    def numbers(self, name: str | None) -> pd.Series:
        """Return any column by date, with NaN for a blank; all NaN for no column."""
        values = columns.numbers_or_blanks(columns.column(self.table, name)) if name else np.nan
        return pd.Series(values, self.table.index)

    @cached_property
    def circumstances(self) -> pd.DataFrame:
        """By date, whether a day is among the windiest 20%, and the highest count just before."""
        windy = False if self.wind is None else scores.top_share(self.days[self.wind])
        peaks = recent_peaks(self.numbers(self.model.specification.response))
        return pd.DataFrame({"windy": windy, "recent_peak": peaks}, index=self.days.index)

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

    district: DistrictDays
    fold: int
    train: pd.DataFrame
    test: pd.DataFrame

    @property
    def counts(self) -> np.ndarray:
        """The held-out counts."""
        return self.test[self.district.model.specification.response].to_numpy()


@dataclass(frozen=True, eq=False)
class Subject:
    """The model under test, unfitted, and the days on which to try it.

    Attributes:
        districts: with the model's formulas or, if it has none, those that it proposes.
        lead_days: how many of the last counts are hidden from a model that reads them.
    """

    model: Model
    days: Days
    districts: list[DistrictDays]
    lead_days: int

    @classmethod
    def of(
        cls,
        model: Model,
        data: Any,
        *,
        by: str | None,
        date: str,
        timeout: float | None,
        wind: str | None = None,
        rule: WindRule | None = None,
        lead_days: int = 0,
        offered: Iterable[str] | None = None,
        also: Iterable[str] = (),
    ) -> Self:
        """Screen the days. The model keeps to the ``offered`` columns; a day needs ``also`` too."""
        if lead_days not in range(MAX_LEAD_DAYS + 1):
            need = f" must be a whole number from 0 to {MAX_LEAD_DAYS}, not {lead_days!r}."
            raise InputError(Setting("lead_days"), need)
        days = Days.of(data, by=by or model.get_params().get("by"), date=date)
        model = by_district(model).limited(columns=offered, timeout=timeout)
        frame = screened_training(model, days.frame)[0]
        if rule and rule.wind and (read := sound_column(columns.column(frame, rule.wind))):
            announce(read.findings)  # A code for a missing gust would be the rule's false alarm.
            frame = with_columns(frame, {find_column(frame, rule.wind): read.values})
        days = Days(frame, days.source)
        with passed():
            districts = _districts(model.as_formulas(days), days, wind, also)
        return cls(model, days, districts, int(lead_days))


class AutomaticSettings(TypedDict):
    """The automatic model's columns, if they were given, and the last counts hidden from it."""

    weather: list[str] | None
    lead_days: int


class StudySettings(DecisionSettings):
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

    subject: Subject
    folds: Folds
    splits: Mapping[DistrictDays, list[Split]]
    bands: Mapping[DistrictDays, Bands]
    left_out: list[Failure]
    settings: StudySettings

    @classmethod
    def plan(
        cls,
        subject: Subject,
        folds: Folds | None,
        bands: DistrictBands | None,
        seed: int,
        *,
        tail_level: float | None = None,
    ) -> Self:
        """Cut the districts into folds. ``tail_level`` stands in for their models' own."""
        folds, splits, short = folds or Folds(), {}, []
        for district in subject.districts:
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
        if subject.model.READS_PAST:
            weather = subject.model.columns or None
            settings["auto"] = AutomaticSettings(weather=weather, lead_days=subject.lead_days)
        left_out = [Failure(each.name, None, SUBJECT, reason) for each, reason in short]
        return cls(subject, folds, splits, limits, left_out, settings)

    @property
    def every_split(self) -> list[Split]:
        return [split for own in self.splits.values() for split in own]

    def draws(self, split: Split, block: int = 0) -> np.random.Generator:
        """Return the PIT's draws: the same for every model, and independent between districts."""
        place = [zlib.crc32(split.district.name.encode()), split.fold, *filter(None, [block])]
        return np.random.default_rng([self.settings["seed"], *place])

    def scored(
        self, split: Split, keys: pd.DataFrame, dist: CountDistribution, draws: np.random.Generator
    ) -> pd.DataFrame:
        """Score forecasts of a split's held-out days. ``keys`` has the ``date`` of each."""
        district, dates = split.district, keys["date"]
        shown = shown_rows(dist, self.bands[district])
        scored = scored_rows(shown, dist, district.counts[dates].to_numpy(), draws)
        parts = (keys, scored, district.circumstances.loc[dates])
        return pd.concat([each.reset_index(drop=True) for each in parts], axis=1)


def _too_short(
    district: DistrictDays, splits: list[Split], folds: Folds, tail_level: float | None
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


def _districts(
    formulas: Model, days: Days, wind: str | None, also: Iterable[str]
) -> list[DistrictDays]:
    """Return each district that has formulas, with its complete days."""
    districts, lacking, dropped, more = [], [], 0, [*also, *filter(None, [wind])]
    for name, rows in days.by_district().items():
        try:
            own = cast(XFlexForecast, formulas.settings_for(name))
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
        table = rows.frame.set_axis(pd.DatetimeIndex(rows.frame["date"].to_numpy())).sort_index()
        districts.append(DistrictDays(name, own, table, complete, windiest))
        dropped += len(table) - len(complete)
    if not districts:
        raise InputError(f"There are no settings for any of its districts: {listing(lacking)}.")
    if lacking:
        warn(f"There are no settings for {listing(lacking)}, so those rows are left out.")
    if dropped:
        warn(f"Dropped {dropped:,} of {len(days.frame):,} rows for missing values.")
    return districts


def _complete_days(model: XFlexForecast, frame: pd.DataFrame, more: list[str]) -> pd.DataFrame:
    spec = model.specification
    names = list(dict.fromkeys([*spec.training_columns, *more]))
    frame = frame[columns.complete_rows(frame, names, drop=spec.missing == "drop")]
    kept: dict[str, Any] = {}
    for name in names:
        values = columns.column(frame, name)
        if name == spec.response:
            kept[name] = columns.counts(values)
        else:
            kept[name] = values.array if columns.holds_labels(values) else columns.numbers(values)
    return pd.DataFrame(kept, index=pd.DatetimeIndex(frame["date"].to_numpy())).sort_index()
