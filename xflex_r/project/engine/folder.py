"""The run folder: it does a step only if the step's settings, inputs or outputs have changed."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from datetime import UTC
from pathlib import Path

from filelock import FileLock, Timeout

from xflex_r import __version__
from xflex_r.errors import InputError, ModelFileError
from xflex_r.notices import collected_warnings, warn
from xflex_r.project.config.messages import in_project_terms
from xflex_r.project.engine.manifest import (
    MANIFEST,
    FileRecord,
    LaterFormatError,
    Manifest,
    Occasion,
    StepRecord,
    read_manifest,
)
from xflex_r.project.names import DOWNLOADS, REPLAY
from xflex_r.sources import clock
from xflex_r.storage import file_sha256, require_writable, to_json, write_text

#: Told each step's name, and its seconds: None if it was up to date, and NaN if it failed.
Listener = Callable[[str, float | None], None]

_LOCK, _HASHES = ".lock", ".hashes.json"
# Smaller files are quick to hash, so only larger ones are trusted by their size and times.
_LARGE_BYTES = 16 << 20


class FolderInUseError(InputError):
    """The folder is another run's, or the user's own, so nothing in it may be touched."""


class RunFolder:
    """Runs steps, and records each in the manifest once its outputs are safely written."""

    def __init__(
        self, manifest: Manifest, project: Path, *, force: bool, listener: Listener | None
    ) -> None:
        self._project = project.resolve()
        self.manifest, self.path, self.force = manifest, manifest.folder, force
        self.finished: list[str] = []
        self.redone: list[str] = []
        #: The steps that failed, and whose earlier outputs are in use.
        self.kept: list[str] = []
        self._listener = listener or (lambda *_: None)
        #: The warnings so far, as each is given once a run.
        self.said: set[str] = set()
        self._hashes: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):
            self._hashes = dict(json.loads((self.path / _HASHES).read_bytes()))

    def step(
        self,
        name: str,
        settings: Mapping[str, object],
        inputs: Iterable[Path],
        outputs: Sequence[str],
        work: Callable[[], None],
        *,
        always: bool = False,
        before: Callable[[], None] | None = None,
    ) -> None:
        """Call ``before`` and ``work``, unless up to date. Outputs name its files or folders."""
        plain = json.loads(to_json(settings))
        read = [self.describe(file) for each in dict.fromkeys(inputs) for file in files_in(each)]
        if not (self.force or always) and self._is_current(name, plain, read, outputs):
            # Inputs count by their content, so they may have moved.
            self._record(name, replace(self.manifest.steps[name], inputs=read))
            self._listener(name, None)
            return
        if before:
            before()
        started = time.monotonic()
        with collected_warnings(in_project_terms, self.said) as notes:
            work()
        written = [self.describe(file) for each in outputs for file in files_in(self.path / each)]
        finished = clock.now().replace(tzinfo=UTC).isoformat(timespec="seconds")
        record = StepRecord(
            plain, read, written, notes.warnings, __version__, finished, notes.shortfalls
        )
        self._record(name, record)
        self.redone.append(name)
        self._listener(name, time.monotonic() - started)

    def last_good(self, name: str) -> StepRecord | None:
        """Return the record of a step's last success, if its outputs are still as written."""
        last = self.manifest.steps.get(name)
        return last if last and all(map(self._has, last.outputs)) else None

    def keep(self, name: str) -> StepRecord | None:
        """Let the outputs of a step that has failed stay in use, if ``last_good`` has them."""
        if last := self.last_good(name):
            self.finished.append(name)
            self.kept.append(name)
            self._listener(name, math.nan)
        return last

    def forget(self, name: str, *, failed: bool = False) -> None:
        """Drop a step, and its outputs if they are still as written."""
        steps = self.manifest.steps
        if name in self.finished:
            self.finished.remove(name)
        if last := steps.pop(name, None):
            self.manifest.save()
            kept = {file.path for each in self.finished for file in steps[each].outputs}
            for file in last.outputs:
                if file.is_inside and file.path not in kept and self._has(file):
                    self.manifest.path(file).unlink()
        if failed:
            self._listener(name, math.nan)

    def close(self, known: Occasion | None = None) -> None:
        """Record that the run has finished, and drop the steps that the project no longer has."""
        for name in self.manifest.steps.keys() - set(self.finished):
            self.forget(name)
        self.manifest.steps = {name: self.manifest.steps[name] for name in self.finished}
        self.manifest.known = known
        self.manifest.save()

    def _record(self, name: str, record: StepRecord) -> None:
        if self.manifest.steps.get(name) != record:
            self.manifest.steps[name], self.manifest.known = record, None
            self.manifest.save()
        self.finished.append(name)

    def _is_current(
        self, name: str, settings: object, read: list[FileRecord], outputs: Sequence[str]
    ) -> bool:
        last = self.manifest.steps.get(name)
        return (
            last is not None
            and (last.release, last.settings) == (__version__, settings)
            and [file.sha256 for file in last.inputs] == [file.sha256 for file in read]
            and {file.path.split("/")[0] for file in last.outputs} == set(outputs)
            and all(map(self._has, last.outputs))
        )

    def _has(self, file: FileRecord) -> bool:
        path = self.manifest.path(file)
        return path.is_file() and self._sha256(path) == file.sha256

    def describe(self, path: Path) -> FileRecord:
        whole = path.parent.resolve() / path.name
        is_near = any(whole.is_relative_to(each) for each in (self.path, self._project))
        shown = Path(os.path.relpath(whole, self.path)) if is_near else whole
        return FileRecord(shown.as_posix(), self._sha256(whole))

    def _sha256(self, path: Path) -> str:
        status = path.stat()
        if status.st_size < _LARGE_BYTES:
            return file_sha256(path)
        stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {path}"
        if stamp not in self._hashes:
            self._hashes[stamp] = file_sha256(path)
            write_text(self.path / _HASHES, json.dumps(self._hashes))
        return self._hashes[stamp]


def files_in(path: Path) -> Iterator[Path]:
    """Yield a file, or the files under a folder. Of hidden ones, only Zarr's are ever read."""
    if path.is_file():
        yield path
    elif path.is_dir():
        for each in sorted(path.iterdir()):
            if not each.name.startswith(".") or each.name.startswith(".z"):
                yield from files_in(each)


@contextmanager
def open_run_folder(
    path: Path, project: Path, *, force: bool = False, listener: Listener | None = None
) -> Iterator[RunFolder]:
    """Make or open a run folder, for this process alone. ``project`` is the project's folder."""
    path = path.resolve()
    require_writable(path / MANIFEST)
    path.mkdir(parents=True, exist_ok=True)
    ours = (path / MANIFEST).exists() or (path / _LOCK).exists()
    if not ours and any(
        each.name[0] != "." and each.name not in (REPLAY, DOWNLOADS) for each in path.iterdir()
    ):
        raise FolderInUseError(
            f"{path} holds files that xflex-r run did not write. Give output another folder."
        )
    with locked(path):
        for leftover in (*path.glob(".*.partial.*"), *path.glob("*/.*.partial.*")):
            if leftover.parent.name != REPLAY:
                leftover.unlink()
        yield RunFolder(_manifest_in(path), project, force=force, listener=listener)


def locked(path: Path) -> AbstractContextManager[object]:
    """Hold a run folder. The system frees the lock when the process ends, however it ends."""
    try:
        return FileLock(path / _LOCK, timeout=0).acquire()
    except Timeout:
        raise FolderInUseError(f"Another run is using {path}. Wait for it to end.") from None


def _manifest_in(path: Path) -> Manifest:
    """A damaged manifest costs only time, as every step is done again."""
    if (path / MANIFEST).exists():
        try:
            return read_manifest(path)
        except LaterFormatError:
            raise
        except ModelFileError:
            warn(f"{path / MANIFEST} is damaged, so every step is done again.")
    manifest = Manifest(path)
    manifest.save()
    return manifest
