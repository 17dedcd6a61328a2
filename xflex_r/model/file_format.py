"""The model file's version. docs/model-format.md describes its content."""

from __future__ import annotations

from typing import Any

from xflex_r.storage import PathLike, read_archive, write_archive

FORMAT_VERSION = 1


def write_model(path: PathLike, content: dict[str, Any]) -> None:
    write_archive(path, "model", FORMAT_VERSION, content)


def read_model(path: PathLike) -> Any:
    """Return the content in today's layout. A later version adds its migration here."""
    return read_archive(path, "model", FORMAT_VERSION)[1]
