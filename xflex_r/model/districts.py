"""One model for each district of a network."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from xflex_r.arrays import Rows
from xflex_r.distributions import Spliced
from xflex_r.errors import FitError, InputError, Message, XFlexWarning, listing
from xflex_r.model.base import Model
from xflex_r.model.estimator import XFlexForecast
from xflex_r.model.screening import screened_training
from xflex_r.notices import give, quietly, warn
from xflex_r.schema.columns import district_rows
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.frames import as_frame

if TYPE_CHECKING:
    from xflex_r.execution import Executor

__all__ = ["DistrictModels", "district_rows"]

Outcome = XFlexForecast | InputError | FitError


class DistrictModels(Model, Mapping[str, XFlexForecast]):
    """Fits, saves and predicts by district. Once fitted, it maps each district to its model.

    Args:
        template: the settings for every district without its own.
        by: the column that names the district.
        overrides: the settings of particular districts.

    Attributes:
        failures_: why each district without a model failed.
    """

    KIND = "districts"
    by: str

    def __init__(
        self,
        template: XFlexForecast | None = None,
        *,
        by: str = "district",
        overrides: Mapping[str, XFlexForecast] | None = None,
    ) -> None:
        self.template, self.by, self.overrides = template, by, dict(overrides or {})
        self._hold({}, {})

    @classmethod
    def from_fitted(
        cls,
        models: Mapping[str, XFlexForecast],
        *,
        by: str = "district",
        failures: Mapping[str, str] | None = None,
    ) -> Self:
        """Collect models that were fitted one by one.

        Args:
            models: each district's fitted model.
            by: the column that names the district.
            failures: why each other district has none.

        Returns:
            The fitted models of the network.
        """
        return cls(by=by, overrides=models)._hold(models, failures or {})

    def _hold(self, models: Mapping[str, XFlexForecast], failures: Mapping[str, str]) -> Self:
        self._models, self.failures_ = ByDistrict(models), dict(failures)
        return self

    @property
    def _fitted(self) -> ByDistrict[XFlexForecast]:
        return self._models

    def __len__(self) -> int:
        return len(self._models)

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __getitem__(self, district: str) -> XFlexForecast:
        return self._models[district]

    def __repr__(self) -> str:
        return f"<DistrictModels by {self.by!r}: {listing(self) or 'not fitted'}>"

    @property
    def templates(self) -> list[XFlexForecast]:
        """The template, if there is one, and the overrides."""
        return [*filter(None, [self.template]), *self.overrides.values()]

    def settings_for(self, district: str) -> XFlexForecast:
        """Return an unfitted model with the district's settings.

        Args:
            district: its name, in any letter case.

        Raises:
            InputError: the district has no override, and there is no template.
        """
        if (settings := ByDistrict(self.overrides).get(district, self.template)) is None:
            raise InputError(f"There are no settings for the district {district!r}.")
        return settings.clone()

    def limited(
        self, *, columns: Iterable[str] | None = None, timeout: float | None = None
    ) -> Self:
        """Return an unfitted model whose every district has the time limit.

        Args:
            columns: accepted as by every model. Formulas name their own.
            timeout: seconds that one call of R may take, in place of each district's own limit.
        """
        return self.clone(
            template=self.template and self.template.limited(timeout=timeout),
            overrides={n: each.limited(timeout=timeout) for n, each in self.overrides.items()},
        )

    def fit(
        self,
        data: Any,
        y: Any = None,
        *,
        jobs: int | None = None,
        executor: Executor | None = None,
    ) -> Self:
        """Fit the districts side by side. One that fails is warned of, and the rest are kept.

        Args:
            data: a pandas DataFrame, or any table with the Arrow stream interface.
            y: the counts, in the order of the rows; by default, the table's own.
            jobs: the fits at a time on this machine; by default, one a core.
            executor: in place of ``jobs``, where to fit and with what cache.

        Returns:
            This model. ``failures_`` has the reason for each district that failed.

        Raises:
            InputError, FitError: no district was fitted, or an override names none in the table.
            SetupError: R or one of its packages is missing, or the cluster is lost.
        """
        frame, climate = screened_training(self, self._with_counts(data, y))
        [outcomes] = self._outcomes([frame], self._executor(jobs, executor))
        if isinstance(outcomes, InputError):
            raise outcomes
        self.collect(outcomes).climate_ = climate
        return self

    def fit_each(
        self, tables: Sequence[Any], executor: Executor
    ) -> list[Self | InputError | FitError]:
        """Fit the districts of all the tables side by side, as ``Model.fit_each`` describes.

        Args:
            tables: each as for ``fit``.
            executor: where to fit, and with what cache.

        Returns:
            For each table, a fitted model or the error that ``fit`` would raise.
        """
        fitted: list[Self | InputError | FitError] = []
        for each in self._outcomes([as_frame(table) for table in tables], executor):
            try:
                with quietly():
                    fitted.append(
                        each if isinstance(each, InputError) else self.clone().collect(each)
                    )
            except (InputError, FitError) as error:
                fitted.append(error)
        return fitted

    def _outcomes(
        self, frames: list[pd.DataFrame], executor: Executor
    ) -> list[dict[str, Outcome] | InputError]:
        """Return, for each table, its districts' models and errors, or why it cannot be used."""
        found: list[dict[str, Outcome] | InputError] = []
        waiting, tasks = [], []
        for frame in frames:
            try:
                groups = self._groups(frame)
            except InputError as error:
                found.append(error)
                continue
            outcomes: dict[str, Outcome] = {}
            found.append(outcomes)
            for name, rows in groups.items():
                try:
                    outcomes[name] = model = self.settings_for(name)
                except InputError as error:
                    outcomes[name] = error
                else:
                    waiting.append((outcomes, name, model))
                    tasks.append(model.fit_task(frame.iloc[rows]))
        done = executor.run(tasks, description="Fitting districts")
        for (outcomes, name, model), outcome in zip(waiting, done, strict=True):
            try:
                model.adopt(outcome.result())
            except (InputError, FitError) as error:
                outcomes[name] = error
        return found

    def _groups(self, frame: pd.DataFrame) -> ByDistrict[Rows]:
        if not (groups := self.rows_by_district(frame)):
            raise InputError("The table has no rows.")
        for name in self.overrides if self.template is not None else ():
            groups.require(name, "The table")
        return groups

    def collect(self, outcomes: Mapping[str, Outcome]) -> Self:
        """Hold each district's fitted model or its error, and give the fits' warnings.

        Args:
            outcomes: for each district, its fitted model or the error that its fit raised.

        Returns:
            This model.

        Raises:
            InputError, FitError: no district was fitted. The kind is that of the first error.
        """
        models = {name: each for name, each in outcomes.items() if isinstance(each, XFlexForecast)}
        failures = {name: Message(each) for name, each in outcomes.items() if name not in models}
        if not models:
            first = next(iter(outcomes.values()))
            assert isinstance(first, Exception)
            raise type(first)("No district was fitted.", *_grouped(failures))
        for warning in self._hold(models, failures).fit_warnings():
            give(warning)
        for text in self.unpinned_warnings():
            warn(text)
        return self

    def fit_warnings(self) -> list[XFlexWarning]:
        """Return each district's warnings under its name, and then the failures."""
        found = [
            type(warning)(f"{name}: ", warning)
            for name, model in self.regressions_.items()
            for warning in model.fit_warnings()
        ]
        return found + [
            XFlexWarning(f"{n} was not fitted. ", why) for n, why in self.failures_.items()
        ]

    def _forecast(self, frame: pd.DataFrame, flag: bool) -> tuple[Spliced, pd.DataFrame | None]:
        parts, order = self._each_part(frame, "_forecast", flag=flag)
        dists, flags = zip(*parts, strict=True)
        outside = pd.concat(flags).iloc[order].eq(True).astype(bool) if flag else None
        return Spliced.concatenate(dists).take(order), outside

    def summary(self) -> str:
        """Return every district's summary, and the failures."""
        from xflex_r.model.summary import summarise

        parts = [
            f"== {n} ==\n{summarise(m.parts_, m.provenance_)}" for n, m in self.regressions_.items()
        ]
        failed = (Message(f"\n\n== {n} ==\nNot fitted. ", why) for n, why in self.failures_.items())
        return Message("\n\n".join(parts), *failed, self._unpinned_lines())

    def to_dict(self) -> dict[str, Any]:
        """Return every district's model, and the failures, as plain data."""
        models = {name: model.to_dict() for name, model in self.models_.items()}
        return {"by": self.by, "districts": models, "failures": self.failures_}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the fitted models that ``to_dict`` describes.

        Args:
            stored: the plain data.
        """
        models = {name: XFlexForecast.from_dict(each) for name, each in stored["districts"].items()}
        return cls.from_fitted(models, by=str(stored["by"]), failures=stored["failures"])


def by_district(model: Model, by: str = "district") -> Model:
    """Return an unfitted model of any kind that fits each district of the column ``by``."""
    if isinstance(model, XFlexForecast):
        return DistrictModels(model.clone(), by=by)
    return model.clone(by=by)


def _grouped(failures: Mapping[str, Message]) -> list[Message]:
    by_reason: dict[Message, list[str]] = {}
    for name, reason in failures.items():
        by_reason.setdefault(reason, []).append(name)
    return [Message(f"\n{listing(names)}: ", reason) for reason, names in by_reason.items()]
