"""Reads xflex.toml, and finds the files that it names."""

from __future__ import annotations

import codecs
import glob
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from xflex_r.errors import InputError, did_you_mean
from xflex_r.project.config.checks import mistakes
from xflex_r.project.config.messages import explain
from xflex_r.project.config.settings import VERSION, Settings
from xflex_r.project.names import PROJECT_FILE, RECORD, REPLAY
from xflex_r.storage import PathLike

MAX_BYTES = 1 << 20
_MOST_MISTAKES = 20


@dataclass(frozen=True)
class Project:
    """Checked settings, and the file that they came from.

    Attributes:
        path: the project file.
        settings: its keys, with their defaults.
    """

    path: Path
    settings: Settings

    @property
    def folder(self) -> Path:
        """The folder from which the project's paths start."""
        return self.path.parent

    @property
    def run_folder(self) -> Path:
        """Where a run writes its results."""
        return self._place(self.settings.output)

    @property
    def replay_folder(self) -> Path:
        """Where a replay of the past writes its results."""
        return self.run_folder / REPLAY

    @property
    def record_folder(self) -> Path:
        """Where the issued forecasts are kept."""
        return (
            self._place(self.settings.record) if self.settings.record else self.run_folder / RECORD
        )

    def require_inputs(self) -> None:
        """Find every file that is named, or raise an InputError."""
        self.refuse_inputs_in_output()
        for key, names in self.settings.input_paths():
            self.files(key, names)

    def refuse_inputs_in_output(self) -> None:
        """Check that a run cannot overwrite an input.

        Raises:
            InputError: an input lies inside the run folder.
        """
        for key, names in self.settings.input_paths():
            for name in names:
                if self._place(name).resolve().is_relative_to(self.run_folder.resolve()):
                    raise InputError(
                        f"{self.path}: {key} is inside the output folder. Move it out."
                    )

    def file(self, key: str, name: str) -> Path:
        """Return the one file that a key names.

        Args:
            key: the key, for the message.
            name: its value.

        Raises:
            InputError: there is no such file.
        """
        if not (path := self._place(name)).is_file():
            raise self._absent(key, name)
        return path

    def files(self, key: str, patterns: Iterable[str]) -> list[Path]:
        """Return the files and folders that a key's names and patterns match, each once.

        Args:
            key: the key, for the message.
            patterns: its values.

        Raises:
            InputError: one of them matches nothing.
        """
        found: list[Path] = []
        for pattern in patterns:
            path = self._place(pattern)
            wild = str(Path(_portable(pattern)).expanduser())
            names = [] if path.exists() else glob.glob(wild, root_dir=self.folder, recursive=True)  # noqa: PTH207
            if not (names or path.exists()):
                raise self._absent(key, pattern)
            found += [self.folder / name for name in sorted(names)] or [path]
        return list(dict.fromkeys(found))

    def _place(self, name: str) -> Path:
        return self.folder / Path(_portable(name)).expanduser()

    def _absent(self, key: str, name: str) -> InputError:
        path = self._place(name)
        neighbours = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = did_you_mean(path.name, set(neighbours) - {path.name})
        hint = hint or " Paths start from the project file's folder."
        return InputError(f"{self.path}: {key} names {name!r}, and there is no such file.{hint}")


def load_project(path: PathLike = ".") -> Project:
    """Read and check a project file.

    Args:
        path: the file, or a folder that has an xflex.toml.

    Returns:
        The checked project.

    Raises:
        InputError: the file is absent or has mistakes, all of which are listed.
    """
    file = _file_of(path)
    if not file.is_file():
        raise InputError(f"There is no project file {file}. Write one with xflex-r init.")
    if file.stat().st_size > MAX_BYTES:
        raise InputError(f"{file} is larger than 1 MiB, so it is not a project file.")
    return Project(file, checked_settings(_parsed(file), file))


def project_despite_mistakes(path: PathLike) -> Project:
    """Return a project that has only its title and its run folder, from a file with mistakes."""
    file = _file_of(path)
    keys: dict[str, object] = {}
    with file.open("rb") as source:
        top = re.split(
            r"^\s*\[", source.read(MAX_BYTES).decode("utf-8-sig", "replace"), flags=re.M
        )[0]
    for line in top.splitlines():
        with suppress(ValueError, RecursionError):
            keys |= tomllib.loads(line)
    wanted = {name: keys[name] for name in ("title", "output") if isinstance(keys.get(name), str)}
    return Project(file, Settings.model_validate({"faults": {}, **wanted}))


def _file_of(path: PathLike) -> Path:
    return Path(path) / PROJECT_FILE if Path(path).is_dir() else Path(path)


def checked_settings(content: dict[str, Any], file: Path) -> Settings:
    """Return the settings in a project file's content, or list its mistakes."""
    if isinstance(version := content.get("version"), int) and version > VERSION:
        raise InputError(
            f"{file} has version {version}; this release reads up to {VERSION}. Upgrade xflex-r."
        )
    try:
        settings = Settings.model_validate(content)
        found = list(mistakes(settings))
    except ValidationError as error:
        found = [explain(each) for each in error.errors()]
    if found := list(dict.fromkeys(found)):
        if len(found) == 1:
            raise InputError(f"{file}: {found[0]}")
        listed = "".join(f"\n- {each}" for each in found[:_MOST_MISTAKES])
        raise InputError(f"{file} has {len(found):,} mistakes:{listed}")
    return settings


def _parsed(file: Path) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", _decoded(file))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file} nests its brackets too deeply.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        shown = f" The line is {line.partition('  #')[0].strip()[:100]!r}." if line.strip() else ""
        raise InputError(f"{file} is not valid TOML: {error}.{shown}{_hint(line)}") from None


def _decoded(file: Path) -> str:
    """A code page is refused, as a few letters are too few to tell which one it is."""
    data = file.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} of {file} is not UTF-8. Save the file as UTF-8.") from None


def _hint(line: str) -> str:
    hints = {
        "[\u2018\u2019\u201c\u201d]": "Use straight quotes, not curly ones.",
        "[\u00a0\u200b\u202f]": "It has an invisible character; type its spaces again.",
        r'"[^"]*\\': "Write a path with / in place of \\, or in single quotes.",
        r'"[^"]*~[^"]*="': "Put a formula that has double quotes in it between single quotes.",
        r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false, in lower case.",
        r"=\s*\d+,\d": "Write a decimal point, and put a list in square brackets.",
        r"=\s*[^\s\d\"'\[{]": "Put text in quotes.",
    }
    return next((f" {hint}" for sign, hint in hints.items() if re.search(sign, line)), "")


def _portable(name: str) -> str:
    """Let a project written on Windows run elsewhere."""
    return name.replace("\\", "/")
