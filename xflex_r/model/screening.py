"""Passes the tables that a model is given through the screen."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.schema.names import as_names, matching_headers
from xflex_r.schema.roles import names_for
from xflex_r.screen import counts as screened_counts
from xflex_r.screen.climate import Climates, ColumnClimate, is_weather
from xflex_r.screen.declarations import has_passed
from xflex_r.screen.findings import DOUBT, Finding, announce
from xflex_r.screen.history import ScreenedWeather, guessed_units, learn_climates, screen_weather
from xflex_r.screen.outcomes import outcome_finding, outcomes
from xflex_r.screen.renames import renames
from xflex_r.screen.rows import doubts_of, screen_rows, with_doubts
from xflex_r.screen.timeline import Timeline
from xflex_r.screen.values import numbers_of

#: A ``Model``. That class calls these functions, so this module cannot import it.
AnyModel = Any


def screened_training(
    model: AnyModel, frame: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, ColumnClimate]]:
    """Return the rows to fit, and their weather's climate. A sound table is returned itself."""
    if frame.empty or not frame.columns.is_unique:
        return frame, {}  # The fit says what is wrong.
    timeline, headers = Timeline.of(frame, model.by), _headers(frame)
    chooses = not model.templates
    response = _response(model, headers, chooses)
    named = _found(headers, as_names(model.weather) if chooses else _covariates(model))
    winds = names_for("wind", headers)
    used = named if named or not chooses else list(filter(is_weather, headers))
    used = [name for name in used if name != response]
    # The other winds are witnesses to the ones in use.
    columns = list(dict.fromkeys([*used, *winds]))
    if has_passed():
        read = {name: each.values for name in columns if (each := numbers_of(frame[name]))}
        return frame, learn_climates(ScreenedWeather(timeline, read))
    counts = screened_counts.counts_of(frame[response]) if response else None
    needed = None if chooses and set(winds) <= set(used) else used
    weather = screen_weather(frame, columns, timeline, counts=counts, needed=needed)
    climates = learn_climates(weather)
    unused = [name for name in columns if name not in used]
    findings = weather.about(used)
    climates |= {name: replace(climates[name], doubt="") for name in unused if name in climates}
    weather.values = {name: each for name, each in weather.values.items() if name in used}
    lost = np.zeros(len(frame), bool)
    if response and counts is not None:
        lost, of_counts = _screen_counts(counts, timeline, chooses)
        effect = "It is left out." if chooses else "It will not be known when a forecast is made."
        found = outcomes(frame, used, response)
        findings += [*of_counts, *(outcome_finding(*each, effect) for each in found.items())]
    if chooses:
        findings += guessed_units(weather)
    else:
        for name in weather.values:  # A formula needs every value, so such a day cannot be used.
            lost |= weather.blanked[name]
    announce(findings)
    frame = weather.into(frame)
    return frame[~lost] if lost.any() else frame, climates


def _screen_counts(
    counts: Floats, timeline: Timeline, chooses: bool
) -> tuple[np.ndarray, list[Finding]]:
    silent, findings = screened_counts.silences(counts, timeline, keep_opening=not chooses)
    findings += [each._replace(severity="note") for each in renames(counts, timeline)]
    return silent, [*findings, *screened_counts.unlisted_zeros(counts, timeline)]


def _headers(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if isinstance(name, str)]


def _found(headers: list[str], names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(each for name in names for each in matching_headers(headers, name)))


def _response(model: AnyModel, headers: list[str], chooses: bool) -> str | None:
    if chooses:
        named = _found(headers, as_names(model.response))
        return next(iter(named if model.response else names_for("count", headers)), None)
    named = _found(headers, (each.clone().specification.response for each in model.templates))
    return named[0] if len(named) == 1 else None


def _covariates(model: AnyModel) -> list[str]:
    return [name for each in model.templates for name in each.clone().specification.columns]


def climates_of(model: AnyModel, *, witnesses: bool = False) -> Climates:
    """Return the climate of a fitted model's numeric columns, and perhaps of its unused winds."""
    kept, factors = dict(getattr(model, "climate_", {})), model.factors_
    climates = {}
    for name in model.columns:
        if held := matching_headers(list(kept), name):
            climates[name] = kept.pop(held[0])
        elif name not in factors and (ranges := _ranges(model, name)):
            lows, highs = zip(*ranges, strict=True)
            climates[name] = ColumnClimate.of_range(name, min(lows), max(highs))
    climates = {name: each for name, each in climates.items() if name not in factors}
    unused = {name: each for name, each in kept.items() if witnesses and each.kind == "wind"}
    return climates | {name: replace(each, is_witness=True) for name, each in unused.items()}


def _ranges(model: AnyModel, name: str) -> list[tuple[float, float]]:
    models = [model] if hasattr(model, "training_ranges_") else model.models_.values()
    return [own[name] for each in models if name in (own := each.training_ranges_)]


def screened_rows(model: AnyModel, frame: pd.DataFrame, *, warn: bool = True) -> pd.DataFrame:
    """Return the rows to forecast, in the model's units, with codes blank and doubts marked."""
    if has_passed() or frame.empty or not frame.columns.is_unique:
        return frame
    climates = climates_of(model)
    frame, findings = screen_rows(frame, climates)
    announce(findings if warn else ())
    winds = _found(_headers(frame), (n for n, each in climates.items() if each.kind == "wind"))
    if model.FILLS_BLANKS and winds:  # The model warns that it guesses, and a guess is not green.
        doubts = doubts_of(frame)
        doubts[frame[winds].isna().all(axis=1).to_numpy() & (doubts == "")] = "The wind is blank."
        frame = with_doubts(frame, doubts)
    return frame


def screened_days(model: AnyModel, frame: pd.DataFrame) -> pd.DataFrame:
    """Return newer days for a model to know, without their codes and their silences."""
    if has_passed() or frame.empty or not frame.columns.is_unique:
        return frame
    climates = {name: replace(each, doubt="") for name, each in climates_of(model).items()}
    frame, findings = screen_rows(frame, climates)
    findings = [each._replace(severity="note") for each in findings]
    for response in _found(_headers(frame), model.responses[:1]):
        counts = screened_counts.counts_of(frame[response])
        silent, found = screened_counts.silences(counts, Timeline.of(frame, model.by), live=True)
        frame, findings = frame[~silent], [*findings, *found]
    announce(findings)
    return frame.drop(columns=DOUBT, errors="ignore")
