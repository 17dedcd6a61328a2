"""The record of issued forecasts: one Parquet file an issue, in a folder a year, never changed.

docs/record.md describes the format.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import groupby, islice, takewhile
from pathlib import Path
from typing import TypeVar

import pandas as pd
from filelock import FileLock

from xflex_r.ensemble import EnsembleForecast
from xflex_r.ensemble.bands import DistrictBands
from xflex_r.errors import ModelFileError
from xflex_r.notices import warn
from xflex_r.record import chain, standing
from xflex_r.record.chain import CHAIN, Link
from xflex_r.record.issue_file import PARTS, Header, Issue, write_issue
from xflex_r.storage import PathLike, atomic_path, file_sha256, require_writable

Part = TypeVar("Part")
#: How far a page looks back. So the daily job's time does not grow with the record.
LOOK_BACK = pd.Timedelta(days=365)
#: A new issue waits here until the chain names it, so that no crash leaves a stray issue.
WAITING = "_next.parquet"
_LOCK = ".lock"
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

    @property
    def head(self) -> str | None:
        """The hash that stands for the whole record so far. None if it has no sound chain."""
        with suppress(ModelFileError):
            if links := chain.read_chain(self.folder / CHAIN):
                return links[-1].head
        return None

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
        base_time = members["base_time"].iloc[0]
        stem = f"{base_time:%Y/%Y%m%dT%H%M}Z-"
        with locked_chain(self) as links:
            hashes = {name: self._keep(path) for name, path in parts.items()}
            header = header._replace(parts=hashes, previous=chain.head_of(links))
            names = [each.name for each in links if each.name.startswith(stem)]
            names += [each.name for each in self.folder.glob(f"{stem}*")]
            taken = [int(named[2]) for each in names if (named := _NAME.search(each))]
            name, waiting = f"{stem}{max(taken, default=0) + 1:04}.parquet", self.folder / WAITING
            write_issue(waiting, forecast, members, bands, header, issued)
            links.append(chain.link_after(chain.head_of(links), file_sha256(waiting), name))
            chain.write_chain(self.folder / CHAIN, links)
            _place_waiting(self.folder, links)
        return Issue(self.folder / name, base_time)

    def _keep(self, path: Path) -> str:
        """Copy a file under its hash, so that all the issues which used it share one copy."""
        digest = file_sha256(path)
        copy = self.folder / PARTS / digest
        if not copy.is_file():
            copy_file(path, copy)
        elif not has_hash(copy, digest):
            restore(path, copy)
        return digest


def name_of(issue: Issue) -> str:
    """Return an issue's path in its record, as the chain gives it."""
    return f"{issue.path.parent.name}/{issue.path.name}"


def has_hash(path: Path, sha256: str) -> bool:
    return path.is_file() and file_sha256(path) == sha256


def copy_file(source: Path, target: Path) -> None:
    with atomic_path(target) as temporary:
        shutil.copyfile(source, temporary)


def restore(source: Path, target: Path) -> None:
    """Write a damaged file of the record again, and say so."""
    copy_file(source, target)
    warn(f"{target} was missing or damaged. It has been written again from {source.name}.")


@contextmanager
def locked_chain(record: Record) -> Iterator[list[Link]]:
    """Lock a record, finish what a crash left undone, and yield its chain.

    A record with no chain, as earlier releases left it, gets one here.
    """
    folder = record.folder
    require_writable(folder / CHAIN)
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / _LOCK):
        for pattern in (".*.partial.*", "*/.*.partial.*"):
            for leftover in folder.glob(pattern):
                leftover.unlink()
        try:
            links = chain.read_chain(folder / CHAIN)
        except ModelFileError:
            aside = folder / f"_damaged-chain-{file_sha256(folder / CHAIN)[:8]}.txt"
            (folder / CHAIN).replace(aside)
            warn(f"The record's chain was damaged, so it is made again. The old one is {aside}.")
            links = []
        if not links and (links := _chain_from_issues(record)):
            chain.write_chain(folder / CHAIN, links)
        _place_waiting(folder, links)
        yield links


def _chain_from_issues(record: Record) -> list[Link]:
    """Link the issues of earlier releases by name, then the others as they name each other."""
    unlinked: list[Issue] = []
    followers: dict[str, list[Issue]] = {}
    for issue in reversed(list(record.issues())):
        previous = None
        with suppress(ModelFileError):
            previous = issue.header.previous
        (followers.setdefault(previous, []) if previous else unlinked).append(issue)
    links: list[Link] = []
    while unlinked or followers:
        head = chain.head_of(links)
        if not unlinked:
            unlinked = followers.pop(head if head in followers else next(iter(followers)))
        issue = unlinked.pop(0)
        links.append(chain.link_after(head, file_sha256(issue.path), name_of(issue)))
    return links


def _place_waiting(folder: Path, links: Sequence[Link]) -> None:
    """Give the waiting issue its name. One that the chain does not name was never issued."""
    waiting = folder / WAITING
    if links and has_hash(waiting, links[-1].sha256):
        (folder / links[-1].name).parent.mkdir(exist_ok=True)
        waiting.replace(folder / links[-1].name)
    waiting.unlink(missing_ok=True)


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
