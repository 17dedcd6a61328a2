"""The days, or parts of days, in which faults are counted. They follow the local clock."""

from __future__ import annotations

import re
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Setting, did_you_mean
from xflex_r.schema.date_text import DAY, SECOND, read_clock
from xflex_r.schema.dates import Times, all_midnight

_HOUR = 3600 * SECOND


def time_zone(name: str) -> zoneinfo.ZoneInfo:
    """Return an IANA time zone, whatever the letter case of its name."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = {each.casefold(): each for each in zoneinfo.available_timezones()}
    if name.strip().casefold() in known:
        return zoneinfo.ZoneInfo(known[name.strip().casefold()])
    raise InputError(
        f"{name!r} is not a time zone.{did_you_mean(name, known.values())} "
        "Give a name such as Europe/London or UTC."
    )


def are_dates(times: Times) -> bool:
    """Say whether a column has only dates, which a program may have stored as midnights."""
    least = 1 if np.isnat(times.ahead).all() else 2  # One instant may be a midnight by chance.
    dated = ~np.isnat(times.clock)
    return all_midnight(times.clock) and len(pd.unique(times.clock[dated])) >= least


@dataclass(frozen=True)
class Windows:
    """Windows numbered from 1970. ``offset`` and ``length`` are in microseconds."""

    zone: zoneinfo.ZoneInfo
    log_zone: zoneinfo.ZoneInfo
    offset: int
    length: int

    @classmethod
    def parse(
        cls, timezone: str, log_timezone: str | None, day_start: str | int, window: str | int
    ) -> Windows:
        """Check the options as users write them."""
        start = read_clock(str(day_start))
        if start is None or start[1] is not None or start[0] >= DAY or start[0] % (60 * SECOND):
            raise InputError(f"The day start must be a time such as 06:00, not {day_start!r}.")
        length = re.fullmatch(r"(\d{1,2}) ?(h|hours?)?|1 ?d|(1 ?)?day", name := str(window).lower())
        hours = int(length[1] or 24) if length else 0
        if not hours or 24 % hours:
            raise InputError(
                f"The window must be 1h, 2h, 3h, 4h, 6h, 8h, 12h or 24h, not {name!r}."
            )
        zone = time_zone(timezone)
        return cls(zone, time_zone(log_timezone or zone.key), start[0], hours * _HOUR)

    @property
    def per_day(self) -> int:
        """The number of windows in a day."""
        return DAY // self.length

    def local(self, times: Times, name: str) -> np.ndarray:
        """Return times on the clock of ``zone``. Those with no offset are in ``log_zone``."""
        stated = ~np.isnat(times.ahead)
        moved = self.zone.key != self.log_zone.key
        timeless = are_dates(times)
        if timeless and (moved or self.offset or self.per_day > 1):
            raise InputError(
                f"There are no times of day in {name}, so ",
                Setting("day_start"),
                ", ",
                Setting("window"),
                " and ",
                Setting("log_timezone"),
                " cannot be applied. Leave them out, or give ",
                Setting("time_of_day"),
                ".",
            )
        if timeless:
            return times.clock
        if not moved and not stated.any():
            return times.clock
        utc = self.utc(times) if moved else times.clock - times.ahead
        local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(self.zone).tz_localize(None)
        return np.where(np.isnat(utc), times.clock, local.to_numpy("M8[us]"))

    def utc(self, times: Times) -> np.ndarray:
        """Return times in UTC. Those with no offset are in ``log_zone``."""
        utc, bare = times.clock - times.ahead, np.isnat(times.ahead)
        # A repeated hour is taken on its first pass, and a skipped one as its end.
        first_pass = np.ones(bare.sum(), dtype=bool)
        clock = pd.DatetimeIndex(times.clock[bare])
        zoned = clock.tz_localize(self.log_zone, first_pass, "shift_forward")
        utc[bare] = zoned.tz_convert(None).to_numpy()
        return utc

    def number(self, local: np.ndarray) -> np.ndarray:
        """Return the window in which each local time lies."""
        return (local.astype("M8[us]").view(np.int64) - self.offset) // self.length

    def label(self, numbers: np.ndarray) -> pd.DatetimeIndex:
        """Return the date on which a day starts, or the time at which a shorter window does."""
        ticks = numbers * self.length + (self.offset if self.per_day > 1 else 0)
        return pd.DatetimeIndex(ticks.astype("M8[us]")).as_unit("ns")

    def skipped(self, numbers: np.ndarray) -> np.ndarray:
        """Say which windows never happen, because the clocks go forward over them."""
        starts = pd.DatetimeIndex((numbers * self.length + self.offset).astype("M8[us]"))
        either = np.ones(len(starts), dtype=bool)
        ends = starts + pd.Timedelta(self.length - SECOND, "us")
        absent = [each.tz_localize(self.zone, either, "NaT").isna() for each in (starts, ends)]
        return absent[0] & absent[1]

    def between(self, text: object, setting: str) -> tuple[int, int]:
        """Return the first and last window of a date, or twice the window of a time."""
        written = str(text).strip()
        try:
            if not re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?", written):
                raise ValueError(written)
            moment = pd.Timestamp(written).as_unit("ns")
        except ValueError:
            raise InputError(
                Setting(setting),
                f" needs a date such as 2024-01-31 or 2024-01-31T06:00, not {written!r}.",
            ) from None
        ticks = moment.value // 1000
        # A date object, or a Timestamp at midnight, means that day.
        if ":" not in written or (not isinstance(text, str) and ticks % DAY == 0):
            return ticks // self.length, ticks // self.length + self.per_day - 1
        number = (ticks - self.offset) // self.length
        return number, number
