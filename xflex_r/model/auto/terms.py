"""The covariates that the automatic model makes, and the terms that it may give them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.model.auto.climate import Association, Climate
from xflex_r.model.auto.variables import OTHERS, WeatherColumn

#: Faults of these causes add up. Each is the exponential of a sum of terms.
CAUSES = ("calm", "wind", "wet", "aftermath")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
RECENT_FAULTS, NEARBY_FAULTS = "recent faults", "nearby faults"
#: The covariates of the counts that are also read from a district's neighbours.
NEARBY_COUNTS = ("excess", "last days")
_LIMIT = 4.0


class Term(NamedTuple):
    """A covariate's place in one cause, and the normal prior of its coefficient."""

    group: str
    cause: str
    covariate: str
    mean: float
    spread: float


def _group(name: str, **causes: dict[str, float | tuple[float, float]]) -> list[Term]:
    """Each covariate has its prior's mean and spread, or the spread alone if the mean is zero."""
    return [
        Term(name, cause, covariate, *(prior if isinstance(prior, tuple) else (0.0, prior)))
        for cause, priors in causes.items()
        for covariate, prior in priors.items()
    ]


#: These are kept whatever the evidence, as a quiet record does not show that wind is harmless.
ALWAYS = ("base", RECENT_FAULTS, "wind", "rain")
TERMS = (
    *_group(
        "base",
        calm={"one": 0.5},
        wind={"one": (-3.5, 1.0)},
        wet={"one": (-3.5, 1.0)},
        aftermath={"one": (-1.5, 1.0)},
    ),
    *_group(
        "recent faults",
        calm={
            "last years": (0.3, 0.2),
            "last weeks": (0.2, 0.3),
            "last days": 0.2,
            "last count": 0.1,
            "unrest": 0.1,
        },
        wind={"excess": 0.2},
        aftermath={
            "backlog": (0.8, 0.2),
            "two days' excess": (0.2, 0.3),
            "three days' excess": 0.2,
            "excess before": 0.2,
            "five days' excess": (0.2, 0.15),
            "great excess": (0.2, 0.15),
        },
    ),
    *_group(
        "wind",
        calm={"light wind": 0.05},
        wind={"wind": (1.6, 0.5), "gale": 0.3},
        wet={"wind": (0.3, 0.3)},
        aftermath={"wind": 0.2},
    ),
    *_group(
        "rain",
        calm={"rain": 0.05},
        wind={"rain": 0.2},
        wet={"rain": (0.7, 0.4), "downpour": 0.3},
    ),
    *_group("second wind", wind={"second wind": 0.2}),
    *_group("third wind", wind={"third wind": 0.2}),
    *_group("second rain", wind={"second rain": 0.1}, wet={"second rain": 0.2}),
    *_group("earlier rain", wind={"earlier rain": 0.15}, wet={"earlier rain": 0.2}),
    *_group(
        "direction",
        wind={"sine": 0.2, "cosine": 0.2, "sine cosine": 0.1, "squares' difference": 0.1},
    ),
    *_group(
        "yesterday's wind",
        wind={"yesterday's wind": 0.15},
        wet={"yesterday's wind": 0.2},
        aftermath={"yesterday's wind": 0.2},
    ),
    *_group(
        "yesterday's rain",
        calm={"yesterday's rain": 0.03},
        wind={"yesterday's rain": 0.15},
        wet={"yesterday's rain": 0.2},
    ),
    *_group("wind with rain", wind={"wind with rain": 0.1}),
    *_group("snow", wet={"snow": (0.4, 0.4), "yesterday's snow": 0.3}),
    *_group(
        "temperature",
        calm={"temperature": 0.05, "heat": 0.05, "cold": 0.05},
        wind={"temperature": 0.2},
        wet={"temperature": 0.2},
    ),
    *_group("freezing rain", wet={"freezing rain": 0.4, "yesterday's freezing rain": 0.2}),
    *_group("warm rain", wet={"warm rain": 0.4}),
    *_group("soil", wind={"soil": 0.2}, wet={"soil": 0.2}),
    *_group("leaves", calm={"leaves": 0.04}, wind={"leaves": 0.2}),
    *_group("pressure", wind={"pressure": 0.2}),
    *_group("convection", calm={"convection": 0.05}, wet={"convection": (0.3, 0.4)}),
    *(
        term
        for slot in OTHERS
        for term in _group(slot, calm={slot: 0.05}, wind={slot: 0.3}, wet={slot: 0.5})
    ),
    *_group(
        "season",
        calm={"year sine": 0.04, "year cosine": 0.04, "half sine": 0.03, "half cosine": 0.03},
        wind={"year sine": 0.2, "year cosine": 0.2},
    ),
    *_group("weekend", calm={"weekend": 0.15}),
    *_group("day of the week", calm=dict.fromkeys(WEEKDAYS, 0.05)),
    *_group(
        "nearby wind",
        calm={"nearby wind": 0.05},
        wind={"nearby wind": (0.5, 0.5)},
        wet={"nearby wind": 0.3},
    ),
    *_group("nearby second wind", wind={"nearby second wind": 0.2}),
    *_group("nearby third wind", wind={"nearby third wind": 0.2}),
    *_group(
        "nearby rain",
        calm={"nearby rain": 0.05},
        wind={"nearby rain": 0.2},
        wet={"nearby rain": (0.4, 0.4)},
    ),
    *_group(NEARBY_FAULTS, calm={"nearby excess": 0.1, "nearby last days": 0.2}),
)
#: The slots that a group cannot do without, where they are not just its own name.
NEEDS = {
    "base": (),
    "recent faults": (),
    NEARBY_FAULTS: (),
    "season": (),
    "weekend": (),
    "day of the week": (),
    "direction": ("wind", "sine", "cosine"),
    "yesterday's wind": ("wind",),
    "yesterday's rain": ("rain",),
    "wind with rain": ("wind", "rain"),
    "freezing rain": ("rain", "temperature"),
    "warm rain": ("rain", "temperature"),
}


def slots_of(group: str) -> tuple[str, ...]:
    """Return the slots from which a group's covariates are made."""
    return NEEDS.get(group, (group.removeprefix("nearby "),))


def calendar_covariates(days: Rows) -> dict[str, Floats]:
    """Return the season and the day of the week. The season has no hemisphere of its own."""
    angle, weekday = 2 * np.pi * days / 365.2425, (days + 3) % 7
    return {
        "year sine": 1.4 * np.sin(angle),
        "year cosine": 1.4 * np.cos(angle),
        "half sine": 1.4 * np.sin(2 * angle),
        "half cosine": 1.4 * np.cos(2 * angle),
        "weekend": 2 * ((weekday >= 5) - 2 / 7),
        **{name: (weekday == number) - 1 / 7 for number, name in enumerate(WEEKDAYS)},
    }


def weather_covariates(
    variables: Sequence[WeatherColumn], scores: Floats, climate: Climate, association: Association
) -> dict[str, Floats]:
    """Return what can be made of whole rows of standard scores: today's, then yesterday's."""
    at = {variable.slot: position for position, variable in enumerate(variables)}
    today, yesterday = (
        {slot: half[:, position] for slot, position in at.items()}
        for half in np.hsplit(scores, [len(at)])
    )
    made = today | {f"yesterday's {slot}": values for slot, values in yesterday.items()}
    for slot in at.keys() & {"second wind", "third wind", "second rain"}:
        made[slot] = association.surprise(scores, at[slot], at[slot.split()[1]])
    if "wind" in at:
        made["light wind"] = np.minimum(today["wind"], 1.5)
        made["gale"] = np.minimum(_hinge(today["wind"] - 2), 2)
    if "sine" in at:
        made["sine cosine"] = today["sine"] * today["cosine"]
        made["squares' difference"] = (today["cosine"] ** 2 - today["sine"] ** 2) / 2
    if "temperature" in at:
        made["heat"] = 2 * _hinge(1.5 * (today["temperature"] - 1.2))
        made["cold"] = 2 * _hinge(1.5 * (-today["temperature"] - 1.5))
    if "rain" in at:
        made["downpour"] = _hinge(today["rain"] - 2)
    if "rain" in at and "wind" in at:
        made["wind with rain"] = today["rain"] * np.clip(today["wind"] - 1, -2, 2) / 2
    if "rain" in at and "temperature" in at:
        for prefix, day in (("yesterday's ", yesterday), ("", today)):
            rain, celsius = (
                climate.centre[at[slot]] + climate.spread[at[slot]] * day[slot]
                for slot in ("rain", "temperature")
            )
            made[f"{prefix}freezing rain"] = 2 * np.maximum(rain, 0) * _step(2 - celsius)
        made["warm rain"] = 2 * np.maximum(rain, 0) * _step(3 * (today["temperature"] - 0.7))
    # Only the wind and the rain themselves go on rising, so a record cannot be cancelled.
    rising = {slot: np.maximum(today[slot], -_LIMIT) for slot in at.keys() & {"wind", "rain"}}
    return {name: np.clip(values, -_LIMIT, _LIMIT) for name, values in made.items()} | rising


def _hinge(values: Floats) -> Floats:
    return np.logaddexp(0, 2 * values) / 2


def _step(values: Floats) -> Floats:
    return (1 + np.tanh(values / 2)) / 2
