"""What a method decides: the scale of the bulk, the threshold, and the distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.distributions import Spliced
from xflex_r.errors import XFlexWarning, listing
from xflex_r.model.fits.bulk import BulkFit, fit_quantiles
from xflex_r.model.fits.tail import TailFit
from xflex_r.model.formula.terms import Formula
from xflex_r.model.provenance import Provenance
from xflex_r.model.specification import Specification
from xflex_r.model.training_data import TrainingData

NEEDS_R = "This model needs R to forecast, as mgcv alone can evaluate one of its smooths."

TailProblem = tuple[Formula, pd.DataFrame, Floats]
TailFitter = Callable[[Formula, pd.DataFrame, Floats], TailFit]


@dataclass(frozen=True)
class MethodFit(ABC):
    """A method's fitted parts. A subclass in a module of this folder is a new method.

    Attributes:
        LEVELS: the bulk's levels, unless others are given.
        SEARCHES: whether qgam searches for its learning rates, unless the fit is quick.
        VARIES_SHAPE: whether the tail's shape may have covariates.
        ROUNDS_UP: whether qgam sees whole counts, and its quantiles are rounded up.
        COMBINATION: how an ensemble's members are combined by default.
        calibration: any further numbers, as plain data, which are saved with the model.
    """

    LEVELS: ClassVar[tuple[float, ...]]
    SEARCHES: ClassVar[bool] = False
    VARIES_SHAPE: ClassVar[bool] = False
    ROUNDS_UP: ClassVar[bool] = False
    COMBINATION: ClassVar[str] = "mixture"

    specification: Specification
    bulk: BulkFit
    tail: TailFit | None = None
    calibration: dict[str, Any] = field(default_factory=dict)

    @classmethod
    @abstractmethod
    def bulk_response(cls, specification: Specification, data: TrainingData) -> Floats:
        """Return the values that qgam is fitted to.

        Args:
            specification: the model's settings.
            data: the training rows.
        """

    @classmethod
    def fit_bulk(
        cls,
        specification: Specification,
        data: TrainingData,
        levels: Sequence[float],
        timeout: float | None,
    ) -> BulkFit:
        """Fit qgam to ``bulk_response`` at these levels.

        Args:
            specification: the model's settings.
            data: the training rows.
            levels: in rising order.
            timeout: seconds that R may take.
        """
        return fit_quantiles(
            specification.bulk_formula,
            data.frame,
            cls.bulk_response(specification, data),
            levels,
            timeout=timeout,
            **specification.qgam_arguments(levels),
        )

    @abstractmethod
    def complete(self, data: TrainingData, fit_tail: TailFitter) -> Self:
        """Given the bulk alone, return the whole fit.

        Args:
            data: the training rows.
            fit_tail: fits what ``tail_problem`` returns, with the model's family and time limit.
        """

    @abstractmethod
    def tail_problem(self, data: TrainingData) -> TailProblem:
        """Return the tail's formula and table, and each row's excess over the threshold.

        Args:
            data: the training rows.
        """

    @abstractmethod
    def quantiles(self, frame: pd.DataFrame) -> Floats:
        """Return the quantiles on the scale of counts, with the shape ``(rows, levels)``.

        Args:
            frame: rows with the formulas' columns, and no blanks.
        """

    @property
    @abstractmethod
    def shape(self) -> float | None:
        """The shape that forecasts use."""

    @abstractmethod
    def scale(self, frame: pd.DataFrame) -> Floats:
        """Return the scale that forecasts use. There must be a tail.

        Args:
            frame: rows with the formulas' columns, and no blanks.
        """

    @abstractmethod
    def distribution(self, frame: pd.DataFrame) -> Spliced:
        """Return one distribution a row.

        Args:
            frame: rows with the formulas' columns, and no blanks.
        """

    def tail_frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the rows with any columns that the method makes for its tail.

        Args:
            frame: rows with the formulas' columns, and no blanks.
        """
        return frame

    @property
    def needs_r(self) -> bool:
        """Whether mgcv alone can evaluate one of the smooths."""
        tails = (self.tail.design, self.tail.shape_design) if self.tail else ()
        return any(each and each.needs_r for each in (self.bulk.design, *tails))

    def largest_scales(self, data: TrainingData) -> tuple[float, float]:
        """Return the largest scale of an exceedance, and of any training day. It needs a tail.

        Args:
            data: the training rows.
        """
        scale, excess = self.scale(data.frame), self.tail_problem(data)[2]
        return float(scale[excess >= 0].max()), float(scale.max())

    def scale_limit(self, provenance: Provenance) -> float:
        """Return the largest scale of an exceedance, or a bound where the file lacks it.

        Args:
            provenance: the model's record.
        """
        if (recorded := provenance.get("largest_tail_scale")) is not None:
            return recorded
        assert self.tail is not None
        covariates = self.tail.design.covariates
        among_exceedances = self.scale(covariates.span()).max()
        on_any_day = self.scale(covariates.span(provenance["ranges"])).max()
        if "tail_overreach" not in provenance:
            return float(among_exceedances)
        return float(min(among_exceedances, on_any_day / provenance["tail_overreach"]))

    def warnings(self) -> list[XFlexWarning]:
        """Return what went wrong in fitting the tail, where forecasts depend on it."""
        if self.tail and self.tail.fault:
            fault = f"The imported tail fails its check, as {self.tail.fault}. It is kept as it is."
            return [XFlexWarning(fault, " Fit the model here to have it repaired.")]
        if self.tail is None or self.tail.converged:
            return []
        return [XFlexWarning("The tail's fit did not converge. Try a simpler tail.")]

    def bulk_warnings(self) -> list[XFlexWarning]:
        """Return a warning if some level's regression did not converge."""
        if not (levels := [each.level for each in self.bulk.quantiles if not each.has_converged]):
            return []
        return [
            XFlexWarning(
                f"qgam did not converge at the level{'s' * (len(levels) > 1)} "
                f"{listing(levels, 9)}, so the quantiles may be inexact. Try another k, "
                "fewer terms, or a larger err."
            )
        ]

    def remarks(self) -> list[str]:
        """Return the lines that the summary needs beyond qgam's and GJRM's own numbers."""
        infinite = "With a shape of 1 or more the mean is infinite; quantiles and bands hold."
        return [infinite] * ((self.shape or 0) >= 1) + [NEEDS_R] * self.needs_r
