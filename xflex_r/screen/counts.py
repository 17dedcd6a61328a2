"""Finds the days whose count of zero, or whose absence, is not what it seems."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats, Rows
from xflex_r.screen.findings import Finding, day, span
from xflex_r.screen.timeline import DAY, Timeline, runs_of, unlikely_runs

_SHORTEST_SILENCE, _OPENING_DAYS = 3, 21
#: A district that starts with zeros is new only once it has had this many faults.
_FEWEST_FAULTS = 3
#: Where hardly a day has had fewer faults than this, even one last day with none is suspicious.
_BUSY = 5
#: A storm of this many faults is not followed by a day with none.
_STORM = 100


def counts_of(column: pd.Series) -> Floats:
    """Return counts, with NaN for whatever is no number. The fit says what is wrong with those."""
    plain = column if column.dtype.kind in "fiu" else column.astype(object)
    return pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)


def silences(
    counts: Floats, timeline: Timeline, *, live: bool = False, keep_opening: bool = False
) -> tuple[NDArray[np.bool_], list[Finding]]:
    """Return the rows that lie in a suspicious run of zeros, and the findings.

    With ``live``, the table ends at the present, so a silence that reaches its end is a doubt.
    With ``keep_opening``, a few weeks of zeros at its start are only pointed out. They barely move
    a fit, and a model of formulas then still has the numbers of the authors' package.
    """
    silent, findings = np.zeros(len(counts), bool), []
    if timeline.dates is None:
        return silent, []
    known = {name: rows[~np.isnan(counts[rows])] for name, rows in timeline.rows.items()}
    in_all = _silent_everywhere(counts, timeline, live) if len(known) > 1 else silent.copy()
    for district, rows in known.items():
        own = in_all[rows]
        rest = np.flatnonzero(~own)
        for days in _silences(counts[rows[rest]], timeline.per_day, live):
            own[rest[days]] = True
        for start, stop in zip(*runs_of(own), strict=True):
            goes_on = live and int(stop) == len(rows)
            finding = _finding(district, timeline, rows[start:stop], goes_on)
            if finding.stands and keep_opening and start == 0 and stop <= _OPENING_DAYS:
                text = f"The table opens with no fault up to {day(finding.last)}."
                remedy = "If nothing was recorded yet, leave those days out."
                findings.append(finding._replace(text=text, remedy=remedy))
            elif finding.stands:
                silent[rows[start:stop]] = True
                findings.append(finding)
    return silent, findings


def _silences(counts: Floats, per_day: int, live: bool) -> list[slice]:
    if not counts.any() or counts.sum() < _FEWEST_FAULTS:
        return []
    found = unlikely_runs(counts == 0, _SHORTEST_SILENCE * per_day, per_day)
    end = int(np.flatnonzero(counts)[-1]) + 1
    if (live and 100 <= end < len(counts) and np.quantile(counts[:end][-365:], 0.005) >= _BUSY) or (
        live and end < len(counts) and counts[end - 1] >= _STORM
    ):
        found.append(slice(end, len(counts)))
    return found


def _silent_everywhere(counts: Floats, timeline: Timeline, live: bool) -> NDArray[np.bool_]:
    """Together, districts show a dead feed sooner than any of them does alone."""
    assert timeline.dates is not None
    known = ~np.isnan(counts)
    dates, position = np.unique(timeline.dates[known], return_inverse=True)
    dead, silent = np.zeros(len(dates), bool), np.zeros(len(counts), bool)
    for days in _silences(
        np.bincount(position, counts[known]).astype(float), timeline.per_day, live
    ):
        dead[days] = True
    silent[known] = dead[position]
    return silent


def _finding(district: str, timeline: Timeline, rows: Rows, goes_on: bool) -> Finding:
    first, last = timeline.date(rows[0]), timeline.date(rows[-1])
    when = f"from {day(first)} onwards" if goes_on else span(first, last)
    text = f"No fault is recorded {when}, which is too long for a calm spell."
    if not goes_on:
        text += " Those days count as missing, not as zeros."
    key, remedy = f"silence:{district}:{day(first)}", "Check the fault feed." * goes_on
    return Finding(key, "doubt" if goes_on else "note", text, remedy, district, first, last)


def without_silences(table: pd.DataFrame, response: str) -> pd.DataFrame:
    """Return a table of days without its suspicious runs of zeros. It gives no notice."""
    return table[~silences(counts_of(table[response]), Timeline.of(table))[0]]


def unlisted_zeros(counts: Floats, timeline: Timeline) -> Iterator[Finding]:
    """Point out the districts that have many ones, no zeros, and single days absent."""
    if timeline.dates is None:
        return
    for district, rows in timeline.rows.items():
        rows = rows[~np.isnan(counts[rows])]
        gaps = np.diff(timeline.dates[rows]) / DAY * timeline.per_day - 1
        short = gaps[(gaps >= 1) & (gaps <= 7)]
        ones = (counts[rows] == 1).sum()
        if len(short) >= 5 and ones >= 10 and counts[rows].min() == 1:
            text = (
                "No day has a count of 0, and many days are absent. If those had no faults, the "
                "forecasts for calm days are too high."
            )
            finding = Finding(
                f"zeros:{district}", "note", text, "List them with a count of 0.", district
            )
            if finding.stands:
                yield finding
