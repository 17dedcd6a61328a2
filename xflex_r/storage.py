"""Atomic writes, and the checksummed archive that holds everything we save."""

from __future__ import annotations

import gzip
import hashlib
import io
import json
import os
import re
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from xflex_r.errors import InputError, ModelFileError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
PathOrFile = PathLike | IO[bytes]

MAX_ARCHIVE_BYTES = 1 << 30
_MAGIC = b"xflex-r"
_MAX_HEADER_BYTES = 200


def refuse_url(path: PathLike) -> None:
    """Refuse an address such as s3://bucket/file, which would be taken for a local folder."""
    # Path has already made one slash of two. One letter is a Windows drive.
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]", os.fspath(path)):
        raise InputError(
            f"{path} is a URL, and only local files can be named. In Python, a model's save and "
            "load also take an open file, such as fsspec.open gives."
        )


def require_writable(path: PathLike) -> None:
    """Refuse an output path that cannot be written, before any long work is done for it."""
    refuse_url(path)
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file to write.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: {folder} is not a folder that you may write in.")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same ending, which replaces ``path`` on success."""
    require_writable(path)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not an ordinary file; give the name of a file to write.")
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.partial.{target.name[-100:]}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        if error.filename is None or temporary.name in str(error.filename):
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def read_parquet(path: PathLike) -> pd.DataFrame:
    """Read a Parquet file that xflex-r wrote, with its times as ``datetime64[ns]``.

    Files hold microseconds, and those of the first release nanoseconds. Both give the same table.
    """
    import pyarrow.parquet

    with Path(path).open("rb") as file:
        table = pyarrow.parquet.ParquetFile(file).read()
    return table.to_pandas(coerce_temporal_nanoseconds=True)


def file_sha256(path: PathLike) -> str:
    """Return the SHA-256 of a file's bytes."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"Cannot store a {type(value).__name__}.")


def to_json(content: Any) -> str:
    """Return compact JSON. NumPy arrays become lists, and numbers keep every digit."""
    return json.dumps(content, default=_plain, separators=(",", ":"))


def content_sha256(content: Any) -> str:
    """Return the SHA-256 of plain data, for use as a cache key."""
    return hashlib.sha256(to_json(content).encode()).hexdigest()


def write_archive(path: PathOrFile, kind: str, version: int, content: Any) -> None:
    """Write gzipped text: the line ``xflex-r KIND VERSION SHA256``, then JSON."""
    body = to_json(content).encode()
    if len(body) > MAX_ARCHIVE_BYTES:
        raise InputError(f"{path} would pass the limit of 1 GiB; save it in smaller parts.")
    header = b"%s %s %d %s\n" % (_MAGIC, kind.encode(), version, _digest(body))
    packed = gzip.compress(header + body, compresslevel=3, mtime=0)
    if isinstance(path, str | os.PathLike):
        with atomic_path(path) as temporary:
            temporary.write_bytes(packed)
    else:
        _binary(path, "write").write(packed)


def _binary(file: IO[bytes], action: str) -> IO[bytes]:
    if isinstance(file, io.TextIOBase) or not hasattr(file, action):
        raise InputError(
            f"Give a path, or a file that is open to {action} bytes (mode '{action[0]}b'), not "
            f"{type(file).__name__}."
        )
    return file


def _name(path: PathOrFile) -> object:
    return path if isinstance(path, str | os.PathLike) else getattr(path, "name", "The open file")


def read_archive(source: PathOrFile, kind: str, newest_version: int) -> tuple[int, Any]:
    """Return the format version and content of an archive, after checking it."""
    if isinstance(source, str | os.PathLike):
        refuse_url(source)
    else:
        _binary(source, "read")
    path = _name(source)
    foreign = ModelFileError(f"{path} is not an xflex-r {kind} file.")
    try:
        with gzip.open(source, "rb") as file:
            fields = file.readline(_MAX_HEADER_BYTES).split()
            if len(fields) != 4 or fields[0] != _MAGIC or not fields[2].isdigit():
                raise foreign
            if fields[1] != kind.encode():
                found = fields[1].decode(errors="replace")
                raise ModelFileError(f"{path} is an xflex-r {found} file, not a {kind} file.")
            version = int(fields[2])
            if version > newest_version:
                raise ModelFileError(
                    f"{path} has format version {version}, and this release reads up to "
                    f"{newest_version}. Upgrade xflex-r."
                )
            body = bytearray()
            while block := file.read(1 << 22):
                body += block
                if len(body) > MAX_ARCHIVE_BYTES:
                    raise ModelFileError(f"{path} unpacks to more than the limit of 1 GiB.")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        if str(error).startswith("Not a gzipped"):
            raise foreign from None
        raise damaged(source, "it is cut short or altered") from None
    except OSError as error:
        raise ModelFileError(f"Cannot read {path}: {error.strerror or error}.") from None
    if _digest(body) != fields[3]:
        raise damaged(source, "its checksum does not match")
    try:
        return version, json.loads(body)
    except (ValueError, RecursionError):
        raise damaged(source, "its content is not JSON") from None


def damaged(path: PathOrFile, reason: str) -> ModelFileError:
    """Return the error for a saved file that cannot be trusted."""
    return ModelFileError(f"{_name(path)} is damaged: {reason}. Restore a copy, or make it again.")


def _digest(body: bytes | bytearray) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()
