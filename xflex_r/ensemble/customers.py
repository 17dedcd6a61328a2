"""The customers who lose supply: the forecast faults, times the size that such faults have had.

A day's size is its customers per fault. Its logarithm is a regression on how stormy the day is,
and on whether the day before was worse, since the faults that follow a storm are small ones. Its
error is that of a past day with about as many faults.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from xflex_r.arrays import Floats
from xflex_r.ensemble.by_day import Paths, ranges
from xflex_r.errors import InputError

_FEWEST_DAYS = 60
#: Each class of days, by their number of faults, has at least this many errors to draw from.
_DAYS_IN_A_CLASS = 30
#: A district's own level is drawn towards the network's, as if by this many days at that level.
_PRIOR_DAYS = 20
#: Where the regression may bend, and where a day counts as a storm: in logs of the usual count.
_BENDS, _STORM = (0.0, 1.0, 2.0, 3.0), 1.0
_LEVELS = (np.arange(500) + 0.5) / 500


class SoFar(NamedTuple):
    """Today's faults whose customers are known, and those customers, in each district."""

    faults: Mapping[str, float]
    customers: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class FaultSizes:
    """How the customers per fault have varied.

    Attributes:
        usual: each district's median count.
        level: each district's part of the log size; ``common`` serves a district with none.
        slopes: of the terms, which are held between ``least`` and ``most``, their past extremes.
        class_starts: the fewest faults in each class of days.
        errors: the quantiles of each class's errors.
        correlations: of the districts' errors on one day, in ordinary weather and in storms.
    """

    usual: dict[str, float]
    level: dict[str, float]
    common: float
    slopes: Floats
    least: Floats
    most: Floats
    class_starts: Floats
    errors: Floats
    correlations: tuple[float, float]

    @classmethod
    def fit(cls, incidents: pd.DataFrame, counts: pd.DataFrame, step: pd.Timedelta) -> Self:
        """Learn from the incidents on the days of ``counts``, which are ``step`` apart."""
        usual = counts.groupby("district")["faults"].median().astype(float)
        days = _sized_days(incidents, counts, step)
        faults, own = days["faults"].to_numpy(float), usual[days["district"]].to_numpy()
        terms = _terms(faults, days["before"].to_numpy(float), own)
        size, by = np.log1p(days["size"].to_numpy(float)), days["district"].to_numpy()

        both = pd.DataFrame(np.column_stack([terms, size]))
        within = (both - both.groupby(by).transform("mean")).to_numpy()
        x, y = within[:, :-1], within[:, -1]
        slopes = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y)
        rest = pd.Series(size - terms @ slopes)
        common, groups = float(rest.mean()), rest.groupby(by)
        level = (groups.sum() + _PRIOR_DAYS * common) / (groups.size() + _PRIOR_DAYS)

        errors, starts = rest - level[by].to_numpy(), _class_starts(faults)
        classes = errors.groupby(np.searchsorted(starts, faults, side="right"))
        scores = pd.Series(ndtri((classes.rank() - 0.5) / classes.transform("size")).to_numpy())
        is_storm = _storminess(faults, own) > _STORM
        calm, storm = (_correlation(scores[x], days["date"][x]) for x in (~is_storm, is_storm))
        return cls(
            usual.to_dict(),
            level.to_dict(),
            common,
            slopes,
            terms.min(axis=0),
            terms.max(axis=0),
            starts,
            np.array([np.quantile(each, _LEVELS) for _, each in classes]),
            (calm, storm),
        )

    def draw(self, paths: Paths, before: Floats, so_far: SoFar | None, seed: int) -> Floats:
        """Return the customers of each path.

        ``before`` has the counts of the day before the first, and ``so_far`` is of the first.
        """
        rng, drawn = np.random.default_rng([seed, 2]), np.empty_like(paths.faults)
        usual, level = paths.each(self.usual, 0), paths.each(self.level, self.common)
        for day, forecast in enumerate(paths.faults):
            faults = np.nan_to_num(forecast)
            known = so_far if so_far and not day else SoFar({}, {})
            unknown = np.maximum(faults - paths.each(known.faults, 0), 0)
            terms = np.clip(_terms(faults, before, usual), self.least, self.most)
            errors = self._errors(unknown, _storminess(faults, usual) > _STORM, rng)
            size = np.maximum(np.expm1(level + terms @ self.slopes + errors), 0)
            customers = paths.each(known.customers, 0) + np.round(unknown * size)
            drawn[day], before = np.where(np.isnan(forecast), np.nan, customers), forecast
        return drawn

    def _errors(self, faults: Floats, is_storm: np.ndarray, rng: np.random.Generator) -> Floats:
        shared = np.where(is_storm, self.correlations[1], self.correlations[0])
        scores = np.sqrt(shared) * rng.standard_normal((len(faults), 1))
        scores += np.sqrt(1 - shared) * rng.standard_normal(faults.shape)
        at = np.minimum(ndtr(scores) * len(_LEVELS), len(_LEVELS) - 1).astype(int)
        classes = np.searchsorted(self.class_starts, np.maximum(faults, 1), side="right") - 1
        return self.errors[classes, at]


def customers_table(
    sizes: FaultSizes, paths: Paths, before: Floats, so_far: SoFar | None, seed: int = 0
) -> pd.DataFrame:
    """Return the 90% range and the median, for each district and date and for the network."""
    return paths.table(ranges(sizes.draw(paths, before, so_far, seed)))


def _sized_days(incidents: pd.DataFrame, counts: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Return the days on which most faults have customers, with their mean and the day before."""
    keys = ["district", "date"]
    counts = counts[[*keys, "faults"]]
    sizes = incidents.groupby(keys)["customers"].agg(size="mean", sized="count").reset_index()
    earlier = counts.assign(date=counts["date"] + step).rename(columns={"faults": "before"})
    days = counts.merge(sizes, on=keys).merge(earlier, on=keys, how="left")
    days = days.astype({"faults": float, "before": float})
    days = days[(days["faults"] > 0) & (2 * days["sized"] >= days["faults"])]
    if len(days) < _FEWEST_DAYS:
        raise InputError(
            f"The sizes of faults are learned from at least {_FEWEST_DAYS} days with customers, "
            f"over all districts, and the log has {len(days)}."
        )
    return days.sort_values(keys, ignore_index=True)


def _storminess(faults: Floats, usual: Floats) -> Floats:
    return np.log((faults + 1) / (usual + 1))


def _terms(faults: Floats, before: Floats, usual: Floats) -> Floats:
    today = _storminess(faults, usual)
    yesterday = np.maximum(np.nan_to_num(_storminess(before, usual)), 0)
    # Only a stormy day can be an aftermath, and it is one as far as yesterday was stormy too.
    aftermath = np.minimum(np.maximum(today, 0), yesterday)
    bends = [np.maximum(today - each, 0) for each in _BENDS]
    columns = np.broadcast_arrays(np.log(np.maximum(faults, 1)), *bends, yesterday, aftermath)
    return np.stack(columns, axis=-1)


def _class_starts(faults: Floats) -> Floats:
    """Start a class at 1, 2, 4 and so on, wherever there are days enough on both sides."""
    starts = [1.0]
    for start in 2.0 ** np.arange(1, np.log2(faults.max())):
        below = (faults >= starts[-1]) & (faults < start)
        if min(below.sum(), (faults >= start).sum()) >= _DAYS_IN_A_CLASS:
            starts.append(start)
    return np.array(starts)


def _correlation(scores: pd.Series, dates: pd.Series) -> float:
    """Return the mean product of two districts' normal scores on one day."""
    days = scores.groupby(dates)
    products = (days.sum() ** 2).sum() - (scores**2).sum()
    pairs = (days.size() * (days.size() - 1)).sum()
    return float(np.clip(products / max(pairs, _DAYS_IN_A_CLASS), 0, 0.9))
