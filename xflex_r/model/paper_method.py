"""The paper's method: quantiles of the raw counts, and a tail above the top one."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xflex_r.distributions import Spliced
from xflex_r.distributions.base import Floats
from xflex_r.errors import XFlexWarning
from xflex_r.model.bulk import BulkFit, fit_quantiles
from xflex_r.model.specification import Specification
from xflex_r.model.tail import TailFit
from xflex_r.model.terms import Formula
from xflex_r.model.training import TrainingData

LEVELS = (0.05, 0.25, 0.5)


def fit_bulk(
    specification: Specification, data: TrainingData, levels: Sequence[float], timeout: float | None
) -> BulkFit:
    if (zeros := np.mean(data.counts == 0)) >= 0.5:
        warnings.warn(
            f"{zeros:.0%} of the counts are zero, and on such data the paper's method can take "
            'many minutes. The method "calibrated" fits them in seconds.',
            XFlexWarning,
            stacklevel=2,
        )
    return fit_quantiles(
        specification.bulk_formula, data.frame, data.counts, levels, timeout=timeout
    )


def quantiles(bulk: BulkFit, frame: pd.DataFrame) -> Floats:
    """Return the quantiles on the scale of counts, with the shape ``(rows, levels)``."""
    return bulk.predict(frame)


def tail_problem(
    specification: Specification, bulk: BulkFit, data: TrainingData
) -> tuple[Formula, pd.DataFrame, Floats]:
    """Return the tail's formula, its table, and each row's excess over the threshold."""
    threshold = bulk.select([specification.tail_level]).predict(data.frame)[:, 0]
    return specification.tail_formula, data.frame, data.counts - np.ceil(threshold)


def tail_scale(
    specification: Specification, bulk: BulkFit, tail: TailFit, frame: pd.DataFrame
) -> Floats:
    return tail.scale(frame)


def distribution(
    specification: Specification, bulk: BulkFit, tail: TailFit | None, frame: pd.DataFrame
) -> Spliced:
    if tail is None:
        return Spliced.from_quantiles(bulk.predict(frame), bulk.levels)
    # Levels above the tail's take part in the sorting alone, as in the authors' predict().
    kept = bulk.levels.index(specification.tail_level) + 1
    lowest = np.sort(bulk.predict(frame), axis=1)[:, :kept]
    return Spliced.from_quantiles(
        lowest, bulk.levels[:kept], shape=tail.shape, scale=tail.scale(frame)
    )
