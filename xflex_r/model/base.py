"""What every model answers, whether it is one district's or a whole network's."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.codec import encode
from xflex_r.distributions import Spliced
from xflex_r.errors import FitError, InputError, XFlexWarning
from xflex_r.model.extrapolation import warn_of_crossing, warn_of_extrapolation
from xflex_r.model.file_format import write_model
from xflex_r.model.lookup import DistrictLookup, Part
from xflex_r.model.member_forecasts import MemberForecasts
from xflex_r.model.parameters import Parameters
from xflex_r.model.screening import screened_rows, screened_training
from xflex_r.model.specification import checked_level
from xflex_r.model.training_data import with_counts
from xflex_r.notebook import summary_html
from xflex_r.notices import quietly, warn
from xflex_r.schema import columns
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.frames import as_frame
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import matching_headers
from xflex_r.screen.climate import ColumnClimate
from xflex_r.storage import PathLike, PathOrFile

if TYPE_CHECKING:
    from xflex_r.execution import Executor

__all__ = ["Model", "Part"]


class Model(Parameters, DistrictLookup):
    """The interface of every model. A lone model is one district, ``"all"``, that fits any row.

    Attributes:
        by: the column that names each row's district, or None for a lone model.
        failures_: why each district without a model failed.
        climate_: what each column of weather was like in training, to judge later tables by.
    """

    KIND: ClassVar[str]
    #: Whether a day may lack even its ``columns_for``. A member may not, as others stand in.
    FILLS_BLANKS: ClassVar[bool] = False
    #: Whether a forecast reads earlier days' counts and weather, besides its own row.
    READS_PAST: ClassVar[bool] = False
    #: Whether ``from_dict`` tries the model out, so that ``load`` need not.
    CHECKS_ITSELF: ClassVar[bool] = False

    climate_: Mapping[str, ColumnClimate] = MappingProxyType({})

    @abstractmethod
    def fit(
        self,
        data: Any,
        y: Any = None,
        *,
        jobs: int | None = None,
        executor: Executor | None = None,
    ) -> Self:
        """Fit a table of days, whose counts are in it or in ``y``.

        Args:
            data: a pandas DataFrame, or any table with the Arrow stream interface.
            y: the counts, in the order of the rows.
            jobs: the fits at a time on this machine.
            executor: in place of ``jobs``, where to fit and with what cache.

        Returns:
            This model.

        Raises:
            InputError: the table cannot be used.
            FitError: R could fit nothing.
        """

    def _lone(self, district: str) -> Model:
        """Return the whole model of a fitted district. A formula's regression is that already."""
        lone: Model = self._fitted[district]
        if self.climate_ and lone is not self:
            lone = copy.copy(lone)
            lone.climate_ = self.climate_
        return lone

    @abstractmethod
    def settings_for(self, district: str) -> Model:
        """Return an unfitted lone model with a district's settings, or raise an InputError.

        Args:
            district: its name, in any letter case.
        """

    def as_formulas(self, data: Any) -> Model:
        """Return an unfitted model of formulas, to compare this one with: its own, if it has any.

        Args:
            data: the table of days, from which a model without formulas proposes some.
        """
        return self.clone()

    def limited(
        self, *, columns: Iterable[str] | None = None, timeout: float | None = None
    ) -> Self:
        """Return an unfitted model with these settings, within further limits.

        Args:
            columns: the weather that forecasts will have. A model that chooses its own columns
                keeps to these, and a formula is left as it is.
            timeout: seconds that one call of R may take, in place of the model's own limit.
        """
        return self.clone() if timeout is None else self.clone(timeout=timeout)

    def fit_each(
        self, tables: Sequence[Any], executor: Executor
    ) -> list[Self | InputError | FitError]:
        """Fit these settings on each of several tables, without warnings. This model is unchanged.

        Args:
            tables: each as for ``fit``.
            executor: where to fit, and with what cache.

        Returns:
            For each table, a fitted model or the error that ``fit`` would raise.
        """
        outcomes: list[Self | InputError | FitError] = []
        for table in tables:
            try:
                with quietly():
                    outcomes.append(self.clone().fit(table, executor=executor))
            except (InputError, FitError) as error:
                outcomes.append(error)
        return outcomes

    @abstractmethod
    def fit_warnings(self) -> list[XFlexWarning]:
        """Return what a user should know of the fit, as ``fit`` warns of it."""

    @abstractmethod
    def summary(self) -> str:
        """Return what was fitted, as text."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the fitted model as plain data."""

    @classmethod
    @abstractmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the fitted model that ``to_dict`` describes.

        Args:
            stored: the plain data.
        """

    @staticmethod
    def _executor(jobs: int | None, executor: Executor | None) -> Executor:
        from xflex_r.execution import Executor

        if executor is not None and jobs is not None:
            raise InputError("Give jobs to the executor, not beside it.")
        return executor or Executor(jobs)

    @property
    def models_(self) -> ByDistrict[Model]:
        """Each district's whole model. Before a fit, it raises a NotFittedError."""
        return ByDistrict({name: name for name in self.regressions_}).mapped(self._lone)

    def model_for(self, district: str) -> Model:
        """Return a lone model that forecasts a district's weather as this one does.

        Args:
            district: its name, in any letter case.

        Returns:
            The model. A lone model returns itself for any name.

        Raises:
            InputError: the district is unknown, or its fit failed.
            NotFittedError: there has been no fit.
        """
        self.regression_for(district)
        return self._lone(district) if self.by else self

    def for_district(self, district: str) -> Model:
        """Return ``model_for(district)``.

        Args:
            district: its name, in any letter case.
        """
        return self.model_for(district)

    @property
    def borrowers_(self) -> Mapping[str, str]:
        """A sentence for each district whose short record borrows from the others."""
        return {}

    def knowing(self, days: Any) -> Self:
        """Return a model that also knows newer counts. One that uses no past count is itself.

        Args:
            days: a table of whole days, with the district, the date and the count.
        """
        return self

    def covariates(self, data: Any) -> pd.DataFrame:
        """Return what the model regresses on, on the table's index. For formulas, their columns.

        Args:
            data: a table, as for ``predict``.
        """
        frame = as_frame(data)
        used = dict.fromkeys(
            n for part in self.split(frame) for n in part.model.specification.columns
        )
        return pd.DataFrame({n: columns.column(frame, n).array for n in used}, index=frame.index)

    def doubts(self, data: Any) -> list[XFlexWarning]:
        """Return what a table's forecasts had to do without.

        Args:
            data: a table, as for ``predict``.

        Returns:
            Warnings; none for a model of formulas, which refuses a row that lacks anything.
        """
        return []

    def log_ages(self, data: Any) -> pd.DataFrame:
        """Say how old the known counts are.

        Args:
            data: the rows to forecast.

        Returns:
            ``last_count`` and ``days_late`` by district; no rows if the model uses no past count.
        """
        return pd.DataFrame(columns=["last_count", "days_late"])

    def predict(self, data: Any, *, warn: bool = True, lead_days: int | None = None) -> Spliced:
        """Forecast each row of known weather.

        Args:
            data: a table with the model's ``columns``, and ``by`` if it has one.
            warn: give an ExtrapolationWarning for the rows that ``outside_range`` flags.
            lead_days: hide this many of the last counts from a model that reads them.

        Returns:
            One distribution a row, in the order of the rows.

        Raises:
            InputError: a column is absent or has blanks, or a label or district is unknown.
            NotFittedError: there has been no fit.
        """
        frame = screened_rows(self, as_frame(data), warn=warn)
        if lead_days is not None and self.READS_PAST:
            frame = frame.assign(lead_days=lead_days)
        dist, outside = self._forecast(frame, warn)
        if outside is not None:
            warn_of_extrapolation(outside)
            warn_of_crossing(dist, frame)
        return dist

    def _forecast(self, frame: pd.DataFrame, flag: bool) -> tuple[Spliced, pd.DataFrame | None]:
        """Return the distributions and, if ``flag``, what ``outside_range`` says of them."""
        parts, order = self._each_part(frame, "_forecast", flag=False)
        dist = Spliced.concatenate([each for each, _ in parts]).take(order)
        return dist, self.outside_range(frame) if flag else None

    def _member_forecasts(self, frame: pd.DataFrame) -> MemberForecasts:
        """Return all that an ensemble needs of its members, from one reading of them."""
        dist, outside = self._forecast(frame, True)
        assert outside is not None
        return MemberForecasts(dist, outside, self.doubts(frame))

    def outside_range(self, data: Any) -> pd.DataFrame:
        """Flag the rows whose forecasts are extrapolations.

        Args:
            data: a table, as for ``predict``.

        Returns:
            Flags on the table's index. Each numeric covariate has a column, true beyond its
            training range. If some row's tail scale is over ten times every fitted one, the
            column ``"tail scale"`` is there too, and flags those rows.
        """
        parts, order = self._each_part(data, "outside_range")
        return pd.concat(parts).iloc[order].eq(True).astype(bool)

    def predict_quantiles(
        self, data: Any, alpha: float | Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Return quantiles of the count, in the shape that skpro gives them.

        Args:
            data: a table, as for ``predict``.
            alpha: a level, or several; by default 0.05 and 0.95.

        Returns:
            A table on the index of ``data``, with the columns ``(response, level)``.

        Raises:
            InputError: a level is not between 0 and 1, or as for ``predict``.
        """
        levels = _levels((0.05, 0.95) if alpha is None else alpha, "alpha")
        frame = as_frame(data)
        return self._table(frame, self.predict(frame).ppf(np.array(levels)[:, None]).T, levels)

    def predict_interval(self, data: Any, coverage: float | Sequence[float] = 0.9) -> pd.DataFrame:
        """Return central intervals of the count, in the shape that skpro gives them.

        Args:
            data: a table, as for ``predict``.
            coverage: the least probability that an interval holds, ends included; or several.

        Returns:
            A table on the index of ``data``, with the columns ``(response, coverage, end)``,
            where the end is ``"lower"`` or ``"upper"``.

        Raises:
            InputError: a coverage is not between 0 and 1, or as for ``predict``.
        """
        shares = _levels(coverage, "coverage")
        frame = as_frame(data)
        ends = np.stack(self.predict(frame).interval(np.array(shares)[:, None]), axis=1)
        return self._table(frame, np.concatenate(ends).T, shares, ["lower", "upper"])

    def return_levels(
        self, data: Any, levels: float | Sequence[float], confidence: float = 0.95
    ) -> pd.DataFrame:
        """Return quantiles of each row's count, with confidence intervals.

        The level 0.999 gives the count that is passed on one day in 1,000 of such weather. The
        interval says how well the training days fix that count, given that the model is right.

        Args:
            data: a table, as for ``predict``.
            levels: the quantiles' levels.
            confidence: the intervals' level.

        Returns:
            The columns ``row``, which is the table's index, ``level``, ``estimate``, ``low`` and
            ``high``.

        Raises:
            InputError: the model is too old to have covariances, or as for ``predict``.
        """
        from xflex_r.model.intervals import return_level_ends

        wanted, share = _levels(levels, "levels"), checked_level(confidence, "confidence")
        frame = screened_rows(self, as_frame(data))
        estimates = self.predict(frame).ppf(np.array(wanted)[:, None]).T[..., None]
        ends = np.empty((len(frame), len(wanted), 2))
        for part in self.split(frame):
            ends[part.rows] = return_level_ends(part.model.parts_, part.frame, wanted, share)
        low, high = np.minimum(ends[..., :1], estimates), np.maximum(ends[..., 1:], estimates)
        return _intervals(frame.index, wanted, np.concatenate([estimates, low, high], axis=-1))

    def quantile_bands(self, data: Any, confidence: float = 0.95) -> pd.DataFrame:
        """Return the bulk's fitted quantile curves at each row, with pointwise confidence bands.

        Args:
            data: a table, as for ``predict``.
            confidence: the bands' level.

        Returns:
            The columns of ``return_levels``, for each fitted level, on the scale of counts.

        Raises:
            InputError: the model is too old to have covariances, or as for ``predict``.
        """
        from xflex_r.model.intervals import quantile_bands

        share, frame = checked_level(confidence, "confidence"), screened_rows(self, as_frame(data))
        self.predict(frame)  # It checks the rows, and warns of extrapolation.
        tables = [
            _intervals(
                part.rows,
                part.model.bulk_.levels,
                quantile_bands(part.model.parts_, part.frame, share),
            )
            for part in self.split(frame)
        ]
        table = pd.concat(tables).sort_values(["row", "level"], ignore_index=True)
        return table.assign(row=frame.index.to_flat_index()[table["row"]])

    def term_bands(self, confidence: float = 0.95) -> pd.DataFrame:
        """Return each term's effect on its regression, with pointwise confidence bands.

        Args:
            confidence: the bands' level.

        Returns:
            For each ``part`` (the bulk at a ``level``, the log scale, or the shape) and ``term``,
            the ``estimate``, ``low`` and ``high`` at each ``value`` of its first ``column``. Its
            other columns are held as ``given`` says. A network's table starts with ``district``.

        Raises:
            InputError: the model is too old to have covariances.
        """
        from xflex_r.model.term_bands import term_bands

        share = checked_level(confidence, "confidence")
        tables = {name: term_bands(fit.parts_, share) for name, fit in self.regressions_.items()}
        table = pd.concat(tables, names=["district", None])
        return (table.reset_index("district") if self.by else table).reset_index(drop=True)

    def _table(self, frame: pd.DataFrame, values: Floats, *labels: list[Any]) -> pd.DataFrame:
        header = pd.MultiIndex.from_product([self.responses[:1], *labels])
        return pd.DataFrame(values, index=frame.index, columns=header)

    def score(self, data: Any, y: Any = None) -> float:
        """Return minus the mean CRPS, so that higher is better, as scikit-learn expects.

        A model that reads past counts sees those of the table's earlier days, as it would in daily
        use. To compare it with one that does not, use ``score_blind``.

        Args:
            data: a table, as for ``predict``.
            y: the counts, in the order of the rows; by default, the table's own.

        Returns:
            The score, in faults. Rows with blanks are left out, with a warning, by a model whose
            ``missing`` is ``"drop"``.

        Raises:
            InputError: the counts are not whole numbers from zero, or as for ``predict``.
        """
        return self._score(self._with_counts(data, y), blind=False)

    def score_blind(self, data: Any, y: Any = None) -> float:
        """Return ``score``, from forecasts that see none of the table's counts.

        For a model of formulas the two are the same. In a grid search, give
        ``scoring=Model.score_blind``.

        Args:
            data: as for ``score``.
            y: as for ``score``.
        """
        return self._score(self._with_counts(data, y), blind=True)

    def _score(self, frame: pd.DataFrame, *, blind: bool) -> float:
        from xflex_r.scores import crps

        frame, counts = screened_rows(self, frame), np.full(len(frame), np.nan)
        for district, rows in self.rows_by_district(frame).items():
            spec = self.regression_for(district).specification
            needed, drop = [spec.response, *self.columns_for(district)], spec.missing == "drop"
            with self.naming(district):
                kept = rows[columns.complete_rows(frame.iloc[rows], needed, drop=drop)]
                counts[kept] = columns.counts(columns.column(frame, spec.response).iloc[kept])
        if not (known := ~np.isnan(counts)).any():
            raise InputError("The table has no row that the model can score.")
        if not known.all():
            warn(f"Dropped for missing values: {columns.name_rows(frame, ~known)}.")
        if blind:
            headers = list(frame.columns)
            frame = frame.drop(
                columns=[h for n in self.responses for h in matching_headers(headers, n)]
            )
        return -float(np.mean(crps(self.predict(frame[known], warn=False), counts[known])))

    def _with_counts(self, data: Any, y: Any) -> pd.DataFrame:
        return as_frame(data) if y is None else with_counts(data, y, self.responses)

    def _repr_html_(self) -> str:
        name, fitted = type(self).__name__, self._fitted
        if not fitted:
            return summary_html(f"{name}, not fitted", self.get_params(deep=False))
        facts = {district: each._facts() for district, each in fitted.items()}
        notes = [*map(str, self.fit_warnings()), *self.unpinned_warnings()]
        if self.by is None:
            return summary_html(name, facts[ONLY_DISTRICT], notes=notes, details=self.summary())
        table = pd.DataFrame(list(facts.values()), index=list(facts))
        return summary_html(
            f"{name} by {self.by}", table=table, notes=notes, details=self.summary()
        )

    def save(self, path: PathOrFile) -> None:
        """Write one checksummed file, which ``xflex_r.load`` opens without R.

        Args:
            path: the file, which by custom ends in ``.xflex``; or one open for writing bytes.

        Raises:
            InputError: the path is a URL, or cannot be written.
            NotFittedError: there has been no fit.
        """
        write_model(path, self.KIND, self.to_dict(), encode(self.climate_))

    def to_r(self, path: PathLike, data: Any) -> None:
        """Write an .rds file of qgam's and GJRM's own objects, under the table's column names.

        R fits them again, so this takes as long as a fit, and they are given this model's
        coefficients. The file holds a list of ``bulk``, ``tail``, ``tail_level``, ``data`` and
        ``notes``; for a network, one such list for each district. ``xflex_r.from_r`` reads it.

        Args:
            path: the file.
            data: the table that the model was fitted on.

        Raises:
            InputError: the rows are not the model's, or the model has no formulas of its own.
            FitError: R could not fit the objects.
        """
        from xflex_r.model import r_export

        if self.regressions_ and not self.templates:
            raise InputError(
                "The automatic model is more than its qgam and GJRM fits, so R's objects cannot "
                "forecast for it. `xflex-r audit --export` writes those fits for plain R."
            )
        with quietly():
            frame, requests = screened_training(self, as_frame(data))[0], {}
        groups = self.rows_by_district(frame)
        for district, fit in self.regressions_.items():
            with self.naming(district):
                requests[district] = r_export.request(
                    fit, frame.iloc[groups.require(district, "The table")]
                )
        r_export.write_for_r(path, requests, by_district=self.by is not None)


def _intervals(rows: Any, levels: Sequence[float], values: Floats) -> pd.DataFrame:
    """Return a long table of estimates and their ends, from the shape (rows, levels, 3)."""
    keys = {
        "row": pd.Index(rows).to_flat_index().repeat(len(levels)),
        "level": np.tile(levels, len(rows)),
    }
    return pd.DataFrame(
        keys | dict(zip(("estimate", "low", "high"), values.reshape(-1, 3).T, strict=True))
    )


def _levels(given: Any, name: str) -> list[float]:
    levels = [checked_level(each, name) for each in np.ravel(given).tolist()]
    if not levels or len(set(levels)) < len(levels):
        raise InputError(f"{name} must be one number or several different ones, not {given!r}.")
    return levels
