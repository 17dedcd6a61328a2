"""A file's bytes: unpacked within the limits, and turned into UTF-8."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from xflex_r.errors import InputError, Setting, listing
from xflex_r.ingest.tables import limits
from xflex_r.notices import warn

ZIP = b"PK\x03\x04"
XLS = b"\xd0\xcf\x11\xe0"
# zipfile and gzip report damage in all these ways.
DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)
_PACKINGS = {rb"\x1f\x8b": gzip, rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2, rb"\xfd7zXZ": lzma}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_FOREIGN = {
    b"%PDF": "a PDF",
    b"\x89HDF": "a NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"GRIB\x00": "a GRIB file",
    b"SQLite format": "a database",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


def load(path: Path) -> bytes:
    """Return the content of a file, of a packed file, or of the one file in a zip."""
    source = str(path)
    try:
        limits.require_size(path.stat().st_size, limits.MAX_BYTES, source)
        with path.open("rb") as file:
            data = _read_within_limit(file, source)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        for start, packing in _PACKINGS.items():
            if re.match(start, data):
                with packing.open(io.BytesIO(data)) as packed:
                    data = _read_within_limit(packed, source)
        if data.startswith(ZIP):
            data = _unzip(data, source)
    except InputError:
        raise
    except (*DAMAGE, lzma.LZMAError):
        raise damaged(source) from None
    for start, kind in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}. Give a table as CSV, xlsx or Parquet.")
    return data


def damaged(source: str) -> InputError:
    """Return the error for a file that its own format cannot open."""
    return InputError(f"{source} is damaged or cut short. Save or download it again.")


def _read_within_limit(file: IO[bytes], source: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 22):
        content.write(block)
        limits.require_size(content.tell(), limits.MAX_BYTES, source)
    return content.getvalue()


def _unzip(data: bytes, source: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names:
            return data
        if "mimetype" in names:
            raise InputError(f"{source} is an OpenDocument file. Save it as xlsx or CSV.")
        files = [name for name in names if not name.endswith("/") and "__MACOSX" not in name]
        if len(files) != 1:
            raise InputError(
                f"{source} holds {len(files)} files, not one: {listing(files)}. Unpack it first."
            )
        # zipfile never yields more than the size that an entry declares.
        limits.require_size(archive.getinfo(files[0]).file_size, limits.MAX_BYTES, source)
        return archive.read(files[0])


def as_utf8(data: bytes, encoding: str | None, source: str) -> bytes:
    """Return text as UTF-8 with no byte-order mark. A guessed code page is reported."""
    encoding = _marked_encoding(data) or encoding
    if encoding or not data.isascii():
        try:
            data = data.decode(encoding or "utf-8").encode()
        except LookupError:
            raise InputError(
                f"{encoding!r} is not an encoding. Give one such as utf-8, utf-16 or cp1252."
            ) from None
        except UnicodeError as error:
            if encoding or b"\0" in data or _has_utf8_letters(data):
                line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise InputError(
                    f"Line {line:,} of {source} is not {encoding or 'UTF-8'} text. Give the "
                    "file's encoding with ",
                    Setting("encoding"),
                    ", or save it again as UTF-8.",
                ) from None
            data = _from_code_page(data, source)
    if b"\0" in data:
        raise InputError(
            f"{source} is not a text table: it holds NUL bytes. Save it again as CSV, xlsx or "
            "Parquet, or give its ",
            Setting("encoding"),
            ".",
        )
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data.removesuffix(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return None


def _has_utf8_letters(data: bytes) -> bool:
    """Spot UTF-8 with a few stray bytes, which a code page would garble throughout."""
    text = data.decode(errors="replace")
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - stray >= stray


def _from_code_page(data: bytes, source: str) -> bytes:
    first_accent = len(data) - len(data.lstrip(bytes(range(128))))
    start = max(0, first_accent - 200)
    sample = data[start : start + 200_000]
    # Western text has its accents among plain letters; other scripts come in runs.
    accents = len(re.findall(rb"[\x80-\xff]", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    encoding = "cp1252"
    if in_runs > accents / 4:
        from charset_normalizer import from_bytes

        best = from_bytes(sample.rpartition(b"\n")[0] or sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(
            f"{source} is not UTF-8, and its code page cannot be told. Give it with ",
            Setting("encoding"),
            " (such as cp1250), or save the file as UTF-8.",
        ) from None
    word = re.search(r"\w{0,15}[^\x00-\x7f]\w{0,15}", sample.decode(encoding, "ignore"))
    warn(
        f"{source} is not UTF-8, and was read as {encoding}. If {word and word[0]!r} is spelled "
        "wrongly, give the right ",
        Setting("encoding"),
        ".",
    )
    return text.encode()
