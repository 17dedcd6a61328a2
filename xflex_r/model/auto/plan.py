"""From a user's table to the automatic model's tasks, and from their results to its districts."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Rows
from xflex_r.codec import decode
from xflex_r.errors import FitError, InputError, Message, Setting, listing
from xflex_r.features.history import CountHistory, day_numbers
from xflex_r.model.auto import fitting
from xflex_r.model.auto.climate import DatedWeather
from xflex_r.model.auto.district import DistrictFit
from xflex_r.model.auto.fitting import Network
from xflex_r.model.auto.occasions import counts_or_blanks
from xflex_r.model.auto.sites import Past
from xflex_r.model.auto.variables import WeatherColumn, choose_variables, read_weather
from xflex_r.model.training_data import MAX_ROWS
from xflex_r.schema import columns
from xflex_r.schema.days import Days
from xflex_r.schema.members import MEMBER_KEYS
from xflex_r.schema.names import find_column, first_present
from xflex_r.schema.roles import names_for

if TYPE_CHECKING:
    from xflex_r.execution import Executor, Outcome, Task

Failure = InputError | FitError


def count_column(frame: pd.DataFrame, given: str | None) -> str:
    """Return the header of the counts: the one given, or the one that is named like them."""
    if given is not None:
        return str(find_column(frame, given))
    if not (names := names_for("count", frame.columns)):
        raise InputError(
            f"No column is recognised as the counts, among {listing(frame.columns, 20)}. "
            "Call it 'faults', or name it with ",
            Setting("response"),
            ".",
        )
    return names[0]


def one_a_day(days: Days) -> Rows:
    """Return the rows' days as numbers, which must be distinct within a district."""
    numbers = day_numbers(days.frame["date"])
    if (again := days.frame[["district"]].assign(day=numbers).duplicated().to_numpy()).any():
        raise InputError(
            f"The automatic model needs one row a day, but {days.source} has several for "
            f"{days.frame['date'][again].iloc[0]:%Y-%m-%d}. Count whole days, or give a formula."
        )
    return numbers


class Fitted(NamedTuple):
    """What a plan gave: the network's fit, and each district or the error that stopped it."""

    network: Network
    districts: dict[str, DistrictFit | Failure]


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked table, ready to be fitted.

    Attributes:
        unused: why each column that is no candidate was passed over.
        failures: the districts that cannot be fitted at all.
    """

    response: str
    variables: list[WeatherColumn]
    unused: dict[str, Message]
    timeout: float | None
    pasts: dict[str, Past] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        days: Days,
        response: str | None,
        weather: Iterable[str] | None,
        by: str | None,
        timeout: float | None,
    ) -> Self:
        """Find the counts and the weather, and divide them by district."""
        frame = days.frame.rename(columns=str)
        if len(frame) > MAX_ROWS:
            raise InputError(f"A model takes at most {MAX_ROWS:,} rows, not {len(frame):,}.")
        response = count_column(frame, response)
        keys = {*MEMBER_KEYS, "lead_days", response, by and find_column(frame, by)}
        names = [name for name in frame.columns if name not in keys]
        offered = names
        if weather is not None:
            offered = [find_column(frame, n) for n in weather if first_present(frame[names], n)]
        for name in offered:
            columns.column(frame, name)  # refuses two columns of one name
        variables, unused = choose_variables(
            frame, set(offered), named=weather is not None, response=response
        )
        absent = Message("not among the forecast's columns, as given in ", Setting("weather"))
        unused |= {name: absent for name in names if name not in offered}
        plan = cls(response, variables, unused, timeout)
        numbers = one_a_day(days)
        for name, rows in columns.district_rows(frame).items():
            rows = rows[np.argsort(numbers[rows])]
            try:
                plan.pasts[name] = plan._past(frame.iloc[rows], numbers[rows])
            except InputError as error:
                plan.failures[name] = error
        total = sum(len(each.history.days) for each in plan.pasts.values())
        if plan.pasts and total < fitting.FEWEST_NETWORK_DAYS:
            raise InputError(
                f"The automatic model needs {fitting.FEWEST_NETWORK_DAYS} days with a count, in "
                f"all districts together, not {total}. Give more days, or more districts."
            )
        return plan

    def _past(self, frame: pd.DataFrame, days: Rows) -> Past:
        counts = counts_or_blanks(frame[self.response])
        if len(known := counts[~np.isnan(counts)]) < fitting.FEWEST_DAYS:
            raise InputError(
                f"A fit needs {fitting.FEWEST_DAYS} days with a count, not {len(known)}."
            )
        if not np.ptp(known):
            raise InputError(
                f"There is too little to fit: the column {self.response!r} is constant "
                f"({known[0]:.0f} in every row)."
            )
        weather = DatedWeather(days, read_weather(frame, self.variables))
        return Past(CountHistory.of(days, counts), weather)

    @cached_property
    def _digests(self) -> dict[str, str]:
        """The hash of each district's days, made once, as its neighbours' tasks need it too."""
        arrays = {n: (h.days, h.counts, *weather) for n, (h, weather) in self.pasts.items()}
        return {
            name: hashlib.sha256(b"/".join(each.tobytes() for each in own)).hexdigest()
            for name, own in arrays.items()
        }

    def network_task(self) -> Task:
        """Return the fit that the districts share."""
        from xflex_r.execution import Task

        arguments = self.variables, self.pasts
        return Task(fitting.fit_network, arguments, [self.variables, self._digests])

    def district_tasks(self, network: Network) -> list[Task]:
        """Return each district's fit, in the order of ``pasts``."""
        from xflex_r.execution import Task

        sites, tasks = network.sites(self.variables, self.pasts), []
        shared = network.blueprint, network.coefficients
        for name, lenders in fitting.choose_lenders(self.pasts).items():
            read = fitting.with_neighbours(sites, [name, *lenders])
            data = [
                (n, self._digests[n], each.climate, each.neighbours) for n, each in read.items()
            ]
            arguments = (*shared, read, name, lenders, self.response, self.timeout)
            key = [*shared, self.variables, data, lenders, self.response]
            effort = len(sites[name].past.history.days)
            tasks.append(Task(fitting.fit_district, arguments, key, effort))
        return tasks

    def fitted(self, network: Network, outcomes: Sequence[Outcome]) -> Fitted:
        """Gather the outcomes of ``district_tasks``."""
        districts: dict[str, DistrictFit | Failure] = dict(self.failures)
        sites = network.sites(self.variables, self.pasts)
        for (name, site), outcome in zip(sites.items(), outcomes, strict=True):
            try:
                districts[name] = DistrictFit.from_dict(outcome.result(), site)
            except (InputError, FitError) as error:
                districts[name] = error
        return Fitted(network, districts)


def run_plans(plans: Sequence[Plan], executor: Executor) -> list[Fitted]:
    """Fit several networks side by side. Each plan must have a district to fit."""
    shared = executor.run([plan.network_task() for plan in plans], description="Choosing terms")
    networks = [decode(Network, outcome.result()) for outcome in shared]
    tasks = [plan.district_tasks(network) for plan, network in zip(plans, networks, strict=True)]
    done = iter(executor.run([t for own in tasks for t in own], description="Fitting districts"))
    return [
        plan.fitted(network, [next(done) for _ in own])
        for plan, network, own in zip(plans, networks, tasks, strict=True)
    ]
