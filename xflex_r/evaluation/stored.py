"""A study's result: as text, and as a folder of CSV tables and checksummed Parquet files."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd

from xflex_r.errors import InputError, ModelFileError
from xflex_r.evaluation.failures import as_lines, failure_lines
from xflex_r.evaluation.limits import DEFAULT_BANDS_NOTE
from xflex_r.evaluation.summaries import as_text
from xflex_r.ingest.tables import write_table
from xflex_r.notebook import summary_html
from xflex_r.storage import (
    PathLike,
    damaged,
    file_sha256,
    read_archive,
    read_parquet,
    require_writable,
    write_archive,
)

# Version 2 may have a failure without a fold, and more settings. Those of version 1 are all kept.
_VERSION = 2


def require_folder(folder: PathLike) -> None:
    """Refuse a place where a result cannot be saved, before any long work is done for it."""
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file; give the name of a folder to write in.")
    require_writable(Path(folder) / "result.xflex")


def write_tables(folder: PathLike, tables: Mapping[str, pd.DataFrame]) -> None:
    require_folder(folder)
    for name, table in tables.items():
        write_table(table, Path(folder) / f"{name}.csv")


class Overview(NamedTuple):
    """A result's main table, and what to say under it."""

    title: str
    table: pd.DataFrame
    notes: list[str]


class Shown(ABC):
    """A result that has one main table for the terminal and for a notebook."""

    @abstractmethod
    def _overview(self) -> Overview: ...

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by the name of its file."""

    def summary(self) -> str:
        """Return the main table, its notes and any failures, as text."""
        title, table, notes = self._overview()
        return as_lines([f"{title}:", as_text(table), *notes])

    def _repr_html_(self) -> str:
        title, table, notes = self._overview()
        return summary_html(title, table=table.set_index(table.columns[0]), notes=notes)


class StudyResult(Shown):
    """A result that can be saved and loaded. It is a dataclass of its frames and ``settings``."""

    _KIND: ClassVar[str]
    _FRAMES: ClassVar[tuple[str, ...]] = ("rows", "failures")
    failures: pd.DataFrame
    settings: Any

    def _last_notes(self) -> list[str]:
        bands = [DEFAULT_BANDS_NOTE] * self.settings.get("default_bands", False)
        return [*bands, *failure_lines(self.failures)]

    def _with_limits(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add each row's limits, which the results of earlier releases keep in their settings."""
        limits = {name: each["bands"] for name, each in self.settings["districts"].items()}
        own = pd.DataFrame(limits).T.loc[rows["district"], ["amber", "red"]]
        return rows.assign(**{name: each.to_numpy(float) for name, each in own.items()})

    def save(self, folder: PathLike) -> None:
        """Write every table as CSV, and the files that ``load`` reads.

        Args:
            folder: where they go. Other results may share it.
        """
        write_tables(folder, self.tables())
        hashes = {}
        for name in self._FRAMES:
            write_table(getattr(self, name), path := Path(folder) / f"{self._KIND}_{name}.parquet")
            hashes[name] = file_sha256(path)
        # This file comes last, so that it vouches for the frames.
        content = {"settings": self.settings, "sha256": hashes}
        write_archive(Path(folder) / f"{self._KIND}.xflex", self._KIND, _VERSION, content)

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """Open a folder written by ``save``.

        Args:
            folder: the folder.

        Returns:
            The result, as it was saved.

        Raises:
            InputError: the folder holds no such result, or it is damaged.
        """
        if not (index := Path(folder) / f"{cls._KIND}.xflex").is_file():
            raise ModelFileError(
                f"{folder} holds no saved {cls._KIND}: it has no file {index.name}."
            )
        content = read_archive(index, cls._KIND, _VERSION)[1]
        loaded = {"settings": content["settings"]}
        for name in cls._FRAMES:
            path = Path(folder) / f"{cls._KIND}_{name}.parquet"
            if not path.is_file() or file_sha256(path) != content["sha256"].get(name):
                raise damaged(folder, f"{path.name} is missing, or not the file that was saved")
            loaded[name] = read_parquet(path)
        return cls(**loaded)
