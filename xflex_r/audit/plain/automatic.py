"""The automatic model: an expected count, and the calibrated method about it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property

from .arithmetic import interpolate
from .distributions import Member
from .history import before_any_count, summaries
from .methods import bulk_predictions, calibrated_member, tamed_quantiles
from .reading import Reading
from .stored import Row, Stored, day_number, number
from .weather import (
    AMOUNTS,
    WINDS,
    Weather,
    calendar_covariates,
    filled,
    standard_scores,
    weather_covariates,
)


class Memory:
    """A district's counts and observed weather: the saved ones, and any that have come since."""

    def __init__(self, record: Stored) -> None:
        self.usual: float = record["usual"]
        self.counts: dict[int, float] = dict(zip(record["days"], record["counts"], strict=True))
        self.weather: dict[int, Weather] = dict(
            zip(record["weather_days"], record["weather"], strict=True)
        )

    def learn(self, day: int, count: float | None, weather: Weather | None = None) -> None:
        if count is not None:
            self.counts[day] = count
        if weather is not None:
            pairs = zip(weather, self.weather.get(day, weather), strict=True)
            self.weather[day] = [old if new is None else new for new, old in pairs]

    @cached_property
    def after(self) -> dict[int, dict[str, float]]:
        return summaries(self.counts, self.usual)

    @cached_property
    def days(self) -> list[int]:
        return sorted(self.counts)

    def last_seen(self, until: int) -> int | None:
        place = bisect_right(self.days, until)
        return self.days[place - 1] if place else None


class AutomaticReading(Reading):
    """The automatic model's reading of a table, in which a row may read the day before."""

    def __init__(self, model: Stored, rows: Sequence[Row], recent: Iterable[Row]) -> None:
        super().__init__(model["fitted"], rows, is_lone=model["by"] is None)
        self.recipe: Stored = model["recipe"]
        self.memories = {name: Memory(each["record"]) for name, each in self.districts.items()}
        for row in recent:
            self._learn(row, self.weather_of(row))
        self._places: dict[Hashable, list[int]] = {}
        for at, row in enumerate(rows):
            if "date" in row:
                self._places.setdefault(self._key(row, 0), []).append(at)
                if "base_time" not in row:
                    self._learn(row, None)

    def _learn(self, row: Row, weather: Weather | None) -> None:
        if (name := self.district_of(row)) in self.districts:
            count = number(row, response_of(self.districts[name]))
            self.memories[name].learn(day_number(row["date"]), count, weather)

    def _key(self, row: Row, days_back: int) -> Hashable:
        day = day_number(row["date"]) - days_back
        return self.district_of(row), row.get("base_time"), row.get("member"), day

    def weather_of(self, row: Row) -> Weather:
        return [number(row, variable["column"]) for variable in self.recipe["variables"]]

    def _is_complete(self, district: Stored, row: Row) -> bool:
        winds = (each["column"] for each in self.recipe["variables"] if each["slot"] == "wind")
        return all(number(row, name) is not None for name in winds)

    def row_before(self, row: Row) -> int | None:
        """Return the position of the same member's row for the day before, if it has just one."""
        places = self._places.get(self._key(row, 1), [])
        if "base_time" in row:
            places = list(filter(self.is_usable, places))
        return places[0] if len(places) == 1 else None

    def _days_hidden(self, row: Row) -> int:
        if "base_time" in row:
            return math.ceil(row["lead_hours"] / 24)
        return int(row.get("lead_days", 0))

    def _yesterday(self, row: Row) -> Weather:
        blank = [None] * len(self.recipe["variables"])
        if "date" not in row:
            return blank
        if (before := self.row_before(row)) is not None:
            return self.weather_of(self.rows[before])
        if "base_time" in row and self._days_hidden(row) > 0:
            return blank
        return self.memories[self.district_of(row)].weather.get(day_number(row["date"]) - 1, blank)

    def _past(self, row: Row) -> tuple[float, Mapping[str, float]]:
        """Return the age of the last count seen, and the covariates of counts and calendar."""
        memory = self.memories[self.district_of(row)]
        if "date" not in row:
            no_calendar = dict.fromkeys(calendar_covariates(0), 0.0)
            latest = {"level": memory.after[memory.days[-1]]["level"]}
            return 0, before_any_count(memory.usual) | latest | no_calendar
        day = day_number(row["date"])
        last = memory.last_seen(day - 1 - self._days_hidden(row))
        if last is None:
            return math.inf, before_any_count(memory.usual) | calendar_covariates(day)
        return day - 1 - last, memory.after[last] | calendar_covariates(day)

    def member(self, at: int) -> Member:
        row = self.rows[at]
        district = self.districts[self.district_of(row)]
        climate, both = district["climate"], (self.weather_of(row), self._yesterday(row))
        scores = [each for day in both for each in standard_scores(self.recipe, climate, day)]
        scores_filled = filled(self.recipe["association"], scores)
        age, past = self._past(row)
        covariates = {"one": 1.0, **past, **weather_covariates(self.recipe, climate, scores_filled)}
        columns = expected_count(self.recipe, district["coefficients"], covariates, age)
        spread = district["spread"]
        return calibrated_member(spread, columns, log_quantiles(spread, columns))

    def flags(self, at: int, member: Member) -> set[str]:
        row = self.rows[at]
        ranges, found = self.districts[self.district_of(row)]["ranges"], set()
        for variable, value in zip(self.recipe["variables"], self.weather_of(row), strict=True):
            slot, (low, high) = variable["slot"], ranges[variable["column"]]
            if value is None or slot in ("sine", "cosine"):
                continue
            if value > high or (value < low and slot not in WINDS + AMOUNTS):
                found.add(variable["column"])
        return found


def response_of(district: Stored) -> str:
    """Return the column of counts, which starts the spread's formula."""
    name: str = district["spread"]["specification"]["bulk"].rpartition("~")[0].strip()
    return name.strip("`")


def expected_count(
    recipe: Stored,
    coefficients: Sequence[Sequence[float]],
    covariates: Mapping[str, float],
    age: float,
) -> dict[str, float]:
    """Return the columns that a district's spread reads."""
    causes = dict.fromkeys(("calm", "wind", "wet", "aftermath"), 0.0)
    log_ages = [math.log1p(each) for each in recipe["ages"]]
    for term, by_age in zip(recipe["terms"], zip(*coefficients, strict=True), strict=True):
        coefficient = interpolate(math.log1p(age), list(zip(log_ages, by_age, strict=True)))
        causes[term["cause"]] += coefficient * covariates[term["covariate"]]
    largest = max(causes.values())
    total = largest + math.log(sum(math.exp(each - largest) for each in causes.values()))
    calm = covariates["level"] + causes["calm"]
    return {
        "calm": calm,
        "surge": total - causes["calm"],
        "staleness": age / (age + 3) if age < math.inf else 1.0,
        "noise": math.exp(-calm / 2),
    }


def log_quantiles(spread: Stored, columns: Mapping[str, float]) -> list[float]:
    rises = [
        each + columns["surge"] for each in sorted(bulk_predictions(spread, columns, clip=True))
    ]
    return [columns["calm"] + each for each in tamed_quantiles(spread, rises)]
