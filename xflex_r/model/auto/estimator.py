"""The model that needs no formula."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Rows
from xflex_r.distributions import Spliced
from xflex_r.errors import FitError, InputError, Message, Setting, XFlexWarning, listing
from xflex_r.model.auto import summary
from xflex_r.model.auto.district import District
from xflex_r.model.auto.fitting import SHORT_RECORD
from xflex_r.model.auto.plan import Failure, Fitted, Plan, one_a_day, run_plans
from xflex_r.model.auto.recipe import Recipe
from xflex_r.model.auto.terms import slots_of
from xflex_r.model.base import Model, Part
from xflex_r.model.districts import DistrictModels
from xflex_r.model.estimator import DEFAULT_TIMEOUT, XFlexForecast
from xflex_r.model.formula.proposal import propose_formulas
from xflex_r.model.formula.terms import quote_name
from xflex_r.notebook import summary_html
from xflex_r.notices import give, warn
from xflex_r.schema import columns
from xflex_r.schema.days import Days
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.frames import as_frame
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import as_names, first_present, matching_headers

if TYPE_CHECKING:
    from xflex_r.execution import Executor

_OF_THE_REGRESSION = ("specification", "parts_", "bulk_", "tail_", "shape_", "provenance_")


class AutoForecast(Model):
    """Forecasts each district from its weather and its own recent counts, with no formula.

    It makes its covariates, keeps those that the training days support, and fits the distribution
    with qgam and GJRM. The fitted model remembers the counts, and ``knowing`` gives it newer ones.

    Args:
        weather: the columns that it may use, such as those that the forecast will have. Any that
            the table lacks are ignored. By default, every column that is named like weather.
        by: the column that names the district; by default ``district``, if there is one.
        response: the column of counts; by default ``faults``, or one that is named like it.
        timeout: seconds that one call of R may take, or None for no limit.

    Attributes:
        failures_: why each district without a model failed.
        evidence_: the log Bayes factor of each group of terms that was considered.
        unused_: why each column that was no candidate was passed over.

    Raises:
        InputError: a setting cannot be used.
    """

    KIND = "auto"
    FILLS_BLANKS = True
    READS_PAST = True

    def __init__(
        self,
        weather: Iterable[str] | None = None,
        *,
        by: str | None = None,
        response: str | None = None,
        timeout: float | None = DEFAULT_TIMEOUT,
    ) -> None:
        if timeout is not None and not timeout > 0:
            raise InputError(f"The time limit must be above zero, not {timeout}.")
        if isinstance(weather, pd.DataFrame):
            raise InputError("Give the table to fit(), as in AutoForecast().fit(days).")
        self.weather = list(weather) if isinstance(weather, Iterator) else weather
        self.by, self.response, self.timeout = by, response, timeout
        self._given_by = by
        self._districts: ByDistrict[District] = ByDistrict({})
        self._sources: dict[str, list[str]] = {}
        self.failures_: dict[str, str] = {}
        self.evidence_: dict[str, float] = {}
        self.unused_: dict[str, str] = {}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the settings as they were given, though a fit may have found ``by`` itself.

        Args:
            deep: scikit-learn's argument, which changes nothing here.
        """
        return super().get_params(deep) | {"by": self._given_by}

    def __repr__(self) -> str:
        if self._districts:
            return f"<AutoForecast of {listing(self._districts)}, from {listing(self.columns, 20)}>"
        given = self.get_params().items() if self.get_params() != _DEFAULTS else ()
        return f"AutoForecast({', '.join(f'{n}={v!r}' for n, v in given if v != _DEFAULTS[n])})"

    def __getattr__(self, name: str) -> Any:
        # Earlier releases gave the regression itself as a district's model.
        if name in _OF_THE_REGRESSION and len(self.__dict__.get("_districts", ())) == 1:
            return getattr(next(iter(self._districts.values())).spread, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._districts)

    def __getitem__(self, district: str) -> Self:
        return self._lone(district)

    def fit(
        self,
        data: Any,
        y: Any = None,
        *,
        jobs: int | None = None,
        executor: Executor | None = None,
    ) -> Self:
        """Fit every district of a table. One that fails is warned of, and the rest are kept.

        Args:
            data: a row for each district and ``date``, with the count and the weather. Days may
                be absent, and counts and weather may be blank.
            y: the counts, in the order of the rows; by default, the table's own.
            jobs: the fits at a time on this machine; by default, one a core.
            executor: in place of ``jobs``, where to fit and with what cache.

        Returns:
            This model.

        Raises:
            InputError, FitError: the table cannot be used, or no district was fitted.
            SetupError: R or one of its packages is missing, or the cluster is lost.
        """
        frame = self._with_counts(data, y)
        plan, by = self.plan(frame), self._given_by or first_present(frame, "district")
        [fitted] = run_plans([plan], self._executor(jobs, executor))
        self.adopt(plan, fitted, by)
        for warning in self.fit_warnings():
            give(warning)
        for unpinned in self.unpinned_warnings():
            warn(unpinned)
        return self

    def fit_each(
        self, tables: Sequence[Any], executor: Executor
    ) -> list[Self | InputError | FitError]:
        """Fit these settings on each of several tables, side by side, without warnings.

        Args:
            tables: each as for ``fit``.
            executor: where to fit, and with what cache.

        Returns:
            For each table, a fitted model or the error that ``fit`` would raise.
        """
        outcomes: dict[int, Self | InputError | FitError] = {}
        plans = {}
        for at, table in enumerate(tables):
            try:
                plans[at] = self.plan(table)
            except InputError as error:
                outcomes[at] = error
        fits = run_plans(list(plans.values()), executor)
        for (at, plan), fitted in zip(plans.items(), fits, strict=True):
            by = self._given_by or first_present(as_frame(tables[at]), "district")
            try:
                outcomes[at] = self.clone().adopt(plan, fitted, by)
            except (InputError, FitError) as error:
                outcomes[at] = error
        return [outcomes[at] for at in range(len(tables))]

    def limited(
        self, *, columns: Iterable[str] | None = None, timeout: float | None = None
    ) -> Self:
        """Return an unfitted model with these settings, within further limits.

        Args:
            columns: the weather that forecasts will have, to which it must keep.
            timeout: seconds that one call of R may take, in place of the model's own limit.
        """
        model = super().limited(timeout=timeout)
        if columns is None:
            return model
        offered = list(columns)
        wanted = offered if self.weather is None else as_names(self.weather)
        return model.clone(weather=[name for name in wanted if matching_headers(offered, name)])

    def as_formulas(self, data: Any) -> Model:
        """Return the calibrated method, unfitted, with formulas proposed for the wind and the rain.

        Args:
            data: the table of days.
        """
        days = Days.of(data, by=self._given_by)
        plan = self.plan(days)
        longest = max(days.by_district().values(), key=len).frame
        names = [each.column for each in plan.variables if each.slot in ("wind", "rain")]
        try:
            bulk, tail = propose_formulas(longest[names].assign(faults=0))
        except InputError:
            bulk, tail = "~ 1", "~ 1"
        bulk = f"{quote_name(plan.response)} ~{bulk.partition('~')[2]}"
        return XFlexForecast(bulk, tail, method="calibrated", missing="drop", timeout=self.timeout)

    def plan(self, data: Any) -> Plan:
        """Return what ``run_plans`` fits, once the table is checked; for callers that fit many.

        Args:
            data: as for ``fit``.
        """
        weather = None if self.weather is None else as_names(self.weather)
        days = Days.of(data, by=self._given_by)
        plan = Plan.of(days, self.response, weather, self._given_by, self.timeout)
        if not plan.records:
            _give_up(plan.failures)
        return plan

    def adopt(self, plan: Plan, fitted: Fitted, by: str | None) -> Self:
        """Hold a fit that ran elsewhere.

        Args:
            plan: the result of ``plan``.
            fitted: what ``run_plans`` gave for it.
            by: the column of districts, or None for a lone model.

        Returns:
            This model.

        Raises:
            InputError, FitError: no district was fitted.
        """
        outcomes = {
            name: fitted.districts[name] for name in sorted(fitted.districts, key=str.casefold)
        }
        districts = {name: each for name, each in outcomes.items() if isinstance(each, District)}
        errors = {name: each for name, each in outcomes.items() if not isinstance(each, District)}
        if not districts:
            _give_up(errors)
        self.by, self._districts = by, ByDistrict(districts)
        self.failures_ = {name: Message(error) for name, error in errors.items()}
        self.evidence_, self.unused_ = fitted.network.evidence, dict(plan.unused)
        named = {each.slot: each.column for each in plan.variables}
        self._sources = {
            group: list(dict.fromkeys(named[slot] for slot in slots_of(group)))
            for group in self.evidence_
        }
        return self

    def fit_warnings(self) -> list[XFlexWarning]:
        """Return what a user should know of the fit."""
        found = [
            XFlexWarning(f"{name} was not fitted. ", why) for name, why in self.failures_.items()
        ]
        if "wind" not in self.evidence_:
            found.append(
                XFlexWarning(
                    "No column is recognised as the wind, so no gale can be foreseen. If there is "
                    "one, call it 'wind' or 'gust'. Other columns can be listed in ",
                    Setting("weather"),
                    ".",
                )
            )
        return found

    @property
    def _fitted(self) -> ByDistrict[XFlexForecast]:
        return self._districts.mapped(attrgetter("spread"))

    @property
    def templates(self) -> list[XFlexForecast]:
        """No models, as it has no formulas before a fit."""
        return []

    def settings_for(self, district: str) -> Self:
        """Return an unfitted lone model with these settings, whatever the district.

        Args:
            district: any name.
        """
        return self.clone(by=None)

    def district(self, name: str) -> District:
        """Return all that was fitted for a district, or raise as ``model_for`` does.

        Args:
            name: the district, in any letter case.
        """
        self.regression_for(name)
        return self._districts[name if self.by else next(iter(self._districts))]

    @property
    def _recipe(self) -> Recipe:
        return self.district(next(iter(self.regressions_))).recipe

    @property
    def columns(self) -> list[str]:
        """The weather that ``predict`` needs, the leading wind first. Before a fit, ``weather``."""
        return self._recipe.columns if self._districts else list(as_names(self.weather))

    def columns_for(self, district: str) -> list[str]:
        """Return the leading wind, without which a member is missing. Other blanks are filled.

        Args:
            district: its name, in any letter case.
        """
        return [v.column for v in self.district(district).recipe.variables if v.slot == "wind"]

    @property
    def responses(self) -> list[str]:
        """The column of counts."""
        return super().responses or [self.response or "faults"]

    @property
    def days_(self) -> dict[str, int]:
        """The number of its own days on which each district was fitted."""
        return {name: self._districts[name].days for name in self.models_}

    @property
    def borrowers_(self) -> ByDistrict[str]:
        """A sentence for each district whose forecast rests on others' days, or on under a year."""
        notes = {}
        for name, each in self._districts.items():
            record = f"only {each.days:,} days" if each.days < SHORT_RECORD else "few faults"
            if each.lenders:
                notes[name] = (
                    f"Its record has {record}, so it borrows from {listing(each.lenders)}."
                )
            elif each.days < SHORT_RECORD:
                notes[name] = (
                    f"Its record has {record}, so it leans on what is typical of networks."
                )
        return ByDistrict(notes)

    @property
    def training_ranges_(self) -> dict[str, tuple[float, float]]:
        """The least and greatest training value of each weather column, in any district."""
        ranges = [self._districts[name].ranges for name in self.models_]
        return {
            name: (min(each[name][0] for each in ranges), max(each[name][1] for each in ranges))
            for name in self.columns
        }

    @property
    def training_levels_(self) -> dict[str, list[str]]:
        """No factors, as it reads numbers alone."""
        return {}

    def _lone(self, district: str) -> Self:
        lone = copy.copy(self)
        lone._districts = ByDistrict({self.spelling(district): self.district(district)})
        lone.by, lone.failures_ = None, {}
        return lone if self.by else self

    def rows_by_district(self, data: Any) -> ByDistrict[Rows]:
        """Return the positions of each district's rows. With one district, no row need name it.

        Args:
            data: a table, as for ``predict``.

        Raises:
            InputError: the rows name no district, or name several to a model that knows none.
        """
        frame = as_frame(data)
        if self.by and not first_present(frame, self.by):
            if first_present(frame, "district"):
                return columns.district_rows(frame)
            if len(self.districts_) == 1:
                return ByDistrict({self.districts_[0]: np.arange(len(frame))})
        if not self.by and self._districts and first_present(frame, "district"):
            named = columns.district_rows(frame)
            if len(named) > 1:
                raise InputError(
                    f"This model knows one district's counts, but the table has {listing(named)}. "
                    "Fit it on a table that names the districts."
                )
        return super().rows_by_district(frame)

    def knowing(self, days: Any) -> Self:
        """Return a copy that also knows the counts and observed weather of more days.

        Nothing is fitted again. A forecast sees only the days that had ended when it was issued.

        Args:
            days: a row for each district and ``date``, with the count of the whole day and any of
                the weather. Its values replace the model's own, unless they are blank.

        Returns:
            The copy. This model is unchanged.

        Raises:
            InputError: the table has no counts, or none of the model's districts.
        """
        frame = as_frame(days, "the counts")
        checked = Days.of(frame, "the counts", by=first_present(frame, self.by, "district"))
        columns.column(frame, self.responses[0])
        numbers, groups = one_a_day(checked), columns.district_rows(checked.frame)
        if len(self._districts) == len(groups) == 1 and (not self.by or ONLY_DISTRICT in groups):
            groups = ByDistrict(zip(self._districts, groups.values(), strict=True))
        if not any(name in groups for name in self._districts):
            raise InputError(
                f"The counts are of {listing(groups)}, and the model of {listing(self._districts)}."
            )
        informed, districts = copy.copy(self), dict(self._districts)
        for name in filter(groups.__contains__, districts):
            with self.naming(name):
                rows = groups[name]
                districts[name] = districts[name].knowing(numbers[rows], checked.frame.iloc[rows])
        informed._districts = ByDistrict(districts)
        return informed

    def _parts(self, data: Any) -> Iterator[tuple[Part, District]]:
        """Yield each district's rows as they were given, and what was fitted for it."""
        for part in super().split(data):
            yield part, self.district(part.district)

    def _covered(self, data: Any) -> Iterator[tuple[str, District, pd.DataFrame]]:
        """Yield each district of a table that has a model, and its rows."""
        frame = as_frame(data)
        for name, rows in self.rows_by_district(frame).items():
            if self.covers(name):
                yield self.spelling(name), self.district(name), frame.iloc[rows]

    def split(self, data: Any) -> Iterator[Part]:
        """Divide a table by district, and give each its expected counts in place of the weather.

        Args:
            data: a table, as for ``predict``.

        Yields:
            Each district's model of the spread, with the rows that it reads.
        """
        for part, district in self._parts(data):
            with self.naming(part.district):
                table = district.expectation.table(district.covariates(part.frame))
            yield part._replace(frame=table.set_axis(part.frame.index))

    def _joined(
        self, data: Any, table: Callable[[District, pd.DataFrame], pd.DataFrame]
    ) -> pd.DataFrame:
        """Return ``table(district, rows)`` of every district, in the order of the rows."""
        tables, positions = [], []
        for part, district in self._parts(data):
            with self.naming(part.district):
                tables.append(table(district, part.frame))
            positions.append(part.rows)
        return pd.concat(tables).iloc[np.argsort(np.concatenate(positions))]

    def predict(self, data: Any, *, warn: bool = True, lead_days: int | None = None) -> Spliced:
        """Forecast each row, from its weather and the counts that were known when it was issued.

        Args:
            data: days or members, with the model's ``columns``. A member sees the counts of the
                days that ended by its ``base_time``, and its own previous day's weather. A day
                sees the counts before its ``date``, the table's own among them. A row with no
                date is an ordinary day, at the latest level.
            warn: tell of weather beyond the training range, of blank winds and of a late log.
            lead_days: for days, hide this many of the last counts. A column ``lead_days`` does
                the same row by row.

        Returns:
            One distribution a row, in the order of the rows.

        Raises:
            InputError: a column is absent or not numeric, or a district is unknown.
            NotFittedError: there has been no fit.
        """
        frame = as_frame(data)
        frame = frame if lead_days is None else frame.assign(lead_days=lead_days)
        dist = super().predict(frame, warn=warn)
        for doubt in self.doubts(frame) if warn else ():
            give(doubt)
        return dist

    def doubts(self, data: Any) -> list[XFlexWarning]:
        """Return what a table's forecasts had to do without, as ``predict`` warns of it.

        Args:
            data: a table, as for ``predict``.

        Returns:
            Warnings of a late log, of blank winds and of absent dates; and a ShortfallWarning
            where no member of some day has a column. Districts with the same doubt share one.
        """
        found: dict[tuple[type[XFlexWarning], Message], list[str]] = {}
        for name, district, rows in self._covered(data):
            for doubt in district.doubts(rows):
                found.setdefault((type(doubt), doubt.message), []).append(name)
        return [
            kind(f"{listing(names)}: " if self.by else "", message)
            for (kind, message), names in found.items()
        ]

    def covariates(self, data: Any) -> pd.DataFrame:
        """Return the covariates that it makes of a table, and the ``level`` of the recent counts.

        Args:
            data: a table, as for ``predict``.

        Returns:
            A column for each covariate that has a term, on the table's index.
        """
        return self._joined(data, District.covariate_table)

    def outside_range(self, data: Any) -> pd.DataFrame:
        """Return, for each weather column, which rows lie beyond their district's training range.

        Args:
            data: a table, as for ``predict``.
        """
        return self._joined(data, District.outside_range)

    def effects(self, data: Any) -> pd.DataFrame:
        """Say why each row's expected count is what it is.

        Args:
            data: a table, as for ``predict``.

        Returns:
            On the table's index, the log of the factor by which each weather column, and the
            ``"recent faults"``, raise 1 + the expected count over what their usual value gives.
            The leading wind stands for all the winds.
        """
        return self._joined(data, District.effects)

    def log_ages(self, data: Any) -> pd.DataFrame:
        """Say how old the counts are that a table's latest forecast sees.

        Args:
            data: a table, as for ``predict``.

        Returns:
            For each district that has a model, ``last_count``, the date of the last count seen,
            and ``days_late``, the days since then that had ended but have no count. Both are
            blank where no count is seen.
        """
        ages = {name: district.log_age(rows) for name, district, rows in self._covered(data)}
        table = pd.DataFrame(list(ages.values()), list(ages), ["last_count", "days_late"])
        return table.astype({"last_count": "M8[ns]", "days_late": "Int64"}).rename_axis("district")

    def summary(self) -> str:
        """Return what was chosen and why, and then each district's fit."""
        parts: list[object] = [
            summary.describe_choices(self._recipe, self.evidence_, self._sources, self.unused_)
        ]
        for name, each in self._districts.items():
            heading = f"== {name} ==\n" if self.by else ""
            parts += ["\n\n", heading, summary.describe_district(each, self.borrowers_.get(name))]
        for name, why in self.failures_.items():
            parts += [f"\n\n== {name} ==\nNot fitted. ", why]
        return Message(*parts, self._unpinned_lines())

    def _repr_html_(self) -> str:
        if not self._districts:
            return super()._repr_html_()
        facts = {"days": self.days_, "shape": {n: m.shape_ for n, m in self.regressions_.items()}}
        notes = [f"{name}: {note}" for name, note in self.borrowers_.items()]
        return summary_html(
            type(self).__name__,
            {"weather": ", ".join(self.columns) or "none"},
            table=pd.DataFrame(facts),
            notes=[*notes, *map(str, self.fit_warnings()), *map(str, self.unpinned_warnings())],
            details=self.summary(),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the fitted model, with the counts that it knows, as plain data."""
        weather = None if self.weather is None else as_names(self.weather)
        return {
            "settings": {"weather": weather, "by": self._given_by, "response": self.response},
            "by": self.by,
            "recipe": self._recipe.to_dict(),
            "evidence": self.evidence_,
            "sources": self._sources,
            "unused": self.unused_,
            "fitted": {name: each.to_dict() for name, each in self._districts.items()},
            "failures": self.failures_,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the fitted model that ``to_dict`` describes.

        Args:
            stored: the plain data.
        """
        model, recipe = cls(**stored["settings"]), Recipe.from_dict(stored["recipe"])
        model._districts = ByDistrict(
            {name: District.from_dict(recipe, each) for name, each in stored["fitted"].items()}
        )
        model.by, model.failures_ = stored["by"], dict(stored["failures"])
        model.evidence_, model.unused_ = dict(stored["evidence"]), dict(stored["unused"])
        model._sources = dict(stored["sources"])
        # Use it once, so that a file whose parts do not fit together fails here.
        for each in model._districts.values():
            row = pd.DataFrame({name: each.ranges[name][1] for name in recipe.columns}, [0])
            each.covariates(row.assign(date=pd.Timestamp(each.record.history.days[-1], unit="D")))
            each.effects(row)
        model.summary()
        return model


def _give_up(errors: dict[str, Failure]) -> None:
    """Raise the error of a table that names no district, or else those of all the districts."""
    if list(errors) == [ONLY_DISTRICT]:
        raise errors[ONLY_DISTRICT]
    DistrictModels().collect(errors)


_DEFAULTS = AutoForecast().get_params()
