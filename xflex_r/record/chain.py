"""The chain of hashes that makes any change to a record show. docs/record.md gives its format."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from xflex_r.storage import damaged, write_text

CHAIN = "_chain.txt"
#: What a folder of retired issues calls its copy of the chain.
RETIRED_CHAIN = "_retired.txt"
#: The head of a chain with no links.
START = "0" * 64
RETIRED = "retired"
_LINE = re.compile(
    r"([0-9a-f]{64}) (?:([0-9a-f]{64}) (\d{4}/\d{8}T\d{4}Z-\d{4,}\.parquet)|(retired) (\d{8}))"
)


class Link(NamedTuple):
    """One line of the chain: an issue, or the retiring of those before a day.

    Attributes:
        head: the hash of the head before, and of the rest of this line.
        sha256: the hash of the issue's file, or ``RETIRED``.
        name: the issue's path in the record, or the day as YYYYMMDD.
    """

    head: str
    sha256: str
    name: str

    @property
    def is_issue(self) -> bool:
        return self.sha256 != RETIRED


def link_after(head: str, sha256: str, name: str) -> Link:
    return Link(hashlib.sha256(f"{head} {sha256} {name}".encode()).hexdigest(), sha256, name)


def head_of(links: Sequence[Link]) -> str:
    return links[-1].head if links else START


def is_before(name: str, day: str) -> bool:
    """Whether the weather run of the issue with this path started before a day, as YYYYMMDD."""
    return Path(name).name[:8] < day


def retired(links: Iterable[Link]) -> set[Link]:
    """Return the issues that a later link has retired."""
    gone, before = set(), ""
    for link in reversed(list(links)):
        if not link.is_issue:
            before = max(before, link.name)
        elif before and is_before(link.name, before):
            gone.add(link)
    return gone


def read_chain(path: Path) -> list[Link]:
    """Return the links, earliest first, or none if there is no such file.

    Raises:
        ModelFileError: a line is no link, or does not follow from the line before.
    """
    return list(_parsed(path, path.read_text("ascii", errors="replace"))) if path.is_file() else []


# A run asks for the chain several times.
@lru_cache(maxsize=1)
def _parsed(path: Path, text: str) -> list[Link]:
    links: list[Link] = []
    for number, line in enumerate(text.splitlines(), 1):
        if not _LINE.fullmatch(line):
            raise damaged(path, f"line {number} is not a link")
        link = Link(*line.split())
        if link != link_after(head_of(links), link.sha256, link.name):
            raise damaged(path, f"line {number} does not follow from the lines before it")
        links.append(link)
    return links


def write_chain(path: Path, links: Iterable[Link]) -> None:
    write_text(path, "".join(f"{' '.join(link)}\n" for link in links))
