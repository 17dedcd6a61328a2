"""The record of issued forecasts: one Parquet file an issue, in a folder a year, never changed.

docs/record.md describes the format.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, islice, takewhile
from pathlib import Path
from typing import TypeVar

import pandas as pd

from xflex_r.ensemble import EnsembleForecast
from xflex_r.ensemble.bands import DistrictBands
from xflex_r.errors import ModelFileError
from xflex_r.notices import warn
from xflex_r.record import standing
from xflex_r.record.issue_file import PARTS, Header, Issue, write_issue
from xflex_r.storage import PathLike, atomic_path, file_sha256

Part = TypeVar("Part")
#: How far a page looks back. So the daily job's time does not grow with the record.
LOOK_BACK = pd.Timedelta(days=365)
_NAME = re.compile(r"(\d{8}T\d{4})Z-(\d{4,})\.parquet")


@dataclass(frozen=True)
class Record:
    """The forecasts that a project has issued.

    Attributes:
        folder: where they are. It need not exist yet.
        is_replay: they are a replay's, of which only a weather run's last issue counts.
    """

    folder: Path
    is_replay: bool

    def __init__(self, folder: PathLike, *, is_replay: bool = False) -> None:
        object.__setattr__(self, "folder", Path(folder))
        object.__setattr__(self, "is_replay", is_replay)

    def issues(self, until: pd.Timestamp | None = None) -> Iterator[Issue]:
        """Yield the issues, latest first. Only the years that are reached get listed.

        Args:
            until: leave out the weather runs that started after this time.
        """
        for year in sorted(self.folder.glob("[0-9][0-9][0-9][0-9]"), reverse=True):
            if until is not None and int(year.name) > until.year:
                continue
            for path in sorted(year.iterdir(), reverse=True):
                if named := _NAME.fullmatch(path.name):
                    issue = Issue(path, pd.Timestamp(named[1]))
                    if until is None or issue.base_time <= until:
                        yield issue

    def in_force(self, until: pd.Timestamp | None = None) -> Iterator[Sequence[Issue]]:
        """Yield for each weather run, latest first, its issues that count, earliest first.

        Args:
            until: as for ``issues``.
        """
        for _, issues in groupby(self.issues(until), lambda issue: issue.base_time):
            yield standing.in_force(list(issues)[::-1], is_replay=self.is_replay)

    def runs(self, most: int, until: pd.Timestamp | None = None) -> list[Issue]:
        """Return the last issue of each of the latest weather runs, latest first.

        Args:
            most: how many runs.
            until: as for ``issues``.
        """
        return [issues[-1] for issues in islice(self.in_force(until), most)]

    def add(
        self,
        forecast: EnsembleForecast,
        members: pd.DataFrame,
        bands: DistrictBands,
        parts: Mapping[str, Path],
        header: Header,
        issued: pd.Timestamp,
    ) -> Issue:
        """Keep a forecast, beside any earlier issue of its weather run.

        Args:
            forecast: the forecast of one run.
            members: that run's weather, before any correction.
            bands: the limits that were shown.
            parts: the model and the other files that made it, by their names in the run folder.
            header: the options and warnings.
            issued: the time of issue, in UTC.

        Returns:
            The new issue.
        """
        hashes = {name: self._keep(path) for name, path in parts.items()}
        base_time = members["base_time"].iloc[0]
        year, stem = self.folder / f"{base_time:%Y}", f"{base_time:%Y%m%dT%H%M}Z"
        for leftover in year.glob(".*.partial.*"):
            leftover.unlink()
        taken = [
            int(named[2])
            for each in year.glob(f"{stem}-*")
            if (named := _NAME.fullmatch(each.name))
        ]
        path = year / f"{stem}-{max(taken, default=0) + 1:04}.parquet"
        write_issue(path, forecast, members, bands, header._replace(parts=hashes), issued)
        return Issue(path, base_time)

    def _keep(self, path: Path) -> str:
        """Copy a file under its hash, so that all the issues which used it share one copy."""
        digest = file_sha256(path)
        if not (copy := self.folder / PARTS / digest).is_file():
            with atomic_path(copy) as temporary:
                shutil.copyfile(path, temporary)
        return digest


def look_back(record: Record, until: pd.Timestamp) -> list[Issue]:
    """Return the issues in force of the year up to a time, earliest first."""
    year = takewhile(lambda run: until - run[0].base_time < LOOK_BACK, record.in_force(until))
    return [issue for run in reversed(list(year)) for issue in run]


def readable(issues: Iterable[Issue], read: Callable[[Issue], Part]) -> list[Part]:
    """Read each issue. A damaged one is warned of, as it must not stop today's forecast."""
    parts = []
    for issue in issues:
        try:
            parts.append(read(issue))
        except ModelFileError as error:
            warn(error)
    return parts
