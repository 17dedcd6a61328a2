"""The paper's competitor: extended discrete generalized Pareto regression (EDGP).

This is the first model of Ahmad, Gaetan and Naveau (2024): F(k) = G(k + 1) ** kappa, where G is
the generalized Pareto CDF. It has no threshold. The log scale is additive in the covariates;
kappa > 0 and xi >= 0 are constants.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.base import InvertibleDistribution
from xflex_r.distributions.pareto import cumulative_hazard, inverse_hazard, tail_parameters
from xflex_r.errors import FitError, InputError, NotFittedError
from xflex_r.model.estimator import DEFAULT_TIMEOUT, XFlexForecast
from xflex_r.model.fits.likelihood import PenalisedLikelihood, RowTerms, cell_hazards
from xflex_r.model.formula.design import Design
from xflex_r.model.formula.r_fit import fit_in_r
from xflex_r.model.parameters import Parameters
from xflex_r.model.training_data import TrainingData, with_counts
from xflex_r.notebook import summary_html
from xflex_r.notices import warn
from xflex_r.schema import columns
from xflex_r.schema.frames import as_frame
from xflex_r.scores import crps

__all__ = ["EDGP", "ExtendedPareto"]

_LOG_LIMIT = 100.0


def _bounded_exp(logarithm: ArrayLike) -> Floats:
    return np.exp(np.clip(logarithm, -_LOG_LIMIT, _LOG_LIMIT))


def _log_pareto_cdf(hazard: Floats) -> Floats:
    """Return log(1 - exp(-hazard)), accurately at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(hazard < 1, np.log(-np.expm1(-hazard)), np.log1p(-np.exp(-hazard)))


class ExtendedPareto(InvertibleDistribution):
    """P(Y <= k) = G(k + 1) ** kappa, with one scale a row.

    Args:
        kappa: the power, above zero.
        shape: the shape of G, the generalized Pareto CDF.
        scale: each row's scale of G.

    Raises:
        InputError: a parameter is out of its range.

    Example:
        >>> ExtendedPareto(kappa=1.0, shape=0.0, scale=[2.0]).ppf(0.9).tolist()
        [4.0]
    """

    def __init__(self, kappa: float, shape: float, scale: ArrayLike) -> None:
        if not 0 < kappa < np.inf:
            raise InputError(f"kappa must be a finite number above zero, not {kappa}.")
        self.kappa, self.shape = kappa, shape
        self._shapes, self.scale = tail_parameters(shape, scale, np.size(scale))

    def __len__(self) -> int:
        return len(self.scale)

    def take(self, rows: Rows) -> Self:
        return type(self)(self.kappa, self.shape, self.scale[rows])

    @property
    def tail_shape(self) -> Floats:
        return self._shapes

    def continuous_sf(self, x: Floats) -> Floats:
        hazard = cumulative_hazard(np.maximum(x + 1, 0.0), self.shape, self.scale)
        return -np.expm1(self.kappa * _log_pareto_cdf(hazard))

    def continuous_isf(self, survival: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            hazard = -_log_pareto_cdf(-np.log1p(-survival) / self.kappa)
        return inverse_hazard(hazard, self.shape, self.scale) - 1


@dataclass(frozen=True, eq=False)
class EDGPLikelihood(PenalisedLikelihood):
    """The coefficients are xi, log kappa and the log scale's. ``exponential`` drops xi, as 0."""

    counts: Floats
    matrix: Floats
    scale_start: Floats
    exponential: bool = False

    @property
    def shape_terms(self) -> int:
        return 1 if self.exponential else 2

    def shape(self, coefficients: Floats) -> float:
        return 0.0 if self.exponential else float(coefficients[0])

    def kappa(self, coefficients: Floats) -> float:
        return float(_bounded_exp(coefficients[self.shape_terms - 1]))

    def neutral_start(self) -> Floats:
        return np.append([0.2, 0.0][-self.shape_terms :], self.scale_start)

    def _rows(self, coefficients: Floats, nudge: float = 0.0) -> RowTerms:
        xi, kappa = self.shape(coefficients), self.kappa(coefficients)
        with np.errstate(all="ignore"):
            scale = np.exp(self.matrix @ coefficients[self.shape_terms :] + nudge)
            hazard, by_shape, by_scale = cell_hazards(self.counts, xi, scale)
            log_cdf = kappa * _log_pareto_cdf(hazard)
            by_hazard = kappa / np.expm1(hazard)
            # Past the end of a bounded tail, the CDF stays at one.
            by_shape, by_scale = np.where(np.isinf(hazard), 0.0, [by_shape, by_scale])
            share = -np.expm1(log_cdf[0] - log_cdf[1])

            def slope(of_log_cdf: Floats) -> Floats:
                below = np.where(self.counts > 0, (1 - share) * of_log_cdf[0], 0.0)
                return (of_log_cdf[1] - below) / share

            by_constants = [slope(by_hazard * by_shape), slope(log_cdf)][-self.shape_terms :]
            return log_cdf[1] + np.log(share), by_constants, slope(by_hazard * by_scale)


@dataclass(frozen=True, eq=False)
class _Fitted:
    design: Design
    shape: float
    kappa: float
    scale_coefficients: Floats
    converged: bool


class EDGP(Parameters):
    """EDGP by penalised maximum likelihood, with smoothing chosen on the REML score.

    It follows scikit-learn's conventions, as ``XFlexForecast`` does.

    Args:
        formula: the counts and the terms of the log scale, such as ``faults ~ s(wind) + rain``.
        missing: ``"refuse"`` training rows with missing values, or ``"drop"`` and count them.
        timeout: seconds that R may take to build the basis, or None for no limit.

    Raises:
        FormulaError: the formula is outside the supported grammar.
    """

    def __init__(
        self, formula: str, *, missing: str = "refuse", timeout: float | None = DEFAULT_TIMEOUT
    ) -> None:
        self.formula, self.missing, self.timeout = formula, missing, timeout
        # A formula and its rows pass the same checks as a bulk's.
        self._checks = XFlexForecast(formula, None, missing=missing, timeout=timeout).specification
        self._fitted: _Fitted | None = None

    def __repr__(self) -> str:
        return f"EDGP({self.formula!r})"

    def _repr_html_(self) -> str:
        fit = self._fitted
        if fit is None:
            return summary_html(repr(self), notes=["Not fitted."])
        facts = {"shape": fit.shape, "kappa": fit.kappa, "converged": fit.converged}
        return summary_html(repr(self), facts)

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted is not None

    def fit(self, data: Any, y: Any = None) -> Self:
        """Fit the model. A failed fit leaves it as it was.

        Args:
            data: a table with the formula's columns.
            y: the counts, in the order of the rows; by default, the table's own.

        Returns:
            The model itself.

        Raises:
            InputError: a column is absent, or holds what the formula cannot use.
            FitError: R could not build the basis, or no likelihood is finite.
        """
        training = TrainingData.prepare(self._checks, with_counts(data, y, [self._checks.response]))
        design, likelihood, penalties = self._problem(training)
        # On matrices this small, BLAS threads only wait for each other.
        with threadpool_limits(1):
            maximum = likelihood.maximise_smooth(penalties)
            if likelihood.shape(maximum.coefficients) < 0:
                # The model has xi on a log link, along which a search only creeps to zero.
                likelihood = replace(likelihood, exponential=True)
                maximum = likelihood.maximise_smooth(penalties)
        if not np.isfinite(maximum.value):
            raise FitError(f"{self!r} found no finite likelihood. Try a simpler formula.")
        best = maximum.coefficients
        self._fitted = _Fitted(
            design=design,
            shape=likelihood.shape(best),
            kappa=likelihood.kappa(best),
            scale_coefficients=best[likelihood.shape_terms :],
            converged=maximum.converged,
        )
        if training.dropped:
            total = training.dropped + len(training.frame)
            warn(f"Dropped {training.dropped:,} of {total:,} rows for missing values.")
        if not maximum.converged:
            warn(f"{self!r} did not converge. Try a simpler formula.")
        return self

    def _problem(self, training: TrainingData) -> tuple[Design, EDGPLikelihood, list[Floats]]:
        plain = fit_in_r(
            "edgp_terms",
            self._checks.bulk_formula,
            training.frame,
            np.log1p(training.counts),
            failure=f"{self!r} did not fit.",
            timeout=self.timeout,
        )
        plain.verify(plain.answer)
        matrix, start = plain.design.matrix(plain.values), plain.answer["coefficients"]
        return (
            plain.design,
            EDGPLikelihood(training.counts, matrix, start),
            plain.answer["penalties"],
        )

    def _require_fit(self) -> _Fitted:
        if self._fitted is None:
            raise NotFittedError("The model has not been fitted. Call fit(data) first.")
        return self._fitted

    @property
    def shape_(self) -> float:
        """xi. It is zero where the counts' tail is no heavier than exponential."""
        return self._require_fit().shape

    @property
    def kappa_(self) -> float:
        """The power of the Pareto CDF, which shapes the low counts."""
        return self._require_fit().kappa

    @property
    def converged_(self) -> bool:
        """Whether the search ended at a maximum."""
        return self._require_fit().converged

    def predict(self, data: Any) -> ExtendedPareto:
        """Predict the counts.

        Args:
            data: a table with the formula's covariates.

        Returns:
            One distribution a row.

        Raises:
            NotFittedError: the model has not been fitted.
            InputError: a covariate is absent, or has missing values.
        """
        fit = self._require_fit()
        frame = as_frame(data)
        columns.complete_rows(frame, self._checks.columns, drop=False)
        log_scale = fit.design.predict(fit.design.covariates.encode(frame), fit.scale_coefficients)
        return ExtendedPareto(fit.kappa, fit.shape, _bounded_exp(log_scale))

    def score(self, data: Any, y: Any = None) -> float:
        """Return minus the mean CRPS, so that higher is better, as scikit-learn expects.

        Args:
            data: a table, as for ``predict``.
            y: the counts, in the order of the rows; by default, the table's own.

        Returns:
            The score, in faults. With ``missing="drop"``, rows with blanks are left out, with a
            warning.

        Raises:
            InputError: the counts are not whole numbers from zero, or as for ``predict``.
        """
        response = self._checks.response
        frame = with_counts(data, y, [response])
        used = [response, *self._checks.columns]
        rows = frame[columns.complete_rows(frame, used, drop=self.missing == "drop")]
        if rows.empty:
            raise InputError("The table has no complete rows to score.")
        if dropped := len(frame) - len(rows):
            warn(f"Dropped {dropped:,} of {len(frame):,} rows for missing values.")
        counts = columns.counts(columns.column(rows, response))
        return -float(np.mean(crps(self.predict(rows), counts)))
