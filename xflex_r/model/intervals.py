"""How sure a fit is of its quantiles, from the covariances of its coefficients.

docs/diagnostics.md gives the method, its measured coverage, and what it leaves out.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import InputError
from xflex_r.model.fits.bulk import BulkFit
from xflex_r.model.fits.likelihood import shape_of
from xflex_r.model.fits.tail import TailFit
from xflex_r.model.methods.base import MethodFit

NEEDS_REFIT = (
    "This model was saved by a release that did not keep the covariances of its coefficients. "
    "It needs a refit to give intervals; its forecasts are unaffected."
)
DRAWS = 2000
_ROWS_AT_ONCE = 50
_MOST_LOG_CHANGE = 50.0


def known(covariance: Floats | None) -> Floats:
    """Return a fit's covariance, or say that its file is too old to have one."""
    if covariance is None:
        raise InputError(NEEDS_REFIT)
    return covariance


def standard_errors(matrix: Floats, covariance: Floats | None) -> Floats:
    """Return the standard error of ``matrix @ coefficients`` in each row."""
    return np.sqrt(np.maximum(((matrix @ known(covariance)) * matrix).sum(axis=1), 0))


def normal_score(confidence: float) -> float:
    """Return the number of standard errors on each side of an interval."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


@dataclass(frozen=True, eq=False)
class _MovedBulk(BulkFit):
    """Answers for one table, with quantiles that were worked out beforehand."""

    moved: Callable[[bool], Floats] | None = None

    def predict(self, frame: pd.DataFrame, *, clip: bool = False) -> Floats:
        assert self.moved is not None
        return self.moved(clip)


def _moved(parts: MethodFit, frame: pd.DataFrame, move: Callable[[Floats], Floats]) -> MethodFit:
    """Return the fit, moved by ``move(matrix)``, as (copies, rows, levels)."""
    bulk = parts.bulk

    @cache
    def moved(clip: bool) -> Floats:
        matrix = bulk.design.matrix(bulk.design.covariates.encode(frame, clip=clip))
        return (bulk.predict(frame, clip=clip) + move(matrix)).reshape(-1, len(bulk.quantiles))

    return replace(parts, bulk=_MovedBulk(**vars(bulk), moved=moved))


def quantile_bands(parts: MethodFit, frame: pd.DataFrame, confidence: float) -> Floats:
    """Return the estimate, low end and high end of each fitted quantile: (rows, levels, 3)."""

    def end(score: float) -> Floats:
        def move(matrix: Floats) -> Floats:
            errors = [standard_errors(matrix, each.covariance) for each in parts.bulk.quantiles]
            return score * np.column_stack(errors)

        return _moved(parts, frame, move).quantiles(frame)

    score = normal_score(confidence)
    return np.stack([parts.quantiles(frame), end(-score), end(score)], axis=-1)


def return_level_ends(
    parts: MethodFit, frame: pd.DataFrame, levels: Sequence[float], confidence: float
) -> Floats:
    """Return the low and high ends of the forecasts' quantiles: (rows, levels, 2)."""
    random = np.random.default_rng(0)
    of_bulk = _bulk_draws(parts.bulk, random)
    of_tail = None
    if parts.tail:
        of_tail = _scores(random, len(parts.tail.coefficients)) @ _root(parts.tail.covariance)
    ends = np.empty((len(frame), len(levels), 2))
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        rows = frame.iloc[start : start + _ROWS_AT_ONCE]
        drawn = _moved(parts, rows, lambda matrix: np.einsum("rp,ldp->drl", matrix, of_bulk))
        dist = drawn.distribution(rows.iloc[np.tile(np.arange(len(rows)), DRAWS)])
        if parts.tail and of_tail is not None:
            shape, log_scale = _tail_changes(parts.tail, parts.tail_frame(rows), of_tail)
            dist = replace(dist, shape=dist.shape + shape, scale=dist.scale * np.exp(log_scale))
        quantiles = dist.ppf(np.array(levels)[:, None]).reshape(len(levels), DRAWS, len(rows))
        outside = int(DRAWS * (1 - confidence) / 2)
        ends[start : start + len(rows)] = np.sort(quantiles, axis=1)[
            :, [outside, -1 - outside]
        ].transpose(2, 0, 1)
    if parts.ROUNDS_UP:  # The true count is as likely to be the one below.
        ends[..., 0] = np.maximum(ends[..., 0] - 1, 0)
    return ends


def _scores(random: np.random.Generator, *shape: int) -> Floats:
    """Return standard normal draws, in opposite pairs so that they are centred."""
    half = random.standard_normal((DRAWS // 2, *shape))
    return np.concatenate([half, -half])


def _root(covariance: Floats | None) -> Floats:
    """Return the symmetric square root, so that like scores move each level's curve alike."""
    matrix = known(covariance)
    units = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(units, units))
    return (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T * units


def _bulk_draws(bulk: BulkFit, random: np.random.Generator) -> Floats:
    """Return changes of the coefficients, as (levels, draws, coefficients).

    qgam fits each level apart. Their errors are given the correlation of sample quantiles.
    """
    odds = np.array([level / (1 - level) for level in bulk.levels])
    correlation = np.sqrt(np.minimum.outer(odds, odds) / np.maximum.outer(odds, odds))
    scores = _scores(random, bulk.design.size, len(odds)) @ _root(correlation)
    return np.stack(
        [scores[..., at] @ _root(fit.covariance) for at, fit in enumerate(bulk.quantiles)]
    )


def _tail_changes(tail: TailFit, rows: pd.DataFrame, draws: Floats) -> tuple[Floats, Floats]:
    """Return the change of the shape and of the log scale, for each draw and then each row."""
    values, first = tail.design.covariates.encode(rows), tail.shape_terms
    matrix = tail.shape_design.matrix(values) if tail.shape_design else np.ones((len(rows), first))
    fitted = matrix @ tail.coefficients[:first]
    shape = shape_of(tail.family, fitted + draws[:, :first] @ matrix.T) - shape_of(
        tail.family, fitted
    )
    log_scale = draws[:, first:] @ tail.design.matrix(values).T
    return shape.ravel(), log_scale.clip(-_MOST_LOG_CHANGE, _MOST_LOG_CHANGE).ravel()
