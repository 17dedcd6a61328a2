"""The automatic model's covariates from the weather and the calendar."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date, timedelta

from .arithmetic import dot, held, solve
from .stored import Stored

WINDS = ("wind", "second wind", "third wind")
AMOUNTS = ("rain", "second rain", "earlier rain", "snow", "convection")
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
#: A day's value of each variable, as the table had it.
Weather = Sequence[float | None]


def calendar_covariates(day: int) -> dict[str, float]:
    angle = 2 * math.pi * day / 365.2425
    weekday = _WEEKDAYS[(date(1970, 1, 1) + timedelta(day)).weekday()]
    return {
        "year sine": 1.4 * math.sin(angle),
        "year cosine": 1.4 * math.cos(angle),
        "half sine": 1.4 * math.sin(2 * angle),
        "half cosine": 1.4 * math.cos(2 * angle),
        "weekend": 10 / 7 if weekday in ("Saturday", "Sunday") else -4 / 7,
        **{name: 6 / 7 if name == weekday else -1 / 7 for name in _WEEKDAYS},
    }


def _on_model_scale(variable: Stored, value: float) -> float:
    slot = variable["slot"]
    sized: float = (value - variable["zero"]) / variable["unit"]
    if slot in WINDS:
        return math.log(max(sized, 0) + 0.3)
    if slot in AMOUNTS:
        return math.log1p(max(sized, 0))
    if slot == "sine":
        return math.sin(math.radians(value))
    return math.cos(math.radians(value)) if slot == "cosine" else sized


def standard_scores(recipe: Stored, climate: Stored, weather: Weather) -> list[float | None]:
    columns = zip(recipe["variables"], weather, climate["centre"], climate["spread"], strict=True)
    return [
        None if value is None else (_on_model_scale(variable, value) - centre) / spread
        for variable, value, centre, spread in columns
    ]


def filled(association: Stored, scores: Sequence[float | None]) -> list[float]:
    """Replace each blank by its conditional mean."""
    mean, covariance = association["mean"], association["covariance"]
    known = {at: score for at, score in enumerate(scores) if score is not None}
    if len(known) == len(scores):
        return list(known.values())
    among_known = [[covariance[row][column] for column in known] for row in known]
    pull = solve(among_known, [score - mean[at] for at, score in known.items()])
    return [
        known[at] if at in known else mean[at] + dot([covariance[each][at] for each in known], pull)
        for at in range(len(scores))
    ]


def _hinge(x: float) -> float:
    return max(x, 0) + math.log1p(math.exp(-2 * abs(x))) / 2


def _logistic(x: float) -> float:
    return 1 / (1 + math.exp(min(-x, 700)))


def _residual(association: Stored, scores: Sequence[float], own: int, lead: int) -> float:
    mean, covariance = association["mean"], association["covariance"]
    slope = covariance[own][lead] / covariance[lead][lead]
    deviation = math.sqrt(covariance[own][own] - slope * covariance[own][lead])
    residual: float = scores[own] - mean[own] - slope * (scores[lead] - mean[lead])
    return residual / max(deviation, 0.3)


def weather_covariates(
    recipe: Stored, climate: Stored, scores: Sequence[float]
) -> dict[str, float]:
    """Return the covariates, from today's filled scores followed by yesterday's."""
    slots = [variable["slot"] for variable in recipe["variables"]]
    score = dict(zip([*slots, *(f"yesterday's {slot}" for slot in slots)], scores, strict=True))
    made = dict(score)
    for own, lead in (("second wind", "wind"), ("third wind", "wind"), ("second rain", "rain")):
        if own in slots:
            places = slots.index(own), slots.index(lead)
            made[own] = _residual(recipe["association"], scores, *places)

    # A covariate whose slots the model lacks has no term, so its value does not matter.
    wind, rain, warmth, sine, cosine = (
        score.get(slot, 0.0) for slot in ("wind", "rain", "temperature", "sine", "cosine")
    )
    made |= {
        "light wind": min(wind, 1.5),
        "gale": min(_hinge(wind - 2), 2),
        "downpour": _hinge(rain - 2),
        "sine cosine": sine * cosine,
        "squares' difference": (cosine**2 - sine**2) / 2,
        "heat": 2 * _hinge(1.5 * (warmth - 1.2)),
        "cold": 2 * _hinge(-1.5 * (warmth + 1.5)),
        "wind with rain": rain / 2 * held(wind - 1, -2, 2),
    }

    def unscaled(day: str, slot: str) -> float:
        at = slots.index(slot)
        return float(climate["centre"][at] + climate["spread"][at] * score[day + slot])

    if "rain" in slots and "temperature" in slots:
        for day in ("", "yesterday's "):
            frost = _logistic(2 - unscaled(day, "temperature"))
            made[f"{day}freezing rain"] = 2 * max(unscaled(day, "rain"), 0) * frost
        made["warm rain"] = 2 * max(unscaled("", "rain"), 0) * _logistic(3 * (warmth - 0.7))
    return {
        name: held(value, -4, math.inf if name in ("wind", "rain") else 4)
        for name, value in made.items()
    }
