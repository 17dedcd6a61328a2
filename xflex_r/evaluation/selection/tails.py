"""Fits many tails on one shared bulk, and returns only what the selection rule needs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.distributions import Spliced
from xflex_r.ensemble.bands import Bands
from xflex_r.errors import FitError, InputError
from xflex_r.evaluation.bulks import SharedBulk
from xflex_r.evaluation.selection.plain_tail import fit_tail_quickly
from xflex_r.evaluation.selection.rule import FoldForecast
from xflex_r.execution import Incomplete
from xflex_r.model import XFlexForecast
from xflex_r.model.fits.tail import TailFit
from xflex_r.model.training_data import TrainingData


class Screened(NamedTuple):
    """One year's band probabilities of qgam alone, and each candidate's forecast or failure."""

    reference: Floats | None
    candidates: Sequence[FoldForecast | str]


def screen_candidates(
    candidates: Sequence[XFlexForecast],
    bulk: SharedBulk,
    train: pd.DataFrame,
    test: pd.DataFrame,
    bands: Bands,
) -> Screened | Incomplete:
    assert bulk.fit is not None
    levels, response = bulk.fit.levels, candidates[0].specification.response
    alone = candidates[0].clone(tail=None, shape=None, levels=levels, tail_level=levels[-1])
    reference = alone.fit_quietly(train, bulk=bulk.fit).parts_
    training = TrainingData(train, train[response].to_numpy(), dropped=0)
    results: list[FoldForecast | str] = []
    for model in candidates:
        try:
            unfinished = type(reference)(model.specification, bulk.for_model(model))
            fit = unfinished.complete(training, partial(fit_tail_quickly, model))
            dist = fit.distribution(test)
        except (FitError, InputError) as error:
            results.append(str(error))
        else:
            assert fit.tail is not None
            results.append(
                {
                    "probabilities": bands.probabilities(dist),
                    "tail_cells": _tail_cells(dist, test[response].to_numpy()),
                    "shape": fit.tail.shape,
                    "shape_se": _shape_error(fit.tail),
                }
            )
    screened = Screened(bands.probabilities(reference.distribution(test)), results)
    return Incomplete(screened) if any(isinstance(each, str) for each in results) else screened


def _tail_cells(dist: Spliced, counts: Floats) -> Floats:
    """Return P(Y < y) and P(Y <= y) given that Y is in the tail, for the counts that are."""
    start = np.floor(dist.threshold)
    beyond = (counts > start) & (dist.sf(start) > 0)
    tail, y = dist[beyond], counts[beyond]
    return 1 - np.stack([tail.sf(y - 1), tail.sf(y)]) / tail.sf(start[beyond])


def _shape_error(tail: TailFit) -> float:
    slope = {"DGP": 1.0, "DGPII": tail.shape, "DGP0": 0.0}[tail.family]
    return float(slope * tail.standard_errors[0])
