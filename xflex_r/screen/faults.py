"""Screens the counts of a live project, which end at the present."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.screen.counts import counts_of, silences, unlisted_zeros
from xflex_r.screen.findings import Finding, day
from xflex_r.screen.logs import copies
from xflex_r.screen.renames import renames
from xflex_r.screen.timeline import DAY, Timeline

#: A district's counts may trail the others' by less than this.
_MOST_DELAY = 3 * DAY
#: For this long, a storm that the counts lack would have raised the forecast.
_AFTERMATH = 5 * DAY
_STORMY = 0.97
#: A network's faults do not fall by this factor on the day after this many.
_FALL, _GREAT_STORM = 30, 300


def without_copies(
    table: pd.DataFrame, response: str, incidents: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return a log's counts, with each incident that is listed several times counted once."""
    surplus, findings = copies(incidents)
    if not findings:
        return table, []
    extra = incidents[surplus].groupby(["district", "date"]).size()
    extra = extra.reindex(pd.MultiIndex.from_frame(table[["district", "date"]]), fill_value=0)
    return table.assign(**{response: table[response] - extra.to_numpy()}), findings


def screen_counts(
    table: pd.DataFrame,
    response: str,
    timeline: Timeline,
    stopped: Mapping[str, Finding],
    *,
    keep_opening: bool,
) -> tuple[np.ndarray, list[Finding]]:
    """Tell the rows whose count cannot be believed. ``stopped`` has the logs that have stopped."""
    counts = counts_of(table[response])
    lost, findings = silences(counts, timeline, live=True, keep_opening=keep_opening)
    findings += [*renames(counts, timeline), *unlisted_zeros(counts, timeline)]
    doubted = {each.district for each in findings if each.severity == "doubt"}
    dates = table["date"].to_numpy()
    for district, rows in timeline.rows.items():
        if finding := stopped.get(district):
            lost[rows] |= dates[rows] >= finding.first
            findings += [finding] * (district not in doubted)
            doubted.add(district)
    if doubted != set(timeline.rows) and (collapse := _collapse(counts, timeline)):
        lost |= dates >= collapse.first
        findings.append(collapse)
    behind = _behind(np.where(lost, np.nan, counts), timeline)
    return lost, findings + [each for each in behind if each.district not in doubted]


def _collapse(counts: Floats, timeline: Timeline) -> Finding | None:
    """A great storm's faults die away over days. If they all but vanish, rows are being lost."""
    dates, position = np.unique(timeline.dates, return_inverse=True)  # type: ignore[call-overload]
    # Rows under a new name, such as "unknown", are lost to the districts that they belong to.
    is_new = np.zeros(len(counts), bool)
    for rows in timeline.rows.values():
        is_new[rows] = not (counts[rows[:-2]] > 0).any()
    totals = np.bincount(position, np.where(is_new, 0, counts))
    if len(totals) < 2 or not (totals[-2] >= _GREAT_STORM and totals[-1] < totals[-2] / _FALL):
        return None
    last = pd.Timestamp(dates[-1])
    text = f"The faults fall from {totals[-2]:,.0f} to {totals[-1]:,.0f} on {day(last)}."
    remedy = "That day counts as missing. Check whether its rows lack a district or fail a filter."
    finding = Finding(f"stopped:{day(last)}", "doubt", text, remedy, first=last)
    return finding if finding.stands else None


def _last_days(counts: Floats, timeline: Timeline) -> dict[str, pd.Timestamp]:
    known = {name: rows[~np.isnan(counts[rows])] for name, rows in timeline.rows.items()}
    return {name: timeline.date(rows[-1]) for name, rows in known.items() if len(rows)}


def _behind(counts: Floats, timeline: Timeline) -> Iterator[Finding]:
    last = _last_days(counts, timeline)
    newest = max(last.values(), default=None)
    for district, date in last.items():
        if newest - date >= _MOST_DELAY:
            text = f"The counts end on {day(date)}, while other districts' go on."
            key = f"late:{district}:{day(date)}"
            finding = Finding(key, "doubt", text, "Check the fault feed.", district, date)
            yield from [finding] * finding.stands


def unseen_storms(
    last_counts: Mapping[str, pd.Timestamp], weather: pd.DataFrame, wind: str, today: pd.Timestamp
) -> Iterator[Finding]:
    """Find the districts whose counts end before a recent gale, which leaves faults for days."""
    for district, last in last_counts.items():
        if last >= today - DAY:
            continue
        own = weather[weather["district"] == district]
        own = own if len(own) else weather
        unseen = own[(own["date"] > last) & (own["date"] >= today - _AFTERMATH)]
        if len(gales := unseen[unseen[wind] > own[wind].quantile(_STORMY)]):
            text = f"The counts end on {day(last)}, before the gale of {day(gales['date'].min())}."
            key = f"late:{district}:{day(last)}"
            finding = Finding(key, "doubt", text, "Bring them up to date.", district, last)
            yield from [finding] * finding.stands
