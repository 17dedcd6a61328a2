"""Why, and have we seen this before? The weather behind a day's forecast, and the days like it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.ensemble import EnsembleForecast
from xflex_r.features.definitions import CALENDAR
from xflex_r.model import Model
from xflex_r.report import phrases
from xflex_r.report.answers.past_days import PastDays, SimilarDay
from xflex_r.report.model_figures import lone_model
from xflex_r.schema.columns import column, numbers_or_blanks
from xflex_r.schema.roles import has_role

#: A warning comes from the stormier half of the members, so these ranks of them are asked.
_ASKED = np.array([0.5, 0.7, 0.9])
#: Equal slices of a member's distribution.
_SLICES = (np.arange(10) + 0.5) / 10
#: A driver raises the faults by a tenth, and has a quarter of the leading one's effect.
_LEAST_EFFECT, _LEAST_SHARE, _MOST_DRIVERS = math.log(1.1), 0.25, 3


class Driver(NamedTuple):
    """Something that raises a day's faults.

    Attributes:
        name: a column of the weather, or another of the model's terms.
        factor: by how much it raises 1 + the faults, over what its usual value gives.
        value: the members' weighted median, if it is weather.
        high: the value that one member in ten passes.
        rank: the share of past days with a lower value, if those are known.
        rarity: the same in words.
    """

    name: str
    factor: float
    value: float | None = None
    high: float | None = None
    rank: float | None = None
    rarity: str = ""

    def __str__(self) -> str:
        if self.value is None or self.high is None:
            return self.name
        usual, high = (phrases.amount(self.name, each) for each in (self.value, self.high))
        text = f"{phrases.weather_name(self.name)[0]} near {usual}"
        text += f", {self.rarity}" if self.rarity else ""
        is_wide = self.high > 1.15 * self.value > 0 and high != usual
        return text + f" (over {high} in one member in ten)" * is_wide


@dataclass(frozen=True)
class Explanation:
    """One cell's drivers, strongest first, and the past days that are most like it.

    ``weather_share`` is the part of the variance of log(1 + faults) that lies between the members.
    It is None with one member.
    """

    drivers: list[Driver]
    weather_share: float | None
    similar: list[SimilarDay]

    @property
    def sentence(self) -> str:
        text = "None of the district's own weather stands out."
        if self.drivers:
            text = f"Driven by {'; and by '.join(map(str, self.drivers))}."
        if self.weather_share is None:
            return f"{text} With one member, the weather's uncertainty is not known."
        share = phrases.percent(self.weather_share)
        return f"{text} The weather's uncertainty makes {share} of the spread."


def explain(
    model: Model,
    forecast: EnsembleForecast,
    positions: Iterable[int],
    past: Mapping[str, PastDays],
) -> dict[int, Explanation]:
    """Explain some rows of a forecast by the terms of the model that made it.

    Args:
        model: that model.
        forecast: the forecast.
        positions: the rows of its keys.
        past: the days on record, by district.

    Returns:
        The explanation of each position.
    """
    wanted = np.unique(np.fromiter(positions, int))
    if not wanted.size:
        return {}
    cells = _Members(forecast, wanted)
    levels = 1 - _SLICES[:, None]
    logs = np.log1p(np.clip(forecast.member_dist.take(cells.rows).continuous_isf(levels), 0, 1e12))
    centres = logs.mean(axis=0)
    between = cells.mean((centres - cells.mean(centres)[cells.cell]) ** 2)
    shares = between / np.maximum(between + cells.mean(logs.var(axis=0)), 1e-12)

    names = [n for n in model.columns if n not in CALENDAR and n not in model.factors_]
    weather = {n: numbers_or_blanks(column(forecast.members, n))[cells.rows] for n in names}
    ranked = {name: each[cells.at(each, np.array([0.5, 0.9]))] for name, each in weather.items()}
    asked = cells.rows[cells.at(centres, _ASKED)]
    effects = _effects(model, forecast.members, asked.ravel(), names, past)
    rises = effects.to_numpy().reshape(*asked.shape, -1).mean(axis=1)

    found, terms = {}, list(effects.columns)
    districts = forecast.keys["district"].to_numpy()[wanted]
    for at, (position, district) in enumerate(zip(wanted.tolist(), districts, strict=True)):
        rise = {n: v for n, v in zip(terms, rises[at].tolist(), strict=True) if not math.isnan(v)}
        values = {n: v for n in rise if n in ranked and not math.isnan((v := ranked[n][at])[0])}
        days = past.get(district)
        found[position] = Explanation(
            list(_drivers(rise, values, days)),
            float(shares[at]) if cells.sizes[at] > 1 else None,
            days.like({name: v[0] for name, v in values.items()}, rise) if days else [],
        )
    return found


class _Members:
    """The members of some cells, with their weights."""

    def __init__(self, forecast: EnsembleForecast, wanted: Rows) -> None:
        groups = forecast.members["forecast"].to_numpy()
        weights = forecast.members["weight"].to_numpy(float)
        self.rows = np.flatnonzero(np.isin(groups, wanted) & (weights > 0))
        self.cell, self.weights = np.searchsorted(wanted, groups[self.rows]), weights[self.rows]
        self.sizes = np.bincount(self.cell)

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.cell, self.weights * values).astype(float)

    def at(self, values: Floats, levels: Floats) -> Rows:
        """Return which member is at each weighted quantile of each cell."""
        order = np.lexsort((values, self.cell))
        # Each cell's weights add up to 1, so cell n's running total goes from n to n + 1.
        goals = np.arange(len(self.sizes))[:, None] + levels - 1e-7
        return order[np.searchsorted(np.cumsum(self.weights[order]), goals)]


def _effects(
    model: Model, members: pd.DataFrame, rows: Rows, names: list[str], past: Mapping[str, PastDays]
) -> pd.DataFrame:
    """Return the log of each term's factor for some members; NaN if the district lacks the term."""
    if own_terms := getattr(model, "effects", None):
        # A member's day depends on its earlier days, and on the districts around.
        return own_terms(members).loc[members.index[rows]]
    frame = members.iloc[rows].reset_index(drop=True)
    usual = np.full((len(frame), len(names)), np.nan)
    for district, own in frame.groupby("district").indices.items():
        ranges, days = lone_model(model, district).training_ranges_, past.get(district)
        usual[own] = [_usual(name, ranges, days) for name in names]
    calmed = [
        frame.assign(**{(held := column(frame, name)).name: held.where(np.isnan(value), value)})
        for name, value in zip(names, usual.T, strict=True)
    ]
    dist = model.predict(pd.concat([frame, *calmed], ignore_index=True), warn=False)
    # The median follows the bulk's terms, and the high quantile the tail's too.
    sizes = np.log1p(np.clip(dist.continuous_isf(np.array([[0.5], [0.05]])), 0, 1e12)).mean(axis=0)
    whole, *without = sizes.reshape(-1, len(frame))
    rises = (whole - np.reshape(without, (len(names), len(frame)))).T
    return pd.DataFrame(np.where(np.isnan(usual), np.nan, rises), columns=names)


def _usual(name: str, ranges: Mapping[str, tuple[float, float]], days: PastDays | None) -> float:
    if name not in ranges:
        return math.nan
    if days and (median := days.median(name)) is not None:
        return median
    # Only the range is known. Most days are dry, and winds are skewed.
    is_rain = has_role(name, "rain") or has_role(name, "snow")
    low, high = ranges[name]
    return low + (high - low) * (0 if is_rain else 0.3 if has_role(name, "wind") else 0.5)


def _drivers(
    rises: dict[str, float], values: Mapping[str, Floats], days: PastDays | None
) -> Iterator[Driver]:
    least = max(_LEAST_EFFECT, _LEAST_SHARE * max(rises.values(), default=0))
    for name in sorted(rises, key=rises.__getitem__, reverse=True)[:_MOST_DRIVERS]:
        if rises[name] < least:
            break
        driver = Driver(name, math.exp(rises[name]))
        if name in values:
            value, high = values[name].tolist()
            rank, rarity = days.rarity(name, value) if days else (None, "")
            high = value if math.isnan(high) else high
            driver = driver._replace(value=value, high=high, rank=rank, rarity=rarity)
            if rank is not None and rank < 0.5 and has_role(name, "wind"):
                continue  # A calm is no cause of faults, whatever the fitted curve does there.
        yield driver
