"""Our own likelihood of the discrete generalized Pareto regression, and its maximum.

GJRM leaves observations outside the current support out of its likelihood, so on a light tail
it can run away. Here such a fit has likelihood zero.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xflex_r.arrays import Floats
from xflex_r.distributions.pareto import cumulative_hazard

_STEP = 1e-5
_LOG_SMOOTHING_LIMIT = 15.0


@dataclass(frozen=True, eq=False)
class Maximum:
    """Coefficients that maximise a penalised likelihood, and what is known of them."""

    coefficients: Floats
    standard_errors: Floats
    edf: Floats
    penalty: Floats
    value: float
    converged: bool
    covariance: Floats


RowTerms = tuple[Floats, list[Floats], Floats]


class PenalisedLikelihood(ABC):
    """A regression whose coefficients are ``shape_terms`` of the shape's, then the log scale's."""

    matrix: Floats

    @property
    @abstractmethod
    def shape_terms(self) -> int: ...

    @abstractmethod
    def shape(self, coefficients: Floats) -> float:
        """Return xi."""

    def shapes(self, coefficients: Floats) -> float | Floats:
        """Return xi, for each row where it varies."""
        return self.shape(coefficients)

    def _units(self) -> Floats:
        """Return the largest value by which each of the shape's coefficients is multiplied."""
        return np.ones(self.shape_terms)

    @abstractmethod
    def neutral_start(self) -> Floats:
        """Return coefficients under which every count is possible."""

    @abstractmethod
    def _rows(self, coefficients: Floats, nudge: float = 0.0) -> RowTerms:
        """Return each row's log probability, its slope in each shape term, and in the log scale."""

    def value(self, coefficients: Floats, penalty: Floats) -> float:
        """Return the penalised log likelihood; minus infinity where a row is impossible."""
        total = self._rows(coefficients)[0].sum() - coefficients @ penalty @ coefficients / 2
        is_proper = np.isfinite(total) and np.min(self.shapes(coefficients)) > -1
        return float(total) if is_proper else -np.inf

    def gradient(self, coefficients: Floats) -> Floats:
        _, by_constants, by_scale = self._rows(coefficients)
        return np.append([each.sum() for each in by_constants], by_scale @ self.matrix)

    def _information(self, coefficients: Floats) -> Floats:
        """Return minus the Hessian, by differences of the exact slopes."""
        first, size = self.shape_terms, len(coefficients)
        hessian = np.zeros((size, size))
        bend = (self._rows(coefficients, _STEP)[2] - self._rows(coefficients, -_STEP)[2]) / 2
        hessian[first:, first:] = (self.matrix.T * bend) @ self.matrix
        for position, unit in enumerate(self._units()):
            nudge = _STEP / unit * np.eye(size)[position]
            change = self.gradient(coefficients + nudge) - self.gradient(coefficients - nudge)
            hessian[position] = hessian[:, position] = change * unit / 2
        return -np.nan_to_num(hessian / _STEP, posinf=0.0, neginf=0.0)

    def maximise(self, penalty: Floats, start: Floats | None = None) -> Maximum:
        """Climb by Newton's method, halving any step that does not help."""
        coefficients = self.neutral_start() if start is None else start
        best, converged = self.value(coefficients, penalty), False
        for _ in range(200):
            gradient = self.gradient(coefficients) - penalty @ coefficients
            step = _positive_inverse(self._information(coefficients) + penalty) @ gradient
            promise = gradient @ step
            converged = bool(promise < 1e-8)
            if promise < 1e-14:
                break
            trials = (coefficients + step / 2**halvings for halvings in range(40))
            better = next((each for each in trials if self.value(each, penalty) > best), None)
            if better is None:
                break
            coefficients, best = better, self.value(better, penalty)
        covariance = _positive_inverse(self._information(coefficients) + penalty)
        edf = 1 - np.diag(covariance @ penalty)
        errors = np.sqrt(np.diag(covariance))
        return Maximum(coefficients, errors, edf, penalty, best, converged, covariance)

    def maximise_smooth(self, penalties: Sequence[Floats]) -> Maximum:
        """Maximise, choosing each penalty's weight by Fellner-Schall steps on the REML score.

        A penalty that is narrower than the coefficients is on the last of them.
        """
        size = self.shape_terms + self.matrix.shape[1]
        padded = [np.pad(each, (size - len(each), 0)) for each in penalties]
        stack = np.array(padded).reshape(len(padded), size, size)
        log_weights = np.zeros(len(stack))
        fit = self.maximise(stack.sum(axis=0))
        rank = np.linalg.matrix_rank(fit.penalty, hermitian=True)
        for _ in range(100 if len(stack) else 0):
            covariance = _positive_inverse(self._information(fit.coefficients) + fit.penalty)
            eigenvalues, vectors = (each[..., -rank:] for each in np.linalg.eigh(fit.penalty))
            prior = (vectors / np.maximum(eigenvalues, 1e-300)) @ vectors.T
            freedom = np.einsum("ij,kji->k", prior - covariance, stack)
            roughness = stack @ fit.coefficients @ fit.coefficients
            move = np.clip(np.log(np.maximum(freedom, 1e-12) / np.maximum(roughness, 1e-14)), -3, 3)
            log_weights = np.clip(log_weights + move, -_LOG_SMOOTHING_LIMIT, _LOG_SMOOTHING_LIMIT)
            before = fit
            fit = self.maximise(np.tensordot(np.exp(log_weights), stack, 1), fit.coefficients)
            if np.abs(fit.edf - before.edf).sum() < 1e-4:
                break
        return fit


@dataclass(frozen=True, eq=False)
class TailLikelihood(PenalisedLikelihood):
    """Coefficients are in GJRM's order: the shape's, unless DGP0, then the log scale's.

    Attributes:
        shape_matrix: the model matrix of a shape that has covariates.
        weights: each row's, if they differ.
    """

    exceedances: Floats
    matrix: Floats
    family: str
    shape_matrix: Floats | None = None
    weights: Floats | None = None

    @property
    def shape_terms(self) -> int:
        return (
            int(self.family != "DGP0") if self.shape_matrix is None else self.shape_matrix.shape[1]
        )

    def shape(self, coefficients: Floats) -> float:
        """Return xi; its mean over the rows, where it varies."""
        return float(np.mean(self.shapes(coefficients)))

    def shapes(self, coefficients: Floats) -> float | Floats:
        if self.shape_matrix is None:
            return float(shape_of(self.family, coefficients[0]))
        return shape_of(self.family, self.shape_matrix @ coefficients[: self.shape_terms])

    def _units(self) -> Floats:
        if self.shape_matrix is None:
            return super()._units()
        return np.maximum(np.abs(self.shape_matrix).max(axis=0), 1e-300)

    def _rows(self, coefficients: Floats, nudge: float = 0.0) -> RowTerms:
        xi, weights = self.shapes(coefficients), 1.0 if self.weights is None else self.weights
        with np.errstate(all="ignore"):
            scale = np.exp(self.matrix @ coefficients[self.shape_terms :] + nudge)
            hazard, by_shape, by_scale = cell_hazards(self.exceedances, xi, scale)
            mass = -np.expm1(hazard[0] - hazard[1])

            def slope(of_hazard: Floats) -> Floats:
                above = np.where(mass < 1, (1 - mass) * of_hazard[1], 0.0)
                return weights * (above - of_hazard[0]) / mass

            by_predictor = (xi if self.family == "DGPII" else 1.0) * slope(by_shape)
            terms = [1.0] * self.shape_terms if self.shape_matrix is None else self.shape_matrix.T
            by_terms = [by_predictor * each for each in terms]
            return weights * (np.log(mass) - hazard[0]), by_terms, slope(by_scale)

    def neutral_start(self) -> Floats:
        """Return a constant, mildly heavy tail, under which every count is possible."""
        start = np.zeros(self.shape_terms + self.matrix.shape[1])
        start[self.shape_terms] = np.log(np.mean(self.exceedances) + 0.5)
        if self.shape_terms:
            start[0] = np.log(0.1) if self.family == "DGPII" else 0.1
        return start


def shape_of(family: str, predictor: Floats) -> Floats:
    """Return xi from the shape's linear predictor. DGPII models its logarithm."""
    if family == "DGPII":
        return np.exp(np.minimum(predictor, 50.0))
    return np.zeros_like(predictor) if family == "DGP0" else predictor


def cell_hazards(
    counts: Floats, xi: float | Floats, scale: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the cumulative hazard at k and at k + 1, and its slopes in xi and in log scale."""
    t = np.stack([counts, counts + 1]) / scale
    hazard = cumulative_hazard(t, xi, 1.0)
    by_scale = -t / (1 + xi * t)
    series = t * t * (-1 / 2 + xi * t * (2 / 3 - xi * t * 3 / 4))
    by_shape = np.where(
        np.abs(xi * t) < 1e-3, series, (-by_scale - hazard) / np.where(xi == 0, 1.0, xi)
    )
    return hazard, by_shape, by_scale


def _positive_inverse(information: Floats) -> Floats:
    """Invert, treating a direction of negative curvature as positive, so that steps climb."""
    units = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-300))
    eigenvalues, vectors = np.linalg.eigh(information / np.outer(units, units))
    inverse = (vectors / np.maximum(np.abs(eigenvalues), 1e-12)) @ vectors.T
    return inverse / np.outer(units, units)
