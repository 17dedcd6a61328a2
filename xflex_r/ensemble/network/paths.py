"""Follows each scenario's member through the days of a weather run, in all districts at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.draws import quantiles_of
from xflex_r.ensemble.outlook import EnsembleForecast

#: The dependence of the errors where no copula was fitted. docs/network-totals.md has its source.
_TYPICAL_CORRELATION, _TYPICAL_DF = 0.2, 8
#: From one day to the next. A model that carries a storm forward leaves none to its errors.
_TYPICAL_PERSISTENCE = 0.25
_EDGE = 1e-12


def typical_errors(
    districts: int, days: Iterable[float], size: int, rng: np.random.Generator, *, linked: bool
) -> Iterator[Floats]:
    """Yield what ``Copula.draw`` would, from a Student t copula with one correlation for all."""
    persistence = 0.0 if linked else _TYPICAL_PERSISTENCE
    spread = np.sqrt(_TYPICAL_DF / rng.chisquare(_TYPICAL_DF, size))
    state, before = np.zeros((districts, size)), -math.inf
    for day in days:
        kept, before = persistence ** (day - before), day
        fresh = math.sqrt(1 - _TYPICAL_CORRELATION) * rng.standard_normal(state.shape)
        fresh += math.sqrt(_TYPICAL_CORRELATION) * rng.standard_normal(size)
        state = kept * state + math.sqrt(1 - kept**2) * fresh
        yield in_order(np.argsort(state * spread), even_levels(districts, size, rng)).T


def even_levels(rows: int, size: int, rng: np.random.Generator) -> Floats:
    """Return for each row one level from each of ``size`` equal slices, rising."""
    return np.minimum((np.arange(size) + rng.random((rows, size))) / size, np.nextafter(1.0, 0.0))


def in_order(order: Rows, rising: Floats) -> Floats:
    """Give each row's rising values to its scenarios, from the mildest to the worst."""
    placed = np.empty_like(rising)
    np.put_along_axis(placed, order, rising, axis=1)
    return placed


class MemberPaths:
    """The member that each scenario of one weather run follows.

    Each scenario runs one race of the members, with weights as speeds. A member wins as often as
    its weight says, and the winner stays the same in other rows unless their weights demand it.
    """

    def __init__(
        self, forecast: EnsembleForecast, run: Rows, size: int, rng: np.random.Generator
    ) -> None:
        self.forecast = forecast
        self.groups, self.numbers, self.weights = (
            forecast.members[name].to_numpy() for name in ("forecast", "member", "weight")
        )
        self.distinct = np.unique(self.numbers[np.isin(self.groups, run)])
        self.head_starts = rng.gumbel(size=(size, len(self.distinct)))

    def draw(self, cells: Rows, errors: Floats, before: Floats) -> tuple[Floats, Floats]:
        """Return draws of one day's cells from their scenarios' members, and how severe each is.

        The errors, and the scenarios' counts of the day before, are ``(cells, scenarios)``.
        """
        own = np.flatnonzero(np.isin(self.groups, cells))
        winners = self._winners(cells, own)
        errors = np.clip(errors, _EDGE, 1 - _EDGE)
        faults = quantiles_of(self.forecast.member_dist.take(own), winners, errors)
        if self.forecast.links is None or not self.forecast.links.is_linked[own].any():
            return faults, faults
        links = self.forecast.links.take(own)
        edges = (links.before[:, 1:] + links.before[:, :-1]) / 2
        logs, node = np.log1p(before), np.zeros_like(winners)
        for edge in edges.T:
            node += logs > edge[winners]
        given = links.centre[winners, node]
        given += links.width[winners, node] * np.log(errors / (1 - errors))
        return faults, np.where(links.is_linked[winners], np.exp(given) - 1.5, faults)

    def _winners(self, cells: Rows, own: Rows) -> Rows:
        """Return the position in ``own`` of the member that each cell's scenarios follow."""
        cell = np.argsort(cells)[np.searchsorted(np.sort(cells), self.groups[own])]
        at = cell, np.searchsorted(self.distinct, self.numbers[own])
        shape = len(cells), len(self.distinct)
        speeds, positions = np.zeros(shape), np.zeros(shape, np.intp)
        speeds[at], positions[at] = self.weights[own], np.arange(len(own))
        patterns, pattern = np.unique(speeds, axis=0, return_inverse=True)
        with np.errstate(divide="ignore"):
            won = np.array([(self.head_starts + np.log(each)).argmax(axis=1) for each in patterns])
        return np.take_along_axis(positions, won[pattern.ravel()], axis=1)
