"""What a run knows of the day that is under way."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r.ensemble.today import Today
from xflex_r.project import names
from xflex_r.project.engine.step import Job
from xflex_r.project.steps.history import known_counts
from xflex_r.project.steps.screen import trusted_incidents, trusted_until
from xflex_r.record.store import readable

#: The daily rhythm of faults is learned from the last year.
_RHYTHM = pd.Timedelta(days=365)
#: A whole network that is silent for longer may as well have a stalled log as a calm morning.
_LONGEST_QUIET = pd.Timedelta(hours=4)
#: Days above this quantile of the counts are storms, which keep no rhythm.
_ORDINARY = 0.8
#: A short log's rhythm is drawn towards an even one, as if by this many more faults.
_EVEN_FAULTS = 50
#: Enough runs, at four a day, to reach back to one that started before today did.
_EARLIER_RUNS = 8


def with_today(job: Job, runs: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """Return a weather run's members, and today's from an earlier run if it began too late."""
    members, today = runs[runs["base_time"] == start], job.known.today
    first = members.loc[members["date"] == members["date"].min()].iloc[0]
    if (
        job.known.chosen_run
        or first["date"] != today + job.known.window
        or first["lead_hours"] <= 0
    ):
        return members
    earlier = runs[(runs["base_time"] < start) & (runs["date"] == today)]
    if earlier.empty:
        kept = job.record.runs(_EARLIER_RUNS, start - pd.Timedelta(minutes=1))
        tables = (each[each["date"] == today] for each in readable(kept, lambda i: i.members()))
        earlier = next((each for each in tables if len(each)), earlier)
    latest = earlier[earlier["base_time"] == earlier["base_time"].max()]
    latest = latest[latest["district"].isin(members["district"].unique())]
    if latest.empty:
        return members
    carried = latest.filter(list(members)).assign(base_time=start, lead_hours=0)
    return pd.concat([carried, members], ignore_index=True)[list(members)]


def known_today(job: Job) -> Today | None:
    """Return what is known of today, or None if the weather run's days are all past."""
    today, length = job.known.today, job.known.window
    if job.results.table(names.MEMBERS)["date"].max() < today:
        return None
    counts = known_counts(job)
    last = counts[counts["date"] == today - length].dropna(subset=names.RESPONSE)
    yesterday = dict(zip(last["district"], last[names.RESPONSE], strict=True))
    log = trusted_incidents(job)
    if log is None or (log := log[log["date"].between(today - _RHYTHM, today)]).empty:
        return Today(str(today), yesterday=yesterday)
    trusted = trusted_until(job)
    until = max(trusted.values())
    is_timed = log["time"].notna().any() and job.known.day_of(until) == today
    elapsed = _vouched_for(job, log["time"], until) if is_timed else 0.0
    # Where the log has only dates, a replay cannot tell which of today's faults had come.
    has_come = (log["time"] <= job.known.moment) | (log["time"].isna() & (not job.known.is_given))
    come = log.loc[(log["date"] == today) & has_come, "district"].value_counts()
    whole = {name for name in yesterday if is_timed and trusted[name] == until}
    so_far = {name: come.get(name, 0) for name in trusted if name in whole or come.get(name)}
    usual = _usual_share(job, log[log["date"] < today].dropna(subset="time"), elapsed)
    incomplete = [name for name in so_far if name not in whole]
    return Today(str(today), elapsed, so_far, yesterday, usual if is_timed else None, incomplete)


def _vouched_for(job: Job, times: pd.Series, until: pd.Timestamp) -> float:
    """Return the share of today that the log covers. A long silence at its end shows no calm."""
    last = times[times <= until].max()
    end = until if until - last <= _LONGEST_QUIET else last
    if pd.isna(end) or job.known.day_of(end) != job.known.today:
        return 0.0
    return float(_elapsed(job, pd.Series([end]))[0])


def _elapsed(job: Job, utc: pd.Series) -> np.ndarray:
    """Return the share of its day that the project's clock had passed at each time."""
    windows = job.known.windows
    local = utc.dt.tz_localize("UTC").dt.tz_convert(windows.zone).dt.tz_localize(None)
    ticks = local.to_numpy("M8[us]").view(np.int64)
    return (ticks - windows.offset) % windows.length / windows.length


def _usual_share(job: Job, log: pd.DataFrame, elapsed: float) -> float:
    """Return the share of the network's faults that come by this time, on its ordinary days."""
    totals = log["date"].value_counts()
    ordinary = log[log["date"].isin(totals.index[totals <= totals.quantile(_ORDINARY)])]
    come = np.sum(_elapsed(job, ordinary["time"]) <= elapsed)
    return float((come + _EVEN_FAULTS * elapsed) / (len(ordinary) + _EVEN_FAULTS))
