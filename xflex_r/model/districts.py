"""One model for each district of a network."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

from xflex_r.errors import FitError, InputError, Message, listing
from xflex_r.model.base import Model
from xflex_r.model.estimator import XFlexForecast
from xflex_r.notices import give, warn
from xflex_r.schema.columns import district_rows
from xflex_r.schema.districts import ByDistrict

if TYPE_CHECKING:
    from xflex_r.execution import Executor

__all__ = ["DistrictModels", "district_rows"]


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
        frame = self._with_counts(data, y)
        groups = self.rows_by_district(frame)
        if not groups:
            raise InputError("The table has no rows.")
        if self.template is not None:
            for name in self.overrides:
                groups.require(name, "The table")

        outcomes: dict[str, XFlexForecast | InputError | FitError] = {}
        models = {}
        for name in groups:
            try:
                outcomes[name] = models[name] = self.settings_for(name)
            except InputError as error:
                outcomes[name] = error
        tasks = [model.fit_task(frame.iloc[groups[name]]) for name, model in models.items()]
        done = self._executor(jobs, executor).run(tasks, description="Fitting districts")
        for (name, model), outcome in zip(models.items(), done, strict=True):
            try:
                model.adopt(outcome.result())
            except (InputError, FitError) as error:
                outcomes[name] = error
        return self.collect(outcomes)

    def collect(self, outcomes: Mapping[str, XFlexForecast | InputError | FitError]) -> Self:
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
        for name, model in models.items():
            for warning in model.fit_warnings():
                give(type(warning)(f"{name}: ", warning))
        for name, reason in failures.items():
            warn(f"{name} was not fitted. ", reason)
        for text in self._hold(models, failures).unpinned_warnings():
            warn(text)
        return self

    def summary(self) -> str:
        """Return every district's summary, and the failures."""
        from xflex_r.model.summary import summarise

        parts = [
            f"== {n} ==\n{summarise(m.parts_, m.provenance_)}" for n, m in self.models_.items()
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


def _grouped(failures: Mapping[str, Message]) -> list[Message]:
    by_reason: dict[Message, list[str]] = {}
    for name, reason in failures.items():
        by_reason.setdefault(reason, []).append(name)
    return [Message(f"\n{listing(names)}: ", reason) for reason, names in by_reason.items()]
