"""Compares weather runs with what was then observed, and with each other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats, Rows
from xflex_r.errors import listing
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.screen.climate import Climates, ColumnClimate
from xflex_r.screen.conform import CONVERTED, DECLARE_UNITS, conform
from xflex_r.screen.findings import DOUBT, Finding, day
from xflex_r.screen.runs import CHECK_THE_FEED, Correction, ScreenedRuns, sound_runs
from xflex_r.screen.stretches import LEAST_SHIFT
from xflex_r.screen.values import unsound

#: The logs of the factors from m/s to knots, mph and km/h.
_UNIT_SHIFTS = np.log([1.944, 2.237, 3.6])
#: Runs within this of the observed wind, on the log scale, are in its unit.
_AGREEMENT = 0.3
_TOO_CALM, _TOO_WINDY, _FEWEST_DAYS = -0.55, 0.6, 3


def observed_at(keys: pd.DataFrame, days: pd.DataFrame, name: str) -> Floats:
    """Return a column of the days for each key. Weather of no district serves them all."""
    held, names = pd.factorize(days["district"])
    wanted, spellings = pd.factorize(keys["district"])
    places = ByDistrict((each, at) for at, each in enumerate(names))
    elsewhere = 0 if list(names) == [ONLY_DISTRICT] else -1
    wanted = np.array([places.get(each, elsewhere) for each in spellings], np.intp)[wanted]
    rows = pd.Index(_cells(held, days)).get_indexer(_cells(wanted, keys))
    return np.append(days[name].to_numpy(float, na_value=np.nan), np.nan)[rows]


def _cells(districts: Rows, table: pd.DataFrame) -> NDArray[np.int64]:
    """Return one number for each row's district and date."""
    return (districts.astype(np.int64) << 36) + table["date"].to_numpy("M8[s]").astype(np.int64)


def screen_past_runs(
    members: pd.DataFrame, days: pd.DataFrame, climates: Climates
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return past members in the days' units, without the runs that nothing should learn from."""
    found = conform(members.drop(columns=DOUBT, errors="ignore"), climates, lenient=True)
    runs = sound_runs(found.into(members).drop(columns=DOUBT, errors="ignore"), found.climates)
    for name in (name for name in runs.winds if name in days):
        climate = runs.climates[name]
        seen = climate.logs(observed_at(runs.frame, days, name))
        _mark_strays(runs, name, runs.mean(climate.logs(runs.values[name]) - seen, runs.run))
    findings = [each._replace(severity="note") for each in found.findings]
    for each in runs.findings:
        starts = runs.frame["base_time"][runs.doubts == each.text].drop_duplicates()
        text = each.text.replace("The weather run", "A past weather run")
        if len(starts):
            text += f" Nothing is learned from {listing(map(day, starts.sort_values()), 3)}."
        findings.append(each._replace(severity="note", text=text, remedy=""))
    sound = runs.table[runs.doubts == ""]
    return sound.drop(columns=[DOUBT, CONVERTED], errors="ignore"), findings


def _mark_strays(runs: ScreenedRuns, name: str, errors: Floats) -> None:
    """Mark the runs whose error is far from the others', as one in another unit has."""
    first = np.unique(runs.run, return_index=True)[1]
    by_run = np.where(runs.doubts[first] == "", errors[first], np.nan)
    stray = np.zeros(len(first), bool)
    for rows in runs.frame.iloc[first].groupby("district").indices.values():
        if len(known := by_run[rows][~np.isnan(by_run[rows])]) < _FEWEST_DAYS:
            continue
        # Where the runs are in two units, those that agree with the observations are right.
        agree = np.abs(known) < _AGREEMENT
        away = np.abs(by_run[rows] - np.median(known[agree] if agree.mean() > 0.25 else known))
        near = away[away < LEAST_SHIFT]
        stray[rows] = away > max(LEAST_SHIFT, 6 * np.median(near) if len(near) else 0)
    text = f"The weather run's {name!r} is far from what was then observed, unlike the others'."
    runs.mark(stray[runs.run], f"stray:{name}", text, "")


def compare_with_earlier(
    runs: ScreenedRuns, earlier: Sequence[pd.DataFrame], days: pd.DataFrame, correct: Correction
) -> bool:
    """Mark today's run where the earlier ones show it to be in another unit.

    Its error is not known yet. But an earlier run's is, and the two overlap. Returns whether that
    shows today's unit to be the history's.
    """
    for name in runs.winds[:1]:
        climate = runs.climates[name]
        held = [each for each in earlier if name in each and each[name].dtype.kind in "fiu"]
        if not held or name not in days or days[name].dtype.kind not in "fiu":
            break
        keys = ["district", "base_time", "date", name]
        today = runs.frame[keys].assign(**{name: runs.values[name]})
        daily = _daily(pd.concat([*(each[keys] for each in held), today]), name, climate, correct)
        is_today = daily["base_time"] == runs.frame["base_time"].iloc[0]
        then, recent = daily[~is_today], days[days["date"] >= daily["date"].min()]
        then = then.assign(
            error=then[name] - climate.logs(observed_at(then, recent, name)),
            change=observed_at(then, daily[is_today], name) - then[name],
        )
        return _mark_unlike(runs, name, then)
    return False


def _daily(
    members: pd.DataFrame, name: str, climate: ColumnClimate, correct: Correction
) -> pd.DataFrame:
    """Return the mean log of a wind, for each district, run and day."""
    values = members[name].to_numpy(float, na_value=np.nan)
    values = np.where(unsound(name, values, climate) | (values <= 0), np.nan, values)
    logs = members.assign(**{name: climate.logs(correct(name, values))})
    return logs.groupby(["district", "base_time", "date"], as_index=False, sort=False)[name].mean()


def _mark_unlike(runs: ScreenedRuns, name: str, then: pd.DataFrame) -> bool:
    errors: dict[str, float] = {}
    fallen, agreed = set(), []
    start, date = (then[key].to_numpy() for key in ("base_time", "date"))
    error, change = (then[key].to_numpy() for key in ("error", "change"))
    for district, rows in then.groupby("district").indices.items():
        estimates = []
        for time in np.unique(start[rows]):
            own = rows[start[rows] == time]
            seen, moved = (each[own][~np.isnan(each[own])] for each in (error, change))
            if len(seen) and len(moved):
                estimates.append(seen.mean() + moved.mean())
            # It is no fall where the earlier run was the one in the wrong unit.
            if time == start[rows].max() and _fell_by_a_unit(moved) and not (seen > 0.35).any():
                fallen.add(district)
        observed = len(np.unique(date[rows][~np.isnan(error[rows])]))
        estimate = float(np.median(estimates)) if estimates else np.nan
        errors[str(district)] = estimate if observed >= _FEWEST_DAYS else np.nan
        agreed.append(abs(estimate) < _AGREEMENT)
    key, off = f"units:{name}", runs.of_district(lambda each: errors.get(each, np.nan))
    text = (
        f"The weather run's {name!r} is lower than the last run's on every day, by the factor "
        "between two units."
    )
    runs.mark(runs.of_district(fallen.__contains__), key, text, CHECK_THE_FEED)
    start_of_text = f"The last weather runs' {name!r} has been far"
    text = f"{start_of_text} below what was then observed, so their units may differ."
    runs.mark((off < _TOO_CALM) & (runs.doubts == ""), key, text, DECLARE_UNITS)
    text = f"{start_of_text} above what was then observed, so their units may differ."
    runs.mark(off > _TOO_WINDY, key, text, DECLARE_UNITS, "shortfall")
    return 2 * sum(agreed) > len(agreed)


def _fell_by_a_unit(changes: Floats) -> bool:
    if len(changes) < _FEWEST_DAYS or np.ptp(changes) > 0.35:
        return False
    return bool(np.abs(changes.mean() + _UNIT_SHIFTS).min() < 0.15)
