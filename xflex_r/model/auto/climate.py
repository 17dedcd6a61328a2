"""Weather relative to a district's own climate, with its blanks filled."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from xflex_r.arrays import Floats, Rows
from xflex_r.model.auto.variables import RARE, WeatherColumn

_WHOLE_YEAR, _FEWEST_DAYS = 330, 14
_RARE_SPREAD = 0.75
#: A year's weather varies about this much more than that of a part of it.
_UNSEEN_SEASONS = 1.25
_ROUNDS, _RIDGE = 15, 1e-3


@dataclass(frozen=True, eq=False)
class Climate:
    """A district's mean and standard deviation of each variable, on the model's scale."""

    centre: Floats
    spread: Floats


class DatedWeather(NamedTuple):
    """Distinct days, rising, and their weather as the table had it: ``(days, variables)``."""

    days: Rows
    values: Floats

    def on(self, days: Rows) -> Floats:
        """Return the weather of these days, blank where there is none."""
        at = np.searchsorted(self.days, days)
        padded = np.vstack([self.values, np.full((1, self.values.shape[1]), np.nan)])
        return padded[np.where(np.append(self.days, 0)[at] == days, at, -1)]

    def updated(self, days: Rows, values: Floats) -> DatedWeather:
        """Return this weather with more, whose values replace the old ones unless blank."""
        merged = np.union1d(self.days, days)
        table = self.on(merged)
        at = np.searchsorted(merged, days)
        table[at] = np.where(np.isnan(values), table[at], values)
        return DatedWeather(merged, table)


def transformed(variables: Sequence[WeatherColumn], values: Floats) -> Floats:
    """Return weather, with the shape ``(rows, variables)``, on the model's scale."""
    scaled = [each.transform(column) for each, column in zip(variables, values.T, strict=True)]
    return np.array(scaled).reshape(values.T.shape).T


def learn_climates(
    variables: Sequence[WeatherColumn], weather: Mapping[str, DatedWeather]
) -> dict[str, Climate]:
    """Return each district's climate.

    Less than a year is a poor guide: a summer would make every winter's day a gale. So such a
    district's days are taken to be as unusual as the same days were in the other districts.
    """
    scaled = {
        name: DatedWeather(each.days, transformed(variables, each.values))
        for name, each in weather.items()
    }
    climates = {name: Climate(*np.zeros((2, len(variables)))) for name in weather}
    for at, variable in enumerate(variables):
        known = {name: ~np.isnan(each.values[:, at]) for name, each in scaled.items()}
        own = {name: each.values[known[name], at] for name, each in scaled.items()}
        everywhere = np.concatenate(list(own.values()))
        long = [name for name in own if len(own[name]) >= _WHOLE_YEAR and np.ptp(own[name])]
        for name, values in own.items():
            sample = values if len(values) >= _FEWEST_DAYS and np.ptp(values) else everywhere
            centre, spread = sample.mean(), sample.std()
            if name not in long and sample is values:
                days = scaled[name].days[known[name]]
                others = [(scaled[n].on(days)[:, at] - own[n].mean()) / own[n].std() for n in long]
                centre, spread = _matched(values, np.array(others).reshape(len(long), len(days)))
            if variable.slot in RARE:
                centre, spread = 0.0, _RARE_SPREAD
            climates[name].centre[at], climates[name].spread[at] = centre, spread or 1.0
    return climates


def _matched(values: Floats, others: Floats) -> tuple[float, float]:
    """Return the climate under which the values have the mean and spread of the others' scores."""
    shared = ~np.isnan(others).all(axis=0)
    if shared.sum() < _FEWEST_DAYS or np.nanstd(others) < 0.1 or not np.ptp(values[shared]):
        return values.mean(), _UNSEEN_SEASONS * values.std()
    spread = values[shared].std() / np.nanstd(others)
    return values[shared].mean() - spread * np.nanmean(others), spread


@dataclass(frozen=True, eq=False)
class Association:
    """The mean and covariance of standard scores: each variable today, then each yesterday."""

    mean: Floats
    covariance: Floats

    @classmethod
    def learn(cls, scores: Floats) -> Self:
        """Fit a normal distribution to rows with blanks, by expectation and maximisation."""
        size = scores.shape[1]
        fit = cls(np.zeros(size), np.eye(size))
        patterns = list(_patterns(scores))
        for _ in range(_ROUNDS):
            filled, doubt = scores.copy(), _RIDGE * len(scores) * np.eye(size)
            for rows, blank in patterns:
                filled[np.ix_(rows, blank)], variance = fit._given(scores[rows], blank)
                doubt[np.ix_(blank, blank)] += len(rows) * variance
            centred = filled - filled.mean(axis=0)
            fit = cls(filled.mean(axis=0), (centred.T @ centred + doubt) / len(scores))
        return fit

    def fill(self, scores: Floats) -> Floats:
        """Return the rows, with each blank at its expected value given the rest of its row."""
        filled = scores.copy()
        for rows, blank in _patterns(scores):
            filled[np.ix_(rows, blank)] = self._given(scores[rows], blank)[0]
        return filled

    def surprise(self, scores: Floats, of: int, given: int) -> Floats:
        """Return the standard score of what one variable does not tell of another."""
        slope = self.covariance[of, given] / self.covariance[given, given]
        variance = self.covariance[of, of] - slope * self.covariance[of, given]
        centred = scores[:, [of, given]] - self.mean[[of, given]]
        # Near copies differ by little but rounding, which must not be magnified.
        return (centred[:, 0] - slope * centred[:, 1]) / max(np.sqrt(variance), 0.3)

    def _given(self, rows: Floats, blank: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        cross = self.covariance[np.ix_(~blank, blank)]
        slopes = np.linalg.solve(self.covariance[np.ix_(~blank, ~blank)], cross)
        expected = self.mean[blank] + (rows[:, ~blank] - self.mean[~blank]) @ slopes
        return expected, self.covariance[np.ix_(blank, blank)] - cross.T @ slopes


def _patterns(scores: Floats) -> Iterator[tuple[Rows, NDArray[np.bool_]]]:
    """Yield the rows that share each pattern of blanks, and that pattern."""
    blank = np.isnan(scores)
    rows = np.flatnonzero(blank.any(axis=1))
    codes = blank[rows] @ (1 << np.arange(scores.shape[1]))
    for code in np.unique(codes):
        same = rows[codes == code]
        yield same, blank[same[0]]
