"""The tables that compare one district's model with its days."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from xflex_r import scores
from xflex_r.arrays import Floats
from xflex_r.distributions import Spliced
from xflex_r.distributions.pareto import cumulative_hazard
from xflex_r.model.fits.likelihood import TailLikelihood
from xflex_r.model.fits.tail import MIN_EXCEEDANCES
from xflex_r.model.intervals import normal_score
from xflex_r.model.methods.base import MethodFit
from xflex_r.model.training_data import TrainingData
from xflex_r.schema import columns

CONFIDENCE = 0.95
FITTED = "fitted quantile"
_BINS = 10
_THRESHOLD_LEVELS = (0.7, 0.75, 0.8, 0.85, 0.875, 0.9, 0.925, 0.95, 0.96, 0.97, 0.98)
#: A count that the model finds impossible has this normal score, so that it can be drawn.
_MOST_EXTREME = 1e-9


@dataclass(frozen=True, eq=False)
class Comparison:
    """A regression, the rows as it reads them with their counts, and the model's forecasts."""

    parts: MethodFit
    days: TrainingData
    dist: Spliced

    def _qgam_residuals(self) -> tuple[Floats, Floats]:
        """Return qgam's quantiles, and its response less them."""
        fitted = self.parts.bulk.predict(self.days.frame)
        response = self.parts.bulk_response(self.parts.specification, self.days)
        return fitted, response[:, None] - fitted

    def levels(self) -> pd.DataFrame:
        """Return the share of days below each level, and the bias from qgam's smoothed loss."""
        rows = []
        for fit, own in zip(self.parts.bulk.quantiles, self._qgam_residuals()[1].T, strict=True):
            smoothed = special.expit(own / fit.bandwidth) if fit.bandwidth else np.nan
            bias = np.mean(smoothed - (own > 0))
            rows.append({"level": fit.level, **_share(own < 0, fit.level), "smoothing_bias": bias})
        return pd.DataFrame(rows)

    def calibration(self) -> pd.DataFrame:
        """Return qgam's cqcheck: those shares in bins of the quantile and of each covariate."""
        (fitted, residuals), frame, rows = self._qgam_residuals(), self.days.frame, []
        numeric = self.parts.bulk.design.covariates.ranges
        covariates = {name: columns.numbers(columns.column(frame, name)) for name in numeric}
        for at, level in enumerate(self.parts.bulk.levels):
            for name, values in ({FITTED: fitted[:, at]} | covariates).items():
                edges = np.unique(np.quantile(values, np.linspace(0, 1, _BINS + 1)[1:-1]))
                bins = np.searchsorted(edges, values)
                for own in (bins == each for each in np.unique(bins)):
                    keys = {"level": level, "column": name, "value": np.median(values[own])}
                    rows.append(keys | _share(residuals[own, at] < 0, level))
        return pd.DataFrame(rows)

    def residuals(self) -> pd.DataFrame:
        """Return each day's randomised quantile residual, which should be standard normal."""
        pit = scores.pit(self.dist, self.days.counts)
        return pd.DataFrame(
            {
                "row": self.days.frame.index.to_flat_index(),
                "count": self.days.counts,
                "median": self.dist.median(),
                "impossible": self.dist.pmf(self.days.counts) == 0,
                "residual": special.ndtri(np.clip(pit, _MOST_EXTREME, 1 - _MOST_EXTREME)),
            }
        )

    def tail_qq(self) -> pd.DataFrame:
        """Return the exceedances, on the scale where the tail is standard exponential."""
        excess = self.days.counts - self.dist.threshold - 1
        if self.parts.tail is None or not (above := excess >= 0).any():
            return pd.DataFrame()
        ends = np.stack([excess[above], excess[above] + 1])
        upper, lower = np.exp(
            -cumulative_hazard(ends, self.dist.shape[above], self.dist.scale[above])
        )
        survival = lower + np.random.default_rng(0).random(len(lower)) * (upper - lower)
        order = np.argsort(-survival)
        ranks, outside = np.arange(1, len(order) + 1), (1 - CONFIDENCE) / 2
        low, high = stats.beta.ppf([[outside], [1 - outside]], ranks, ranks[::-1])
        return pd.DataFrame(
            {
                "row": self.days.frame.index.to_flat_index()[above][order],
                "count": self.days.counts[above][order],
                "expected": -np.log1p(-ranks / (len(ranks) + 1)),
                "observed": -np.log(np.maximum(survival[order], _MOST_EXTREME)),
                "low": -np.log1p(-low),
                "high": -np.log1p(-high),
            }
        )

    def shape_by_threshold(self) -> pd.DataFrame:
        """Return a constant shape, by our own likelihood, above each of the model's quantiles."""
        if (tail := self.parts.tail) is None:
            return pd.DataFrame()
        values = tail.design.covariates.encode(self.parts.tail_frame(self.days.frame))
        matrix, first = tail.design.matrix(values), tail.shape_terms
        penalty, rows = np.pad(tail.penalty[first:, first:], (1, 0)), []
        for level in sorted({*_THRESHOLD_LEVELS, self.parts.specification.tail_level}):
            excess = self.days.counts - self.dist.ppf(level) - 1
            if (above := excess >= 0).sum() < MIN_EXCEEDANCES:
                continue
            best = TailLikelihood(excess[above], matrix[above], "DGP").maximise(penalty)
            if best.converged:
                shape, reach = (
                    best.coefficients[0],
                    normal_score(CONFIDENCE) * best.standard_errors[0],
                )
                ends = {"shape": shape, "low": shape - reach, "high": shape + reach}
                rows.append({"level": level, "exceedances": int(above.sum()), **ends})
        return pd.DataFrame(rows)


def _share(is_below: np.ndarray, level: float) -> dict[str, float]:
    """Return the share, and the range in which it would lie by chance."""
    low, high = stats.binom.interval(CONFIDENCE, days := len(is_below), level)
    return {"days": days, "share_below": is_below.mean(), "low": low / days, "high": high / days}
