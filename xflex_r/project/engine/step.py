"""What a step of a run is. graph.py declares them all."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from xflex_r.project.config.project_file import Project
from xflex_r.project.config.settings import Settings
from xflex_r.project.engine.results import Results
from xflex_r.project.known import Known
from xflex_r.record.store import Record
from xflex_r.report.phrases import in_words

if TYPE_CHECKING:
    from xflex_r.execution import Executor


@dataclass
class Setbacks:
    """What failed steps have cost: a sentence for each kept output, and the losses by reason."""

    kept: list[str] = field(default_factory=list)
    lost: dict[str, list[str]] = field(default_factory=dict)

    @property
    def sentences(self) -> list[str]:
        lost = self.lost.items()
        return [
            *self.kept,
            *(f"The run did without {in_words(each, 9)}. {why}" for why, each in lost),
        ]

    def do_without(self, what: str, reason: str) -> None:
        self.lost.setdefault(reason, []).append(what)


@dataclass(frozen=True)
class Job:
    """What the steps of one run share.

    Attributes:
        known: the moment of issue, and what is known at it.
        folder: where they write.
        results: what the steps so far have written.
    """

    known: Known
    folder: Path
    results: Results
    executor: Executor
    force: bool = False
    setbacks: Setbacks = field(default_factory=Setbacks)

    @property
    def project(self) -> Project:
        return self.known.project

    @property
    def settings(self) -> Settings:
        return self.project.settings

    @property
    def record(self) -> Record:
        return self.known.record


@dataclass(frozen=True)
class Work:
    """What a step will do, and the settings and the user's files on which that depends."""

    do: Callable[[], None]
    settings: Mapping[str, object] = field(default_factory=dict)
    sources: Sequence[Path] = ()
    #: It is never up to date, as when it talks to the outside world.
    always: bool = False


@dataclass(frozen=True)
class Step:
    """A step, which is redone when its settings, inputs or outputs change.

    Attributes:
        plan: returns the work, or None if there turns out to be none.
        needs: the files of the run folder without which it cannot run.
        uses: those that it reads if they are there.
        writes: its files and folders.
        when: whether the project asks for it.
        without: makes it optional. If it fails, the run says that it did without this.
        last_good: if it fails, its earlier outputs stay in use, and the run calls them this.
        slow: the page is first written without it.
    """

    name: str
    plan: Callable[[Job], Work | None]
    needs: tuple[str, ...] = ()
    uses: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()
    when: Callable[[Job], object] = lambda job: True
    without: str = ""
    last_good: str = ""
    slow: bool = False
