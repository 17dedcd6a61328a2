"""Finished tasks on the caller's disk, so that interrupted work resumes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from xflex_r import errors
from xflex_r.errors import InputError, ModelFileError, Setting, XFlexWarning
from xflex_r.execution.tasks import Outcome, Task
from xflex_r.notices import warn
from xflex_r.storage import content_sha256, read_archive, write_archive, write_text

_KIND, _VERSION = "cache", 1
# An entry, or what a killed process left of one. Nothing else in the folder is ever removed.
_ENTRY = re.compile(r"(\.\w+\.partial\.)?[0-9a-f]{64}\.xflex")


class Cache:
    """One checksummed file a task. Failures are not kept, so the next run tries them again."""

    def __init__(self, folder: Path, versions: Callable[[], object], *, refresh: bool) -> None:
        self._folder, self._ask_versions, self._refresh = folder, versions, refresh
        self._used: list[str] = []
        self._written: set[Path] = set()
        self._unwritable = False

    @cached_property
    def _versions(self) -> str:
        return content_sha256(self._ask_versions())

    def _path(self, task: Task) -> Path:
        function = f"{task.function.__module__}.{task.function.__qualname__}"
        return self._folder / f"{content_sha256([function, task.digest, self._versions])}.xflex"

    def read(self, task: Task) -> Outcome | None:
        if task.key is None:
            return None
        path = self._path(task)
        self._used.append(path.name)
        if not (path in self._written if self._refresh else path.exists()):
            return None
        try:
            stored = read_archive(path, _KIND, _VERSION)[1]
        except ModelFileError:
            warn(f"{path} is damaged, so its task runs again.")
            return None
        notices = [_notice(*each) for each in stored.get("notices", ())]
        return Outcome(stored["value"], seconds=stored["seconds"], cached=True, notices=notices)

    def write(self, task: Task, outcome: Outcome) -> None:
        if task.key is None:
            return
        path = self._path(task)
        with self._writing():
            if outcome.complete:
                notices = [(type(each).__name__, each.message.parts) for each in outcome.notices]
                content = {"value": outcome.value, "seconds": outcome.seconds, "notices": notices}
                write_archive(path, _KIND, _VERSION, content)
                self._written.add(path)
            elif self._refresh:
                path.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """A full disk must not cost the result."""
        try:
            yield
        except (OSError, InputError) as error:
            if not self._unwritable:
                self._unwritable = True
                warn(f"The cache {self._folder} cannot be written, so fits are not kept: {error}")

    @contextmanager
    def keeping(self, name: str) -> Iterator[None]:
        record, start = self._folder / f"{name}.used", len(self._used)
        earlier = _listed(record)
        try:
            yield
            earlier = set()
        finally:
            with self._writing():
                write_text(record, "\n".join(sorted(earlier.union(self._used[start:]))))

    def prune(self) -> int:
        kept = set(self._used).union(*map(_listed, self._folder.glob("*.used")))
        entries = (path for path in self._folder.glob("*") if _ENTRY.fullmatch(path.name))
        unused = [path for path in entries if path.name not in kept]
        with self._writing():
            for path in unused:
                path.unlink(missing_ok=True)
        return len(unused)


def _notice(category: str, parts: list[Any]) -> XFlexWarning:
    kind = getattr(errors, category, XFlexWarning)
    return kind(*(each if isinstance(each, str) else Setting(*each) for each in parts))


def _listed(record: Path) -> set[str]:
    with suppress(OSError):
        return set(record.read_text(encoding="ascii", errors="replace").split())
    return set()
