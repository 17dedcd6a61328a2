"""The paper's method: quantiles of the raw counts, and a tail above the top one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.distributions import Spliced
from xflex_r.errors import Setting, TailRepairWarning, XFlexWarning
from xflex_r.model.fits.bulk import BulkFit
from xflex_r.model.methods.base import MethodFit, TailFitter, TailProblem
from xflex_r.model.specification import Specification
from xflex_r.model.training_data import TrainingData
from xflex_r.notices import warn


class PaperFit(MethodFit):
    """The method exactly as published."""

    LEVELS = (0.05, 0.25, 0.5)
    SEARCHES = True
    VARIES_SHAPE = True
    ROUNDS_UP = True
    COMBINATION = "quantile"

    @classmethod
    def bulk_response(cls, specification: Specification, data: TrainingData) -> Floats:
        return data.counts

    @classmethod
    def fit_bulk(
        cls,
        specification: Specification,
        data: TrainingData,
        levels: Sequence[float],
        timeout: float | None,
    ) -> BulkFit:
        if (zeros := np.mean(data.counts == 0)) >= 0.5 and not (
            specification.quick or specification.lsig
        ):
            warn(
                f"{zeros:.0%} of the counts are zero, and on such data the paper's method can "
                "take many minutes. With ",
                Setting("method", "calibrated"),
                " they fit in seconds.",
            )
        return super().fit_bulk(specification, data, levels, timeout)

    def complete(self, data: TrainingData, fit_tail: TailFitter) -> Self:
        if self.specification.tail is None:
            return self
        return replace(self, tail=fit_tail(*self.tail_problem(data)))

    def tail_problem(self, data: TrainingData) -> TailProblem:
        threshold = self.bulk.select([self.specification.tail_level]).predict(data.frame)[:, 0]
        return self.specification.tail_formula, data.frame, data.counts - np.ceil(threshold)

    def quantiles(self, frame: pd.DataFrame) -> Floats:
        return self.bulk.predict(frame)

    @property
    def shape(self) -> float | None:
        return self.tail.shape if self.tail else None

    def scale(self, frame: pd.DataFrame) -> Floats:
        assert self.tail is not None
        return self.tail.scale(frame)

    def warnings(self) -> list[XFlexWarning]:
        if self.tail is None or not self.tail.repair:
            return super().warnings()
        repaired = TailRepairWarning(
            f"GJRM's tail fit was replaced, as {self.tail.repair}. Our own "
            f"maximum-likelihood fit has the shape {self.tail.shape:.3g}."
        )
        return [repaired, *super().warnings()]

    def remarks(self) -> list[str]:
        shortcut = "Quick fit: the learning rates come from a formula, not the paper's search."
        return [*super().remarks(), *([shortcut] if self.specification.quick else [])]

    def distribution(self, frame: pd.DataFrame) -> Spliced:
        levels = self.bulk.levels
        if self.tail is None:
            return Spliced.from_quantiles(self.quantiles(frame), levels)
        # Levels above the tail's take part in the sorting alone, as in the authors' predict().
        kept = levels.index(self.specification.tail_level) + 1
        lowest = np.sort(self.quantiles(frame), axis=1)[:, :kept]
        return Spliced.from_quantiles(
            lowest, levels[:kept], shape=self.tail.shapes(frame), scale=self.scale(frame)
        )
