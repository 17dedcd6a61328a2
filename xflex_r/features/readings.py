"""A table of weather readings, at whatever times they were made, into one row for each day."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from xflex_r.errors import listing
from xflex_r.ingest.faults.windows import Windows, are_dates
from xflex_r.notices import warn
from xflex_r.schema.dates import Times, all_midnight, read_times
from xflex_r.schema.days import Days
from xflex_r.schema.keys import refuse_repeats, times, with_keys
from xflex_r.schema.names import find_column, first_present, header_key
from xflex_r.schema.roles import has_role
from xflex_r.screen.findings import announce
from xflex_r.screen.values import sound_column, with_columns

#: What the column of times may be called, the likeliest first.
TIME_NAMES = ("date", "time", "datetime", "date_time", "timestamp", "valid_time")
#: A day needs this share of its usual readings, as the missing hours may have held its storm.
_LEAST_READ = 0.75
_HOUR = pd.Timedelta(hours=1)
_NONE = np.timedelta64(0, "us")
_NAMED_SUMMARIES = {
    "highest": "max|maximum|peak|tmax",
    "lowest": "min|minimum|tmin",
    "total": "sum|total",
    "mean": "mean|avg|average|rate|intensity|depth",
}


def windows_of(dates: pd.Series, windows: Windows) -> Windows:
    """Return the windows that a table of counts has: parts of a day if it shows them."""
    ticks = np.unique(dates.to_numpy("M8[us]").view(np.int64))
    day = windows.length * windows.per_day
    length = int(np.gcd.reduce([day, *np.diff(ticks)]))
    if length == day or len(ticks) == dates.dt.normalize().nunique():
        return windows
    return replace(windows, length=length, offset=int(ticks[0] % length))


def weather_by_window(
    table: pd.DataFrame,
    source: str,
    windows: Callable[[], Windows],
    *,
    date: str,
    by: str | None,
    order: str | None = None,
) -> pd.DataFrame:
    """Return a row for each district and window. Readings that come more often are summarised.

    ``windows`` is called only if the table has times of day.
    """
    date = find_column(table, date, source=source)
    written = read_times(table[date], order=order, name=f"column {date!r} of {source}")
    table, written = _with_hours(table, written, date, by)
    if are_dates(written) or np.isnat(written.clock).any():
        return Days.of(table.assign(**{date: written.clock}), source, by=by, date=date).frame
    days = windows()
    if re.search(r"\b(utc|gmt)\b", header_key(date)):
        written = written._replace(ahead=np.where(np.isnat(written.ahead), _NONE, written.ahead))
    local = replace(days, log_zone=days.zone).local(written, source)
    frame = with_keys(table.assign(**{date: local}), by, {"date": date}, source)
    frame = frame.drop(columns=[date] if date != "date" else [], errors="ignore")
    frame["date"] = times(frame["date"])
    labels = days.label(days.number(local))
    if frame.assign(date=labels).duplicated(["district", "date"]).mean() > 1 / 3:
        return _summarised(frame, labels, days, source)
    if days.per_day == 1 and not all_midnight(local):
        frame["date"] = _dates_as_written(written.clock, source)
    return Days.of(frame, source).frame


def _with_hours(
    table: pd.DataFrame, written: Times, date: str, by: str | None
) -> tuple[pd.DataFrame, Times]:
    """Add a column of hours, from 0 or from 1, to dates that would be repeated without it."""
    name = first_present(table, "hour", "hh", "time")
    if not name or (name := find_column(table, name)) == date or not are_dates(written):
        return table, written
    keys = [date, find_column(table, by)] if by else [date]
    parts = table[name].astype(str).str.extract(r"^(\d\d?)(?::(\d\d))?(?::00)?$").astype(float)
    if not table.duplicated(keys).any() or not parts[0].between(0, 24).all():
        return table, written
    minutes = 60 * (parts[0] - (parts[0].max() == 24)) + parts[1].fillna(0)
    clock = written.clock + minutes.to_numpy().astype("m8[m]")
    return table.drop(columns=name), written._replace(clock=clock)


def _dates_as_written(clock: np.ndarray, source: str) -> pd.DatetimeIndex:
    stamps = pd.DatetimeIndex(clock).as_unit("ns")
    if (early := stamps[(stamps.hour < 12) & (stamps != stamps.normalize())]).size:
        warn(
            f"There is one reading a day in {source}, at times such as {early[0]:%H:%M}. Each is "
            "taken as the weather of its own date. If it covers the 24 hours before, move the "
            "dates back a day."
        )
    return stamps.normalize()


def _summary_of(name: str, values: pd.Series) -> str | None:
    """Choose a column's summary from its name, and else from what it measures."""
    if pd.api.types.is_bool_dtype(values):
        return "highest"
    if not pd.api.types.is_numeric_dtype(values):
        return None
    if has_role(name, "direction"):
        return "mean direction"
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for summary, pattern in _NAMED_SUMMARIES.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return summary
    if has_role(name, "wind") or has_role(name, "convection"):
        return "highest"
    return "total" if has_role(name, "rain") or {"snowfall", "sf"} & set(words) else "mean"


def _summarised(
    frame: pd.DataFrame, labels: pd.DatetimeIndex, windows: Windows, source: str
) -> pd.DataFrame:
    # The hour in which the clocks go back is rightly there twice.
    once = frame["date"].dt.tz_localize(windows.zone, "NaT", "shift_forward").notna()
    refuse_repeats(frame[once], ["district", "date"], source, lambda row: f"The time {row['date']}")
    keys = [frame["district"], pd.Series(labels, frame.index, name="date")]
    hours = frame["date"].dt.floor(_HOUR)
    columns = [name for name in frame if name not in ("district", "date")]
    # A code such as -999 would be lost in a sum, and one stray word must not cost its column.
    sound = {name: each for name in columns if (each := sound_column(frame[name], lenient=True))}
    announce(finding for each in sound.values() for finding in each.findings)
    frame = with_columns(frame, {name: each.values for name, each in sound.items()})
    summaries = {name: _summary_of(str(name), frame[name]) for name in columns}
    days = pd.DataFrame(index=hours.groupby(keys).size().index)
    for name, summary in summaries.items():
        if summary:
            days[name] = _summarise(frame[name].astype(float), summary, keys)
            # Stations report gusts, and some of them rain, only when there are any.
            if (read := frame[name].notna()).mean() > 0.5 and not has_role(name, "gust"):
                days[name] = days[name].where(_is_read_enough(hours.where(read), keys))
    is_whole = _is_read_enough(hours, keys)
    _explain(summaries, int((~is_whole).sum()), windows, source)
    return days[is_whole].reset_index()


def _summarise(values: pd.Series, summary: str, keys: list[pd.Series]) -> pd.Series:
    if summary == "mean direction":
        east, north = (part(np.radians(values)).groupby(keys).mean() for part in (np.sin, np.cos))
        return np.degrees(np.arctan2(east, north)).round(6) % 360
    if summary == "total":
        return values.groupby(keys).sum(min_count=1)
    return values.groupby(keys).agg({"highest": "max", "lowest": "min", "mean": "mean"}[summary])


def _is_read_enough(hours: pd.Series, keys: list[pd.Series]) -> pd.Series:
    read = hours.groupby(keys).nunique()
    return read >= _LEAST_READ * read.groupby(level=0).transform("quantile", 0.75)


def _explain(summaries: dict[str, str | None], partial: int, windows: Windows, source: str) -> None:
    day = "day" if windows.per_day == 1 else "window"
    named = {kind: [x for x in summaries if summaries[x] == kind] for kind in summaries.values()}
    text = named.pop(None, [])
    taken = "; ".join(f"the {kind} of {listing(names, 10)}" for kind, names in named.items())
    warn(
        f"There are several readings a {day} in {source}. Each {day} ({windows.zone.key}) takes "
        f"{taken or 'nothing from them'}.",
        f" Columns of text are left out: {listing(text)}." * bool(text),
        f" A {day} with too few readings is left out: {partial:,} in all." * bool(partial),
    )
