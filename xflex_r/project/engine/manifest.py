"""The record, in a run folder, of what each step read and wrote."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from xflex_r.codec import NOT_STORED, decode, encode
from xflex_r.errors import InputError, ModelFileError
from xflex_r.storage import PathLike, damaged, write_text

MANIFEST = "manifest.json"
_KIND, _VERSION = "xflex-r run", 1


class LaterFormatError(ModelFileError):
    """The manifest is whole, but a later release wrote it."""


@dataclass(frozen=True)
class FileRecord:
    """A file that a step read or wrote.

    Attributes:
        path: its path from the run folder; absolute if it lies outside the project.
        sha256: its hash at the time.
    """

    path: str
    sha256: str

    @property
    def is_inside(self) -> bool:
        """Whether the file is in the run folder."""
        return not Path(self.path).is_absolute() and ".." not in Path(self.path).parts


@dataclass(frozen=True)
class StepRecord:
    """A finished step.

    Attributes:
        settings: the settings that its result depends on.
        inputs: the files that it read.
        outputs: the files that it wrote.
        warnings: what it warned of.
        release: the version of xflex-r.
        finished: when it ended, in UTC.
        shortfalls: the warnings that the page gives first.
    """

    settings: dict[str, Any]
    inputs: list[FileRecord]
    outputs: list[FileRecord]
    warnings: list[str]
    release: str
    finished: str
    shortfalls: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Occasion:
    """When and for what the last run was made. Every finished step is up to date for it.

    Attributes:
        moment: the moment of issue, in UTC.
        is_given: the user chose the moment, and it is not the clock's.
        is_live: it was no replay.
        logged_until: the moment or, if it is earlier, the time at which the log was last saved.
        project: the project file.
        kept: the steps that failed, and whose earlier outputs stayed in use.
    """

    moment: str
    is_given: bool
    is_live: bool
    logged_until: str
    project: FileRecord
    kept: list[str]


@dataclass
class Manifest:
    """What a run did.

    Attributes:
        folder: the run folder.
        steps: the finished steps, by name.
        known: the last run's moment. None if that run did not finish, or was before release 0.3.
    """

    folder: Path = field(metadata=NOT_STORED)
    steps: dict[str, StepRecord] = field(default_factory=dict)
    known: Occasion | None = None

    def path(self, file: FileRecord) -> Path:
        """Return where a recorded file is now.

        Args:
            file: one of a step's inputs or outputs.
        """
        return self.folder / file.path

    def save(self) -> None:
        """Write manifest.json in the run folder."""
        content = {"format": _KIND, "version": _VERSION} | encode(self)
        write_text(self.folder / MANIFEST, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def read_manifest(folder: PathLike) -> Manifest:
    """Read the manifest of a run folder. It does not check the files that it lists.

    Args:
        folder: the run folder.

    Returns:
        The finished steps, with their files' hashes.

    Raises:
        InputError: the folder has no manifest.
        ModelFileError: the manifest is damaged, or from a later release.
    """
    path = Path(folder) / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}. Use xflex-r run.")
    try:
        content = json.loads(path.read_bytes())
        if content.get("format") != _KIND:
            raise ModelFileError(f"{path} was not written by xflex-r run.")
        if content["version"] > _VERSION:
            raise LaterFormatError(
                f"{path} has format version {content['version']}, and this release reads up to "
                f"{_VERSION}. Upgrade xflex-r."
            )
        return decode(Manifest, content, folder=Path(folder))
    except ModelFileError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise damaged(path, "it is not a whole manifest") from None
