"""The automatic model's two kinds of task: the network's shared fit, and then each district's."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.codec import encode
from xflex_r.errors import InputError
from xflex_r.model.auto.blueprint import Blueprint
from xflex_r.model.auto.causes import Causes, Normal, Sample, regress, unseen_logs
from xflex_r.model.auto.climate import Association, Climate, DatedWeather, learn_climates
from xflex_r.model.auto.covariates import Predictors, Surroundings
from xflex_r.model.auto.neighbours import choose_neighbours
from xflex_r.model.auto.occasions import Occasions
from xflex_r.model.auto.sites import Past, Site
from xflex_r.model.auto.spread import Spread, spread_columns, spread_formula
from xflex_r.model.auto.terms import ALWAYS, NEARBY_FAULTS, RECENT_FAULTS, TERMS, Term, slots_of
from xflex_r.model.auto.variables import WINDS, WeatherColumn

AGES = (0, 1, 2, 4, 7, 14, 45, 180)
#: Each training day is shown to qgam and GJRM once at each of these ages.
SPREAD_AGES = (0, 2, 45)
FEWEST_DAYS, FEWEST_NETWORK_DAYS = 14, 90
#: A district with fewer days borrows others', until together they have ``_ENOUGH_DAYS``.
SHORT_RECORD, _ENOUGH_DAYS = 365, 1000
#: In a model with paths, and in one of release 0.2.
_DAYS_FOR_SEASON, _EARLIER_DAYS_FOR_SEASON = 450, 540
_MOST_POOLED = 24
#: How far a district may differ from the network, as a share of the priors' spread. A short
#: record may differ less, as its one storm would otherwise set its response to all.
_OWN_SPREAD, _SHORT_SPREAD = 0.5, 0.25
#: The same holds for a whole network with under a year, which keeps closer to the priors' means.
_YOUNG_NETWORK_SPREAD = 0.7
#: Yesterday's weather may matter only where yesterday's count is not known.
_CHOOSING_AGES = (0, 2)
_LOW_TAIL = {"tail_level": 0.75, "levels": (0.02, 0.1, 0.25, 0.5, 0.9, 0.95, 0.98)}
#: Neighbours whose values differ by less from a district's own, as under one station, tell nothing.
_LEAST_NEWS = 0.02
#: The covariates that a model without paths, of release 0.2, did not have.
_OF_LASTING_STORMS = ("five days' excess", "great excess")


@dataclass(frozen=True, eq=False)
class Network:
    """What the districts' fits start from.

    Attributes:
        coefficients: those of all districts together, as ``(ages, terms)``.
        evidence: each candidate group's log Bayes factor.
    """

    blueprint: Blueprint
    climates: dict[str, Climate]
    neighbours: dict[str, dict[str, float]]
    coefficients: Floats
    evidence: dict[str, float]

    def sites(
        self, variables: Sequence[WeatherColumn], pasts: Mapping[str, Past]
    ) -> dict[str, Site]:
        """Return the districts, with those of the ``variables`` that the fit kept."""
        return {
            name: Site(past, self.climates[name], self.neighbours[name])
            for name, past in _narrowed(pasts, variables, self.blueprint.variables).items()
        }


def training_days(blueprint: Blueprint, past: Past) -> Rows:
    """Return the days that have a count and some wind."""
    days = past.history.days
    return days[~blueprint.windless(past.weather.on(days))]


def _narrowed(
    pasts: Mapping[str, Past], every: Sequence[WeatherColumn], kept: Sequence[WeatherColumn]
) -> dict[str, Past]:
    places = [every.index(each) for each in kept]
    return {
        name: Past(history, DatedWeather(weather.days, weather.values[:, places]))
        for name, (history, weather) in pasts.items()
    }


def with_neighbours(sites: Mapping[str, Site], names: Iterable[str]) -> dict[str, Site]:
    """Return some districts, and after them the others that they read."""
    own = {name: sites[name] for name in names}
    return own | {name: sites[name] for each in own.values() for name in each.neighbours}


def fit_network(
    variables: list[WeatherColumn], pasts: dict[str, Past], paths: bool = True
) -> dict[str, Any]:
    """Choose the terms, and fit them to all districts at once. Return a ``Network``'s fields.

    Without ``paths`` it fits as release 0.2 did, so that an audit can repeat such a fit.
    """
    alone: dict[str, dict[str, float]] = {name: {} for name in pasts}
    neighbours = choose_neighbours({n: p.history for n, p in pasts.items()}) if paths else alone
    pool = _Pool(variables, _candidates(variables, pasts, paths), pasts, neighbours, paths)
    evidence = _evidence(pool)
    terms = [t for t in pool.blueprint.terms if t.group in ALWAYS or evidence[t.group] > 0]
    needed = {slot for term in terms for slot in slots_of(term.group)}
    if "wind" in needed and any(np.isnan(p.weather.values[:, 0]).any() for p in pasts.values()):
        needed |= set(WINDS[:2])  # to fill the leading wind's blanks
    kept = [each for each in variables if each.slot in needed]
    neighbours = neighbours if _read_nearby(terms) else alone
    pool = _Pool(kept, terms, _narrowed(pasts, variables, kept), neighbours, paths)
    terms, coefficients = pool.blueprint.terms, []
    shift = np.zeros(len(terms))
    for age in AGES:
        prior = _prior(terms, age)
        coefficients.append(regress(pool.sample(age), prior, prior.mean + shift, pool.weight).mode)
        shift = coefficients[-1] - prior.mean
    return encode(
        Network(pool.blueprint, pool.climates, neighbours, np.array(coefficients), evidence)
    )


def _candidates(
    variables: list[WeatherColumn], pasts: Mapping[str, Past], paths: bool
) -> list[Term]:
    counted = np.unique(np.concatenate([each.history.days for each in pasts.values()]))
    slots = {each.slot for each in variables}
    freedom = 1.0 if len(counted) >= SHORT_RECORD else _YOUNG_NETWORK_SPREAD
    for_season = _DAYS_FOR_SEASON if paths else _EARLIER_DAYS_FOR_SEASON
    return [
        term._replace(spread=freedom * term.spread)
        for term in TERMS
        if slots >= set(slots_of(term.group))
        and (term.group != "season" or len(counted) >= for_season)
        and (paths or term.covariate not in _OF_LASTING_STORMS)
    ]


def _read_nearby(terms: Sequence[Term]) -> list[str]:
    """Return the covariates that some terms read from the neighbours."""
    names = [t.covariate.removeprefix("nearby ") for t in terms if t.group.startswith("nearby")]
    return list(dict.fromkeys(names))


class _Views:
    """A district's training days, as seen with counts of any age."""

    def __init__(self, blueprint: Blueprint, sites: Mapping[str, Site], name: str) -> None:
        self.blueprint, self.around = (
            blueprint,
            Surroundings(blueprint, with_neighbours(sites, [name])),
        )
        history, weather = past = sites[name].past
        self.days = training_days(blueprint, past)
        self.counts = history.counts[history.last_known(self.days)]
        every = Occasions.observed(self.around.pasts)
        scores, beside = self.around.scores(every), self.around.beside(every)
        own = np.searchsorted(weather.days, self.days)
        made = self.around.weather(every.district, scores, beside)
        self.weather = {covariate: values[own] for covariate, values in made.items()}

    def covariates(self, age: int) -> Predictors:
        return self.around.covariates(0 * self.days, self.days, self.days - 1 - age, self.weather)

    def sample(self, age: int) -> tuple[Sample, Floats]:
        """Return the days for a regression, and their levels."""
        _, known, by_name = self.covariates(age)
        causes = Causes.of(self.blueprint.terms, by_name)
        return Sample(causes, np.log1p(self.counts) - known.level, 0 * self.days), known.level


class _Pool:
    """The training days of a network's districts together."""

    def __init__(
        self,
        variables: list[WeatherColumn],
        terms: list[Term],
        pasts: Mapping[str, Past],
        neighbours: Mapping[str, dict[str, float]],
        paths: bool,
    ) -> None:
        self.climates = learn_climates(variables, {n: each.weather for n, each in pasts.items()})
        sites = {n: Site(past, self.climates[n], neighbours[n]) for n, past in pasts.items()}
        worth = _worth(pasts) if paths else dict.fromkeys(pasts, 1.0)
        names = sorted(pasts, key=lambda n: -worth[n] * len(pasts[n].history.days))[:_MOST_POOLED]

        size, nearby = 2 * len(variables), dict.fromkeys(_read_nearby(terms), 0.0)
        blueprint = Blueprint(variables, Association(np.zeros(size), np.eye(size)), [], AGES)
        around = Surroundings(blueprint, {name: sites[name] for name in names})
        association = Association.learn(around.standard_scores(Occasions.observed(around.pasts)))
        blueprint = Blueprint(variables, association, terms, AGES, nearby, paths)
        self.blueprint = _with_slopes(blueprint, sites, names)
        self.views = [_Views(self.blueprint, sites, name) for name in names]

        days = np.concatenate([each.days for each in self.views])
        own = np.repeat([worth[name] for name in names], [len(each.days) for each in self.views])
        # Districts share their storms, so a day of n districts is worth less than n days.
        self.weight = own * np.sqrt(min(len(np.unique(days)) / max(own.sum(), 1), 1.0))

    def sample(self, age: int) -> Sample:
        return Sample.pooled([each.sample(age)[0] for each in self.views])


def _worth(pasts: Mapping[str, Past]) -> dict[str, float]:
    """Return what each district's days are worth to the others.

    One that seldom has a fault shows little response to any weather, and would hide theirs.
    """
    shares = {name: np.mean(each.history.counts > 0) for name, each in pasts.items()}
    busiest = max(shares.values())
    return {name: float(share / busiest) ** 2 for name, share in shares.items()}


def _with_slopes(
    blueprint: Blueprint, sites: Mapping[str, Site], names: Sequence[str]
) -> Blueprint:
    """Learn what a district's own values tell of its neighbours'. Drop the terms with no news."""
    made = [_Views(blueprint, sites, n).covariates(0).by_name for n in names if sites[n].neighbours]
    slopes = {}
    for name in blueprint.nearby if made else ():
        own, theirs = (np.concatenate([m[key] for m in made]) for key in (name, f"nearby {name}"))
        slope = float(own @ theirs / max(own @ own, 1e-9))
        if len(own) and np.std(theirs - slope * own) > _LEAST_NEWS:
            slopes[name] = slope
    terms = [term for term in blueprint.terms if slopes.keys() >= set(_read_nearby([term]))]
    return replace(blueprint, terms=terms, nearby=slopes)


def _evidence(pool: _Pool) -> dict[str, float]:
    """Return each group's log Bayes factor, at the age of the last count that favours it most."""
    groups = np.array([term.group for term in pool.blueprint.terms])
    evidence = {term.group: -np.inf for term in pool.blueprint.terms if term.group != "base"}
    for age in _CHOOSING_AGES:
        prior = _prior(pool.blueprint.terms, age)
        posterior = regress(pool.sample(age), prior, prior.mean, pool.weight)
        for group, best in evidence.items():
            own = np.flatnonzero(groups == group)
            evidence[group] = max(best, posterior.log_evidence(prior, own))
    return evidence


def _prior(terms: Sequence[Term], age: int) -> Normal:
    """Return the terms' priors. An older count says less, and its storm has had time to clear."""
    mean, spread = np.array([(term.mean, term.spread) for term in terms]).T
    of_counts = [term.group in (RECENT_FAULTS, NEARBY_FAULTS) for term in terms]
    fading = np.where(of_counts, 14 / (14 + age), 1.0)
    clearing = np.array([(term.group, term.cause) == ("base", "aftermath") for term in terms])
    return Normal(mean * fading - clearing * (1.2 * np.log1p(age) + 0.15 * age), spread * fading)


def choose_lenders(pasts: Mapping[str, Past]) -> dict[str, list[str]]:
    """Return for each district those that may lend it their days, the most alike in size first."""
    names, sizes = list(pasts), np.array([each.history.usual for each in pasts.values()])
    chosen: dict[str, list[str]] = {name: [] for name in names}
    for (district, own), size in zip(chosen.items(), sizes, strict=True):
        days = len(pasts[district].history.days)
        for name in (names[at] for at in np.argsort(np.abs(sizes - size), kind="stable")):
            if days >= _ENOUGH_DAYS and own:
                break
            if name != district:
                own.append(name)
                days += len(pasts[name].history.days)
    return chosen


def spread_rows(
    blueprint: Blueprint, shared: Floats, sites: Mapping[str, Site], name: str, response: str
) -> tuple[Floats, pd.DataFrame]:
    """Fit a district's coefficients. Return them, and the rows that they give to qgam and GJRM."""
    views, coefficients, tables = _Views(blueprint, sites, name), shared.copy(), []
    freedom = _OWN_SPREAD if len(views.days) >= SHORT_RECORD else _SHORT_SPREAD
    for at, age in enumerate(blueprint.ages):
        (sample, level), spread = views.sample(age), _prior(blueprint.terms, age).spread
        if len(sites) > 1:  # A lone district is the network.
            start = shared[at] + (coefficients - shared)[max(at - 1, 0)]
            coefficients[at] = regress(sample, Normal(shared[at], freedom * spread), start).mode
        if age in SPREAD_AGES:
            logs = unseen_logs(sample, coefficients[at], spread) + level
            tables.append(
                pd.DataFrame(spread_columns(logs, age + 0 * level, paths=blueprint.paths))
            )
    return coefficients, pd.concat([each.assign(**{response: views.counts}) for each in tables])


def fit_district(
    blueprint: Blueprint,
    shared: Floats,
    sites: dict[str, Site],
    name: str,
    lenders: list[str],
    response: str,
    timeout: float | None,
) -> dict[str, Any]:
    """Fit one district, drawn towards the ``shared`` coefficients. Return plain data."""
    coefficients, rows = spread_rows(blueprint, shared, sites, name, response)
    days = len(rows) // len(SPREAD_AGES)
    if days < FEWEST_DAYS:
        raise InputError(f"A fit needs {FEWEST_DAYS} days with a count and a wind, not {days}.")
    # Too few faults to fit a tail are like too few days: first borrow, then lower the threshold.
    attempts: list[tuple[list[str], dict[str, Any]]] = [([], {})] * (days >= SHORT_RECORD)
    attempts += [(list(lenders), {})] * bool(lenders or not attempts) + [(list(lenders), _LOW_TAIL)]
    for number, (names, settings) in enumerate(attempts, start=1):
        lent = [spread_rows(blueprint, shared, sites, each, response)[1] for each in names]
        table = pd.concat([rows, *lent], ignore_index=True)
        formula = spread_formula(table, response)
        model = Spread(formula, method="calibrated", missing="drop", timeout=timeout, **settings)
        try:
            model.fit_quietly(table)
            break
        except InputError:
            if number == len(attempts):
                raise
    return {
        "coefficients": coefficients,
        "spread": model.to_dict(),
        "days": days,
        "lenders": names,
        "ranges": ranges(blueprint, [sites[each].past for each in (name, *names)]),
    }


def ranges(blueprint: Blueprint, pasts: Sequence[Past]) -> dict[str, list[float]]:
    """Return each column's least and greatest value on the days fitted; zeros if it had none."""
    seen = np.vstack([past.weather.on(training_days(blueprint, past)) for past in pasts])
    ends = np.nan_to_num([np.fmin.reduce(seen), np.fmax.reduce(seen)]).T.tolist()
    return {variable.column: each for variable, each in zip(blueprint.variables, ends, strict=True)}
