"""The checked rows that a model is fitted on, and the hash that identifies them."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import InputError
from xflex_r.model.formula.covariates import Covariates
from xflex_r.model.formula.r_fit import row_weights
from xflex_r.model.formula.terms import Formula
from xflex_r.model.provenance import Provenance
from xflex_r.model.specification import Specification
from xflex_r.schema import columns
from xflex_r.schema.frames import as_frame
from xflex_r.schema.names import matching_headers

MIN_ROWS = 30
MAX_ROWS = 1_000_000


def with_counts(data: Any, y: Any, responses: Sequence[str]) -> pd.DataFrame:
    """Join scikit-learn's X and y into one table.

    Args:
        data: the table.
        y: the counts, in the order of the rows, which replace the table's own. None keeps those.
        responses: the names under which the formulas expect them.

    Raises:
        InputError: there is not one count a row.
    """
    frame = as_frame(data)
    if y is None:
        return frame
    counts = np.asarray(y)
    if counts.shape not in ((len(frame),), (len(frame), 1)):
        raise InputError(
            f"y must hold one count for each of the {len(frame):,} rows, but has the shape "
            f"{counts.shape}."
        )
    own = [each for name in responses for each in matching_headers(list(frame.columns), name)]
    return frame.drop(columns=own).assign(**dict.fromkeys(responses, counts.ravel()))


@dataclass(frozen=True, eq=False)
class TrainingData:
    """Complete rows, their counts, and how many rows were dropped for missing values."""

    frame: pd.DataFrame
    counts: Floats
    dropped: int

    @classmethod
    def prepare(cls, specification: Specification, data: Any) -> Self:
        """Check a table for a fit.

        Args:
            specification: the model's settings.
            data: the table.

        Returns:
            The rows to fit.

        Raises:
            InputError: a column is absent or unusable, or the rows are too few or too many.
        """
        frame = as_frame(data)
        if len(frame) > MAX_ROWS:
            raise InputError(
                f"One model takes at most {MAX_ROWS:,} rows, not {len(frame):,}. Fit by district."
            )
        needed = specification.training_columns
        complete = columns.complete_rows(frame, needed, drop=specification.missing == "drop")
        frame = frame[complete]
        counts = columns.counts(columns.column(frame, specification.response))
        if len(frame) < MIN_ROWS:
            raise InputError(f"A fit needs at least {MIN_ROWS} complete rows, not {len(frame)}.")
        if np.ptp(counts) == 0:
            raise InputError(
                f"There is too little to fit: the column {specification.response!r} is constant "
                f"({counts[0]:.0f} in every row)."
            )
        return cls(frame, counts, int((~complete).sum()))

    def sha256(self, *formulas: Formula) -> str:
        """Hash the values that the formulas use, in row order. A factor counts by its codes."""
        digest = hashlib.sha256(self.counts.astype("<f8").tobytes())
        for formula in formulas:
            for covariate in Covariates.learn(formula, self.frame).sources:
                # A function's last digit can differ between processors; its column cannot.
                if covariate.levels is None:
                    values = columns.numbers(columns.column(self.frame, covariate.column))
                else:
                    values = covariate.encode(self.frame)
                digest.update((values + 0.0).astype("<f8").tobytes())
            if (weights := row_weights(formula, self.frame)) is not None:
                digest.update(weights.astype("<f8").tobytes())
        return digest.hexdigest()

    def is_recorded_in(self, specification: Specification, provenance: Provenance) -> bool:
        """Return whether these are the rows whose hash a fitted model records."""
        imported = provenance.get("imported")
        formulas = (specification.bulk_formula, specification.tail_formula)
        hashed = () if imported and imported["counts_only"] else formulas
        return self.sha256(*hashed) == provenance["data_sha256"]

    def labels(self, *formulas: Formula) -> dict[str, list[str]]:
        """Return the labels of each factor in the formulas, in the order of their codes."""
        return {
            column: levels
            for formula in formulas
            for column, levels in Covariates.learn(formula, self.frame).labels.items()
        }

    def ranges(self, *formulas: Formula) -> dict[str, list[float]]:
        """Return the least and greatest value of each column that the formulas use as a number."""
        return {
            column: ends
            for formula in formulas
            for column, ends in Covariates.learn(formula, self.frame).ranges.items()
        }
