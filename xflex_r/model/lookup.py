"""How a model finds each district's regression, its columns and its rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Rows
from xflex_r.errors import InputError, NotFittedError
from xflex_r.model.regression import Regression
from xflex_r.schema import columns
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.frames import as_frame
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import name_key


class Part(NamedTuple):
    """The rows of a table that one regression forecasts: their positions, and those rows."""

    district: str
    model: Regression
    rows: Rows
    frame: pd.DataFrame


class DistrictLookup(ABC):
    """The part of ``Model`` that needs only each district's regression."""

    by: str | None
    failures_: Mapping[str, str]

    @property
    @abstractmethod
    def _fitted(self) -> ByDistrict[Any]:
        """Each district's regression; none before a fit."""

    @property
    @abstractmethod
    def templates(self) -> Sequence[Any]:
        """Every model of formulas whose settings ``fit`` may use."""

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self._fitted)

    @property
    def regressions_(self) -> ByDistrict[Regression]:
        """Each district's qgam and GJRM fit, which reads the rows that ``split`` gives it."""
        if not (fitted := self._fitted):
            raise NotFittedError("The model has not been fitted. Call fit(data) first.")
        return fitted

    @property
    def districts_(self) -> list[str]:
        """The districts, fitted or failed, in alphabetical order. A lone model names none."""
        return sorted([*self.regressions_, *self.failures_], key=name_key) if self.by else []

    @property
    def district_column(self) -> str:
        """``by``, or for a lone model the usual ``"district"``."""
        return self.by or "district"

    @property
    def columns(self) -> list[str]:
        """The covariates that ``predict`` needs."""
        models = self._fitted.values() or self.templates
        return list(dict.fromkeys(name for each in models for name in each.specification.columns))

    def unpinned_warnings(self) -> list[str]:
        """Return a warning for each set of versions, other than the pinned one, that fitted it."""
        from xflex_r.rbridge.pins import unpinned_warning

        found = (
            unpinned_warning(each.provenance_["environment"]) for each in self.regressions_.values()
        )
        return list(dict.fromkeys(filter(None, found)))

    def _unpinned_lines(self) -> str:
        return "".join(f"\nWarning: {text}" for text in self.unpinned_warnings())

    def columns_for(self, district: str) -> list[str]:
        """Return the covariates that a district's rows must have, with no blanks.

        Args:
            district: its name, in any letter case.
        """
        return self.regression_for(district).specification.columns

    @property
    def responses(self) -> list[str]:
        """The column of counts; several only where districts name different ones."""
        models = self._fitted.values() or self.templates
        return list(dict.fromkeys(each.specification.response for each in models))

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """``columns`` of the fitted model, under scikit-learn's name."""
        return np.array(self.columns if self.regressions_ else (), dtype=object)

    @property
    def n_features_in_(self) -> int:
        """The number of ``feature_names_in_``."""
        return len(self.feature_names_in_)

    @property
    def needs_r(self) -> bool:
        """Whether a forecast needs R, as mgcv alone can evaluate one of the model's smooths."""
        return any(each.parts_.needs_r for each in self.regressions_.values())

    @property
    def factors_(self) -> list[str]:
        """The covariates that hold labels, which must be read as text."""
        fits = self.regressions_.values()
        return sorted({name for each in fits for name in each.training_levels_})

    def spelling(self, district: str) -> str:
        """Return a district's name as the model spells it, or as given if it is unknown.

        Args:
            district: its name, in any letter case.
        """
        if not self.by:
            return str(district)
        known = self.regressions_ if district in self.regressions_ else ByDistrict(self.failures_)
        return known.spelling(district)

    def failure(self, district: str) -> str | None:
        """Return why a district has no model, or None unless its fit failed.

        Args:
            district: its name, in any letter case.
        """
        return ByDistrict(self.failures_).get(district)

    def covers(self, district: str) -> bool:
        """Return whether a district can be forecast. A lone model covers any.

        Args:
            district: its name, in any letter case.
        """
        return self.by is None or district in self.regressions_

    def regression_for(self, district: str) -> Regression:
        """Return the qgam and GJRM fit inside a district's model, or raise as ``model_for`` does.

        Args:
            district: its name, in any letter case.
        """
        if reason := self.failure(district):
            raise InputError(f"The district {district!r} has no model, as its fit failed: ", reason)
        fits = self.regressions_
        return fits.require(district if self.by else next(iter(fits)), "The model")

    @property
    def days_(self) -> Mapping[str, int]:
        """The number of each district's own days that were fitted."""
        return self.regressions_.mapped(lambda each: each.provenance_["rows"])

    def rows_by_district(self, data: Any) -> ByDistrict[Rows]:
        """Return the positions of each district's rows, known to the model or not.

        Args:
            data: a table.

        Returns:
            The districts in alphabetical order. For a lone model, every row is ``"all"``'s.

        Raises:
            InputError: the column ``by`` is absent, or has blanks.
        """
        frame = as_frame(data)
        if self.by is None:
            return ByDistrict({ONLY_DISTRICT: np.arange(len(frame))})
        return columns.district_rows(frame, self.by)

    def split(self, data: Any) -> Iterator[Part]:
        """Divide a table among the regressions.

        Args:
            data: a table.

        Yields:
            Each regression, with its rows as it reads them. Together they hold every row once.

        Raises:
            InputError: a district has no model.
        """
        frame = as_frame(data)
        groups = self.rows_by_district(frame) or {next(iter(self.regressions_)): np.arange(0)}
        for district, rows in groups.items():
            yield Part(district, self.regression_for(district), rows, frame.iloc[rows])

    @contextmanager
    def naming(self, district: str) -> Iterator[None]:
        """Put the district's name before any InputError of the block, unless the model is lone.

        Args:
            district: its name, in any letter case.

        Yields:
            Nothing. Use it in a ``with`` statement.

        Raises:
            InputError: the block raised one.
        """
        try:
            yield
        except InputError as error:
            if self.by is None:
                raise
            raise InputError(f"{district}: ", error) from None

    def _each_part(self, data: Any, method: str, **options: Any) -> tuple[list[Any], Rows]:
        """Return a method's result for each part, and what restores the order of the rows."""
        results, positions = [], []
        for part in self.split(data):
            with self.naming(part.district):
                results.append(getattr(part.model, method)(part.frame, **options))
            positions.append(part.rows)
        return results, np.argsort(np.concatenate(positions))
