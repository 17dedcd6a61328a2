"""Tests a model's distributions against the second implementation."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from xflex_r import screen
from xflex_r.audit import handover
from xflex_r.audit.plain.distributions import Counts
from xflex_r.audit.plain.forecast import read_table
from xflex_r.audit.plain.stored import CannotRecomputeError
from xflex_r.audit.plain_checks import LEVELS, TOLERANCE, Answers, CheckReport, counts_to_check
from xflex_r.distributions import CountDistribution
from xflex_r.errors import InputError
from xflex_r.model import Model
from xflex_r.model.rows import usable_rows
from xflex_r.model.screening import screened_rows
from xflex_r.progress import progress
from xflex_r.schema.frames import as_frame

_BLOCK = 2000


def check_model(model: Model, data: Any, *, drop_missing: bool = False) -> CheckReport:
    """Recompute each row's distribution from the saved numbers, and test the model's against it.

    Args:
        model: a fitted model of any kind.
        data: any rows that it can predict.
        drop_missing: leave out the rows with missing values, and do not refuse them.

    Returns:
        The failures of each check. ``passed`` is true if there are none.

    Raises:
        InputError: the model cannot predict these rows, or has a part that cannot be recomputed.
    """
    frame = usable_rows(model, as_frame(data), drop_missing=drop_missing)
    frame = screened_rows(model, frame, warn=False)
    try:
        with screen.passed():
            return check_rows(model, frame, [np.arange(len(frame))])[0]
    except CannotRecomputeError as error:
        raise InputError(f"The model cannot be checked. {error}") from None


def check_rows(
    model: Model, frame: pd.DataFrame, groups: Sequence[np.ndarray]
) -> list[CheckReport]:
    """Check each group of positions in a table. The other rows are there for them to read."""
    dist = model.predict(frame, warn=False)
    content = handover.content_of(model)
    reading = read_table(content, handover.rows_for(model, frame))
    handover.add_mgcv_matrices(content, lambda: [reading.member(at) for at in chain(*groups)])
    reports = []
    for places in groups:
        rebuilt = []
        with progress("Recomputing rows", len(places)) as advance:
            for at in places.tolist():
                rebuilt.append(reading.member(at))
                advance()
        names = [f"row {label}" for label in frame.index[places]]
        reports.append(check_distribution(dist.take(places), rebuilt, names))
    return reports


def check_distribution(
    dist: CountDistribution,
    rebuilt: Sequence[Counts],
    names: Sequence[str],
    *,
    tolerance: float = TOLERANCE,
) -> CheckReport:
    """Test any distribution against a plain rebuild of each of its rows.

    Args:
        dist: the distributions to test.
        rebuilt: the plain rebuild of each row.
        names: what a failure calls each row.
        tolerance: the largest difference in probability that passes.

    Returns:
        The failures of each check.
    """
    report = CheckReport()
    with progress("Checking rows", len(dist)) as advance:
        for start in range(0, len(dist), _BLOCK):
            block = slice(start, start + _BLOCK)
            answers = _answers(dist[block], [counts_to_check(plain) for plain in rebuilt[block]])
            for name, plain, fast in zip(names[block], rebuilt[block], answers, strict=True):
                report.add(name, plain, fast, tolerance=tolerance)
                advance()
    return report


def _answers(dist: CountDistribution, counts: list[list[float]]) -> list[Answers]:
    longest = max(map(len, counts))
    grid = np.array([row + row[-1:] * (longest - len(row)) for row in counts]).T
    columns = (
        grid,
        dist.cdf(grid),
        dist.sf(grid),
        dist.pmf(grid),
        dist.ppf(np.array(LEVELS)[:, None]),
    )
    return [Answers(*row) for row in zip(*(column.T.tolist() for column in columns), strict=True)]
