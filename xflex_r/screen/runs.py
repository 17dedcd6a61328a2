"""Screens the members of weather runs, and marks the days that cannot be shown as green."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats, Rows
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.roles import has_role
from xflex_r.screen.climate import Climates, ColumnClimate
from xflex_r.screen.conform import DECLARE_UNITS, conform
from xflex_r.screen.findings import Finding, Severity
from xflex_r.screen.rows import doubts_of, doubts_of_history, with_doubts
from xflex_r.screen.stretches import LEAST_SHIFT
from xflex_r.screen.values import describe_values, unsound, with_columns

#: Turns a column's forecast values into what would then be observed, as a bias correction does.
Correction = Callable[[str, Floats], Floats]
CHECK_THE_FEED = "Check the weather feed."
#: A day that has lost a larger share of its members to bad values is in doubt.
_MOST_SPOILT = 0.1
#: With this many different values, a run cannot repeat an earlier one by chance.
_RICH_RUN = 30
#: A day with this many different values has a real ensemble's spread.
_SPREAD = 10
#: How many standard errors below the climate a run may lie; and where m/s are suspected anyway.
_CALMEST, _CALMEST_IF_SUSPECT = 3.5, 1.0


def uncorrected(name: str, values: Floats) -> Floats:
    return values


@dataclass
class ScreenedRuns:
    """Checked members, as the checks mend and mark them. A run here is one district's.

    Attributes:
        values: the model's columns, in its units.
        doubts: why each member's day cannot be green, or an empty text.
    """

    frame: pd.DataFrame
    values: dict[str, Floats]
    climates: dict[str, ColumnClimate]
    doubts: np.ndarray
    findings: list[Finding] = field(default_factory=list)

    @cached_property
    def _keys(self) -> tuple[Rows, list[str], Rows, Rows]:
        district, names = pd.factorize(self.frame["district"])
        start = pd.factorize(self.frame["base_time"], sort=True)[0]
        date = pd.factorize(self.frame["date"])[0]
        run = np.unique(district * len(start) + start, return_inverse=True)[1]
        return district, list(names), run, pd.factorize(run * len(date) + date)[0]

    @property
    def run(self) -> Rows:
        """Each row's run. A district's runs are numbered in the order of time."""
        return self._keys[2]

    @property
    def cell(self) -> Rows:
        """Each row's district, run and day, as one number."""
        return self._keys[3]

    @property
    def winds(self) -> list[str]:
        """The winds that the model uses, with its leading one first."""
        return [
            n for n, each in self.climates.items() if each.kind == "wind" and not each.is_witness
        ]

    def of_district(self, values: Callable[[str], object]) -> np.ndarray:
        """Return a function of its district for each row."""
        return np.array([values(name) for name in self._keys[1]])[self._keys[0]]

    def mean(self, values: np.ndarray, groups: Rows) -> Floats:
        """Return for each row the mean of its group, leaving out blanks."""
        known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            totals = np.bincount(groups, np.where(known, values, 0)) / np.bincount(groups, known)
        return totals[groups]

    def mark(
        self,
        rows: NDArray[np.bool_],
        key: str,
        text: str,
        remedy: str,
        severity: Severity = "doubt",
    ) -> bool:
        """Record a finding about some rows, unless it is accepted. Tell whether it was recorded."""
        if not rows.any() or not (finding := Finding(key, severity, text, remedy)).stands:
            return False
        dates = self.frame["date"][rows].groupby(self.frame["district"][rows].to_numpy())
        for district, (first, last) in dates.agg(["min", "max"]).iterrows():
            self.findings.append(finding._replace(district=str(district), first=first, last=last))
        if severity == "doubt":
            self.doubts[rows & (self.doubts == "")] = text
        return True

    def blank(self, name: str, rows: NDArray[np.bool_], key: str, text: str) -> None:
        """Take away bad values. The other members stand in, unless too many are lost."""
        many = self.mean(rows.astype(float), self.cell) > _MOST_SPOILT
        marked = self.mark(many, key, text, CHECK_THE_FEED)
        if self.mark(rows & ~many, key, text, CHECK_THE_FEED, "shortfall") or marked:
            self.values[name] = np.where(rows, np.nan, self.values[name])

    @property
    def table(self) -> pd.DataFrame:
        """The mended members, with a column of doubts if there is any."""
        return with_doubts(with_columns(self.frame, self.values), self.doubts)


def sound_runs(
    frame: pd.DataFrame, climates: Climates, earlier: Sequence[pd.DataFrame] = ()
) -> ScreenedRuns:
    """Blank the members' values that are no weather, and mark runs that a dead feed has given."""
    runs = ScreenedRuns(frame, {}, {}, doubts_of(frame))
    for name, climate in climates.items():
        if name in frame and frame[name].dtype.kind in "fiu":
            values = frame[name].to_numpy(float, na_value=np.nan)
            runs.values[name], runs.climates[name] = values, climate
            wrong = unsound(name, values, climate)
            if climate.is_witness:
                runs.values[name] = np.where(wrong | (values <= 0), np.nan, values)
            elif wrong.any():
                key, words = describe_values(name, values[wrong])
                runs.blank(name, wrong, key, f"The weather run has {words}.")
    for name in runs.winds:
        _blank_zeros(runs, name)
    for name in runs.winds[:1]:
        _mark_repeats(runs, name, earlier)
        _mark_filled_days(runs, name)
    return runs


def _blank_zeros(runs: ScreenedRuns, name: str) -> None:
    """A wind of exactly zero is a fill value, if most of a day's members have it, or one always."""
    values = runs.values[name]
    if not (zero := values <= 0).any():
        return
    series = pd.factorize(runs.run * (10**6 + 1) + runs.frame["member"].to_numpy())[0]
    always = (runs.mean(zero.astype(float), series) == 1) & (np.bincount(series)[series] > 1)
    most = runs.mean(zero.astype(float), runs.cell) > 0.5
    # Where the history too has days with no wind at all, so may a run.
    dead = zero & (always | most & (runs.climates[name].low > 0))
    runs.blank(name, dead, f"value:{name}:0", f"The weather run has {name!r} of 0 throughout.")


def _mark_repeats(runs: ScreenedRuns, name: str, earlier: Sequence[pd.DataFrame]) -> None:
    seen: Counter[tuple[str, bytes]] = Counter()
    for table in (each for each in earlier if name in each and each[name].dtype.kind in "fiu"):
        values = table[name].to_numpy(float, na_value=np.nan)
        seen.update((district, own.tobytes()) for district, _, own in _sorted_runs(table, values))
    frozen, flat = np.zeros((2, len(runs.frame)), bool)
    for district, rows, own in _sorted_runs(runs.frame, runs.values[name]):
        key, distinct = (district, own.tobytes()), np.count_nonzero(np.diff(own)) + 1
        seen[key] += 1
        frozen[rows] = seen[key] > (1 if distinct >= _RICH_RUN else 3)
        flat[rows] = distinct == 1 and len(own) >= _RICH_RUN and len(set(runs.cell[rows])) >= 3
    text = "The weather run has the same values as an earlier one, so the feed seems frozen."
    runs.mark(frozen, "frozen", text, CHECK_THE_FEED)
    text = f"The weather run has one {name!r} for every member and day."
    runs.mark(flat, "frozen", text, CHECK_THE_FEED)


def _mark_filled_days(runs: ScreenedRuns, name: str) -> None:
    """Mark the days that are a copy of the day before, or whose members have lost their spread."""
    values, cell, member = runs.values[name], runs.cell, runs.frame["member"].to_numpy()
    order = np.lexsort((values, cell))
    is_new = np.append(True, (np.diff(cell[order]) != 0) | (np.diff(values[order]) > 0))
    distinct, sizes = np.bincount(cell[order], is_new)[cell], np.bincount(cell)[cell]
    leads, has_spread = runs.frame["lead_hours"].to_numpy(), distinct >= _SPREAD
    order, copied = np.lexsort((leads, member, runs.run)), np.zeros(len(values))
    follows = (np.diff(runs.run[order]) == 0) & (np.diff(member[order]) == 0)
    copied[order[1:]] = follows & (np.diff(values[order]) == 0)
    text = f"The weather run repeats each member's {name!r} of the day before."
    runs.mark(has_spread & (runs.mean(copied, cell) > 0.9), "frozen", text, CHECK_THE_FEED)
    # At the start of a run, the members may not have parted yet.
    alike = (distinct == 1) & (sizes >= _SPREAD) & (leads >= 12) & ~np.isnan(values)
    text = f"All members have the same {name!r} on this day, so it seems filled in or capped."
    others_differ = runs.mean(has_spread.astype(float), runs.run) > 0
    runs.mark(alike & others_differ, "frozen", text, CHECK_THE_FEED)


def _sorted_runs(keys: pd.DataFrame, values: Floats) -> Iterator[tuple[str, Rows, Floats]]:
    """Yield each district's runs in the order of time, with their rows and their sorted values."""
    # A first day may have been carried over from the run before.
    ahead = keys["lead_hours"].to_numpy() > 0
    for (district, _), rows in sorted(keys.groupby(["district", "base_time"]).indices.items()):
        own = values[rows[ahead[rows]] if ahead[rows].any() else rows]
        if len(own := np.sort(own[~np.isnan(own)])):
            yield district, rows, own


def compare_with_climate(
    runs: ScreenedRuns, correct: Correction = uncorrected, *, unit_unknown: bool = False
) -> None:
    """Mark the runs whose winds are too unlike the history's to be in its units and its order."""
    logs = {
        name: climate.logs(correct(name, runs.values[name]))
        for name, climate in runs.climates.items()
        if climate.kind == "wind"
    }
    for name in logs:
        for weak in (each for each in runs.climates[name].ratios if each in logs):
            if {name, weak} & set(runs.winds):
                _compare_pair(runs, name, weak, logs[name] - logs[weak])
    # The day's mean wind swings more than its peak, so only the leading wind and gusts are judged.
    for name in runs.winds:
        if name == runs.winds[0] or has_role(name, "gust"):
            _compare_level(runs, name, logs[name], unit_unknown)


def _compare_pair(runs: ScreenedRuns, strong: str, weak: str, ratios: Floats) -> None:
    usual, least = runs.climates[strong].ratios[weak]
    unlike = np.abs(runs.mean(ratios, runs.run) - usual) > max(LEAST_SHIFT, 1.2 * (usual - least))
    below = runs.mean((ratios < min(least, 0) - 0.1).astype(float), runs.cell) > 0.25
    text = (
        f"The weather run's {strong!r} and {weak!r} do not go together as in the history, so they "
        "may be swapped, or in other units."
    )
    runs.mark(unlike | below, f"swap:{strong}", text, CHECK_THE_FEED)


def _compare_level(runs: ScreenedRuns, name: str, logs: Floats, unit_unknown: bool) -> None:
    levels = ByDistrict(runs.climates[name].levels)
    lone = levels[next(iter(levels))] if len(levels) == 1 else levels.get(ONLY_DISTRICT)
    centre, spread = runs.of_district(lambda each: levels.get(each, lone or (np.nan, np.nan))).T
    daily = runs.mean(logs, runs.cell) - centre
    level = runs.mean(daily, runs.run)
    dates = runs.frame["date"].to_numpy("M8[D]").astype(np.int64)
    first = np.unique(runs.run * 10**6 + dates - dates.min(), return_index=True)[1]
    days = np.bincount(runs.run[first])[runs.run]
    # Days are alike within a spell and a season, so their mean varies more than chance would say.
    error = spread * np.sqrt(0.25 + 0.75 / days)
    low = (level < -LEAST_SHIFT) & (level < -_CALMEST * error)
    ordinary = runs.mean((daily < 1.5 * spread).astype(float), runs.run) > 0
    high = (level > 1.6 * LEAST_SHIFT) & ~ordinary & (days >= 3)
    for rows, word in ((low, "calmer"), (high, "windier")):
        text = (
            f"The weather run's {name!r} is far {word} throughout than the history's, so their "
            "units may differ."
        )
        runs.mark(rows, f"units:{name}", text, DECLARE_UNITS)
    text = (
        f"The history's {name!r} is not in m/s, and the weather run's is low enough that it may be."
    )
    suspect = (level < -_CALMEST_IF_SUSPECT * error) & (runs.doubts == "") & unit_unknown
    runs.mark(suspect, f"units:{name}", text, DECLARE_UNITS)


def mark_findings(runs: ScreenedRuns, findings: list[Finding]) -> None:
    """Put the doubts among some findings on their districts' members."""
    for each in (each for each in findings if each.severity == "doubt"):
        named = ByDistrict({each.district: None})
        everywhere = each.district in ("", ONLY_DISTRICT)
        rows = everywhere | runs.of_district(named.__contains__)
        runs.doubts[rows & (runs.doubts == "")] = each.text


def screen_members(
    frame: pd.DataFrame, climates: Climates, correct: Correction = uncorrected
) -> tuple[pd.DataFrame, list[Finding]]:
    """Do all that can be done with checked members and a model's climate alone."""
    found = conform(frame, climates)
    runs = sound_runs(found.into(frame), found.climates)
    compare_with_climate(runs, correct, unit_unknown=found.unit_unknown)
    findings = [*found.findings, *doubts_of_history(climates)]
    mark_findings(runs, findings)
    return runs.table, [*findings, *runs.findings]
