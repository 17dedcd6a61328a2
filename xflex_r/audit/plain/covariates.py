"""The automatic model's covariates for the rows of a table, the neighbours' among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

from .arithmetic import held
from .history import Memory, Seen
from .reading import PROGRESS
from .stored import Row, Stored, day_number, folded, number
from .weather import (
    WINDS,
    Weather,
    calendar_covariates,
    filled,
    standard_scores,
    weather_covariates,
)


class Covariates:
    """Makes the covariates of ``rows``, each of the district that ``district_of`` names."""

    def __init__(
        self,
        model: Stored,
        rows: Sequence[Row],
        recent: Iterable[Row],
        district_of: Callable[[Row], str],
    ) -> None:
        self.recipe: Stored = model["recipe"]
        self.rows, self.district_of = rows, district_of
        sites = {**model.get("others", {}), **model["fitted"]}
        self.sites = {folded(name): site for name, site in sites.items()}
        self.memories = {name: Memory(site["record"]) for name, site in self.sites.items()}
        formula = next(iter(model["fitted"].values()))["spread"]["specification"]["bulk"]
        self._response: str = formula.rpartition("~")[0].strip().strip("`")
        self._weather: dict[int, dict[str, float]] = {}
        self._places: dict[Hashable, list[int]] = {}
        for row in recent:
            self._learn(row, self.weather_of(row))
        for at, row in enumerate(rows):
            if "date" in row:
                self._places.setdefault(self._key(row, district_of(row), 0), []).append(at)
                if "base_time" not in row:
                    self._learn(row, None)

    def _learn(self, row: Row, weather: Weather | None) -> None:
        if memory := self.memories.get(self.district_of(row)):
            memory.learn(day_number(row["date"]), number(row, self._response), weather)

    def _key(self, row: Row, district: str, days_back: int) -> Hashable:
        day = day_number(row["date"]) - days_back
        return district, row.get("base_time"), row.get("member"), day

    def _find(self, row: Row, district: str, days_back: int) -> int | None:
        """Return the position of the same member's row, if there is just one."""
        places = self._places.get(self._key(row, district, days_back), []) if "date" in row else []
        return places[0] if len(places) == 1 else None

    def weather_of(self, row: Row) -> Weather:
        return [number(row, variable["column"]) for variable in self.recipe["variables"]]

    def day_before(self, at: int) -> int | None:
        return self._find(self.rows[at], self.district_of(self.rows[at]), 1)

    def until(self, at: int) -> float:
        """Return the last day whose count a row may see."""
        row = self.rows[at]
        if "date" not in row:
            return -math.inf
        day = day_number(row["date"])
        if "base_time" not in row:
            return day - 1 - int(row.get("lead_days", 0))
        if PROGRESS in row:
            return int(min(day, row[PROGRESS].day)) - 1
        return day - 1 - math.ceil(float(row["lead_hours"]) / 24)

    def seen(self, at: int, until: float) -> Seen:
        memory = self.memories[self.district_of(self.rows[at])]
        if "date" not in self.rows[at]:
            return memory.seen(until)._replace(level=memory.seen(math.inf).level)
        return memory.seen(until)

    def age(self, at: int, until: float) -> float:
        row = self.rows[at]
        return day_number(row["date"]) - 1 - self.seen(at, until).day if "date" in row else 0

    def of(self, at: int, until: float) -> dict[str, float]:
        """Return every covariate of a row that sees the counts up to a day."""
        row, seen = self.rows[at], self.seen(at, until)
        calendar = dict.fromkeys(calendar_covariates(0), 0.0)
        if "date" in row:
            calendar = calendar_covariates(day_number(row["date"]))
        own = {"one": 1.0, **calendar, **seen.covariates(), **self._of_weather(at)}
        news = dict.fromkeys(self.recipe.get("nearby", {}), 0.0)
        neighbours = self.sites[self.district_of(row)].get("neighbours", {})
        for name, weight in neighbours.items() if "date" in row else ():
            theirs = self._of_neighbour(row, folded(name), until, seen)
            for each in news.keys() & theirs.keys():
                news[each] += weight * (theirs[each] - self.recipe["nearby"][each] * own[each])
        return own | {f"nearby {name}": held(value, -4, 4) for name, value in news.items()}

    def _of_neighbour(self, row: Row, name: str, until: float, own: Seen) -> Mapping[str, float]:
        made: dict[str, float] = {}
        if name in self.memories and (seen := self.memories[name].seen(until)).day == own.day:
            made |= seen.covariates()
        if (beside := self._find(row, name, 0)) is not None and self._has_wind(self.rows[beside]):
            made |= self._of_weather(beside)
        return made

    def _has_wind(self, row: Row) -> bool:
        winds = [each["column"] for each in self.recipe["variables"] if each["slot"] in WINDS]
        return not winds or any(number(row, name) is not None for name in winds)

    def _of_weather(self, at: int) -> dict[str, float]:
        if at not in self._weather:
            climate = self.sites[self.district_of(self.rows[at])]["climate"]
            both = self.weather_of(self.rows[at]), self._yesterday(at)
            scores = [each for day in both for each in standard_scores(self.recipe, climate, day)]
            whole = filled(self.recipe["association"], scores)
            self._weather[at] = weather_covariates(self.recipe, climate, whole)
        return self._weather[at]

    def _yesterday(self, at: int) -> Weather:
        row, blank = self.rows[at], [None] * len(self.recipe["variables"])
        if (before := self.day_before(at)) is not None:
            return self.weather_of(self.rows[before])
        if "date" not in row:
            return blank
        yesterday = day_number(row["date"]) - 1
        if "base_time" in row and self.until(at) != yesterday:
            return blank
        return self.memories[self.district_of(row)].weather.get(yesterday, blank)
