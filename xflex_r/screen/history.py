"""Screens the past weather, and learns the climate by which later tables are judged."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats, Rows
from xflex_r.counting import counted
from xflex_r.errors import Message, Setting
from xflex_r.schema.names import header_key
from xflex_r.schema.roles import MOST_MISSING, has_role, names_for
from xflex_r.screen import calm, stretches
from xflex_r.screen.climate import ColumnClimate, kind_of
from xflex_r.screen.declarations import unit_of
from xflex_r.screen.findings import Finding, Severity, day, span
from xflex_r.screen.timeline import Timeline
from xflex_r.screen.values import describe_values, sound_column, with_columns

_FEWEST_DAYS = 30
#: A record of this many days has seen too few seasons, so its variance is doubled.
_SHORT_RECORD = 100


@dataclass
class ScreenedWeather:
    """A history's columns, as the checks mend them.

    Attributes:
        blanked: for each column, the rows whose value the screen has taken away.
        calm: what was put for a blank, in each column that is blank on calm days.
        doubts: for a column, why no forecast that rests on it can be green.
    """

    timeline: Timeline
    values: dict[str, Floats] = field(default_factory=dict)
    blanked: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    calm: dict[str, float] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def winds(self) -> list[str]:
        return names_for("wind", self.values)

    def into(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the table with the mended columns. A sound one is returned as it is."""
        return with_columns(frame, self.values)

    def about(self, used: Sequence[str]) -> list[Finding]:
        """Return the findings, less those on a column that the model does not use."""
        unused = [name for name in self.values if name not in used]
        return [
            each
            for each in self.findings
            if not any(f"{each.key}:".startswith(f"{each.check}:{name}:") for name in unused)
        ]

    def blank(self, columns: Sequence[str], rows: Rows, finding: Finding) -> None:
        if finding.stands:
            self.findings.append(finding)
            for name in columns:
                self.values[name] = self.values[name].copy()
                self.values[name][rows], self.blanked[name][rows] = np.nan, True
                if finding.severity == "doubt":
                    self.doubts.setdefault(name, finding.text)

    def stretch(
        self, check: str, severity: Severity, text: str, district: str, rows: Rows, remedy: str = ""
    ) -> Finding:
        first, last = self.timeline.date(rows[0]), self.timeline.date(rows[-1])
        text = f"{text} {span(first, last)}, so those days are left out."
        key = f"{check}:{district}:{day(first)}"
        return Finding(key, severity, text, remedy, district, first, last)

    def known(self, *columns: str) -> Iterator[tuple[str, Rows]]:
        """Yield each district that has enough days with these columns, and those days' rows."""
        for district, rows in self.timeline.rows.items():
            for name in columns:
                rows = rows[np.isfinite(self.values[name][rows])]
            if len(rows) >= _FEWEST_DAYS:
                yield district, rows


def screen_weather(
    frame: pd.DataFrame,
    columns: Iterable[str],
    timeline: Timeline,
    *,
    counts: Floats | None = None,
    needed: Iterable[str] | None = None,
    lenient: bool = False,
) -> ScreenedWeather:
    """Screen some columns of a history.

    Args:
        frame: the history.
        columns: its headers. One that holds no numbers is left alone.
        timeline: of its rows.
        counts: each row's faults, which tell a wild wind from a storm.
        needed: the columns without which a day is lost. By default, a day needs any one wind.
        lenient: blank the text that cannot be read, in place of leaving its column alone.
    """
    found = ScreenedWeather(timeline)
    for name in columns:
        if read := sound_column(frame[name], lenient=lenient):
            found.values[name], found.blanked[name] = read.values, read.blanked.copy()
            found.findings += read.findings
    climates = {name: ColumnClimate.of(name, found.values[name]) for name in found.winds}
    winds = {name: each for name, each in climates.items() if each and each.kind == "wind"}
    if timeline.dates is not None:
        _blank_swaps(found, list(winds))
        for name, climate in winds.items():
            _blank_stretches(found, name, climate)
    if counts is not None:
        for name in winds:
            _blank_spikes(found, name, counts)
    _fill_calm_days(found, list(winds), counts, needed)
    return found


def _blank_swaps(found: ScreenedWeather, winds: list[str]) -> None:
    gusts = [name for name in winds if has_role(name, "gust")]
    for pair in zip(gusts[:1], [name for name in winds if name not in gusts], strict=False):
        for district, rows in list(found.known(*pair)):
            both = (found.values[name][rows] for name in pair)
            for days in stretches.swapped(*both, found.timeline.per_day):  # type: ignore[call-arg,arg-type]
                text = f"The past {pair[0]!r} and {pair[1]!r} seem to have changed places or units"
                finding = found.stretch("swap", "doubt", text, district, rows[days])
                found.blank(pair, rows[days], finding)


def _blank_stretches(found: ScreenedWeather, name: str, climate: ColumnClimate) -> None:
    per_day = found.timeline.per_day
    for district, rows in list(found.known(name)):
        for days in stretches.stuck(found.values[name][rows], per_day):
            text = f"The past {name!r} is stuck at {found.values[name][rows[days.start]]:g}"
            finding = found.stretch(f"stuck:{name}", "note", text, district, rows[days])
            found.blank([name], rows[days], finding)
    is_mean = bool({"mean", "avg"} & set(header_key(name).split()))
    least = stretches.LEAST_SHIFT_OF_MEANS if is_mean else stretches.LEAST_SHIFT
    for district, rows in list(found.known(name)):
        if shift := stretches.shifted(climate.logs(found.values[name][rows]), per_day, least):
            odd, factor = shift
            text = f"The past {name!r} seems to change its unit: it is {factor:.1f} times as high"
            remedy = "Give the whole history in one unit."
            finding = found.stretch(f"units:{name}", "doubt", text, district, rows[odd], remedy)
            found.blank([name], rows[odd], finding)


def _blank_spikes(found: ScreenedWeather, name: str, counts: Floats) -> None:
    for district, rows in list(found.known(name)):
        for row in rows[stretches.spikes(found.values[name][rows], counts[rows])]:
            value = found.values[name][[row]]
            text = (
                f"The past {name!r} of {value[0]:g} is far above all others, on a day with few "
                "faults, so it is blanked."
            )
            key = describe_values(name, value)[0]
            found.blank([name], np.array([row]), Finding(key, "note", text, district=district))


def _fill_calm_days(
    found: ScreenedWeather, winds: list[str], counts: Floats | None, needed: Iterable[str] | None
) -> None:
    whole = [name for name in winds if np.isnan(found.values[name]).mean() <= MOST_MISSING]
    if needed is None:
        needed = [] if whole else winds
    for name in (each for each in needed if each in winds and has_role(each, "gust")):
        gust = found.values[name]
        wind = next((found.values[each] for each in whole if each != name), None)
        if (witness := counts if wind is None else wind) is None:
            return
        if not (days := calm.calm_days(gust, witness, found.timeline)).any():
            continue
        usual = calm.calm_value(gust)
        text = (
            f"The column {name!r} is blank on {counted(days.sum(), 'day')} that were plainly calm, "
            "so they are fitted with a light gust."
        )
        if (finding := Finding(f"calm:{name}", "note", text)).stands:
            light = np.full(len(gust), usual)
            if wind is not None:
                light = calm.calm_gusts(gust, wind)
                usual = float(np.nanmedian(light[days]))
            found.values[name], found.calm[name] = np.where(days, light, gust), usual
            found.blanked[name] &= np.isnan(found.values[name])
            found.findings.append(finding)


def learn_climates(found: ScreenedWeather) -> dict[str, ColumnClimate]:
    """Return the climate of each screened column that has values."""
    climates = {
        name: replace(climate, calm=found.calm.get(name), doubt=found.doubts.get(name, ""))
        for name, values in found.values.items()
        if (climate := ColumnClimate.of(name, values))
    }
    # A gust that is reported only on windy days says nothing of what is usual.
    logs = {
        name: climate.logs(values)
        for name, climate in climates.items()
        if climate.kind == "wind" and climate.calm is None
        for values in [found.values[name]]
        if (values == climate.low).mean() < 0.2 and not _is_patchy(found, name)
    }
    for name, own in logs.items():
        for district, rows in found.known(name):
            climates[name].levels[district] = (
                _kept(own[rows].mean()),
                _kept(own[rows].std() * np.sqrt(1 + _SHORT_RECORD / len(rows))),
            )
    gusts = [name for name in logs if has_role(name, "gust")]
    for strong, weak in product(gusts, (name for name in logs if name not in gusts)):
        ratios = logs[strong] - logs[weak]
        if len(ratios := ratios[~np.isnan(ratios)]) >= _FEWEST_DAYS:
            usual, least = np.quantile(ratios, [0.5, 0.01])
            climates[strong].ratios[weak] = (_kept(usual), _kept(least))
    return climates


def _is_patchy(found: ScreenedWeather, name: str) -> bool:
    """Tell whether a column's blanks come and go, as they do where calm days are not reported."""
    blank = np.isnan(found.values[name])
    changes = sum(np.diff(blank[rows]).sum() for rows in found.timeline.rows.values())
    return bool(blank.mean() > MOST_MISSING and changes > MOST_MISSING * len(blank))


def _kept(number: float) -> float:
    """Round it, so that a model's file is the same on any processor."""
    return round(float(number), 4)


def temperature_unit(name: str, values: Floats) -> str:
    """Return a temperature's declared unit, or else the one that its values suggest."""
    if unit := unit_of(name):
        return unit.name
    low, usual, warm, high = np.nanquantile(values, [0.01, 0.5, 0.9, 0.99])
    if usual > 150 and high - low < 80 and high < 330:
        return "K"
    if high > 125 or low < -70:
        return "0.1 C"
    return "F" if warm > 48 else "C"


def guessed_units(found: ScreenedWeather) -> Iterator[Finding]:
    """Point out a temperature that is taken to be in tenths, which no name or habit suggests."""
    for name, values in found.values.items():
        if kind_of(name) == "temperature" and not unit_of(name) and np.isfinite(values).any():
            text = f"The column {name!r} is taken to be in tenths of a degree Celsius."
            remedy = Message("If it is not, declare its unit with ", Setting("units"), ".")
            finding = Finding(f"units:{name}", "note", text, remedy)
            if temperature_unit(name, values) == "0.1 C" and finding.stands:
                yield finding
