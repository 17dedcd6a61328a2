"""The distribution about the expected count: the calibrated method, with qgam and GJRM."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.model.estimator import XFlexForecast
from xflex_r.model.formula.terms import quote_name
from xflex_r.model.methods.base import MethodFit, TailFitter
from xflex_r.model.methods.calibrated import CalibratedFit, tamed
from xflex_r.model.specification import Specification
from xflex_r.model.training_data import TrainingData
from xflex_r.schema.columns import MAX_COUNT

_VARIED_LEVEL = 0.3
_HALF_STALE = 3
#: However quiet the record, a quantile may rise to this many times its usual value untamed.
_FREE_RISE = 10


def spread_table(calm: Floats, surge: Floats, age: Floats) -> pd.DataFrame:
    """Return ``spread_columns`` as a table."""
    return pd.DataFrame(spread_columns(calm, surge, age))


def spread_columns(calm: Floats, surge: Floats, age: Floats) -> dict[str, Floats]:
    """Return the columns that a ``Spread`` reads.

    Args:
        calm: the expected log(1 + count) without storms. It also gives ``noise``, the relative
            scatter that chance alone gives such a count.
        surge: what storms and their aftermath add to that.
        age: the age of the last count, in days. It is held as ``staleness``, from 0 to 1.
    """
    noise, staleness = np.exp(-calm / 2), 1 - _HALF_STALE / (age + _HALF_STALE)
    return {"calm": calm, "surge": surge, "staleness": staleness, "noise": noise}


def spread_formula(rows: pd.DataFrame, response: str) -> str:
    """Return the formula for rows. Over a narrow range, ``noise`` would fit only calm's errors."""
    noise = " + noise" if rows["calm"].std() > _VARIED_LEVEL else ""
    return f"{quote_name(response)} ~ surge * staleness{noise}"


class RelativeFit(CalibratedFit):
    """Quantiles relative to the expected count, so that they follow it wherever it drifts."""

    @classmethod
    def bulk_response(cls, specification: Specification, data: TrainingData) -> Floats:
        expected = data.frame["calm"].to_numpy() + data.frame["surge"].to_numpy()
        return super().bulk_response(specification, data) - expected

    def complete(self, data: TrainingData, fit_tail: TailFitter) -> Self:
        fit = super().complete(data, fit_tail)
        low, high = fit.calibration["log_scale_range"]
        high = max(high, float(np.log(_FREE_RISE * np.median(fit.scale(data.frame)))))
        return replace(fit, calibration=fit.calibration | {"log_scale_range": [low, high]})

    def _limits(self, data: TrainingData) -> tuple[Floats, Floats]:
        rises = self._rises(data.frame)
        record = np.max(
            self.bulk_response(self.specification, data) + data.frame["surge"].to_numpy()
        )
        free = np.median(rises, axis=0) + np.log(_FREE_RISE)
        return rises.min(axis=0), np.maximum(np.minimum(rises.max(axis=0), record), free)

    def _rises(self, frame: pd.DataFrame) -> Floats:
        """Return the log quantiles over a calm day's expected count."""
        return np.sort(self.bulk.predict(frame, clip=True), axis=1) + frame[["surge"]].to_numpy()

    def _log_quantiles(self, frame: pd.DataFrame) -> Floats:
        numbers = self.calibration
        limits = numbers["floors"], numbers["ceilings"], numbers["softness"]
        return frame[["calm"]].to_numpy() + tamed(self._rises(frame), *limits)


class Spread(XFlexForecast):
    """One district's distribution of counts, given the columns of ``spread_table``."""

    @property
    def _method(self) -> type[MethodFit]:
        return RelativeFit

    @property
    def training_ranges_(self) -> dict[str, tuple[float, float]]:
        """The range of each covariate. ``calm`` is only an offset, which may be of any size."""
        return {"calm": (-1.0, float(np.log(MAX_COUNT))), **super().training_ranges_}
