"""Looks after a record: finds and mends damage, and retires old issues."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from xflex_r.errors import InputError, ModelFileError, listing
from xflex_r.notices import warn
from xflex_r.record import chain
from xflex_r.record.chain import CHAIN, RETIRED_CHAIN, Link
from xflex_r.record.issue_file import PARTS, Issue
from xflex_r.record.store import Record, copy_file, has_hash, locked_chain, name_of, restore
from xflex_r.storage import file_sha256

#: How many of the latest issues a run checks. So its time does not grow with the record.
_CHECKED_DAILY = 30


def _links(record: Record) -> list[Link]:
    try:
        return chain.read_chain(record.folder / CHAIN)
    except ModelFileError:
        return []


def holds(record: Record, copy: Path) -> bool:
    """Whether the record's chain names the issue of which this is a copy."""
    return copy.is_file() and file_sha256(copy) in {link.sha256 for link in _links(record)}


def find_damage(record: Record) -> dict[Path, str]:
    """Return the latest issues and parts that are missing or changed, with their right hashes."""
    links = _links(record)
    gone = chain.retired(links)
    latest = [link for link in links[-_CHECKED_DAILY:] if link.is_issue and link not in gone]
    hashes = {record.folder / link.name: link.sha256 for link in latest}
    hashes |= {record.folder / PARTS / digest: digest for digest in _parts_of(list(hashes))}
    return {path: digest for path, digest in hashes.items() if not has_hash(path, digest)}


def mend(record: Record, copies: Iterable[Path], last_head: str | None) -> None:
    """Write damaged files again from any of ``copies`` that match, and warn of the rest."""
    by_hash = {file_sha256(path): path for path in copies}
    with locked_chain(record) as links:
        if last_head and last_head not in {link.head for link in links}:
            warn(
                f"The record in {record.folder} no longer holds the head {last_head} of the last "
                "run. Issues have been removed or changed, or it is another record."
            )
        damage = find_damage(record)
        # An issue that has been mended may show that one of its parts is damaged too.
        while mendable := [path for path, digest in damage.items() if digest in by_hash]:
            for path in mendable:
                restore(by_hash[damage[path]], path)
            by_hash = {
                digest: path for digest, path in by_hash.items() if digest not in damage.values()
            }
            damage = find_damage(record)
        if lost := [path.relative_to(record.folder).as_posix() for path in damage]:
            warn(
                f"Missing or changed in the record at {record.folder}: {listing(lost)}. This run "
                "has no copy, so restore from a backup. xflex-r audit checks the whole record."
            )


def retire(record: Record, before: pd.Timestamp, folder: Path) -> int:
    """Move the issues of weather runs before a day to a new folder, and return their number.

    The chain keeps their hashes, and gains a link that says when they end.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Give a new folder for the retired issues.")
    if folder.resolve().is_relative_to(record.folder.resolve()):
        raise InputError(f"{folder} is inside the record. Give a folder outside it.")
    if not record.folder.is_dir():
        raise InputError(f"There is no record at {record.folder}.")
    day = f"{before:%Y%m%d}"
    with locked_chain(record) as links:
        paths = {name_of(issue): issue.path for issue in record.issues()}
        gone = chain.retired(links)
        names = {*paths, *(link.name for link in links if link.is_issue and link not in gone)}
        old = {name for name in names if chain.is_before(name, day)}
        if not old:
            raise InputError(f"The record has no issue from before {before:%Y-%m-%d}.")
        if old == names:
            raise InputError("That would retire every issue. The latest one must stay.")
        leaving = [paths[name] for name in sorted(old & paths.keys())]
        parts = [record.folder / PARTS / digest for digest in _parts_of(leaving)]
        for path in filter(Path.is_file, (*leaving, *parts)):
            copy_file(path, folder / path.relative_to(record.folder))
        links.append(chain.link_after(chain.head_of(links), chain.RETIRED, day))
        chain.write_chain(folder / RETIRED_CHAIN, links)
        chain.write_chain(record.folder / CHAIN, links)
        needed = _parts_of(path for name, path in paths.items() if name not in old)
        for path in (*leaving, *(part for part in parts if part.name not in needed)):
            path.unlink(missing_ok=True)
    return len(old)


def _parts_of(issues: Iterable[Path]) -> list[str]:
    digests: set[str] = set()
    for path in issues:
        with suppress(ModelFileError):
            digests.update(Issue(path, pd.NaT).header.parts.values())
    return sorted(digests)
