"""The moment of issue, and what is known at it. Nothing else in a project reads the clock."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Setting
from xflex_r.ingest.faults.windows import Windows
from xflex_r.project.config.project_file import Project
from xflex_r.project.config.settings import REFIT_DAYS
from xflex_r.project.records import Record, record_of
from xflex_r.sources import clock

Moment = str | dt.datetime
_DAY = pd.Timedelta(days=1)
#: ERA5 is published five days late.
_REANALYSIS_LAG = 5 * _DAY


@dataclass(frozen=True)
class Known:
    """What a live run knows: whatever its files hold from before its moment.

    Attributes:
        moment: the time of issue, in UTC, with no zone.
        is_given: the user chose the moment, and it is not the clock's.
        log_saved: when the log was last saved, if not as its files' times now say.
        replayed: the first and last day of the replay that this run is part of.
    """

    project: Project
    moment: pd.Timestamp
    is_given: bool
    log_saved: pd.Timestamp | None = None
    replayed: tuple[pd.Timestamp, pd.Timestamp] | None = None

    #: Whether the run may fetch, alert, evaluate, and fall back on an earlier run's files.
    is_live: ClassVar[bool] = True

    @classmethod
    def at(cls, project: Project, now: Moment | None = None) -> Self:
        """Take the clock's time, or ``now``, which with no offset is on the project's clock."""
        if now is None:
            return cls(project, pd.Timestamp(clock.now()).floor("s"), is_given=False)
        return cls(project, _in_utc(now, _windows(project).zone), is_given=True)

    @cached_property
    def windows(self) -> Windows:
        return _windows(self.project)

    @property
    def window(self) -> pd.Timedelta:
        """The time that one count covers."""
        return pd.Timedelta(self.windows.length, "us")

    @property
    def folder(self) -> Path:
        return self.project.run_folder

    @property
    def record(self) -> Record:
        return record_of(self.project, replay=not self.is_live)

    @cached_property
    def is_current(self) -> bool:
        """Whether its news is news: it is no replay, and no later weather run has been issued."""
        later = self.is_given and any(each.base_time > self.moment for each in self.record.runs(1))
        return self.is_live and not later

    @property
    def banner(self) -> str:
        return self.project.settings.banner

    @property
    def chosen_run(self) -> str | None:
        """The weather run that the user has asked for, whatever its age."""
        return self.project.settings.forecast.base_time

    @property
    def refit_days(self) -> int:
        """By how many days the history must grow before the model is fitted again."""
        settings = self.project.settings
        usual = REFIT_DAYS if settings.is_hands_off or not self.is_live else 0
        return usual if settings.model.refit_days is None else settings.model.refit_days

    def local(self, utc: pd.Timestamp) -> pd.Timestamp:
        """Return a time in UTC as the project's clock shows it."""
        return utc.tz_localize("UTC").tz_convert(self.windows.zone).tz_localize(None)

    def day_of(self, utc: pd.Timestamp) -> pd.Timestamp:
        """Return the ``date`` of the day, or of the shorter window, that holds a time."""
        number = self.windows.number(np.array([self.local(utc)], "M8[us]"))
        return self.windows.label(number)[0]

    @cached_property
    def today(self) -> pd.Timestamp:
        """The ``date`` of the day or window that is under way."""
        return self.day_of(self.moment)

    def logged_until(self, logs: Sequence[Path]) -> pd.Timestamp:
        """Return the moment or, if it is earlier, the time at which the log was last saved."""
        if self.log_saved is not None:
            return min(self.moment, self.log_saved)
        saved = (pd.Timestamp(path.stat().st_mtime, unit="s") for path in logs)
        return min(self.moment, max(saved, default=self.moment))

    def counts_end(self, logs: Sequence[Path]) -> pd.Timestamp:
        """Return the first day whose count is not whole, and so would pass for calm."""
        return self.day_of(self.logged_until(logs))

    @property
    def weather_end(self) -> pd.Timestamp:
        """The first day whose past weather is not known."""
        return self.today

    def started(self, members: pd.DataFrame) -> pd.DataFrame:
        """Return the members of the weather runs that have started."""
        return members[members["base_time"] <= self.moment]


@dataclass(frozen=True)
class KnownInReplay(Known):
    """What a past moment knew. Today's files hold more than had been published by then."""

    is_live: ClassVar[bool] = False

    @property
    def folder(self) -> Path:
        return self.project.replay_folder

    @property
    def banner(self) -> str:
        return f"A replay of {self.local(self.moment):%Y-%m-%d}. {super().banner}".strip()

    @property
    def chosen_run(self) -> None:
        return None

    @property
    def weather_end(self) -> pd.Timestamp:
        return self.today if self.project.settings.weather.table else self.today - _REANALYSIS_LAG


def _windows(project: Project) -> Windows:
    settings = project.settings
    return Windows.parse(settings.timezone, None, settings.day_start, settings.window)


def _in_utc(given: Moment, zone: dt.tzinfo) -> pd.Timestamp:
    try:
        time = dt.datetime.fromisoformat(given.strip()) if isinstance(given, str) else given
        moment = pd.Timestamp(time).as_unit("ns")
    except (ValueError, TypeError):
        moment = pd.NaT
    if pd.isna(moment):
        raise InputError(
            Setting("now"), f" takes a time such as 2022-09-25T07:00-03:00, not {given!r}."
        )
    if moment.tzinfo is None:
        # As in a log, a repeated hour is taken on its first pass, and a skipped one as its end.
        moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return moment.tz_convert(None)
