"""The model of one district."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.codec import encode
from xflex_r.distributions import Spliced
from xflex_r.errors import InputError, NotFittedError, XFlexWarning
from xflex_r.model import methods
from xflex_r.model.base import Model
from xflex_r.model.extrapolation import MOST_OVERREACH, TAIL_SCALE
from xflex_r.model.fits.bulk import BulkFit
from xflex_r.model.fits.tail import TailFit, fit_tail
from xflex_r.model.methods.base import NEEDS_R, MethodFit
from xflex_r.model.provenance import Provenance
from xflex_r.model.screening import screened_training
from xflex_r.model.specification import Specification, checked_level
from xflex_r.model.training_data import TrainingData
from xflex_r.notices import give
from xflex_r.progress import progress
from xflex_r.schema import columns
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.frames import as_frame
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.storage import content_sha256

if TYPE_CHECKING:
    from xflex_r.execution import Executor, Task

DEFAULT_TIMEOUT = 1800.0


class XFlexForecast(Model):
    """Additive quantile regression for ordinary days, and a Pareto tail for storms.

    Args:
        bulk: an mgcv formula for the counts, such as ``faults ~ s(wind, bs="cr") + rain``.
        tail: a formula for the tail's log scale, such as ``~ wind``. None fits qgam alone.
        levels: the bulk's quantile levels; by default, the method's own.
        tail_level: the level above which the tail takes over.
        method: ``"paper"``, ``"calibrated"``, or any other of ``methods.names()``.
        family: ``"DGP"``; ``"DGP0"``, with shape 0; or ``"DGPII"``, with a positive shape.
        missing: ``"refuse"`` training rows with missing values, or ``"drop"`` and count them.
        strict: refuse a GJRM fit that has run away, in place of repairing it.
        quick: skip qgam's search for its learning rates, which moves the paper's method's
            quantiles. The calibrated method never searches.
        timeout: seconds that one call of R may take, or None for no limit.
        shape: a formula for the tail's shape, such as ``~ season``; by default it is constant.
        weights: the column that weighs the training rows, in the bulk and in the tail.
        select: let mgcv penalise the bulk's smooths to zero, as gam's ``select`` does.
        knots: the knots of the smooths of each variable, such as ``{"day": [0, 366]}``.
        err: qgam's bound on the bias from its smoothed loss: one number, or one for each level
            in rising order, the tail level among them. By default qgam chooses.
        lsig: qgam's log learning rates, given likewise, in place of its search.
        arg_gam: qgam's ``argGam``: any of gam's ``gamma``, ``sp``, ``min.sp``, ``method``,
            ``optimizer`` and ``control``.

    Raises:
        InputError: a formula or another setting cannot be used.

    Example:
        >>> model = XFlexForecast("faults ~ s(wind) + rain", "~ wind")
        >>> model.columns
        ['wind', 'rain']
        >>> model.clone(method="calibrated").specification.levels
        (0.02, 0.1, 0.25, 0.5, 0.75, 0.95, 0.98)
    """

    KIND = "model"
    by = None
    failures_: Mapping[str, str] = MappingProxyType({})
    _provenance: Provenance

    def __init__(
        self,
        bulk: str,
        tail: str | None = "~ 1",
        *,
        levels: Iterable[float] | None = None,
        tail_level: float = 0.9,
        method: str = "paper",
        family: str = "DGP",
        missing: str = "refuse",
        strict: bool = False,
        quick: bool = False,
        timeout: float | None = DEFAULT_TIMEOUT,
        shape: str | None = None,
        weights: str | None = None,
        select: bool = False,
        knots: Mapping[str, Sequence[float]] | None = None,
        err: float | Sequence[float] | None = None,
        lsig: float | Sequence[float] | None = None,
        arg_gam: Mapping[str, Any] | None = None,
    ) -> None:
        if timeout is not None and not timeout > 0:
            raise InputError(f"The time limit must be above zero, not {timeout}.")
        self.bulk, self.tail, self.tail_level = bulk, tail, tail_level
        self.levels = tuple(levels) if isinstance(levels, Iterator) else levels
        self.method, self.family, self.missing = method, family, missing
        self.strict, self.quick, self.timeout = strict, quick, timeout
        self.shape, self.weights, self.select, self.knots = shape, weights, select, knots
        self.err, self.lsig, self.arg_gam = err, lsig, arg_gam
        self._parts: MethodFit | None = None
        self._specify()

    def _specify(self) -> Specification:
        return Specification(
            **{each.name: getattr(self, each.name) for each in fields(Specification)}
        )

    @property
    def specification(self) -> Specification:
        """The checked settings, with the levels filled in. Once fitted, those of the fit."""
        return self._parts.specification if self._parts else self._specify()

    def __repr__(self) -> str:
        spec = self.specification
        given = (each.name for each in fields(spec) if getattr(spec, each.name) != each.default)
        settings = ", ".join(f"{name}={getattr(spec, name)!r}" for name in given)
        return f"XFlexForecast({settings})"

    @property
    def _fitted(self) -> ByDistrict[XFlexForecast]:
        return ByDistrict({ONLY_DISTRICT: self} if self._parts else {})

    @property
    def templates(self) -> list[XFlexForecast]:
        """This model alone."""
        return [self]

    def settings_for(self, district: str) -> XFlexForecast:
        """Return an unfitted model with these settings, whatever the district.

        Args:
            district: any name.
        """
        return self.clone()

    @property
    def _method(self) -> type[MethodFit]:
        return methods.fit_class(self.method)

    def fit(
        self,
        data: Any,
        y: Any = None,
        *,
        bulk: BulkFit | None = None,
        jobs: int | None = None,
        executor: Executor | None = None,
    ) -> Self:
        """Fit a table of days. A failed fit leaves the model as it was.

        Args:
            data: a pandas DataFrame, or any table with the Arrow stream interface.
            y: the counts, in the order of the rows; by default, the table's own.
            bulk: the result of ``fit_bulk`` on the same rows, so that only the tail is fitted.
            jobs: accepted as by every model. One fit is one job.
            executor: where to fit, and with what cache; by default here, with none.

        Returns:
            This model.

        Raises:
            InputError: the table cannot be fitted, and the message says why.
            FitError: R failed, or passed the time limit.
            SetupError: R or one of its packages is missing.
        """
        frame, climate = screened_training(self, self._with_counts(data, y))
        if executor is None:
            self.fit_quietly(frame, bulk=bulk)
        else:
            tasks = [self.fit_task(frame, bulk=bulk)]
            self.adopt(self._executor(jobs, executor).run(tasks, description="Fitting")[0].result())
        self.climate_ = climate
        for warning in (*self.fit_warnings(), *map(XFlexWarning, self.unpinned_warnings())):
            give(warning)
        return self

    def fit_quietly(self, data: Any, *, bulk: BulkFit | None = None) -> Self:
        """Do as ``fit``, and leave the warnings to ``fit_warnings``.

        Args:
            data: as for ``fit``.
            bulk: as for ``fit``.

        Returns:
            This model.

        Raises:
            InputError: as for ``fit``.
            FitError: as for ``fit``.
        """
        from xflex_r.rbridge.environment import describe_environment

        spec = self._specify()
        training = TrainingData.prepare(spec, data)
        data_hash = training.sha256(spec.bulk_formula, spec.tail_formula)
        with progress("Fitting"):
            if bulk is None:
                bulk = self._fit_bulk(training, spec.fitted_levels)
            elif not self._is_own(bulk, training):
                raise InputError(
                    "This bulk was fitted on other rows or labels, or with another formula, method "
                    "or shortcut."
                )
            tail_fitter = partial(
                fit_tail, family=spec.family, strict=spec.strict, timeout=self.timeout
            )
            parts = self._method(spec, bulk.select(spec.fitted_levels))
            parts = parts.complete(training, tail_fitter)
        fitted, anywhere = parts.largest_scales(training) if parts.tail else (None, 1.0)
        provenance: Provenance = {
            "rows": len(training.frame),
            "levels_given": self.levels is not None,
            "dropped_rows": training.dropped,
            "data_sha256": data_hash,
            "ranges": training.ranges(spec.bulk_formula, spec.tail_formula),
            "largest_tail_scale": fitted,
            "tail_overreach": anywhere / (fitted or 1.0),
            "environment": describe_environment(package="qgam"),
        }
        self._parts, self._provenance = parts, provenance
        return self

    def fit_task(self, frame: pd.DataFrame, *, bulk: BulkFit | None = None) -> Task:
        """Return this model's fit as work for an executor. ``adopt`` takes its value.

        Args:
            frame: the table, as for ``fit``.
            bulk: as for ``fit``.

        Returns:
            A task, whose key is the settings and the columns that they use, labels included.
        """
        from xflex_r.execution import Task

        spec, key = self._specify(), None
        # Without one of its columns, the fit fails as any other does, and lists those it has.
        with suppress(InputError):
            names = spec.training_columns
            frame = pd.DataFrame({n: columns.column(frame, n).array for n in names}, frame.index)
            key = [spec, frame.reset_index(drop=True)] if bulk is None else None
        return Task(_fit_as_data, [self.clone(), frame, bulk], key, effort=len(frame))

    def adopt(self, stored: dict[str, Any]) -> Self:
        """Take the fit that ``fit_task`` made.

        Args:
            stored: the task's value.

        Returns:
            This model, fitted.
        """
        fitted = self.from_dict(stored)
        self._parts, self._provenance = fitted.parts_, fitted.provenance_.copy()
        self._provenance["levels_given"] = self.levels is not None
        return self

    def fit_bulk(self, data: Any, *, levels: Sequence[float] | None = None) -> BulkFit:
        """Fit the quantiles alone, so that several tails can share them.

        Args:
            data: as for ``fit``.
            levels: by default, this model's levels and its tail level.

        Returns:
            The ``bulk`` for ``fit`` of any model with this formula and method, and these levels.
        """
        spec = self._specify()
        chosen = sorted({checked_level(p) for p in levels or spec.fitted_levels})
        return self._fit_bulk(TrainingData.prepare(spec, data), chosen)

    def shares(self, bulk: BulkFit, data: Any) -> bool:
        """Return whether ``fit`` can take another model's quantiles in place of fitting its own.

        Args:
            bulk: a fitted model's ``bulk_``.
            data: as for ``fit``.
        """
        spec = self._specify()
        try:
            training = TrainingData.prepare(spec, data)
            return set(spec.fitted_levels) <= set(bulk.levels) and self._is_own(bulk, training)
        except InputError:
            return False

    def _is_own(self, bulk: BulkFit, training: TrainingData) -> bool:
        labels = training.labels(self._specify().bulk_formula)
        return (bulk.key, bulk.design.covariates.labels) == (self._bulk_key(training), labels)

    def _fit_bulk(self, training: TrainingData, levels: Sequence[float]) -> BulkFit:
        fit = self._method.fit_bulk(self._specify(), training, levels, self.timeout)
        return replace(fit, key=self._bulk_key(training))

    def _bulk_key(self, training: TrainingData) -> str:
        spec = self._specify()
        return content_sha256([*spec.bulk_key, training.sha256(spec.bulk_formula)])

    def fit_warnings(self) -> list[XFlexWarning]:
        """Return what a user should know of the fit. R's own warnings are in the summary."""
        found: list[XFlexWarning] = []
        if dropped := self.provenance_["dropped_rows"]:
            total = dropped + self.provenance_["rows"]
            found.append(XFlexWarning(f"Dropped {dropped:,} of {total:,} rows for missing values."))
        found += [*self.parts_.bulk_warnings(), *self.parts_.warnings()]
        if self.needs_r:
            found.append(XFlexWarning(NEEDS_R))
        if (overreach := self.provenance_.get("tail_overreach", 1)) > MOST_OVERREACH:
            found.append(
                XFlexWarning(
                    f"The tail extrapolates: on some training days its scale is {overreach:,.0f} "
                    "times the largest of any exceedance. Use plain terms in the tail, or "
                    "transform a skewed covariate."
                )
            )
        return found

    @property
    def parts_(self) -> MethodFit:
        """Everything that was fitted, with the method's own steps."""
        if self._parts is None:
            raise NotFittedError("The model has not been fitted. Call fit(data) first.")
        return self._parts

    @property
    def bulk_(self) -> BulkFit:
        """The quantile regressions."""
        return self.parts_.bulk

    @property
    def tail_(self) -> TailFit | None:
        """The tail's regression, or None for qgam alone."""
        return self.parts_.tail

    @property
    def shape_(self) -> float | None:
        """The shape, xi, of the forecasts' tail, or None for qgam alone.

        Where it has covariates, this is its mean over the exceedances.
        """
        return self.parts_.shape

    @property
    def provenance_(self) -> Provenance:
        """The number of rows, the hash of the data, and the versions that fitted them."""
        self.parts_  # noqa: B018  (raises before a fit)
        return self._provenance

    def _complete(self, data: Any) -> pd.DataFrame:
        frame = as_frame(data)
        columns.complete_rows(frame, self.specification.columns, drop=False)
        return frame

    def _forecast(self, frame: pd.DataFrame, flag: bool) -> tuple[Spliced, pd.DataFrame | None]:
        dist = self.parts_.distribution(self._complete(frame))
        return dist, self._outside(frame, dist.scale) if flag else None

    def bulk_quantiles(self, data: Any) -> pd.DataFrame:
        """Return the quantiles on the scale of counts, one column a level; the paper's unsorted.

        Args:
            data: a table, as for ``predict``.
        """
        frame = self._complete(data)
        quantiles = self.parts_.quantiles(frame)
        return pd.DataFrame(quantiles, index=frame.index, columns=list(self.bulk_.levels))

    def tail_scale(self, data: Any) -> Floats:
        """Return the tail's scale, sigma, for each row.

        Args:
            data: a table, as for ``predict``.

        Raises:
            InputError: the model has no tail, or as for ``predict``.
        """
        if self.tail_ is None:
            raise InputError("This model is qgam alone, and has no tail.")
        return self.parts_.scale(self._complete(data))

    def outside_range(self, data: Any) -> pd.DataFrame:
        """Flag the rows whose forecasts are extrapolations, as ``Model.outside_range`` describes.

        Args:
            data: a table, as for ``predict``.

        Returns:
            A row for each row of ``data``, and a column of flags for each cause.
        """
        frame = self._complete(data)
        return self._outside(frame, self.parts_.scale(frame) if self.tail_ else None)

    def _outside(self, frame: pd.DataFrame, scale: Floats | None) -> pd.DataFrame:
        outside = {
            name: (values < low) | (values > high)
            for name, (low, high) in self.training_ranges_.items()
            for values in [columns.numbers(columns.column(frame, name))]
        }
        if self.tail_ and scale is not None:
            limit = MOST_OVERREACH * self.parts_.scale_limit(self.provenance_)
            if (far := scale > limit).any():
                outside[TAIL_SCALE] = far | outside.get(TAIL_SCALE, False)
        return pd.DataFrame(outside, index=frame.index, dtype=bool)

    @property
    def training_ranges_(self) -> dict[str, tuple[float, float]]:
        """The least and greatest training value of each numeric covariate."""
        return {name: (low, high) for name, (low, high) in self.provenance_["ranges"].items()}

    @property
    def training_levels_(self) -> dict[str, list[str]]:
        """The levels of each factor."""
        return self.bulk_.design.covariates.labels | (
            self.tail_.design.covariates.labels if self.tail_ else {}
        )

    def summary(self) -> str:
        """Return the coefficients, degrees of freedom, convergence and R's warnings, as text."""
        from xflex_r.model.summary import summarise

        return summarise(self.parts_, self.provenance_) + self._unpinned_lines()

    def _facts(self) -> dict[str, object]:
        spec = self.specification
        return {
            "method": spec.method,
            "bulk": spec.bulk,
            "tail": spec.tail or "none",
            "rows": self.provenance_["rows"],
            "exceedances": self.tail_.exceedances if self.tail_ else 0,
            "shape": self.shape_,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the fitted model as plain data."""
        return {
            "specification": encode(self.specification),
            "bulk": encode(self.bulk_),
            "tail": encode(self.tail_),
            "calibration": self.parts_.calibration,
            "provenance": self.provenance_,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the fitted model that ``to_dict`` describes.

        Args:
            stored: the plain data.
        """
        model = cls(**stored["specification"])
        spec = model.specification
        if spec.levels == model._method.LEVELS and not stored["provenance"].get("levels_given"):
            model.levels = None
        else:
            model.levels = spec.levels
        tail = TailFit.from_dict(stored["tail"]) if stored["tail"] is not None else None
        bulk = BulkFit.from_dict(stored["bulk"])
        model._parts = model._method(spec, bulk, tail, stored.get("calibration", {}))
        model._provenance = stored["provenance"]
        return model


def _fit_as_data(model: XFlexForecast, frame: pd.DataFrame, bulk: BulkFit | None) -> dict[str, Any]:
    return model.fit_quietly(frame, bulk=bulk).to_dict()
