"""From the members' weather to one distribution for each district, run and lead time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xflex_r import notices
from xflex_r.arrays import Floats, Rows
from xflex_r.distributions import CountDistribution, Spliced
from xflex_r.distributions.at_least import AtLeast
from xflex_r.distributions.base import QUANTILE_LEVELS
from xflex_r.ensemble.bands import Bands, DistrictBands
from xflex_r.ensemble.combination import (
    combine_members,
    default_combination,
    require_combination,
    workable_combination,
)
from xflex_r.ensemble.coverage import (
    CELL_KEYS,
    WholeRun,
    expected_members,
    missing_cells,
    reached_cells,
    warn_of_lost_cells,
    warn_of_lost_members,
)
from xflex_r.ensemble.dataset import forecast_dataset
from xflex_r.ensemble.members import (
    SOURCES,
    corrected,
    members_for,
    refused,
    require_choice,
    unusable,
    with_blanks,
)
from xflex_r.ensemble.tables import distribution_table, with_doubts_shown
from xflex_r.ensemble.today import Today, Todays, today_columns
from xflex_r.errors import ExtrapolationWarning, InputError
from xflex_r.model import Model
from xflex_r.model.extrapolation import outside_causes, outside_labels
from xflex_r.model.member_forecasts import SO_FAR, Links
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.members import FORECAST_KEYS, describe, group_forecasts
from xflex_r.screen.rows import doubts_of

if TYPE_CHECKING:
    import xarray as xr

    from xflex_r.ensemble.learned import LearnedWeights
    from xflex_r.features.bias import BiasCorrection


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleForecast:
    """A combined forecast, and what went into it.

    Attributes:
        keys: district, base_time, lead_hours and date; one row for each row of ``dist``.
        members: the corrected MEMBERS rows, with ``weight``, which adds up to 1 in a forecast,
            and ``forecast``, the position in ``keys``. A covariate with either name is replaced.
        member_dist: one distribution for each row of ``members``.
        outside: for each member and numeric covariate, whether it is beyond the training range.
        missing: the keys of each day of a district that has no forecast, and its ``reason``.
        expected_members: the members that each row of ``keys`` would have in a whole run.
        dist: the combined distributions, one for each row of ``keys``.
        combination: how the members were combined.
        source: which members were used: ``"both"``, ``"hres"`` or ``"ens"``.
        today: what was known of the day under way, if one ``Today`` was given.
        links: how each member's day depends on the day before, if the model says that it does.
    """

    keys: pd.DataFrame
    dist: CountDistribution
    members: pd.DataFrame
    member_dist: Spliced
    outside: pd.DataFrame
    combination: str
    source: str
    missing: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=[*CELL_KEYS, "reason"])
    )
    expected_members: np.ndarray | None = None
    today: Today | None = None
    links: Links | None = None

    def __len__(self) -> int:
        return len(self.keys)

    def __repr__(self) -> str:
        return f"<EnsembleForecast: {len(self):,} rows, {self.combination!r} of {self.source!r}>"

    @property
    def _groups(self) -> Rows:
        return self.members["forecast"].to_numpy()

    @cached_property
    def so_far(self) -> Floats:
        """The faults that had come on each row's day; NaN for a day that had not begun."""
        counts = np.full(len(self), np.nan)
        if SO_FAR in self.members:
            counts[self._groups] = self.members[SO_FAR]
        return counts

    def of_run(self, base_time: pd.Timestamp) -> EnsembleForecast:
        """Return the forecast of one weather run. To forecast many runs at once is quicker.

        Args:
            base_time: the start of that run.
        """
        missing = self.missing[self.missing["base_time"] == base_time]
        return self._take(np.flatnonzero(self.keys["base_time"] == base_time), missing)

    def earned(self, bands: DistrictBands | None) -> EnsembleForecast:
        """Return the forecast without each green day that rests on inputs in doubt.

        Those days join ``missing``, with the doubt as their reason. Amber and red days stand.

        Args:
            bands: the limits of all districts, or of each. A doubted day with none is left out.
        """
        doubted = np.flatnonzero(self._doubts != "")
        if bands is None or not len(doubted):
            return self
        districts = self.keys["district"].iloc[doubted]
        limits = None if isinstance(bands, Bands) else ByDistrict(bands)
        banded = np.array([limits is None or name in limits for name in districts])
        shown = distribution_table(
            self.dist.take(doubted[banded]), bands=bands, levels=(), districts=districts[banded]
        )
        lost = np.setdiff1d(doubted, doubted[banded][shown["band"].to_numpy() != "green"])
        if not len(lost):
            return self
        withheld = self.keys.iloc[lost].assign(reason=self._doubts[lost])
        missing = pd.concat([each for each in (self.missing, withheld) if len(each)])
        kept = np.setdiff1d(np.arange(len(self)), lost)
        return self._take(kept, missing.sort_values(FORECAST_KEYS, ignore_index=True))

    @cached_property
    def _doubts(self) -> np.ndarray:
        """What the screen doubts of each row's inputs, or an empty text."""
        doubts, own = np.full(len(self), "", dtype=object), doubts_of(self.members)
        doubts[self._groups[own != ""]] = own[own != ""]
        return doubts

    def _take(self, rows: Rows, missing: pd.DataFrame) -> EnsembleForecast:
        own = np.flatnonzero(self.members["forecast"].isin(rows))
        members = self.members.iloc[own].reset_index(drop=True)
        return replace(
            self,
            keys=self.keys.iloc[rows].reset_index(drop=True),
            dist=self.dist.take(rows),
            members=members.assign(forecast=np.searchsorted(rows, members["forecast"])),
            member_dist=self.member_dist.take(own),
            outside=self.outside.iloc[own].reset_index(drop=True),
            missing=missing,
            expected_members=None if self.expected_members is None else self.expected_members[rows],
            links=self.links and self.links.take(own),
        )

    @cached_property
    def _quantiles(self) -> dict[tuple[float, ...], pd.DataFrame]:
        """The quantiles found so far. A run needs them for its table, its record and its alerts."""
        return {}

    def table(
        self, *, bands: DistrictBands | None = None, levels: Sequence[float] = QUANTILE_LEVELS
    ) -> pd.DataFrame:
        """Return the keys, quantiles and bands, and the number of members.

        Args:
            bands: the limits of all districts, or of each.
            levels: the quantiles to give.

        Returns:
            A row for each forecast. ``outside_range`` names the covariates in which any member is
            beyond the training range, and ``outside_weight`` is the weight of those members.
            With ``today``, the column ``so_far`` has the faults that had come. If an
            input is in doubt, the column ``doubt`` says why, and a green ``band`` is blank.

        Raises:
            InputError: a district has no bands, or a level is not from 0 to 1.
        """
        if (levels := tuple(levels)) not in self._quantiles:
            self._quantiles[levels] = distribution_table(self.dist, levels=levels)
        table = distribution_table(
            self.dist, bands=bands, levels=(), districts=self.keys["district"]
        )
        beyond = self.outside.to_numpy(dtype=bool).any(axis=1) * self.members["weight"].to_numpy()
        table["members"] = np.bincount(self._groups, minlength=len(self))
        table["outside_range"] = outside_labels(self.outside.groupby(self._groups).any()).to_numpy()
        table["outside_weight"] = np.minimum(np.bincount(self._groups, beyond), 1.0)
        if SO_FAR in self.members:
            table["so_far"] = self.so_far
        table = with_doubts_shown(table, self._doubts)
        return pd.concat([self.keys.assign(**self._quantiles[levels]), table], axis=1)

    def to_xarray(
        self,
        *,
        bands: DistrictBands | None = None,
        levels: Sequence[float] = QUANTILE_LEVELS,
        counts: ArrayLike = range(101),
    ) -> xr.Dataset:
        """Return ``table`` and the CDF, by district, base_time and lead_hours.

        Args:
            bands: as for ``table``.
            levels: as for ``table``.
            counts: where to give the CDF.

        Returns:
            A Dataset, in which a day with no forecast is NaN.
        """
        table = self.table(bands=bands, levels=())
        dataset = forecast_dataset(table, self.dist.to_xarray(levels=levels, counts=counts), bands)
        return dataset.assign_attrs(combination=self.combination, weather_source=self.source)


def forecast(
    model: Model,
    members: Any,
    *,
    combination: str | None = None,
    source: str = "both",
    bias: BiasCorrection | None = None,
    weights: LearnedWeights | None = None,
    ensemble_size: int | None = None,
    drop_missing: bool = False,
    warn: bool = True,
    whole: WholeRun | None = None,
    tolerant: bool = False,
    today: Todays | None = None,
) -> EnsembleForecast:
    """Pass each member through the model, and combine the distributions. Needs no R.

    Args:
        model: a fitted model.
        members: district, base_time, lead_hours, member (0 is HRES), and the covariates.
        combination: ``"quantile"``, ``"mixture"``, ``"em"`` or ``"beta"``; by default, that of
            the model's method. The last two need ``weights``.
        source: ``"both"``, ``"hres"`` or ``"ens"``.
        bias: a correction for the members' weather.
        weights: from ``learn_weights``.
        ensemble_size: the ENS members of a whole forecast; by default, as each run shows.
        drop_missing: treat a member with a blank covariate as missing, in place of refusing it.
        warn: report weather outside the training range, and counts that are late.
        whole: what a whole run holds. With it, every district of the model is expected, on every
            day from the run's first to its last.
        tolerant: issue whatever can be issued, as a daily job must. A member that cannot be used
            is missing, and a correction or weights that do not reach a day are done without.
        today: what is known of the day under way; or one for each ``base_time``. No count is then
            forecast below today's faults so far, and the counts of all earlier days are seen.
            Without it, only those of the days that had ended when the weather run started.

    Returns:
        The forecast. Each day of a district that has none is in its ``missing``, with the reason,
        and in a ``NoForecastWarning``.

    Raises:
        InputError: the members' keys or an option are wrong; or, unless ``tolerant``, a member
            cannot be used, or no day can be forecast.
    """
    combination = default_combination(model) if combination is None else combination
    require_combination(combination, weights)
    require_choice(source, SOURCES, "source")
    if ensemble_size is not None and ensemble_size < 1:
        raise InputError(f"The ensemble's size must be 1 or more, not {ensemble_size}.")
    given = members_for(model, members, bias)
    given = with_blanks(model, given) if tolerant else given
    reasons = unusable(model, given, source=source, drop_missing=drop_missing, tolerant=tolerant)
    usable = reasons == ""
    if not (tolerant or usable.any()):
        raise InputError("The table has no row that the model can forecast. ", reasons[0])
    frame = corrected(given[usable], bias, tolerant=tolerant)
    if today is not None:
        frame = frame.assign(**{n: c.to_numpy() for n, c in today_columns(today, frame).items()})
    try:
        each = model._member_forecasts(frame)
    except InputError:
        if not tolerant:
            raise
        reasons[usable] = objections = refused(model, frame)
        frame = frame[objections == ""]
        each = model._member_forecasts(frame)

    keys, groups = group_forecasts(frame)
    if tolerant:
        combination = workable_combination(model, combination, weights, keys, source)
    dist, weight = combine_members(
        frame, each.dist, groups, combination=combination, source=source, weights=weights
    )
    missing = missing_cells(given, reasons, reached_cells(given, model.districts_, whole), keys)
    warn_of_lost_cells(missing)
    whole = whole or WholeRun()
    expected = expected_members(given, keys, source, whole._replace(ens=ensemble_size or whole.ens))
    warn_of_lost_members(keys, frame, groups, expected)
    outside = each.outside.reset_index(drop=True)
    if warn:
        _warn_of_extrapolation(outside, keys, groups)
        for doubt in each.doubts:
            notices.warn(doubt, category=type(doubt))
    frame = frame.assign(weight=weight, forecast=groups).reset_index(drop=True)
    issued = EnsembleForecast(
        *(keys, dist, frame, each.dist, outside, combination, source, missing),
        expected_members=expected.sum(axis=1),
        today=today if isinstance(today, Today) else None,
        links=each.links,
    )
    floor = np.nan_to_num(issued.so_far)
    return replace(issued, dist=AtLeast(dist, floor)) if floor.any() else issued


def _warn_of_extrapolation(outside: pd.DataFrame, keys: pd.DataFrame, groups: Rows) -> None:
    flags = outside.to_numpy(dtype=bool)
    if (touched := np.unique(groups[flags.any(axis=1)])).size:
        notices.warn(
            f"{outside_causes(outside)} for "
            f"some members of {touched.size:,} of {len(keys):,} forecasts, the first being "
            f"{describe(keys.iloc[touched[0]])}. Those members' forecasts are extrapolations.",
            category=ExtrapolationWarning,
        )
