"""Seeded joint scenarios of faults, across districts and days.

A scenario takes one member as the weather everywhere, and the copula's draws as the errors. That
orders each row's scenarios from mildest to worst. In that order they then receive draws from the
issued forecast, so that each row keeps its distribution, whichever combination made it. Where the
model carries a storm forward, the order also depends on the scenario's count of the day before.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions import CountDistribution, Empirical
from xflex_r.distributions.at_least import AtLeast
from xflex_r.distributions.base import InvertibleDistribution
from xflex_r.ensemble.bands import DistrictBands, bands_by_row
from xflex_r.ensemble.network.copula import Copula
from xflex_r.ensemble.network.paths import MemberPaths, even_levels, in_order, typical_errors
from xflex_r.ensemble.outlook import EnsembleForecast
from xflex_r.errors import InputError
from xflex_r.progress import progress
from xflex_r.schema.members import tidy_days

DEFAULT_SCENARIOS = 10_000
MAX_DRAWS = 10**8
_TABULATED_COUNTS = 4096
#: Under these combinations, a draw from a member that was drawn by weight is one from the forecast.
_POOLS = ("mixture", "em")


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Joint draws of faults.

    Attributes:
        keys: district and date, with base_time and lead_hours for an ensemble forecast.
        counts: with the shape ``(scenarios, rows of keys)``.
        is_typical: no copula was given, so the dependence is only what is typical of networks.
    """

    keys: pd.DataFrame
    counts: Floats
    is_typical: bool = False

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self.counts):,} of {len(self.keys):,} rows>"

    @cached_property
    def _day_rows(self) -> list[Rows]:
        return _rows_by(self.keys, ["base_time", "date"])

    @cached_property
    def _run_rows(self) -> list[Rows]:
        return _rows_by(self.keys, ["base_time"])

    @property
    def days(self) -> pd.DataFrame:
        """The keys of each day's total, and the number of districts in it."""
        first = self.keys.drop(columns="district").iloc[[rows[0] for rows in self._day_rows]]
        return first.assign(districts=list(map(len, self._day_rows))).reset_index(drop=True)

    @property
    def periods(self) -> pd.DataFrame:
        """The first and last date of each run."""
        dates = [self.keys["date"].iloc[rows] for rows in self._run_rows]
        runs = self.keys.filter(["base_time"]).iloc[[rows[0] for rows in self._run_rows]]
        return runs.reset_index(drop=True).assign(
            first_date=[each.min() for each in dates], last_date=[each.max() for each in dates]
        )

    def total(self) -> Empirical:
        """Return the distribution of the network's total, for each row of ``days``."""
        return Empirical.of(_sums(self.counts, self._day_rows))

    def period_total(self) -> Empirical:
        """Return the distribution of the total over districts and days, for each of ``periods``."""
        return Empirical.of(_sums(self.counts, self._run_rows))

    def red_districts(self, bands: DistrictBands) -> Empirical:
        """Return the distribution of how many districts pass their red limit, for each day.

        Args:
            bands: the limits of all districts, or of each.
        """
        limit = np.empty(len(self.keys))
        for own, rows in bands_by_row(bands, self.keys["district"], len(limit)):
            limit[rows] = own.red
        return Empirical.of(_sums(self.counts > limit, self._day_rows))

    def red_at_least(self, n: Any, bands: DistrictBands) -> Floats:
        """Return the chance that at least n districts are red, for each row of ``days``.

        Args:
            n: a number of districts, or several that broadcast against the days.
            bands: the limits of all districts, or of each.
        """
        return self.red_districts(bands).sf(np.ceil(n) - 1)

    def shuffled(self, *, seed: int = 0) -> Scenarios:
        """Return the same draws with every row independent: what adding forecasts would assume.

        Args:
            seed: the same seed gives the same order.
        """
        return Scenarios(self.keys, np.random.default_rng([seed, 1]).permuted(self.counts, axis=0))

    def table(self) -> pd.DataFrame:
        """Return one row for each scenario, from 1, and key."""
        size, rows = self.counts.shape
        table = self.keys.iloc[np.tile(np.arange(rows), size)].reset_index(drop=True)
        table.insert(0, "scenario", np.repeat(np.arange(1, size + 1), rows))
        return table.assign(faults=whole_numbers(self.counts.ravel()))


def draw_scenarios(
    forecast: EnsembleForecast | CountDistribution,
    copula: Copula | None = None,
    *,
    keys: Any = None,
    size: int = DEFAULT_SCENARIOS,
    seed: int = 0,
) -> Scenarios:
    """Draw joint scenarios of every district and day. Those of different runs are independent.

    Args:
        forecast: the result of ``ensemble.forecast``, or of a model's ``predict``.
        copula: how the districts' errors go together. By default, as is typical of networks.
        keys: with the result of ``predict``, a table of each row's district and date.
        size: the number of scenarios.
        seed: the same seed gives the same scenarios.

    Returns:
        The scenarios. Each row's draws follow its forecast.

    Raises:
        InputError: the keys do not match the forecast, or the draws would pass their limit.
    """
    dist, table = _rows_to_draw(forecast, keys)
    if size < 1 or seed < 0:
        raise InputError("The number of scenarios must be 1 or more, and the seed 0 or more.")
    if size * len(dist) > MAX_DRAWS:
        raise InputError(
            f"{size:,} scenarios of {len(dist):,} rows pass the limit of {MAX_DRAWS:,} draws. "
            "Ask for fewer scenarios, or forecast fewer days at a time."
        )
    rng, counts = np.random.default_rng(seed), np.empty((len(dist), size))
    with progress("Drawing scenarios", len(dist)) as advance:
        for run in _rows_by(table, ["base_time"]):
            for rows, drawn in _draw_run(forecast, table, run, copula, size, rng):
                counts[rows] = drawn
                advance(len(rows))
    return Scenarios(table, counts.T, is_typical=copula is None)


def _draw_run(
    forecast: EnsembleForecast | CountDistribution,
    table: pd.DataFrame,
    run: Rows,
    copula: Copula | None,
    size: int,
    rng: np.random.Generator,
) -> Iterator[tuple[Rows, Floats]]:
    """Yield each day's rows of one weather run, and their counts as ``(rows, scenarios)``."""
    issued = forecast if isinstance(forecast, EnsembleForecast) else None
    dist = forecast.dist if isinstance(forecast, EnsembleForecast) else forecast
    place, districts = pd.factorize(table["district"].iloc[run], sort=True)
    numbers = ((table["date"].iloc[run] - table["date"].min()) / pd.Timedelta(days=1)).to_numpy()
    days, linked = np.unique(numbers), issued is not None and issued.links is not None
    paths = None if issued is None else MemberPaths(issued, run, size, rng)
    each_day = (
        copula.draw(list(districts), days, size, rng)
        if copula
        else typical_errors(len(districts), days, size, rng, linked=linked)
    )
    latest = np.zeros((len(districts), size))
    for day, all_errors in zip(days, each_day, strict=True):
        today = np.flatnonzero(numbers == day)
        today = today[np.argsort(place[today])]
        rows, errors = run[today], all_errors.T[place[today]]
        faults, severity = (
            paths.draw(rows, errors, latest[place[today]]) if paths else (errors,) * 2
        )
        # Earlier releases drew from the combined forecast itself, and their seeds still hold.
        if issued is not None and issued.combination in _POOLS and (linked or not copula):
            floor = np.nan_to_num(issued.so_far[rows, None])
            drawn = in_order(np.argsort(severity), np.maximum(np.ceil(np.sort(faults)), floor))
        else:
            rising = _all_quantiles(dist.take(rows), even_levels(len(rows), size, rng))
            drawn = in_order(np.lexsort((errors, severity)), rising)
        latest[place[today]] = drawn = drawn + 0.0
        yield rows, drawn


def whole_numbers(counts: Floats) -> np.ndarray:
    """Return counts as integers, unless a tail has carried one past what a float holds exactly."""
    return counts.astype(np.int64) if np.all(counts < 2.0**53) else counts


def _rows_to_draw(
    forecast: EnsembleForecast | CountDistribution, keys: Any
) -> tuple[CountDistribution, pd.DataFrame]:
    if isinstance(forecast, EnsembleForecast):
        if forecast.keys.duplicated(["district", "base_time", "date"]).any():
            raise InputError(
                "Two lead times of one run and district have the same date, so a total would "
                "count that day twice. Keep one lead time for each day."
            )
        return forecast.dist, forecast.keys
    if keys is None or len(keys) != len(forecast):
        raise InputError("Give keys: a table with the district and date of each distribution.")
    return forecast, tidy_days(keys, "the keys")[["district", "date"]].reset_index(drop=True)


def _all_quantiles(dist: CountDistribution, levels: Floats) -> Floats:
    """Return each row's ppf at its own rising levels, as ``(rows, levels)``."""
    if isinstance(dist, AtLeast):
        return np.maximum(_all_quantiles(dist.dist, levels), dist.floor[:, None])
    if isinstance(dist, InvertibleDistribution):
        return np.maximum(np.ceil(dist.continuous_isf(1.0 - levels.T).T), 0.0)
    return np.array([_quantiles(dist[row], each) for row, each in enumerate(levels)])


def _quantiles(row: CountDistribution, levels: Floats) -> Floats:
    """Return one row's ppf at many rising levels, reading most from a table of its CDF."""
    cdf = row.cdf(np.arange(_TABULATED_COUNTS // 16))
    if cdf[-1] < 0.99:
        cdf = row.cdf(np.arange(_TABULATED_COUNTS))
    counts = np.searchsorted(cdf, levels).astype(float)
    if (far := counts == len(cdf)).any():
        counts[far] = row.ppf(levels[far])
    return counts


def _rows_by(keys: pd.DataFrame, names: list[str]) -> list[Rows]:
    """Return the positions of each group, in order, by those of the columns that the keys have."""
    if not (held := [name for name in names if name in keys]):
        return [np.arange(len(keys))]
    group = keys.groupby(held, sort=True).ngroup().to_numpy()
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _sums(values: np.ndarray, groups: list[Rows]) -> Floats:
    return np.column_stack([values[:, rows].sum(axis=1) for rows in groups])
