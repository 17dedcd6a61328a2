"""Tests what the fast code answered for one row against the second implementation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from xflex_r.audit.plain.distributions import Counts

CHECKS = ("agreement", "monotonicity", "total mass", "splice", "ppf inverts cdf")
LEVELS = (0.001, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999, 0.9999)
TOLERANCE = 1e-9
_FIRST_COUNTS = 16
_FAR_COUNTS = (50, 200, 1e3, 1e4, 1e6, 1e9, math.inf)


@dataclass(frozen=True)
class Answers:
    """The fast path's cdf, sf and pmf at ``counts``, and its ppf at LEVELS."""

    counts: Sequence[float]
    cdf: Sequence[float]
    sf: Sequence[float]
    pmf: Sequence[float]
    ppf: Sequence[float]


@dataclass
class CheckReport:
    """The failures of each check, and the largest difference between the two CDFs.

    Attributes:
        rows: how many distributions were checked.
        largest_difference: over those rows, and the counts tried in each.
        failures: for each check, a sentence on each row that failed it.
    """

    rows: int = 0
    largest_difference: float = 0.0
    failures: dict[str, list[str]] = field(default_factory=lambda: {name: [] for name in CHECKS})

    @property
    def passed(self) -> bool:
        """Whether some row was checked, and none failed."""
        return self.rows > 0 and not any(self.failures.values())

    def add(self, row: str, plain: Counts, fast: Answers, *, tolerance: float = TOLERANCE) -> None:
        """Check one more row.

        Args:
            row: what a failure calls it.
            plain: its rebuild.
            fast: the answers to test.
            tolerance: the largest difference in probability that passes.
        """
        self.rows += 1
        expected = [plain.sf(count) for count in fast.counts]
        differences = (abs(1 - sf - cdf) for sf, cdf in zip(expected, fast.cdf, strict=True))
        self.largest_difference = max(self.largest_difference, *differences)
        findings = (
            _agreement(expected, fast, tolerance),
            _monotonicity(fast),
            _total_mass(fast, tolerance),
            _splice(plain, fast, tolerance),
            _inversion(plain, fast, tolerance),
        )
        for name, found in zip(CHECKS, findings, strict=True):
            if problem := next(found, None):
                self.failures[name].append(f"{row}: {problem}")

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def __str__(self) -> str:
        lines = [
            f"  {name:<16} " + (f"FAILED in {len(rows):,} rows; first, {rows[0]}" if rows else "ok")
            for name, rows in self.failures.items()
        ]
        verdict = "Passed" if self.passed else "FAILED"
        gap = self.largest_difference
        closing = f"{verdict}: {self.rows:,} rows; the CDFs differ by at most {gap:.1e}."
        return "\n".join([*lines, closing])


def counts_to_check(plain: Counts) -> list[float]:
    """Return rising counts: the first few, those around each bend, and some far into the tail."""
    near = {math.floor(mark) + step for mark in plain.landmarks() for step in (-1, 0, 1, 2)}
    return sorted({*range(_FIRST_COUNTS), *_FAR_COUNTS, *(float(k) for k in near if k >= 0)})


# Each condition is written so that a NaN fails it.


def _agreement(expected: list[float], fast: Answers, tolerance: float) -> Iterator[str]:
    for count, plain_sf, cdf, sf in zip(fast.counts, expected, fast.cdf, fast.sf, strict=True):
        if not abs(1 - plain_sf - cdf) <= tolerance:
            yield f"cdf({count:g}) is {cdf:.10g}, and should be {1 - plain_sf:.10g}"
        if not abs(plain_sf - sf) <= 1000 * tolerance * plain_sf + 1e-290:
            yield f"sf({count:g}) is {sf:.10g}, and should be {plain_sf:.10g}"


def _monotonicity(fast: Answers) -> Iterator[str]:
    steps = pairwise([0.0, *fast.cdf, 1.0])
    for count, (before, after) in zip([*fast.counts, math.inf], steps, strict=True):
        if not after >= before - 1e-14:
            yield f"the CDF falls from {before:.10g} to {after:.10g} at {count:g}"


def _total_mass(fast: Answers, tolerance: float) -> Iterator[str]:
    total = math.fsum(fast.pmf[:_FIRST_COUNTS]) + fast.sf[_FIRST_COUNTS - 1]
    if not abs(total - 1) <= tolerance:
        yield f"the probabilities add up to {total:.10g}"
    if not abs(fast.cdf[-1] - 1) <= tolerance:
        yield f"the CDF ends at {fast.cdf[-1]:.10g}"
    if not all(mass >= 0 for mass in fast.pmf):
        yield "a probability is negative"


def _splice(plain: Counts, fast: Answers, tolerance: float) -> Iterator[str]:
    if (threshold := plain.splice()) is None:
        return
    for count, mass in zip(fast.counts, fast.pmf, strict=True):
        if 0 <= count - math.floor(threshold) <= 2:
            expected = plain.sf(count - 1) - plain.sf(count)
            if not abs(mass - expected) <= tolerance:
                yield f"beside the threshold, pmf({count:g}) is {mass:.10g}, not {expected:.10g}"


def _inversion(plain: Counts, fast: Answers, tolerance: float) -> Iterator[str]:
    for level, count in zip(LEVELS, fast.ppf, strict=True):
        reaches = count >= 0 and count % 1 == 0 and 1 - plain.sf(count) >= level - tolerance
        if not (reaches and 1 - plain.sf(count - 1) < level + tolerance):
            yield f"ppf({level:g}) is {count:g}, which is not the first count to reach that level"
