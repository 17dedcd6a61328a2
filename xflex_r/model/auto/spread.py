"""The distribution about the expected count: the calibrated method, with qgam and GJRM."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.model.auto.causes import log_total
from xflex_r.model.auto.terms import CAUSES
from xflex_r.model.estimator import XFlexForecast
from xflex_r.model.formula.terms import quote_name
from xflex_r.model.methods.base import MethodFit, TailFitter
from xflex_r.model.methods.calibrated import CalibratedFit, tamed
from xflex_r.model.specification import Specification
from xflex_r.model.training_data import TrainingData
from xflex_r.schema.columns import MAX_COUNT

_VARIED_LEVEL = 0.3
_HALF_STALE = 3
#: The most that an aftermath adds to the surge. The rest of it counts as calm.
_AFTERMATH_SURGE = 1.2
#: However quiet the record, a quantile may rise to this many times its usual value untamed.
_FREE_RISE = 10


def spread_columns(logs: Floats, age: Floats, *, paths: bool) -> dict[str, Floats]:
    """Return the columns that a ``Spread`` reads.

    Args:
        logs: the log of each cause's part of 1 + the count, with the causes on the first axis.
        age: the age of the last count, in days.
        paths: as in ``Blueprint``.

    Returns:
        ``calm``, the expected log(1 + count) without storms; ``surge``, what storms add to that;
        ``staleness``, which is the age on a scale from 0 to 1; and ``noise``, the relative scatter
        that chance alone gives a calm day's count.
    """
    calm = logs[0]
    if paths:
        # However great, an aftermath is about as predictable as a mild storm.
        aftermath = np.logaddexp(0.0, logs[CAUSES.index("aftermath")] - calm)
        calm = calm + aftermath - _AFTERMATH_SURGE * np.tanh(aftermath / _AFTERMATH_SURGE)
    return {
        "calm": calm,
        "surge": log_total(logs) - calm,
        "staleness": 1 - _HALF_STALE / (age + _HALF_STALE),
        "noise": np.exp(-logs[0] / 2),
    }


def spread_formula(rows: pd.DataFrame, response: str) -> str:
    """Return the formula for rows. Over a narrow range, ``noise`` would fit only calm's errors."""
    noise = " + noise" if (2 * np.log(rows["noise"])).std() > _VARIED_LEVEL else ""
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
    """One district's distribution of counts, given the columns of ``spread_columns``."""

    @property
    def _method(self) -> type[MethodFit]:
        return RelativeFit

    @property
    def training_ranges_(self) -> dict[str, tuple[float, float]]:
        """The range of each covariate. ``calm`` is only an offset, which may be of any size."""
        return {"calm": (-1.0, float(np.log(MAX_COUNT))), **super().training_ranges_}
