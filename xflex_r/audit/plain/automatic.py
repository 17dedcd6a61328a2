"""The automatic model: an expected count, and the calibrated method about it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .arithmetic import interpolate
from .covariates import Covariates
from .distributions import Member
from .history import TRACED_DAYS
from .methods import bulk_levels, bulk_predictions, calibrated_member, tamed_quantiles
from .paths import NODES, given_so_far, log_count_at, mixed
from .reading import PROGRESS, Reading
from .stored import Row, Stored, number
from .weather import AMOUNTS, WINDS

_LONGEST_PLAIN_PATH = 14


class Step(NamedTuple):
    """A row, by its position, that sees the counts up to a day."""

    at: int
    until: float


class AutomaticReading(Reading):
    """The automatic model's reading of a table, in which rows read each other."""

    def __init__(self, model: Stored, rows: Sequence[Row], recent: Iterable[Row]) -> None:
        super().__init__(model["fitted"], rows, is_lone=model["by"] is None)
        self.recipe: Stored = model["recipe"]
        self.covariates = Covariates(model, rows, recent, self.district_of)
        self._members: dict[Step, Member] = {}

    def _is_complete(self, district: Stored, row: Row) -> bool:
        winds = (each["column"] for each in self.recipe["variables"] if each["slot"] == "wind")
        return all(number(row, name) is not None for name in winds)

    def member(self, at: int) -> Member:
        step = Step(at, self.covariates.until(at))
        path = [step]
        while path[-1] not in self._members and (earlier := self._followed(path[-1])):
            path.append(earlier)
        for each in reversed(path):
            if each not in self._members:
                self._members[each] = self._with_progress(each, self._whole_day(each))
        return self._members[step]

    def _followed(self, step: Step) -> Step | None:
        """Return the step of the day before, if this one depends on its unknown count."""
        known = self.covariates
        age, before = known.age(*step), known.day_before(step.at)
        is_short = "base_time" in self.rows[step.at] or age <= _LONGEST_PLAIN_PATH
        if not (self.recipe.get("paths") and age > 0 and is_short) or before is None:
            return None
        own = Step(before, known.until(before))
        return own if known.seen(*own).day == known.seen(*step).day else Step(before, step.until)

    def _whole_day(self, step: Step) -> Member:
        district = self.districts[self.district_of(self.rows[step.at])]
        spread, seen, age = (
            district["spread"],
            self.covariates.seen(*step),
            self.covariates.age(*step),
        )
        covariates = self.covariates.of(*step)
        causes = self._causes(self._coefficients(district, age), covariates)
        columns = self._spread_columns(causes, seen.level, age)
        if self._followed(step) is None:
            return calibrated_member(spread, columns, _log_quantiles(spread, columns))
        by_node = []
        for node in NODES:
            at_node = covariates | seen.storm_covariates(self._excesses(step, node))
            fresh = self._causes(district["coefficients"][0], at_node) | {"calm": causes["calm"]}
            by_node.append(_log_quantiles(spread, self._spread_columns(fresh, seen.level, age)))
        tail_place = len(bulk_levels(spread)) - 1
        logs, widening = mixed(by_node, spread["calibration"]["coverage"], tail_place)
        return calibrated_member(spread, columns, logs, widening)

    def _excesses(self, step: Step, node: int) -> list[float]:
        limit, excesses = self.covariates.seen(*step).limit, list[float]()
        while len(excesses) < TRACED_DAYS and (earlier := self._followed(step)):
            excesses.append(max(log_count_at(self._members[earlier], node) - limit, 0))
            step = earlier
        return [*excesses, *self._fresh_excesses(step)][:TRACED_DAYS]

    def _fresh_excesses(self, step: Step) -> Sequence[float]:
        """Return the known excesses if they reach up to the day before, and else zeros."""
        is_fresh = self.covariates.age(*step) == 0
        return self.covariates.seen(*step).excesses if is_fresh else [0.0] * TRACED_DAYS

    def _with_progress(self, step: Step, prior: Member) -> Member:
        progress = self.rows[step.at].get(PROGRESS)
        if (
            not (self.recipe.get("paths") and progress and progress.elapsed)
            or progress.so_far is None
        ):
            return prior
        seen, excess = self.covariates.seen(*step), self._fresh_excesses(step)[0]
        steady = math.exp(seen.level) + 0.15 * math.exp(seen.limit) * math.expm1(excess)
        return given_so_far(prior, progress, steady)

    def _coefficients(self, district: Stored, age: float) -> list[float]:
        ages = [math.log1p(each) for each in self.recipe["ages"]]
        return [
            interpolate(math.log1p(age), list(zip(ages, by_age, strict=True)))
            for by_age in zip(*district["coefficients"], strict=True)
        ]

    def _causes(
        self, coefficients: Sequence[float], covariates: Mapping[str, float]
    ) -> dict[str, float]:
        causes = dict.fromkeys(("calm", "wind", "wet", "aftermath"), 0.0)
        for term, coefficient in zip(self.recipe["terms"], coefficients, strict=True):
            causes[term["cause"]] += coefficient * covariates[term["covariate"]]
        if self.recipe.get("paths"):
            causes["aftermath"] = min(causes["aftermath"], covariates["backlog"] + math.log(0.6))
        return causes

    def _spread_columns(
        self, causes: Mapping[str, float], level: float, age: float
    ) -> dict[str, float]:
        calm = causes["calm"]
        if self.recipe.get("paths"):
            rise = _log_sum(0, causes["aftermath"] - calm)
            calm += rise - 1.2 * math.tanh(rise / 1.2)
        return {
            "calm": level + calm,
            "surge": _log_sum(*causes.values()) - calm,
            "staleness": age / (age + 3) if age < math.inf else 1.0,
            "noise": math.exp(-(level + causes["calm"]) / 2),
        }

    def flags(self, at: int, member: Member) -> set[str]:
        row = self.rows[at]
        ranges, found = self.districts[self.district_of(row)]["ranges"], set()
        for variable in self.recipe["variables"]:
            slot, name = variable["slot"], variable["column"]
            value, (low, high) = number(row, name), ranges[name]
            if value is None or slot in ("sine", "cosine"):
                continue
            if value > high or (value < low and slot not in WINDS + AMOUNTS):
                found.add(name)
        return found


def _log_sum(*logs: float) -> float:
    return max(logs) + math.log(sum(math.exp(each - max(logs)) for each in logs))


def _log_quantiles(spread: Stored, columns: Mapping[str, float]) -> list[float]:
    ordered = sorted(bulk_predictions(spread, columns, clip=True))
    rises = tamed_quantiles(spread, [each + columns["surge"] for each in ordered])
    return [columns["calm"] + each for each in rises]
