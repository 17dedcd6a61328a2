"""Fits one feature's correction in every cell at once. A cell is a district, source and lead."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows

MIN_DAYS = 10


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
