"""What an audit found, as text and as JSON."""

from __future__ import annotations

import json
import math
import textwrap
from collections import Counter
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from xflex_r import __version__
from xflex_r.audit.plain_checks import CheckReport
from xflex_r.notebook import summary_html
from xflex_r.storage import PathLike, to_json, write_text

FORMAT, FORMAT_VERSION = "xflex-r audit", 1

Status = Literal["ok", "explained", "skipped", "failed"]


@dataclass(frozen=True)
class Finding:
    """One check's outcome.

    ``explained`` is a difference whose harmless cause was confirmed. ``skipped`` is anything that
    could not be confirmed.

    Attributes:
        check: its name, such as ``"data"``.
        status: ``"ok"``, ``"explained"``, ``"skipped"`` or ``"failed"``.
        detail: what was found, in a sentence or two.
        evidence: the hashes, versions or figures behind the outcome.
        district: None where the check is not about one district.
        caveat: a limit of this check, which the verdict repeats.
    """

    check: str
    status: Status
    detail: str
    evidence: dict[str, Any] = field(default_factory=dict)
    district: str | None = None
    caveat: str = ""


@dataclass(frozen=True)
class Audit:
    """Every finding of an audit. ``str(audit)`` is the readable form.

    Attributes:
        findings: one for each check, and each district.
        time: when the audit ended, in UTC.

    Example:
        >>> Audit([Finding("refit", "skipped", "R is absent.")]).verdict
        'incomplete'
    """

    findings: list[Finding]
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))

    @property
    def verdict(self) -> Literal["verified", "incomplete", "failed"]:
        """``incomplete`` means that nothing failed, but that some check did not run."""
        statuses = {finding.status for finding in self.findings}
        if "failed" in statuses:
            return "failed"
        return "incomplete" if "skipped" in statuses or not statuses else "verified"

    @property
    def caveats(self) -> list[str]:
        """What the verdict does not cover, such as whatever rests on a hash or on a sample."""
        return list(dict.fromkeys(each.caveat for each in self.findings if each.caveat))

    @property
    def passed(self) -> bool:
        """Whether every check ran, and none failed."""
        return self.verdict == "verified"

    def to_dict(self) -> dict[str, Any]:
        """Return plain data. A figure that is not finite becomes None."""
        findings = to_json([asdict(finding) for finding in self.findings])
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "release": __version__,
            "time": self.time,
            "verdict": self.verdict,
            "caveats": self.caveats,
            "findings": json.loads(findings, parse_constant=lambda _: None),
        }

    def save(self, path: PathLike) -> None:
        """Write ``to_dict`` as JSON.

        Args:
            path: the file, which is replaced whole or not at all.
        """
        write_text(path, json.dumps(self.to_dict(), indent=1, ensure_ascii=False) + "\n")

    def _repr_html_(self) -> str:
        tally = Counter(finding.status for finding in self.findings)
        # Only what needs reading is unfolded, the worst first.
        notes = [
            f"{', '.join(filter(None, (status, each.check, each.district)))}: {each.detail}"
            for status in ("failed", "skipped", "explained")
            for each in self.findings
            if each.status == status
        ]
        facts = {"time": self.time, **{str(status): count for status, count in tally.items()}}
        return summary_html(
            f"Audit: {self.verdict}", facts, notes=[*notes, *self.caveats], details=str(self)
        )

    def __str__(self) -> str:
        lines = []
        for district in dict.fromkeys(finding.district for finding in self.findings):
            lines += [] if district is None else ["", district]
            lines += [_entry(each) for each in self.findings if each.district == district]
        counts = Counter(finding.status for finding in self.findings)
        tally = ", ".join(f"{count} {status}" for status, count in counts.items())
        verdict = self.verdict.upper() if self.verdict == "failed" else self.verdict.title()
        closing = textwrap.fill(" ".join([f"{verdict}: {tally}.", *self.caveats]), 100)
        return "\n".join([*lines, "", closing]).lstrip("\n")


def _entry(finding: Finding) -> str:
    status = finding.status.upper() if finding.status == "failed" else finding.status
    head = f"  {status:<10}{finding.check:<15} "
    return textwrap.fill(
        finding.detail,
        width=100,
        initial_indent=head,
        subsequent_indent=" " * len(head),
        break_long_words=False,
        break_on_hyphens=False,
    )


def within(check: str, gaps: dict[str, tuple[float, float]]) -> Finding:
    """Judge differences against their limits. One that is not a number fails.

    Args:
        check: the finding's name.
        gaps: each difference and its limit, by name.

    Returns:
        A finding that lists them all.
    """
    sound = all(gap <= limit for gap, limit in gaps.values())
    figures = "; ".join(
        f"{name} {gap:.1e} (limit {limit:.0e})" if math.isfinite(gap) else f"{name} do not match"
        for name, (gap, limit) in gaps.items()
    )
    evidence = {name: {"difference": gap, "limit": limit} for name, (gap, limit) in gaps.items()}
    return Finding(check, "ok" if sound else "failed", f"Largest differences: {figures}.", evidence)


def from_report(check: str, report: CheckReport) -> Finding:
    """Turn the pure-Python check's report into a finding.

    Args:
        check: the finding's name.
        report: the result of ``check_model`` or ``check_forecast``.

    Returns:
        A finding that gives the largest difference, or each check's first failure.
    """
    failures = {name: len(rows) for name, rows in report.failures.items()}
    evidence = {"rows": report.rows, "difference": report.largest_difference, "failures": failures}
    if report.passed:
        detail = (
            f"{report.rows:,} distributions, recomputed in plain Python, agree within "
            f"{report.largest_difference:.1e}."
        )
        return Finding(check, "ok", detail, evidence)
    firsts = (f"{name}: {rows[0]}" for name, rows in report.failures.items() if rows)
    return Finding(check, "failed", f"The first failures are {'; '.join(firsts)}.", evidence)
