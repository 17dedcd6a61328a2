"""Makes the covariates of any rows of a network, from its weather, its calendar and its counts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.features.history import Recollection, find_single, recall, storm_traces
from xflex_r.model.auto.blueprint import Blueprint
from xflex_r.model.auto.climate import Climate, transformed
from xflex_r.model.auto.occasions import Occasions
from xflex_r.model.auto.sites import Site
from xflex_r.model.auto.terms import NEARBY_COUNTS, calendar_covariates, weather_covariates

_LIMIT = 4.0


class Predictors(NamedTuple):
    """Each row's age of the last count, what it recalls of the counts, and every covariate."""

    age: Floats
    known: Recollection
    by_name: dict[str, Floats]


class Surroundings:
    """The sites of a network, as arrays. A neighbour that is not among them is absent."""

    def __init__(self, blueprint: Blueprint, sites: Mapping[str, Site]) -> None:
        self.blueprint, self.names = blueprint, list(sites)
        self.pasts = [each.past for each in sites.values()]
        shape = len(sites), len(blueprint.variables)
        self.centre = np.array([each.climate.centre for each in sites.values()]).reshape(shape)
        self.spread = np.array([each.climate.spread for each in sites.values()]).reshape(shape)
        places = {name: at for at, name in enumerate(sites)}
        most = max(len(each.neighbours) for each in sites.values())
        #: With the shape ``(neighbours, districts)``. An unused place has no weight.
        self.neighbours = np.zeros((most, len(sites)), np.intp)
        self.weights = np.zeros((most, len(sites)))
        for at, site in enumerate(sites.values()):
            for rank, (name, weight) in enumerate(site.neighbours.items()):
                if name in places:
                    self.neighbours[rank, at], self.weights[rank, at] = places[name], weight

    def standard_scores(self, occasions: Occasions) -> Floats:
        """Return today's weather and yesterday's, side by side, relative to each row's climate."""
        centre, spread = self.centre[occasions.district], self.spread[occasions.district]
        both = (
            transformed(self.blueprint.variables, e) for e in (occasions.today, occasions.yesterday)
        )
        return np.hstack([(each - centre) / spread for each in both])

    def scores(self, occasions: Occasions) -> Floats:
        """Return the standard scores, with their blanks filled."""
        return self.blueprint.association.fill(self.standard_scores(occasions))

    def beside(self, occasions: Occasions) -> Rows:
        """Return each row's neighbours' rows, as ``(neighbours, rows)``; -1 where there is none."""
        district = occasions.district
        if occasions.timing is None or self.blueprint.nearby.keys() <= set(NEARBY_COUNTS):
            return np.zeros((0, len(district)), np.intp)
        start = occasions.timing.slot * len(self.names)
        rows = find_single(start + district, start + self.neighbours[:, district])
        is_usable = ~self.blueprint.windless(occasions.today)[rows] & (
            self.weights[:, district] > 0
        )
        return np.where(is_usable, rows, -1)

    def weather(self, district: Rows, scores: Floats, beside: Rows) -> dict[str, Floats]:
        """Return the covariates that come from the weather, the neighbours' among them."""
        blueprint, climate = (
            self.blueprint,
            Climate(self.centre[district].T, self.spread[district].T),
        )
        made = weather_covariates(blueprint.variables, scores, climate, blueprint.association)
        weights = self.weights[: len(beside), district] * (beside >= 0)
        for name in blueprint.nearby.keys() - NEARBY_COUNTS:
            made[f"nearby {name}"] = self._news(name, made[name], made[name][beside], weights)
        return made

    def _news(self, name: str, own: Floats, theirs: Floats, weights: Floats) -> Floats:
        """Return what the neighbours add to a district's own value. An absent one adds nothing."""
        news = np.sum(weights * (theirs - self.blueprint.nearby[name] * own), axis=0)
        return np.clip(news, -_LIMIT, _LIMIT)

    def covariates(
        self, district: Rows, days: Rows | None, until: Rows | None, weather: Mapping[str, Floats]
    ) -> Predictors:
        """Join the weather's covariates to those of the calendar and of the counts up to a day.

        With no days, each row is an ordinary one, at the latest level.
        """
        one = np.ones(len(district))
        if days is None or until is None:
            ends = np.array([each.history.days[[0, -1]] for each in self.pasts])
            known, past = self._recall(district, ends[district, 0] - 1)
            known = known._replace(level=self._recall(district, ends[district, 1])[0].level)
            age, calendar = 0 * one, dict.fromkeys(calendar_covariates(district[:0]), 0 * one)
            past |= {f"nearby {name}": 0 * one for name in NEARBY_COUNTS}
        else:
            known, past = self._recall(district, until)
            distinct, day = np.unique(days, return_inverse=True)
            calendar = {name: each[day] for name, each in calendar_covariates(distinct).items()}
            age = days - 1 - known.last_day
        return Predictors(age, known, {"one": one, **past, **calendar, **weather})

    def _recall(self, district: Rows, until: Rows) -> tuple[Recollection, dict[str, Floats]]:
        """Return what is known of the counts, and their covariates. Members share both."""
        size, histories = len(self.names), [each.history for each in self.pasts]
        keys, row = np.unique(until * size + district, return_inverse=True)
        until, district = np.divmod(keys, size)
        read = [name for name in NEARBY_COUNTS if name in self.blueprint.nearby]
        # The first of these is the district itself.
        asked = np.vstack([district, self.neighbours[:, district]])[: None if read else 1]
        every = recall(histories, asked.ravel(), np.tile(until, len(asked)))
        made = every.departures | storm_traces(every.excesses, every.level, every.limit)
        last_day = every.last_day.reshape(asked.shape)
        weights = self.weights[: len(asked) - 1, district] * (last_day[1:] == last_day[0])
        for name in read:
            values = made[name].reshape(asked.shape)
            made[f"nearby {name}"] = self._news(name, values[0], values[1:], weights)
        known = Recollection(
            every.last_day[row], every.level[row], every.limit[row], every.excesses[:, row], {}
        )
        return known, {name: each[row] for name, each in made.items()}
