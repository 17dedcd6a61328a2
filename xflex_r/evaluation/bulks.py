"""Quantile regressions, fitted once for each fold and shared by every model that needs them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xflex_r.errors import FitError, FitTimeoutError
from xflex_r.execution import Executor, Outcome, Task
from xflex_r.model import XFlexForecast
from xflex_r.model.fits.bulk import BulkFit


def varied(model: XFlexForecast, **changes: Any) -> XFlexForecast:
    """Return a model with other levels, less the options that were given level by level."""
    spec = model.specification
    by_level = [name for name in ("err", "lsig") if len(getattr(spec, name) or ()) > 1]
    return model.clone(**dict.fromkeys(by_level), **changes)


def fit_levels(model: XFlexForecast, train: pd.DataFrame, levels: Sequence[float]) -> Any:
    return model.fit_bulk(train, levels=levels).to_dict()


class BulkRequest(NamedTuple):
    """Levels that one call of qgam fits together."""

    model: XFlexForecast
    train: pd.DataFrame
    levels: tuple[float, ...]

    def task(self) -> Task:
        """Return the task, whose key ignores everything that only a tail uses."""
        spec, levels = self.model.specification, self.levels
        train = self.train[spec.training_columns]
        key = [spec.bulk_key, levels, train[spec.bulk_columns]]
        # qgam is slowest on long tables, low levels and many zeros.
        zeros = np.mean(train[spec.response] == 0)
        effort = len(train) ** 2 * sum(1.1 - level for level in levels) * (1 + 30 * zeros)
        return Task(fit_levels, (self.model.clone(), train, levels), key, effort)


@dataclass(frozen=True, eq=False)
class SharedBulk:
    """The levels of one formula and fold that fitted, and why any others did not."""

    fit: BulkFit | None
    failures: dict[float, str]

    @classmethod
    def gather(cls, finished: Sequence[tuple[BulkRequest, Outcome]]) -> SharedBulk:
        fits = [BulkFit.from_dict(each.value) for _, each in finished if each.error is None]
        failures: dict[float, str] = {
            level: each.error for asked, each in finished if each.error for level in asked.levels
        }
        if not fits:
            return cls(None, failures)
        quantiles = sorted((q for fit in fits for q in fit.quantiles), key=lambda q: q.level)
        said = list(dict.fromkeys(text for fit in fits for text in fit.warnings))
        return cls(replace(fits[0], quantiles=quantiles, warnings=said), failures)

    def for_model(self, model: XFlexForecast) -> BulkFit:
        """Return the levels that a model needs, or raise the reason that one is missing."""
        levels = model.specification.fitted_levels
        for level in levels:
            if level in self.failures:
                raise FitError(self.failures[level])
        assert self.fit is not None
        return self.fit.select(levels)


def fit_bulks(wanted: Sequence[Sequence[BulkRequest]], executor: Executor) -> list[SharedBulk]:
    """Return one bulk for each group of requests. Levels that fail together are tried singly."""

    def run(requests: list[tuple[int, BulkRequest]]) -> list[tuple[int, BulkRequest, Outcome]]:
        tasks = (request.task() for _, request in requests)
        outcomes = executor.run(tasks, description="Fitting held-out years")
        return [(*request, outcome) for request, outcome in zip(requests, outcomes, strict=True)]

    ended, singly = [], []
    for n, request, outcome in run([(n, each) for n, group in enumerate(wanted) for each in group]):
        error = outcome.exception
        may_pass = isinstance(error, FitError) and not isinstance(error, FitTimeoutError)
        if may_pass and len(request.levels) > 1:
            singly += [(n, request._replace(levels=(level,))) for level in request.levels]
        else:
            ended.append((n, request, outcome))
    finished: list[list[tuple[BulkRequest, Outcome]]] = [[] for _ in wanted]
    for n, request, outcome in ended + run(singly):
        finished[n].append((request, outcome))
    return [SharedBulk.gather(each) for each in finished]
