"""Audits a whole record: its chain, and every forecast in it."""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from xflex_r.audit import Audit, Finding
from xflex_r.audit.issued import SAMPLED
from xflex_r.counting import counted
from xflex_r.errors import InputError
from xflex_r.progress import progress
from xflex_r.project.audit.chain import chain_findings, checked_head
from xflex_r.project.audit.issue import issue_findings
from xflex_r.record.store import Record, name_of
from xflex_r.storage import PathLike

#: Every issue is made again. Plain Python also takes this many, and this many rows of each.
_PLAIN_ISSUES, _PLAIN_ROWS = 5, 500
_MOST_NAMED = 5


def audit_record(folder: PathLike, *, head: str | None = None) -> Audit:
    """Verify every forecast in a record, or in a folder of retired ones. It needs no R.

    Args:
        folder: the record's folder.
        head: a head of the record that was kept elsewhere.

    Returns:
        Whether the chain is whole, and whether each issue follows from its model and members.

    Raises:
        InputError: there is no such folder, or ``head`` is not a hash.
    """
    if not Path(folder).is_dir():
        raise InputError(f"There is no record at {folder}.")
    return Audit(list(record_findings(Path(folder), checked_head(head))))


def record_findings(
    folder: Path, head: str | None, own_head: str | None = None
) -> Iterator[Finding]:
    yield from chain_findings(folder, head, own_head=own_head)
    if not (issues := list(Record(folder).issues())):
        return
    rng = random.Random(name_of(issues[0]))
    sample = set(rng.sample(range(len(issues)), min(_PLAIN_ISSUES, len(issues))))
    troubles: list[Finding] = []
    is_sampled = len(sample) < len(issues)
    with progress("Making the issues again", len(issues)) as advance:
        for at, issue in enumerate(issues):
            found = list(issue_findings(issue, _PLAIN_ROWS * (at in sample)))
            troubles += [replace(each, check="record") for each in found if each.status != "ok"][:1]
            is_sampled |= any(each.caveat for each in found)
            advance()
    troubles.sort(key=lambda each: each.status != "failed")
    yield from troubles[:_MOST_NAMED]
    if rest := troubles[_MOST_NAMED:]:
        yield replace(rest[0], detail=f"There is trouble with {counted(len(rest), 'more issue')}.")
    if not troubles:
        detail = f"The kept models and members give the record's {counted(len(issues), 'issue')}."
        evidence = {"issues": len(issues), "in_plain_python": len(sample)}
        yield Finding("record", "ok", detail, evidence, caveat=SAMPLED if is_sampled else "")
