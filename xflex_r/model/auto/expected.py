"""The expected counts of any rows of a network, from their covariates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.model.auto.blueprint import Blueprint
from xflex_r.model.auto.covariates import Predictors
from xflex_r.model.auto.terms import CAUSES

_AFTERMATH = CAUSES.index("aftermath")
_MOST_AFTERMATH = np.log(0.6)


@dataclass(frozen=True, eq=False)
class Expectation:
    """Every district's coefficients, with the shape ``(districts, ages, terms)``."""

    blueprint: Blueprint
    coefficients: Floats

    def logs(self, district: Rows, covariates: Predictors) -> Floats:
        """Return the log of each cause's part of 1 + the count, as ``(causes, rows)``."""
        ages, fitted = (
            np.minimum(covariates.age, self.blueprint.ages[-1]),
            np.log1p(self.blueprint.ages),
        )
        keys = ages.astype(np.intp) * len(self.coefficients) + district
        keys, row = np.unique(keys, return_inverse=True)
        age, own = np.divmod(keys, len(self.coefficients))
        # Between the ages that were fitted, the coefficients are interpolated.
        place = np.interp(np.log1p(age), fitted, np.arange(len(fitted)))
        low, high = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
        below, above = self.coefficients[own, low].T, self.coefficients[own, high].T
        sums = self.sums(below + (above - below) * (place - low), row, covariates.by_name)
        return self.capped(sums, covariates.by_name["backlog"]) + covariates.known.level

    def sums(self, coefficients: Floats, row: Rows, by_name: Mapping[str, Floats]) -> list[Floats]:
        """Add up each cause's terms, of those that ``by_name`` has. Terms are the first axis."""
        sums = {cause: np.zeros(len(row)) for cause in CAUSES}
        for term, values in zip(self.blueprint.terms, coefficients, strict=True):
            if term.covariate in by_name:
                sums[term.cause] = sums[term.cause] + values[row] * by_name[term.covariate]
        return list(sums.values())

    def capped(self, logs: Sequence[Floats], backlog: Floats) -> Floats:
        """Hold the aftermath to a share of the backlog, so that no path's storm feeds itself."""
        table = np.array(np.broadcast_arrays(*logs))
        if self.blueprint.paths:
            table[_AFTERMATH] = np.minimum(table[_AFTERMATH], backlog + _MOST_AFTERMATH)
        return table
