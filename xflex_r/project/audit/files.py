"""Hashes every file that a run read or wrote. The run's own cache of hashes is not trusted."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from xflex_r.audit import Finding
from xflex_r.audit.findings import Status
from xflex_r.counting import counted
from xflex_r.errors import listing
from xflex_r.progress import progress
from xflex_r.project import names
from xflex_r.project.engine.folder import files_in
from xflex_r.project.engine.manifest import FileRecord, Manifest, StepRecord
from xflex_r.storage import file_sha256

_STATES: dict[str, tuple[Status, str]] = {
    "changed": ("failed", "Changed since the run"),
    "lost": ("failed", "Missing from the run folder"),
    "away": ("skipped", "Inputs that are no longer where the run read them"),
    "grown": ("explained", "Inputs that have gained rows at their end since the run"),
    "fetched": (
        "explained",
        "Downloads that have been renewed, which the recomputation must confirm",
    ),
}
_MOVED_ON = ("away", "grown", "fetched")


class Files:
    """What has become of a run's files. ``states`` has those that are not as recorded."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        stale = {name for name in manifest.steps if self._is_stale(name)}
        self.listed = list(
            dict.fromkeys(
                file
                for name, step in manifest.steps.items()
                for file in (*(() if name in stale else step.inputs), *step.outputs)
            )
        )
        self.states: dict[FileRecord, str] = {}
        with progress("Hashing files", len(self.listed)) as advance:
            for file in self.listed:
                if state := _state(file, manifest.path(file)):
                    self.states[file] = state
                advance()

    def _is_stale(self, name: str) -> bool:
        """Whether a step's outputs may be from an earlier run, whose inputs have moved on."""
        if self.manifest.known:
            return name in self.manifest.known.kept
        return not is_finished(self.manifest)

    def other_inputs(self, step: StepRecord, sources: Iterable[Path]) -> list[str]:
        """Return a step's inputs that have grown or gone, and the ``sources`` that are new."""
        moved = [each.path for each in step.inputs if self.states.get(each) in _MOVED_ON]
        read = {self.manifest.path(each).resolve() for each in step.inputs}
        now = (path for each in sources for path in files_in(each))
        return [*moved, *(path.name for path in now if path.resolve() not in read)]

    def findings(self) -> Iterator[Finding]:
        for state, (status, what) in _STATES.items():
            if paths := list({file.path: 0 for file, own in self.states.items() if own == state}):
                yield Finding("files", status, f"{what}: {listing(paths)}.", {"paths": paths})
        if not self.states:
            inputs = sum(not file.is_inside for file in self.listed)
            kinds = counted(inputs, "input file"), counted(len(self.listed) - inputs, "output")
            hashes = {file.path: file.sha256 for file in self.listed}
            detail = f"{' and '.join(kinds)} have their recorded hashes."
            yield Finding("files", "ok", detail, {"sha256": hashes})


def is_finished(manifest: Manifest) -> bool:
    """Whether the last run ended. Releases before 0.3 show that only by their page."""
    releases = {step.release for step in manifest.steps.values()}
    is_early = all(release.startswith(("0.0.", "0.1.", "0.2.")) for release in releases)
    return manifest.known is not None or (is_early and "report" in manifest.steps)


def _state(file: FileRecord, path: Path) -> str:
    is_download = names.DOWNLOADS in Path(file.path).parts[:2]
    if not path.is_file():
        return "lost" if file.is_inside and not is_download else "away"
    if file_sha256(path) == file.sha256:
        return ""
    if is_download:
        return "fetched"
    return "grown" if not file.is_inside and _starts_as_recorded(path, file.sha256) else "changed"


def _starts_as_recorded(path: Path, sha256: str) -> bool:
    """Whether some first lines of a file have the hash, as in a log that is still written to."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for line in file:
            digest.update(line)
            if digest.hexdigest() == sha256:
                return True
    return False
