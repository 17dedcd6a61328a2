"""Fits many tails on one shared bulk, and returns only what the selection rule needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.distributions import Spliced
from xflex_r.distributions.base import Floats
from xflex_r.ensemble.bands import Bands
from xflex_r.errors import FitError, InputError
from xflex_r.evaluation.bulks import SharedBulk
from xflex_r.model import XFlexForecast
from xflex_r.model.tail import TailFit


def screen_candidates(
    candidates: Sequence[XFlexForecast],
    bulk: SharedBulk,
    train: pd.DataFrame,
    test: pd.DataFrame,
    bands: Bands,
) -> dict[str, Any]:
    """Return the held-out band probabilities of qgam alone, and each candidate's forecast."""
    assert bulk.fit is not None
    counts = test[candidates[0].specification.response].to_numpy()
    results: list[dict[str, Any]] = []
    for model in candidates:
        try:
            dist, tail = _forecast(model, bulk, train, test)
        except (FitError, InputError) as error:
            results.append({"error": str(error)})
        else:
            results.append(
                {
                    "probabilities": bands.probabilities(dist),
                    "tail_cells": _tail_cells(dist, counts),
                    "shape": tail.shape,
                    "shape_se": _shape_error(tail),
                }
            )
    levels = bulk.fit.levels
    alone = candidates[0].clone(tail=None, levels=levels, tail_level=levels[-1])
    reference = alone.fit_quietly(train, bulk=bulk.fit).predict(test, warn=False)
    return {"reference": bands.probabilities(reference), "candidates": results}


def _forecast(
    model: XFlexForecast, bulk: SharedBulk, train: pd.DataFrame, test: pd.DataFrame
) -> tuple[Spliced, TailFit]:
    fitted = model.clone().fit_quietly(train, bulk=bulk.for_model(model))
    assert fitted.tail_ is not None
    return fitted.predict(test, warn=False), fitted.tail_


def _tail_cells(dist: Spliced, counts: Floats) -> Floats:
    """Return P(Y < y) and P(Y <= y) given that Y is in the tail, for the counts that are."""
    start = np.floor(dist.threshold)
    beyond = (counts > start) & (dist.sf(start) > 0)
    tail, y = dist[beyond], counts[beyond]
    return 1 - np.stack([tail.sf(y - 1), tail.sf(y)]) / tail.sf(start[beyond])


def _shape_error(tail: TailFit) -> float:
    slope = {"DGP": 1.0, "DGPII": tail.shape, "DGP0": 0.0}[tail.family]
    return float(slope * tail.standard_errors[0])
