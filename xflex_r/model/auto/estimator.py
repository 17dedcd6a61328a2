"""The model that needs no formula."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.codec import decode, encode
from xflex_r.distributions import Spliced
from xflex_r.errors import (
    FitError,
    InputError,
    Message,
    NotFittedError,
    Setting,
    XFlexWarning,
    listing,
)
from xflex_r.model.auto import summary
from xflex_r.model.auto.blueprint import Blueprint
from xflex_r.model.auto.district import DistrictFit
from xflex_r.model.auto.doubts import doubts, log_age
from xflex_r.model.auto.fitting import SHORT_RECORD
from xflex_r.model.auto.occasions import Contents, by_district, counts_or_blanks
from xflex_r.model.auto.plan import Failure, Fitted, Plan, one_a_day, run_plans
from xflex_r.model.auto.reading import FittedNetwork, Reading
from xflex_r.model.auto.sites import Past, Site, read_site
from xflex_r.model.auto.terms import slots_of
from xflex_r.model.auto.variables import read_weather
from xflex_r.model.base import Model, Part
from xflex_r.model.districts import DistrictModels
from xflex_r.model.estimator import DEFAULT_TIMEOUT, XFlexForecast
from xflex_r.model.extrapolation import warn_of_extrapolation
from xflex_r.model.formula.proposal import propose_formulas
from xflex_r.model.formula.terms import quote_name
from xflex_r.model.member_forecasts import MemberForecasts
from xflex_r.model.screening import screened_days, screened_rows, screened_training
from xflex_r.notebook import summary_html
from xflex_r.notices import give, quietly, warn
from xflex_r.schema import columns
from xflex_r.schema.days import Days
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.frames import as_frame
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import as_names, first_present, matching_headers

if TYPE_CHECKING:
    from xflex_r.execution import Executor

Result = TypeVar("Result")


def _of_the_regression(name: str) -> Any:
    """Earlier releases gave the regression itself as a district's model, with these attributes."""

    def value(model: AutoForecast) -> Any:
        if len(fits := model.regressions_) > 1:
            raise AttributeError(f"Each district has its own {name}. Use model_for(district).")
        return getattr(next(iter(fits.values())), name)

    return property(value, doc=f"The ``{name}`` of a lone model's qgam and GJRM fit.")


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
    CHECKS_ITSELF = True

    specification = _of_the_regression("specification")
    parts_ = _of_the_regression("parts_")
    bulk_ = _of_the_regression("bulk_")
    tail_ = _of_the_regression("tail_")
    shape_ = _of_the_regression("shape_")
    provenance_ = _of_the_regression("provenance_")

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
        self._districts: ByDistrict[DistrictFit] = ByDistrict({})
        #: The neighbours of a lone model's district, whose counts it still reads.
        self._others: dict[str, Site] = {}
        self._shared: Blueprint | None = None
        self._arrays: FittedNetwork | None = None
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
        frame, climate = screened_training(self, self._with_counts(data, y))
        plan, by = self.plan(frame), self._given_by or first_present(frame, "district")
        [fitted] = run_plans([plan], self._executor(jobs, executor))
        self.adopt(plan, fitted, by).climate_ = climate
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
        plans, climates = {}, {}
        for at, table in enumerate(tables):
            try:
                with quietly():
                    frame, climates[at] = screened_training(self, as_frame(table))
                plans[at] = self.plan(frame)
            except InputError as error:
                outcomes[at] = error
        fits = run_plans(list(plans.values()), executor)
        for (at, plan), fitted in zip(plans.items(), fits, strict=True):
            by = self._given_by or first_present(as_frame(tables[at]), "district")
            try:
                outcomes[at] = model = self.clone().adopt(plan, fitted, by)
                model.climate_ = climates[at]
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
        if not plan.pasts:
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
        districts = {name: each for name, each in outcomes.items() if isinstance(each, DistrictFit)}
        errors = {
            name: each for name, each in outcomes.items() if not isinstance(each, DistrictFit)
        }
        if not districts:
            _give_up(errors)
        self.by, self._shared = by, fitted.network.blueprint
        self._hold(districts, {})
        self.failures_ = {name: Message(error) for name, error in errors.items()}
        self.evidence_, self.unused_ = fitted.network.evidence, dict(plan.unused)
        named = {each.slot: each.column for each in plan.variables}
        self._sources = {
            group: list(dict.fromkeys(named[slot] for slot in slots_of(group)))
            for group in self.evidence_
        }
        return self

    def _hold(self, districts: Mapping[str, DistrictFit], others: dict[str, Site]) -> Self:
        self._districts, self._others, self._arrays = ByDistrict(districts), others, None
        return self

    @property
    def _network(self) -> FittedNetwork:
        if self._arrays is None:
            self._arrays = FittedNetwork(self._blueprint, self._districts, self._others)
        return self._arrays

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

    def district(self, name: str) -> DistrictFit:
        """Return all that was fitted for a district, or raise as ``model_for`` does.

        Args:
            name: the district, in any letter case.
        """
        self.regression_for(name)
        return self._districts[name if self.by else next(iter(self._districts))]

    @property
    def _blueprint(self) -> Blueprint:
        if self._shared is None:
            raise NotFittedError("The model has not been fitted. Call fit(data) first.")
        return self._shared

    @property
    def columns(self) -> list[str]:
        """The weather that ``predict`` needs, the leading wind first. Before a fit, ``weather``."""
        return list(self._blueprint.columns) if self._districts else list(as_names(self.weather))

    def columns_for(self, district: str) -> list[str]:
        """Return the leading wind, without which a member is missing. Other blanks are filled.

        Args:
            district: its name, in any letter case.
        """
        self.regression_for(district)
        return [v.column for v in self._blueprint.variables if v.slot == "wind"]

    @property
    def responses(self) -> list[str]:
        """The column of counts."""
        fitted = next(iter(self._fitted.values()), None)
        return fitted.responses if fitted else [self.response or "faults"]

    @property
    def days_(self) -> dict[str, int]:
        """The number of its own days on which each district was fitted."""
        return {name: self._districts[name].days for name in self.regressions_}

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
    def neighbours_(self) -> ByDistrict[dict[str, float]]:
        """For each district, the weight of each other district whose weather or counts it reads."""
        return self._districts.mapped(lambda each: dict(each.neighbours))

    @property
    def training_ranges_(self) -> dict[str, tuple[float, float]]:
        """The least and greatest training value of each weather column, in any district."""
        ranges = [self._districts[name].ranges for name in self.regressions_]
        return {
            name: (min(each[name][0] for each in ranges), max(each[name][1] for each in ranges))
            for name in self.columns
        }

    @property
    def training_levels_(self) -> dict[str, list[str]]:
        """No factors, as it reads numbers alone."""
        return {}

    def _lone(self, district: str) -> Self:
        if not self.by:
            return self
        own, lone = self.district(district), copy.copy(self)
        lone.by, lone.failures_ = None, {}
        read = [(name, self._districts[name]) for name in own.neighbours if name in self._districts]
        others = {name: Site(each.past, each.climate, {}) for name, each in read}
        return lone._hold({self.spelling(district): own}, others)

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
        frame = screened_days(self, as_frame(days, "the counts"))
        checked = Days.of(frame, "the counts", by=first_present(frame, self.by, "district"))
        columns.column(frame, self.responses[0])
        numbers, groups = one_a_day(checked), columns.district_rows(checked.frame)
        if len(self._districts) == len(groups) == 1 and (not self.by or ONLY_DISTRICT in groups):
            groups = ByDistrict(zip(self._districts, groups.values(), strict=True))
        if not any(name in groups for name in self._districts):
            raise InputError(
                f"The counts are of {listing(groups)}, and the model of {listing(self._districts)}."
            )
        sites: dict[str, Any] = {**self._districts, **self._others}
        groups = ByDistrict({name: groups[name] for name in sites if name in groups})
        absent = [name for name in self.columns if not first_present(frame, name)]
        frame = checked.frame.assign(**dict.fromkeys(absent, np.nan))

        def read(rows: Rows) -> tuple[Floats, Floats]:
            part = frame.iloc[rows]
            counts = counts_or_blanks(columns.column(part, self.responses[0]))
            return counts, read_weather(part, self._blueprint.variables)

        (counts, weather), first = self._naming_errors(groups, read), 0
        for name, rows in groups.items():
            own, past = slice(first, first := first + len(rows)), sites[name].past
            history = past.history.updated(numbers[rows], counts[own])
            past = Past(history, past.weather.updated(numbers[rows], weather[own]))
            sites[name] = replace(sites[name], past=past)
        others = {name: sites.pop(name) for name in self._others}
        return copy.copy(self)._hold(sites, others)

    def _naming_errors(self, groups: Mapping[str, Rows], read: Callable[[Rows], Result]) -> Result:
        """Read all the districts' rows at once. Only a mistake is sought district by district."""
        try:
            return read(np.concatenate([np.arange(0), *groups.values()]))
        except InputError:
            for name, rows in groups.items():
                with self.naming(name):
                    read(rows)
            raise

    def _read(self, data: Any) -> Reading:
        """Check a table, and find each row's district."""
        frame, network = as_frame(data), self._network
        groups, district = self.rows_by_district(frame), np.zeros(len(frame), np.intp)
        names = network.surroundings.names
        places = ByDistrict(zip(names, range(len(self._districts)), strict=False))
        for name, rows in groups.items() if self.by else ():
            if name not in places:
                self.regression_for(name)
            district[rows] = places[name]
        labels = np.array(names, object)[district]

        def read(rows: Rows) -> Contents:
            own = slice(None) if len(rows) == len(frame) else rows
            return Contents.read(
                frame.iloc[own], labels[own], self._blueprint.variables, self.responses[0]
            )

        return Reading(network, district, self._naming_errors(groups, read), frame.index)

    def _covered(self, data: Any) -> pd.DataFrame:
        """Return the rows of the districts that have a model."""
        frame = as_frame(data)
        rows = [rows for name, rows in self.rows_by_district(frame).items() if self.covers(name)]
        return frame.iloc[np.sort(np.concatenate([np.arange(0), *rows]))]

    def split(self, data: Any) -> Iterator[Part]:
        """Divide a table by district, and give each its expected counts in place of the weather.

        These are what a row expects from the counts that are known. ``predict`` goes further where
        a row follows a day whose count is not known, or has faults so far.

        Args:
            data: a table, as for ``predict``.

        Yields:
            Each district's model of the spread, with the rows that it reads.
        """
        table = self._read(data).spread_table()
        for part in super().split(data):
            yield part._replace(frame=table.iloc[part.rows])

    def _forecast(self, frame: pd.DataFrame, flag: bool) -> tuple[Spliced, pd.DataFrame | None]:
        reading = self._read(frame)
        return reading.forecast[0], reading.outside_range() if flag else None

    def _member_forecasts(self, frame: pd.DataFrame) -> MemberForecasts:
        reading = self._read(frame)
        dist, links = reading.forecast
        return MemberForecasts(dist, reading.outside_range(), self._doubts(reading, frame), links)

    def predict(self, data: Any, *, warn: bool = True, lead_days: int | None = None) -> Spliced:
        """Forecast each row, from its weather and the counts that were known when it was issued.

        Args:
            data: days or members, with the model's ``columns``. A member sees the counts of the
                days that ended by its ``base_time``, and its own previous day's weather. A day
                sees the counts before its ``date``, the table's own among them. A row with no
                date is an ordinary day, at the latest level. A row also reads the rows of nearby
                districts on its day and, where counts are not known, its own earlier days.
            warn: tell of weather beyond the training range, of blank winds and of a late log.
            lead_days: for days, hide this many of the last counts. A column ``lead_days`` does
                the same row by row.

        Returns:
            One distribution a row, in the order of the rows.

        Raises:
            InputError: a column is absent or not numeric, or a district is unknown.
            NotFittedError: there has been no fit.
        """
        frame = screened_rows(self, as_frame(data), warn=warn)
        frame = frame if lead_days is None else frame.assign(lead_days=lead_days)
        if not warn:
            return self._forecast(frame, False)[0]
        dist, outside, found, _ = self._member_forecasts(frame)
        warn_of_extrapolation(outside)
        for doubt in found:
            give(doubt)
        return dist

    def doubts(self, data: Any) -> list[XFlexWarning]:
        """Return what a table's forecasts had to do without, as ``predict`` warns of it.

        Args:
            data: a table, as for ``predict``.

        Returns:
            Warnings of a late log, of blank winds, of absent dates and of absent neighbours; and
            a ShortfallWarning where no member of some day has a column. Districts with the
            same doubt share one.
        """
        frame = self._covered(data)
        return self._doubts(self._read(frame), frame)

    def _doubts(self, reading: Reading, frame: pd.DataFrame) -> list[XFlexWarning]:
        found: dict[tuple[type[XFlexWarning], Message], list[str]] = {}
        for at, doubt in doubts(reading, frame):
            found.setdefault((type(doubt), doubt.message), []).append(reading.around.names[at])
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
        return self._read(data).covariate_table()

    def outside_range(self, data: Any) -> pd.DataFrame:
        """Return, for each weather column, which rows lie beyond their district's training range.

        Args:
            data: a table, as for ``predict``.
        """
        return self._read(data).outside_range()

    def effects(self, data: Any) -> pd.DataFrame:
        """Say why each row's expected count is what it is.

        Args:
            data: a table, as for ``predict``.

        Returns:
            On the table's index, the log of the factor by which each weather column, and the
            ``"recent faults"``, raise 1 + the expected count over what their usual value gives.
            The leading wind stands for all the winds.
        """
        return self._read(data).effects()

    def log_ages(self, data: Any) -> pd.DataFrame:
        """Say how old the counts are that a table's latest forecast sees.

        Args:
            data: a table, as for ``predict``.

        Returns:
            For each district that has a model, ``last_count``, the date of the last count seen,
            and ``days_late``, the days since then that had ended but have no count. Both are
            blank where no count is seen.
        """
        reading = self._read(self._covered(data))
        names = reading.around.names if self.by else [ONLY_DISTRICT]
        ages = {names[at]: log_age(reading, at, rows) for at, rows in by_district(reading.district)}
        table = pd.DataFrame(list(ages.values()), list(ages), ["last_count", "days_late"])
        return table.astype({"last_count": "M8[ns]", "days_late": "Int64"}).rename_axis("district")

    def summary(self) -> str:
        """Return what was chosen and why, and then each district's fit."""
        parts: list[object] = [
            summary.describe_choices(self._blueprint, self.evidence_, self._sources, self.unused_)
        ]
        borrowers = self.borrowers_
        for name, each in self._districts.items():
            heading = f"== {name} ==\n" if self.by else ""
            parts += [
                "\n\n",
                heading,
                summary.describe_district(self._blueprint, each, borrowers.get(name)),
            ]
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
            "recipe": encode(self._blueprint),
            "evidence": self.evidence_,
            "sources": self._sources,
            "unused": self.unused_,
            "fitted": {name: each.to_dict() for name, each in self._districts.items()},
            "others": {name: each.to_dict() for name, each in self._others.items()},
            "failures": self.failures_,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the fitted model that ``to_dict`` describes.

        Args:
            stored: the plain data.
        """
        model = cls(**stored["settings"])
        model._shared = decode(Blueprint, stored["recipe"])
        model._hold(
            {name: DistrictFit.from_dict(each) for name, each in stored["fitted"].items()},
            {name: read_site(each) for name, each in stored.get("others", {}).items()},
        )
        model.by, model.failures_ = stored["by"], dict(stored["failures"])
        model.evidence_, model.unused_ = dict(stored["evidence"]), dict(stored["unused"])
        model._sources = dict(stored["sources"])
        model._network.try_out()
        for group, odds in model.evidence_.items():
            float(odds), list(model._sources[group])
        return model


def _give_up(errors: dict[str, Failure]) -> None:
    """Raise the error of a table that names no district, or else those of all the districts."""
    if list(errors) == [ONLY_DISTRICT]:
        raise errors[ONLY_DISTRICT]
    DistrictModels().collect(errors)


_DEFAULTS = AutoForecast().get_params()
