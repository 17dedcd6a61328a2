"""The bulk: quantile regressions fitted by qgam, kept as plain numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.codec import decode, encode
from xflex_r.errors import InputError, listing
from xflex_r.model.formula.design import Design
from xflex_r.model.formula.r_fit import fit_in_r
from xflex_r.model.formula.terms import Formula

_FLAT_SLOPE = 1e-3


@dataclass(frozen=True, eq=False)
class QuantileFit:
    """One level's regression. Files of versions 1 and 2 lack the fields from ``covariance`` on.

    Attributes:
        log_rate: qgam's log learning rate, ``lsig``.
        converged: whether mgcv reported full convergence.
        covariance: of the coefficients: mgcv's ``Vp``.
        bandwidth: the width over which qgam smooths its loss.
        gradient: the largest slope of mgcv's criterion in a log smoothing parameter, if the
            coefficients converged.
        smooth_p_values: mgcv's, one for each smooth.
        search: the log rates that qgam's search tried, and then their losses.
    """

    level: float
    coefficients: Floats
    standard_errors: Floats
    edf: Floats
    log_rate: float
    converged: bool
    difference_from_r: float
    covariance: Floats | None = None
    bandwidth: float | None = None
    gradient: float | None = None
    aic: float | None = None
    smooth_p_values: Floats | None = None
    search: Floats | None = None

    @property
    def has_converged(self) -> bool:
        """Whether the fit is at its optimum. mgcv also reports a failed step if it starts there."""
        return self.converged or (self.gradient is not None and self.gradient < _FLAT_SLOPE)

    @classmethod
    def from_r(cls, level: float, described: Mapping[str, Any], difference: float) -> Self:
        """Read one level of ``describe_quantiles`` in r_scripts/bulk.R."""
        covariance = described["covariance"]
        return cls(
            level=level,
            standard_errors=np.sqrt(np.maximum(np.diag(covariance), 0)),
            difference_from_r=difference,
            covariance=covariance,
            gradient=None if described["gradient"] is None else described["gradient"].item(),
            **{
                name: described[name]
                for name in ("coefficients", "edf", "smooth_p_values", "search")
            },
            **{
                name: described[name].item()
                for name in ("log_rate", "converged", "bandwidth", "aic")
            },
        )


@dataclass(frozen=True, eq=False)
class BulkFit:
    """Every level's regression on one formula. Models with different tails can share it.

    ``key`` identifies the formula, method and data, so that it is never shared by mistake.
    ``called_levels`` are those that mqgam fitted together, which an exact refit must repeat.
    """

    design: Design
    quantiles: list[QuantileFit]
    warnings: list[str]
    key: str = ""
    called_levels: tuple[float, ...] = ()

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(quantile.level for quantile in self.quantiles)

    def predict(self, frame: pd.DataFrame, *, clip: bool = False) -> Floats:
        """Return the quantiles as fitted, unsorted, with the shape ``(rows, levels)``.

        Args:
            frame: rows with the formulas' columns, and no blanks.
            clip: hold each covariate within its training range.
        """
        coefficients = np.column_stack([quantile.coefficients for quantile in self.quantiles])
        return self.design.predict(self.design.covariates.encode(frame, clip=clip), coefficients)

    def select(self, levels: Sequence[float]) -> Self:
        """Return the fit with only these levels.

        Args:
            levels: some of the fitted levels.

        Raises:
            InputError: one of them was not fitted.
        """
        if absent := [level for level in levels if level not in self.levels]:
            raise InputError(f"The bulk was not fitted at the level {listing(absent)}.")
        return replace(self, quantiles=[self.quantiles[self.levels.index(p)] for p in levels])

    def to_dict(self) -> dict[str, Any]:
        return encode(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return decode(cls, stored)


def fit_quantiles(
    formula: Formula,
    frame: pd.DataFrame,
    response: Floats,
    levels: Sequence[float],
    *,
    timeout: float | None = None,
    **arguments: Any,
) -> BulkFit:
    """Fit every level in one call of mqgam.

    Args:
        formula: the terms.
        frame: the training rows, without blanks.
        response: the values whose quantiles are wanted.
        levels: the quantiles' levels.
        timeout: seconds that R may take.
        **arguments: any of ``Specification.qgam_arguments``.

    Returns:
        The regressions.

    Raises:
        InputError: the rows cannot carry the formula.
        FitError: qgam failed.
    """
    fitted = fit_in_r(
        "bulk_as_numbers",
        formula,
        frame,
        response,
        failure=f"qgam did not fit the levels {listing(levels, 9)}.",
        timeout=timeout,
        keeps_offsets=True,
        levels=tuple(levels),
        **arguments,
    )
    quantiles = [
        QuantileFit.from_r(level, fit, fitted.verify(fit))
        for level, fit in zip(levels, fitted.answer["quantiles"], strict=True)
    ]
    return BulkFit(fitted.design, quantiles, fitted.warnings, called_levels=tuple(levels))
