"""A project as a finished run saw it: its moment, and its record as far as that went."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from xflex_r.errors import ModelFileError
from xflex_r.project import names
from xflex_r.project.config.project_file import Project
from xflex_r.project.engine.manifest import Occasion
from xflex_r.project.engine.step import Job
from xflex_r.project.known import Known, KnownInReplay
from xflex_r.record import chain
from xflex_r.record.chain import CHAIN, Link
from xflex_r.record.issue_file import Issue
from xflex_r.record.store import Record, name_of
from xflex_r.storage import file_sha256


def known_then(project: Project, occasion: Occasion) -> Known:
    kind = Known if occasion.is_live else KnownInReplay
    moment, saved = pd.Timestamp(occasion.moment), pd.Timestamp(occasion.logged_until)
    return kind(project, moment, occasion.is_given, log_saved=saved)


class RecordThen(Record):
    """A record as it stood after its first ``length`` links.

    Attributes:
        looks: gains an entry whenever the issues are listed.
        has_lost_issues: some that it then held have been retired since.
    """

    def __init__(self, record: Record, links: Sequence[Link], length: int) -> None:
        super().__init__(record.folder, is_replay=record.is_replay)
        self._links, self._later = links[:length], {link.name for link in links[length:]}
        self.has_lost_issues = any(not link.is_issue for link in links[length:])
        self.looks: list[None] = []

    @property
    def head(self) -> str | None:
        return self._links[-1].head if self._links else None

    def issues(self, until: pd.Timestamp | None = None) -> Iterator[Issue]:
        self.looks.append(None)
        return (issue for issue in super().issues(until) if name_of(issue) not in self._later)


@dataclass(frozen=True)
class JobThen(Job):
    """A job whose steps see an earlier state of the record."""

    record_then: Record | None = None

    @property
    def record(self) -> Record:
        return self.record_then or super().record


def head_written(run_folder: Path) -> str | None:
    path = run_folder / names.HEAD
    return path.read_text(errors="replace").strip() if path.is_file() else None


def records_then(record: Record, run_folder: Path) -> list[RecordThen]:
    """Return the record before the run's issue, at the run's end, and before its weather run."""
    links: list[Link] = []
    with suppress(ModelFileError):
        links = chain.read_chain(record.folder / CHAIN)
    heads, head = [link.head for link in links], head_written(run_folder)
    copy = run_folder / names.ISSUE
    end = heads.index(head) + 1 if head in heads else len(links)
    digest = file_sha256(copy) if copy.is_file() else ""
    own = next((at for at, link in enumerate(links) if link.sha256 == digest), end)
    weather_run = links[own].name.rpartition("-")[0] if own < len(links) else "?"
    first = next((at for at, link in enumerate(links) if link.name.startswith(weather_run)), own)
    views = {length: RecordThen(record, links, length) for length in (own, end, first)}
    return [views[own], views[end], views[first]]
