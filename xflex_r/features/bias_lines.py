"""Fits one feature's correction in every cell at once. A cell is a district, source and lead."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.screen.climate import kind_of
from xflex_r.screen.declarations import is_accepted
from xflex_r.screen.findings import Finding, Severity, announce

MIN_DAYS = 10
#: No bias makes the observed wind less, or more, than these multiples of the forecast one.
_LEAST_LEVEL, _MOST_LEVEL = 0.2, 4.5
#: A line that lowers the wind this far, and alike at every lead time, is converting a unit. It
#: would hide a gale in a run that came in the right one.
_LEVEL_OF_A_UNIT, _ALIKE = 0.58, 1.3
#: A wind that is forecast 1% higher must be corrected to at least this many percent higher.
_LEAST_RESPONSE = 0.3


def fit_lines(
    forecast: Floats, observed: Floats, cell: Rows, cells: int, *, circular: bool, amount: bool
) -> pd.DataFrame:
    """Return each cell's days, intercept, slope, and the error before and after.

    ``level`` is the ratio of the observed mean to the forecast one, and ``response`` the slope
    relative to that. They tell whether a line is plausible.

    Directions come as complex numbers, and are turned by their mean error with a slope of 1.
    An amount is scaled to the right mean, as an intercept would make it rain on every dry day.
    A cell with too few days gets the line that changes nothing.
    """
    known = ~(np.isnan(forecast) | np.isnan(observed))
    forecast, observed, cell = forecast[known], observed[known], cell[known]
    days = np.bincount(cell, minlength=cells)

    def mean(values: Floats) -> Floats:
        return np.bincount(cell, values, cells) / np.maximum(days, 1)

    slope = np.ones(cells)
    if circular:
        # Members that disagree give a short mean vector, so such days count for less.
        turn = observed * np.conj(forecast)
        intercept = np.degrees(np.arctan2(mean(turn.imag), mean(turn.real)))
        forecast, observed = np.angle(forecast, deg=True), np.angle(observed, deg=True)
    else:
        # Snow on two days of the history is no ground for a slope.
        usual = pd.Series(forecast).groupby(cell).transform("median").to_numpy()
        varies = np.bincount(cell, forecast != usual, cells) >= MIN_DAYS - 1
        if amount:
            slope[varies] = mean(observed)[varies] / mean(forecast)[varies]
            intercept = np.zeros(cells)
        else:
            centred = forecast - mean(forecast)[cell]
            covariance = np.maximum(mean(centred * observed), 0)
            slope[varies] = covariance[varies] / mean(centred**2)[varies]
            intercept = mean(observed) - slope * mean(forecast)
    intercept[days < MIN_DAYS], slope[days < MIN_DAYS] = 0.0, 1.0

    def rmse(values: Floats) -> Floats:
        errors = values - observed
        return np.sqrt(mean(((errors + 180) % 360 - 180 if circular else errors) ** 2))

    after = rmse(intercept[cell] + slope[cell] * forecast)
    with np.errstate(invalid="ignore", divide="ignore"):
        level = mean(observed) / mean(forecast)
        judged = {"level": level, "response": slope / level}
    lines = {"days": days, "intercept": intercept, "slope": slope, **judged}
    return pd.DataFrame({**lines, "rmse_before": rmse(forecast), "rmse_after": after})


def plausible(name: str, lines: pd.DataFrame) -> pd.DataFrame:
    """Return a feature's lines, with each one that could hide a gale set to change nothing."""
    level = lines["level"].where((lines["days"] >= MIN_DAYS) & (lines["level"] > 0))
    response, lines = lines["response"], lines.drop(columns=["level", "response"])
    if kind_of(name) != "wind" or is_accepted(f"bias:{name}"):
        return lines
    usual = level.groupby(lines["district"]).transform("median")
    is_alike = (level / usual).between(1 / np.sqrt(_ALIKE), np.sqrt(_ALIKE))
    converts = (usual < _LEVEL_OF_A_UNIT) & (
        is_alike.groupby(lines["district"]).transform("sum")
        > 0.75 * level.groupby(lines["district"]).transform("count")
    )
    unlike = level.notna() & (converts | (level < _LEAST_LEVEL) | (level > _MOST_LEVEL))
    flat = level.notna() & ~unlike & (response < _LEAST_RESPONSE)
    if unlike.any():
        _say_unapplied(name, unlike, "shortfall", f"were {1 / level[unlike].median():.2g} times")
    if flat.any():
        _say_unapplied(name, flat, "note", "hardly rose and fell with")
    lines.loc[unlike | flat, ["intercept", "slope"]] = 0.0, 1.0
    return lines.assign(rmse_after=lines["rmse_after"].mask(unlike | flat, lines["rmse_before"]))


def _say_unapplied(name: str, wrong: pd.Series, severity: Severity, why: str) -> None:
    text = (
        f"Of the bias corrections of {name!r}, {wrong.sum():,} in {len(wrong):,} are not applied, "
        f"as the past forecasts {why} what was observed."
    )
    announce([Finding(f"bias:{name}", severity, text, "Check their units and their dates.")])
