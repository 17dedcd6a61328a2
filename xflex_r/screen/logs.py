"""Screens a log's incidents: rows that come twice or cannot be counted, and a log that stopped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats, Rows
from xflex_r.errors import Message, Setting
from xflex_r.screen.findings import Finding, day
from xflex_r.screen.timeline import runs_of

_HOUR = np.timedelta64(1, "h")
#: In a storm, faults share a minute. But not so many in a row are exactly two, or even, by chance.
_FEWEST_TWINS, _FEWEST_EVEN = 20, 40
_MEMORY_HOURS, _FEWEST_DAYS = 365 * 24, 30
#: A long lull is one that comes about once in this many days.
_LULL_EVERY = 20
#: A log has stopped after this many long lulls. A district needs more, as there are many of them.
_NETWORK_LULLS, _DISTRICT_LULLS = 1.6, 3.5
_SHORTEST_HOURS = 6.0
#: In a storm, it has stopped once the pace of its last hours would have brought this many faults.
_STORM_HOURS, _STORM_FAULTS, _MISSED_FAULTS = 3.0, 30, 60
#: Fewer rows than this may well be lost on an ordinary day.
_FEWEST_LOST = 10


def copies(incidents: pd.DataFrame) -> tuple[NDArray[np.bool_], list[Finding]]:
    """Tell the surplus rows, in the stretches where every incident is listed several times."""
    surplus, findings = np.zeros(len(incidents), bool), []
    when = incidents["time"].fillna(incidents["date"])
    if (
        incidents[when.duplicated(keep=False)].duplicated(["district", "time"]).sum()
        < _FEWEST_TWINS
    ):
        return surplus, []
    district, names = pd.factorize(incidents["district"])
    # An event is all of a district's rows with one time. They are numbered in the order of time.
    keys, event, sizes = np.unique(
        when.to_numpy("M8[s]").astype(np.int64) * len(names) + district,
        return_inverse=True,
        return_counts=True,
    )
    listed, owner = _times_listed(sizes), keys % len(names)
    for at, name in enumerate(names):
        own = owner == at
        listed[own] = np.maximum(listed[own], _times_listed(sizes[own]))
        if (listed[own] > 1).any():
            rows = np.flatnonzero((district == at) & (listed[event] > 1))
            dates = incidents["date"].iloc[rows]
            if (finding := _doubled(str(name), dates.min(), dates.max())).stands:
                findings.append(finding)
                rank = pd.Series(event[rows]).groupby(event[rows]).cumcount().to_numpy()
                surplus[rows] = rank % listed[event[rows]] > 0
    return surplus, findings


def _times_listed(sizes: Rows) -> Rows:
    """Return how often each event's incidents are listed, given the numbers of its rows."""
    listed = np.ones(len(sizes), np.intp)
    for times in (2, 3):
        for fewest, fits in ((_FEWEST_TWINS, sizes == times), (_FEWEST_EVEN, sizes % times == 0)):
            starts, stops = runs_of(fits)
            long = stops - starts >= fewest
            for start, stop in zip(starts[long], stops[long], strict=True):
                listed[start:stop] = np.gcd.reduce(sizes[start:stop])
    return listed


def _doubled(district: str, first: pd.Timestamp, last: pd.Timestamp) -> Finding:
    text = "The fault log lists every incident more than once, so each is counted once."
    remedy = Message("Mend the export, or name the column of references with ", Setting("id"), ".")
    return Finding(f"doubled:{district}", "shortfall", text, remedy, district, first, last)


def lately_uncounted(counted: pd.Series, lost: pd.Series, since: pd.Timestamp) -> list[Finding]:
    """Doubt a log that has begun to lose most of its rows, given the dates of both kinds.

    In a storm, the fields that are filled in later are blank on just the rows that matter.
    """
    lately, kept = int((lost >= since).sum()), int((counted >= since).sum())
    is_usual = 2 * (len(lost) - lately) > len(counted) - kept
    if lately < max(_FEWEST_LOST, kept) or is_usual:
        return []
    text = (
        f"Since {day(since)}, {lately:,} of the fault log's {lately + kept:,} rows could not be "
        "counted, as they lack a district or a value that a filter needs."
    )
    finding = Finding("uncounted", "doubt", text, "Check the log's export.", first=since)
    return [finding] * finding.stands


class Stop(NamedTuple):
    """The last incident of a log that has stopped, and the hours of quiet that show it."""

    last: pd.Timestamp
    hours: float

    def shows_by(self, time: pd.Timestamp, share: float = 1.0) -> bool:
        return bool((time - self.last) / _HOUR > share * self.hours)


def stops(incidents: pd.DataFrame, until: pd.Timestamp) -> dict[str, Stop]:
    """Return the districts whose log has been quiet for too long before ``until``, in UTC."""
    times = incidents["time"].to_numpy("M8[ns]")
    timed, noon = not np.isnat(times).all(), incidents["date"].to_numpy("M8[ns]") + 12 * _HOUR
    times = np.where(np.isnat(times), noon, times)
    ago = (until.to_datetime64() - times) / _HOUR
    if not (past := ago >= 0).any():
        return {}
    past &= ago < ago[past].min() + _MEMORY_HOURS
    district, names = pd.factorize(incidents["district"][past])
    ago, times = ago[past], times[past]
    found = {}
    latest = np.full(len(names), np.inf)
    np.minimum.at(latest, district, ago)
    for at in np.flatnonzero(np.isfinite(latest) & (latest > _STORM_HOURS) & (len(names) > 1)):
        own = district == at
        if latest[at] > (hours := _longest_quiet(ago[own], _DISTRICT_LULLS, timed)):
            found[str(names[at])] = Stop(pd.Timestamp(times[own].max()), hours)
    if ago.min() > (hours := _longest_quiet(ago, _NETWORK_LULLS, timed)):
        found = dict.fromkeys(map(str, names), Stop(pd.Timestamp(times.max()), hours)) | found
    return {name: stop for name, stop in found.items() if stopped(name, stop).stands}


def _longest_quiet(ago: Floats, lulls: float, timed: bool) -> float:
    """Return the hours after the last incident for which no more is still believable."""
    ago = np.sort(ago) - ago.min()
    if (days := ago[-1] / 24) < _FEWEST_DAYS or len(ago) < _FEWEST_DAYS:
        return np.inf
    gaps = np.sort(np.diff(ago))
    lull = gaps[-min(len(gaps), max(2, round(days / _LULL_EVERY)))]
    hours = max(_SHORTEST_HOURS, lulls * float(lull))
    # Counted by distinct times, as one failure can open many rows at once.
    if timed and (lately := len(np.unique(ago[ago < _STORM_HOURS]))) >= _STORM_FAULTS:
        hours = min(hours, max(_STORM_HOURS, _MISSED_FAULTS * _STORM_HOURS / lately))
    return hours


def stopped(district: str, stop: Stop, first: pd.Timestamp | None = None) -> Finding:
    """Return the finding for a log whose days from ``first`` on are not whole."""
    last = day(stop.last.floor("min"))
    text = f"The fault log has nothing after {last} UTC, which is too long for a lull."
    remedy = "That day and the later ones count as missing. Check the log's export."
    return Finding(
        f"stopped:{district}:{stop.last:%Y-%m-%d}", "doubt", text, remedy, district, first
    )
