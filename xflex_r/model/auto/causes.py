"""The expected count, as a sum of causes, and its penalised regression.

log(1 + count) is about ``level + log(sum of exp(each cause's terms))``. A storm's faults thus add
to those of a calm day, and wet soil or a bad direction multiplies the storm's alone.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.model.auto.terms import CAUSES, Term

_STEPS, _REWEIGHTED_STEPS, _SMALL_GAIN = 30, 5, 0.02
_ROBUSTNESS = 1.5
_STORM_VARIANCE, _LEAST_VARIANCE = 0.25, 0.003


@dataclass(frozen=True, eq=False)
class Causes:
    """Rows of covariates, with the shape ``(rows, terms)``, and each term's cause."""

    matrix: Floats
    cause: Rows

    @classmethod
    def of(cls, terms: Sequence[Term], covariates: Mapping[str, Floats]) -> Self:
        """Lay out the covariates as the terms need them."""
        matrix = np.array([covariates[term.covariate] for term in terms]).T
        return cls(matrix, np.array([CAUSES.index(term.cause) for term in terms]))

    def logs(self, coefficients: Floats) -> Floats:
        """Return each cause's log size, relative to the level, as ``(causes, rows)``."""
        return ((self.cause == np.arange(len(CAUSES))[:, None]) * coefficients) @ self.matrix.T


def log_total(logs: Floats) -> Floats:
    """Return the log of the causes' sum."""
    largest = logs.max(axis=0)
    return largest + np.log(np.exp(logs - largest).sum(axis=0))


class Sample(NamedTuple):
    """Training days: their covariates, log(1 + count) less the level, and their district."""

    causes: Causes
    response: Floats
    district: Rows

    @classmethod
    def pooled(cls, samples: Sequence[Sample]) -> Sample:
        """Join the samples of several districts."""
        matrix = np.vstack([each.causes.matrix for each in samples])
        sizes = [len(each.response) for each in samples]
        return cls(
            Causes(matrix, samples[0].causes.cause),
            np.concatenate([each.response for each in samples]),
            np.repeat(np.arange(len(samples)), sizes),
        )


class Normal(NamedTuple):
    """Independent normal priors of the coefficients."""

    mean: Floats
    spread: Floats


class Posterior(NamedTuple):
    """The most probable coefficients, and the inverse of their covariance."""

    mode: Floats
    precision: Floats

    def log_evidence(self, prior: Normal, terms: Rows) -> float:
        """Return the log Bayes factor for some terms, against zero (Savage and Dickey's ratio)."""
        covariance = np.linalg.inv(self.precision)[np.ix_(terms, terms)]
        after = self.mode[terms] @ np.linalg.solve(covariance, self.mode[terms])
        before = np.sum((prior.mean / prior.spread)[terms] ** 2)
        narrowing = 2 * np.log(prior.spread[terms]).sum() - np.linalg.slogdet(covariance)[1]
        return float(after - before - narrowing) / 2


def regress(
    sample: Sample, prior: Normal, start: Floats, weight: Floats | float = 1.0
) -> Posterior:
    """Fit by Gauss-Newton steps, with a loss that grows only linearly for wild days.

    ``weight`` is what each row is worth, which is under 1 where districts share their storms.
    """
    causes, penalty, coefficients = sample.causes, prior.spread**-2, start
    if not len(sample.response):
        return Posterior(prior.mean, np.diag(penalty))

    def loss(candidate: Floats, variance: Floats) -> float:
        squares = (sample.response - log_total(causes.logs(candidate))) ** 2 / variance
        misfit = _ROBUSTNESS**2 * np.sqrt(1 + squares / _ROBUSTNESS**2)
        return float(np.sum(weight * misfit) + penalty @ (candidate - prior.mean) ** 2 / 2)

    variance = None
    for step in range(_STEPS):
        held = variance if step >= _REWEIGHTED_STEPS else None
        slopes, residual, variance = _linearised(sample, coefficients, weight, held)
        precision = slopes.T @ slopes + np.diag(penalty)
        pull = slopes.T @ residual - penalty * (coefficients - prior.mean)
        move, before = np.linalg.solve(precision, pull), loss(coefficients, variance)
        for _ in range(8):
            if (gain := before - loss(coefficients + move, variance)) >= 0:
                coefficients = coefficients + move
                break
            move /= 2
        if gain < _SMALL_GAIN and step:
            break
    return Posterior(coefficients, precision)


def unseen_logs(sample: Sample, coefficients: Floats, spread: Floats) -> Floats:
    """Return each day's ``Causes.logs`` as a fit without that day would give them, to first order.

    A few storms settle many coefficients, so a fit's own errors understate those of its forecasts.
    """
    slopes, residual, _ = _linearised(sample, coefficients, 1.0, None)
    influence = slopes @ np.linalg.inv(slopes.T @ slopes + np.diag(spread**-2))
    leverage = np.sum(influence * slopes, axis=1)
    moves = influence * (residual / (1 - leverage))[:, None]
    causes = sample.causes
    return causes.logs(coefficients) - replace(causes, matrix=causes.matrix * moves).logs(
        np.ones(len(coefficients))
    )


def _linearised(
    sample: Sample, coefficients: Floats, weight: Floats | float, variance: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """Return the weighted slopes and residuals of a least-squares step, and the variances used."""
    logs = sample.causes.logs(coefficients)
    total = log_total(logs)
    residual, shares = sample.response - total, np.exp(logs - total)
    if variance is None:
        variance = _variance(residual, 1 - shares[0], sample.district)
    root = np.sqrt(weight / variance / np.sqrt(1 + residual**2 / variance / _ROBUSTNESS**2))
    return sample.causes.matrix * (shares * root)[sample.causes.cause].T, residual * root, variance


def _variance(residual: Floats, stormy: Floats, district: Rows) -> Floats:
    """Return each row's variance: that of its district's calm days, and more in a storm."""
    calm = (1 - stormy) ** 2 + 1e-9
    squares = np.bincount(district, calm * np.minimum(residual**2, 1))
    own = squares[district] / np.bincount(district, calm)[district]
    return np.maximum(own, _LEAST_VARIANCE) + _STORM_VARIANCE * stormy**2
