"""A fitted network as arrays, and all that it can say of one table, each thing worked out once."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions import Spliced
from xflex_r.features.history import CountHistory
from xflex_r.model.auto.blueprint import Blueprint
from xflex_r.model.auto.causes import log_total
from xflex_r.model.auto.covariates import Predictors, Surroundings
from xflex_r.model.auto.district import DistrictFit
from xflex_r.model.auto.expected import Expectation
from xflex_r.model.auto.occasions import Contents, Occasions, Timing, by_district
from xflex_r.model.auto.paths import Paths, Steps
from xflex_r.model.auto.sites import Past, Site
from xflex_r.model.auto.spread import spread_columns
from xflex_r.model.auto.spreads import SHIFT, Spreads
from xflex_r.model.auto.terms import NEARBY_FAULTS, RECENT_FAULTS
from xflex_r.model.auto.variables import AMOUNTS, WINDS
from xflex_r.model.member_forecasts import Links


class FittedNetwork:
    """The districts that can be forecast, and the other sites whose counts they read."""

    def __init__(
        self, blueprint: Blueprint, districts: Mapping[str, DistrictFit], others: Mapping[str, Site]
    ) -> None:
        fits = list(districts.values())
        self.blueprint, self.fits = blueprint, fits
        self.surroundings = Surroundings(blueprint, {**districts, **others})
        shape = len(fits), len(blueprint.ages), len(blueprint.terms)
        self.expectation = Expectation(blueprint, np.reshape([f.coefficients for f in fits], shape))
        self.spreads = Spreads([each.spread for each in fits])
        ranges = [[each.ranges[v.column] for v in blueprint.variables] for each in fits]
        self.ranges = np.reshape(ranges, (len(fits), len(blueprint.variables), 2))

    def try_out(self) -> None:
        """Forecast a day of each district, so that parts which do not fit together fail at once."""
        district = np.arange(len(self.fits))
        around = copy.copy(self.surroundings)
        # Only the last count is read, as the summaries of the others take time.
        around.pasts = [
            Past(CountHistory(history.days[-1:], history.counts[-1:], history.usual), weather)
            for history, weather in around.pasts
        ]
        network = copy.copy(self)
        network.surroundings = around
        days = np.array([each.history.days[0] + 1 for each in around.pasts])[district]
        table = Contents(Timing(days, days - 1, days), self.ranges[..., 1], None, None)
        reading = Reading(network, district, table, pd.Index(district))
        if len(reading.covariate_table().dropna()) < len(district):
            raise ValueError("a covariate is not a number")
        reading.forecast[0].cdf(1)


class Reading:
    """A table's rows, each with its district's position in the network."""

    def __init__(
        self, network: FittedNetwork, district: Rows, table: Contents, index: pd.Index
    ) -> None:
        self.network, self.district, self.table, self.index = network, district, table, index
        self.blueprint, self.timing, self.around = (
            network.blueprint,
            table.timing,
            network.surroundings,
        )
        if table.counts is not None and self.timing:
            self.around = copy.copy(self.around)
            self.around.pasts = pasts = list(self.around.pasts)
            for at, rows in by_district(district):
                pasts[at] = pasts[at].with_counts(self.timing.days[rows], table.counts[rows])
        self.occasions = Occasions.of(self.around.pasts, district, self.timing, table.weather)

    @cached_property
    def beside(self) -> Rows:
        return self.around.beside(self.occasions)

    @cached_property
    def _scores(self) -> Floats:
        return self.around.scores(self.occasions)

    @cached_property
    def _weather(self) -> dict[str, Floats]:
        return self.around.weather(self.district, self._scores, self.beside)

    @cached_property
    def covariates(self) -> Predictors:
        days, until = self.timing[:2] if self.timing else (None, None)
        return self.around.covariates(self.district, days, until, self._weather)

    @cached_property
    def forecast(self) -> tuple[Spliced, Links | None]:
        """Each row's distribution, and how it depends on the day before."""
        network, size = self.network, len(self.district)
        if not (self.blueprint.paths and self.timing):
            return self._one_step(), None
        steps, covariates = (
            Steps.of(self.occasions, self.covariates.known.last_day),
            self.covariates,
        )
        district, days = self.district[steps.row], self.timing.days[steps.row]
        if len(steps.row) > size:
            weather = {name: values[steps.row] for name, values in self._weather.items()}
            covariates = self.around.covariates(district, days, steps.until, weather)
        progress = None if self.table.progress is None else self.table.progress[:, steps.row]
        paths = Paths(network.expectation, network.spreads, district, covariates)
        dist, links = paths.follow(steps.parent, progress)
        if len(steps.row) > size:
            return dist.take(np.arange(size)), links and links.take(np.arange(size))
        return dist, links

    def _one_step(self) -> Spliced:
        """Return the distributions with no path, and without today's faults so far."""
        paths = Paths(
            self.network.expectation, self.network.spreads, self.district, self.covariates
        )
        return paths.follow(np.full(len(self.district), -1), None)[0]

    def spread_table(self) -> pd.DataFrame:
        """Return the columns that a district's ``Spread`` reads."""
        logs = self.network.expectation.logs(self.district, self.covariates)
        given = spread_columns(logs, self.covariates.age, paths=self.blueprint.paths)
        return pd.DataFrame(given, index=self.index)

    def covariate_table(self) -> pd.DataFrame:
        """Return the level, and each covariate that has a term."""
        _, known, by_name = self.covariates
        used = {
            t.covariate: by_name[t.covariate] for t in self.blueprint.terms if t.group != "base"
        }
        return pd.DataFrame({"level": known.level, **used}, index=self.index)

    def outside_range(self) -> pd.DataFrame:
        """Flag, for each weather column, the rows beyond the training range.

        Less wind or rain than ever is no extrapolation that matters: it is a calm day.
        """
        outside = {}
        for at, each in enumerate(self.blueprint.variables):
            values, (low, high) = (
                self.table.weather[:, at],
                self.network.ranges[self.district, at].T,
            )
            beyond = (values < low) & (each.slot not in WINDS + AMOUNTS) | (values > high)
            outside[each.column] = beyond & (each.slot not in ("sine", "cosine"))
        return pd.DataFrame(outside, index=self.index, dtype=bool)

    def effects(self) -> pd.DataFrame:
        """Return how far each column, and the recent faults, raise log(1 + the expected count)."""
        blueprint, whole = self.blueprint, self.covariates

        def total(changed: Mapping[str, Floats]) -> Floats:
            covariates = whole._replace(by_name={**whole.by_name, **changed})
            return log_total(self.network.expectation.logs(self.district, covariates))

        # The winds rise and fall together, so the leading one answers for all.
        owners = [
            blueprint.columns[0] if v.slot in WINDS else v.column for v in blueprint.variables
        ]
        expected, rises = total({}), {}
        for name in dict.fromkeys(owners):
            scores = self._scores * (np.array(owners * 2) != name)
            rises[name] = expected - total(self.around.weather(self.district, scores, self.beside))
        quiet = self.around.covariates(self.district, None, None, {}).by_name
        past = [t.covariate for t in blueprint.terms if t.group in (RECENT_FAULTS, NEARBY_FAULTS)]
        rises[RECENT_FAULTS] = expected - total({name: quiet[name] for name in past})
        if blueprint.paths and (whole.age.any() or self.table.progress is not None):
            # The faults that the path brings, and those of today so far, are recent faults too.
            half, dists = np.full(1, 0.5), (self.forecast[0], self._one_step())
            along, without = (np.log(each.continuous_isf(half) + SHIFT) for each in dists)
            rises[RECENT_FAULTS] += along - without
        return pd.DataFrame(rises, index=self.index)
