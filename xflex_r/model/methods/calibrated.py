"""The calibrated method: quantiles on a log scale, mass down to zero, and a tamed tail.

docs/method.md gives the steps, and docs/accuracy.md how the constants were chosen. A saved model
holds its own copy of those that a forecast uses.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.distributions import Spliced
from xflex_r.errors import InputError, XFlexWarning
from xflex_r.model.fits.likelihood import TailLikelihood
from xflex_r.model.fits.tail import MIN_EXCEEDANCES, TailFit
from xflex_r.model.formula.covariates import Covariates
from xflex_r.model.formula.r_fit import row_weights
from xflex_r.model.formula.terms import Interaction, Variable
from xflex_r.model.methods.base import MethodFit, TailFitter, TailProblem
from xflex_r.model.provenance import Provenance
from xflex_r.model.specification import Specification
from xflex_r.model.training_data import TrainingData

THRESHOLD_COLUMN = "threshold + 1"
_THRESHOLD_TERM = Variable(THRESHOLD_COLUMN, "log")
_SHIFT = 1.5  # a count y stands for X in (y - 1, y], and qgam sees log(X + 1.5)
_SOFTNESS = 0.5
_MANY_ZEROS = 0.2
_PRIOR_GROWTH, _PRIOR_GROWTH_SPREAD = 0.5, 0.2
_PRIOR_SHAPE, _PRIOR_SPREAD, _LEAST_SHAPE = 0.3, 0.15, 0.05
_SCORE_STEP, _SCORE_REACH = 0.45, 0.85
_KNOT_GAP = 0.001  # keeps apart the knots that would fall below -1
_GOLDEN = (5**0.5 - 1) / 2
_NORMAL = NormalDist()


class CalibratedFit(MethodFit):
    """The method for any size of count, under which no count is impossible."""

    LEVELS = (0.02, 0.1, 0.25, 0.5, 0.75, 0.95, 0.98)

    @classmethod
    def bulk_response(cls, specification: Specification, data: TrainingData) -> Floats:
        """Spread equal counts evenly over their interval, whatever the order of the rows."""
        values = Covariates.learn(specification.bulk_formula, data.frame).encode(data.frame)
        order = np.lexsort([*reversed(values.values()), data.counts])
        offsets = np.empty(len(order))
        offsets[order] = (0.5 + np.arange(len(order)) * _GOLDEN) % 1
        return np.log(data.counts - 1 + offsets + _SHIFT)

    def complete(self, data: TrainingData, fit_tail: TailFitter) -> Self:
        fit = self._with_bulk_calibration(data)
        if self.specification.tail is None:
            return fit
        formula, frame, excess = fit.tail_problem(data)
        tail = None
        if formula != self.specification.tail_formula:
            # The threshold adds nothing where the user's own terms already determine it.
            with contextlib.suppress(InputError):
                tail = fit_tail(formula, frame, excess)
        tail = tail or fit_tail(self.specification.tail_formula, frame, excess)
        shrunk = _shrunk_tail(tail, tail.likelihood(formula, frame, excess))
        return replace(fit, tail=tail, calibration=fit.calibration | shrunk)

    def _with_bulk_calibration(self, data: TrainingData) -> Self:
        floors, ceilings = (each.tolist() for each in self._limits(data))
        calibration = {"softness": _SOFTNESS, "floors": floors, "ceilings": ceilings}
        fit = replace(self, calibration=calibration)
        # qgam's smoothed loss misses its levels, most of all beside a heap of zeros.
        response = CalibratedFit.bulk_response(self.specification, data)
        below = self._shares(data) @ (response[:, None] <= fit._log_quantiles(data.frame))
        rising = below + np.arange(1, len(below) + 1) / (len(below) + 1)
        coverage = (rising / (len(response) + 1)).tolist()
        fit = replace(self, calibration=calibration | {"coverage": coverage} | _curve(coverage))
        return replace(fit, calibration=fit.calibration | {"zero_edge": fit._zero_edge(data)})

    def _shares(self, data: TrainingData) -> Floats:
        """Return how many rows each row counts for."""
        weights = row_weights(self.specification.bulk_formula, data.frame)
        return np.ones(len(data.counts)) if weights is None else weights / weights.mean()

    def _limits(self, data: TrainingData) -> tuple[Floats, Floats]:
        """Return, for each level, the log quantiles beyond which a forecast is tamed."""
        ordered = np.sort(self.bulk.predict(data.frame), axis=1)
        record = np.log(data.counts.max() + _SHIFT)
        return ordered.min(axis=0), np.minimum(ordered.max(axis=0), record)

    def _zero_edge(self, data: TrainingData) -> float:
        """Return where to read the curve for P(0), so that it gives the share of zeros seen.

        With many zeros the density drops sharply at zero, which a smooth curve cannot follow.
        """
        shares = self._shares(data)
        zeros = np.mean(shares * (data.counts == 0))
        if zeros < _MANY_ZEROS:
            return 0.0
        log_quantiles = self._log_quantiles(data.frame)
        return _root(
            lambda edge: zeros - np.mean(shares * self._spliced(log_quantiles, edge).cdf(0)), 0.9
        )

    def _log_quantiles(self, frame: pd.DataFrame) -> Floats:
        numbers = self.calibration
        # A curve that dips at the edge of the data must not make record weather look calm.
        highest = np.maximum(self.bulk.predict(frame), self.bulk.predict(frame, clip=True))
        ordered = np.sort(highest, axis=1)
        return tamed(ordered, numbers["floors"], numbers["ceilings"], numbers["softness"])

    def quantiles(self, frame: pd.DataFrame) -> Floats:
        return np.exp(self._log_quantiles(frame)) - _SHIFT

    def _threshold(self, log_quantiles: Floats) -> Floats:
        level = (
            self.bulk.levels.index(self.specification.tail_level) if self.specification.tail else -1
        )
        return np.maximum(np.floor(np.exp(log_quantiles[:, level]) - _SHIFT), 0.0)

    def tail_problem(self, data: TrainingData) -> TailProblem:
        threshold = self._threshold(self._log_quantiles(data.frame))
        excess = data.counts - threshold - 1
        formula = self.specification.tail_formula
        repeats = np.unique(threshold[excess >= 0], return_counts=True)[1]
        if self.tail is None:
            varies = repeats.sum() - repeats.max(initial=0) >= MIN_EXCEEDANCES
        else:
            varies = THRESHOLD_COLUMN in self.tail.design.covariates.columns
        if varies:
            formula = replace(formula, terms=(*formula.terms, Interaction((_THRESHOLD_TERM,))))
        return formula, data.frame.assign(**{THRESHOLD_COLUMN: threshold + 1}), excess

    @property
    def shape(self) -> float | None:
        return self.calibration["shape"] if self.tail else None

    def scale(self, frame: pd.DataFrame) -> Floats:
        return self._scale(frame, self._threshold(self._log_quantiles(frame)))

    def tail_frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(**{THRESHOLD_COLUMN: self._threshold(self._log_quantiles(frame)) + 1})

    def _scale(self, frame: pd.DataFrame, threshold: Floats) -> Floats:
        assert self.tail is not None
        numbers = self.calibration
        design = self.tail.design
        values = design.covariates.encode(frame.assign(**{THRESHOLD_COLUMN: threshold + 1}))
        log_scale = design.predict(values, np.array(numbers["scale_coefficients"], dtype=float))
        low, high = numbers["log_scale_range"]
        return np.exp(tamed(log_scale, low, high, numbers["softness"]))

    def distribution(self, frame: pd.DataFrame) -> Spliced:
        log_quantiles = self._log_quantiles(frame)
        tail = {}
        if self.tail:
            tail = {
                "shape": self.shape,
                "scale": self._scale(frame, self._threshold(log_quantiles)),
            }
        return self._spliced(log_quantiles, self.calibration["zero_edge"], **tail)

    def _spliced(self, log_quantiles: Floats, zero_edge: float, **tail: Any) -> Spliced:
        threshold = self._threshold(log_quantiles)
        knots = np.exp(np.array(self.calibration["interpolation"]) @ log_quantiles.T) - _SHIFT
        knots = np.where(knots < 1, np.interp(knots, [-1, zero_edge, 1], [-1, 0, 1]), knots)
        knots = np.maximum(knots, -1 + _KNOT_GAP * np.arange(1, len(knots) + 1)[:, None])
        # Down to -1, so that zero is possible; and up to the threshold, where that is zero.
        knots = np.vstack([np.full_like(threshold, -1.0), knots, threshold])
        levels = self.calibration["probabilities"]
        probabilities = np.array([0.0, *levels, levels[-1]])[:, None] * np.ones_like(threshold)
        return Spliced.from_curve(np.maximum.accumulate(knots), probabilities, threshold, **tail)

    def scale_limit(self, provenance: Provenance) -> float:
        return float(np.exp(self.calibration["log_scale_range"][1]))

    def warnings(self) -> list[XFlexWarning]:
        # A search stalls at the edge of the shapes that it may take, which no forecast uses.
        if self.tail and self.tail.family != "DGP0" and self.tail.shape < _LEAST_SHAPE:
            return []
        return super().warnings()

    def remarks(self) -> list[str]:
        coverage = ", ".join(f"{share:.3f}" for share in self.calibration["coverage"])
        shape = [f"Forecasts use the shape {self.shape:.4g}, after shrinkage."] if self.tail else []
        return [
            "The bulk is fitted to log(count + 1), with each count spread over its interval.",
            f"Shares of days below each level: {coverage}.",
            *shape,
            *super().remarks(),
        ]


def tamed(values: Floats, floors: Any, ceilings: Any, softness: float) -> Floats:
    """Keep values within the limits as they are, and let them grow only slowly beyond."""
    inside = np.minimum(np.maximum(values, floors), ceilings)
    beyond = values - inside
    return inside + np.sign(beyond) * softness * np.log1p(np.abs(beyond) / softness)


def _curve(coverage: list[float]) -> dict[str, Any]:
    """Return the knots' probabilities, and the weights that give their logs from the quantiles'.

    Log quantiles are taken as straight in the normal score, between levels and a little beyond.
    """
    scores = [_NORMAL.inv_cdf(p) for p in coverage]
    unit = np.eye(len(scores))
    probabilities, weights = [], []
    for j in range(len(scores) - 1):
        gap = scores[j + 1] - scores[j]
        shares = np.linspace(0, 1, int(np.ceil(gap / _SCORE_STEP)), endpoint=False).tolist()
        if j == 0:
            shares.insert(0, -min(_SCORE_REACH / gap, 2.0))
        if j == len(scores) - 2:
            shares += [1.0, 1 + min(_SCORE_REACH / gap, 2.0)]
        for share in shares:
            probabilities.append(_NORMAL.cdf(scores[j] + share * gap))
            weights.append(((1 - share) * unit[j] + share * unit[j + 1]).tolist())
    return {"probabilities": probabilities, "interpolation": weights}


def _shrunk_tail(tail: TailFit, likelihood: TailLikelihood) -> dict[str, Any]:
    """Draw GJRM's shape, and the scale's growth with the threshold, towards typical values."""
    shape = 0.0
    if tail.family != "DGP0":
        variance = (1 + max(tail.shape, 0.0)) ** 2 / tail.exceedances
        pull = variance / (variance + _PRIOR_SPREAD**2)
        shape = max(tail.shape + pull * (_PRIOR_SHAPE - tail.shape), _LEAST_SHAPE)
    covariates = tail.design.covariates
    matrix = likelihood.matrix
    weighted = matrix if likelihood.weights is None else matrix * likelihood.weights[:, None]
    coefficients = tail.scale_coefficients.copy()
    if alias := covariates.aliases.get(_THRESHOLD_TERM):
        growth, scale_terms = tail.design.parametric.index(alias), slice(-len(coefficients), None)
        information = matrix.T @ weighted / (1 + 2 * shape) + tail.penalty[scale_terms, scale_terms]
        covariance = np.linalg.pinv(information, hermitian=True)[growth]
        gap = _PRIOR_GROWTH - coefficients[growth]
        coefficients += covariance * gap / (covariance[growth] + _PRIOR_GROWTH_SPREAD**2)
    # The intercept then takes the value that suits the new shape best.
    likelihood, intercept = replace(likelihood, family="DGP"), np.eye(len(coefficients))[0]
    coefficients[0] += _root(
        lambda shift: likelihood.gradient(np.append(shape, coefficients + shift * intercept))[1], 10
    )
    log_scale = matrix @ coefficients
    return {
        "shape": shape,
        "scale_coefficients": coefficients.tolist(),
        "log_scale_range": [float(log_scale.min()), float(log_scale.max())],
    }


def _root(falling: Callable[[float], Any], reach: float) -> float:
    """Return where a falling function crosses zero, within ``reach`` of zero."""
    low, high = -reach, reach
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) > 0 else (low, middle)
    return (low + high) / 2
