"""Audits a record's chain: that no issue was deleted, changed, added or reordered."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from xflex_r.audit import Finding
from xflex_r.counting import counted
from xflex_r.errors import InputError, ModelFileError, Setting, listing
from xflex_r.progress import progress
from xflex_r.record import chain
from xflex_r.record.chain import CHAIN, RETIRED_CHAIN, Link
from xflex_r.record.issue_file import Issue
from xflex_r.record.store import WAITING, Record, has_hash, name_of
from xflex_r.storage import file_sha256

_NO_HEAD = "No head from elsewhere was given, so a record rewritten as a whole would not show."
_UNCHAINED = "This record is older than the chain, so its limits and times rest on its own word."


def checked_head(head: str | None) -> str | None:
    if head is not None and not re.fullmatch(r"[0-9a-f]{64}", head := head.strip().lower()):
        raise InputError(Setting("head"), f" takes the 64 characters of a hash, not {head!r}.")
    return head


def chain_findings(
    folder: Path, head: str | None, *, only: Issue | None = None, own_head: str | None = None
) -> Iterator[Finding]:
    """Check every issue, or ``only`` one. ``own_head`` is the one that the run wrote down."""
    is_retired = (folder / RETIRED_CHAIN).is_file() and not (folder / CHAIN).exists()
    try:
        links = chain.read_chain(folder / (RETIRED_CHAIN if is_retired else CHAIN))
    except ModelFileError as error:
        yield Finding("chain", "failed", str(error))
        return
    issues = [only] if only else list(Record(folder).issues())
    if not links:
        yield _without_a_chain(issues, is_expected=bool(head or own_head), is_whole=not only)
        return
    gone = chain.retired(links)
    due = gone - chain.retired(links[:-1]) if is_retired else set(links) - gone
    faults = _faults(folder, links, issues, set() if only else due)
    if not only and (strays := _strays(folder, issues)):
        faults["Not an issue, though readers of the folder would take it for one"] = strays
    if own_head and own_head not in {link.head for link in links}:
        faults["The chain does not hold the run's own head"] = [own_head]
    for what, names in faults.items():
        yield Finding("chain", "failed", f"{what}: {listing(names)}.", {"names": names})
    if not faults:
        detail = f"The chain holds {counted(len(issues), 'issue')}, unchanged and in order."
        caveat = "" if head else _NO_HEAD
        yield Finding(
            "chain",
            "ok",
            f"{detail} Its head is {links[-1].head}.",
            {"head": links[-1].head},
            caveat=caveat,
        )
    if gone and not (only or is_retired):
        yield _retirement(links, gone, [each for each in (head, own_head) if each])
    if head:
        yield _against_head(links, head, only)


def _without_a_chain(issues: Sequence[Issue], *, is_expected: bool, is_whole: bool) -> Finding:
    is_linked = False
    for issue in issues:
        with suppress(ModelFileError):
            is_linked |= issue.header.previous is not None
    if is_expected or (is_linked and is_whole):
        return Finding("chain", "failed", f"The record has lost its {CHAIN}.")
    if is_linked:
        return Finding("chain", "skipped", f"The issue is not beside its record's {CHAIN}.")
    detail = "The record has no chain yet. The next run starts one."
    return Finding("chain", "skipped" if is_whole else "explained", detail, caveat=_UNCHAINED)


def _faults(
    folder: Path, links: Sequence[Link], issues: Sequence[Issue], due: set[Link]
) -> dict[str, list[str]]:
    """Return the names of the issues that are wrong, by what is wrong with them."""
    before = dict(zip(links, [chain.START, *(link.head for link in links)], strict=False))
    named = {link.name: link for link in links if link.is_issue}
    added, changed, moved = [], [], []
    with progress("Hashing the record", len(issues)) as advance:
        for issue in issues:
            link = named.pop(name := name_of(issue), None)
            if link is None:
                added.append(name)
            elif file_sha256(issue.path) != link.sha256:
                changed.append(name)
            else:
                with suppress(ModelFileError):  # The check of its forecast says that.
                    if issue.header.previous not in (None, before[link]):
                        moved.append(name)
            advance()
    # A crash can leave the last issue under its waiting name, and the next run moves it.
    if has_hash(folder / WAITING, links[-1].sha256):
        named.pop(links[-1].name, None)
    faults = {
        "Deleted from the record": [name for name, link in named.items() if link in due],
        "Changed since it was issued": changed,
        "Not in the record's chain": added,
        "Not issued after what the chain now has before it": moved,
    }
    return {what: sorted(names) for what, names in faults.items() if names}


def _strays(folder: Path, issues: Sequence[Issue]) -> list[str]:
    """Return the other files that pandas or DuckDB would read with the issues."""
    others = set(filter(Path.is_file, folder.rglob("*"))) - {issue.path for issue in issues}
    names = (path.relative_to(folder) for path in others)
    return sorted(
        name.as_posix()
        for name in names
        if name.match("*/*.parquet") or not any(part[0] in "._" for part in name.parts)
        if not name.name.startswith(".")
    )


def _retirement(links: Sequence[Link], gone: set[Link], heads: Sequence[str]) -> Finding:
    """Only a head from after it shows that a retirement was not made to hide a deletion."""
    at, last = [(at, link) for at, link in enumerate(links) if not link.is_issue][-1]
    day = f"{last.name[:4]}-{last.name[4:6]}-{last.name[6:]}"
    what = f"{counted(len(gone), 'issue')} from before {day}"
    if heads and heads[0] not in {link.head for link in links[at:]}:
        detail = f"Since that head was written, someone has retired {what}. Audit their folder too."
        return Finding("retired", "skipped", detail)
    detail = f"The chain records the retiring of {what}."
    return Finding("retired", "ok", detail, caveat=f"The audit leaves out {what}, now retired.")


def _against_head(links: Sequence[Link], head: str, only: Issue | None) -> Finding:
    heads = [link.head for link in links]
    if head not in heads:
        detail = (
            "The chain never had the given head. It has been rewritten, or is another record's."
        )
        return Finding("head", "failed", detail, {"head": head})
    later = [link.name for link in links[heads.index(head) + 1 :] if link.is_issue]
    if only and name_of(only) in later:
        return Finding("head", "skipped", "The given head is older than this issue.")
    caveat = f"The given head does not cover the last {counted(len(later), 'issue')}."
    detail = "The chain holds the given head, so nothing up to it has changed."
    return Finding(
        "head", "ok", detail, {"head": head}, caveat=caveat if later and not only else ""
    )
