"""Measures whole processes, for the benchmarks."""

from __future__ import annotations

import shutil
import subprocess
import sys
from typing import NamedTuple

XFLEX_R = [found] if (found := shutil.which("xflex-r")) else [sys.executable, "-m", "xflex_r"]

# A child's peak memory starts from its parent's, so a small process does the measuring.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    """Time on the clock, CPU time with all children, and the peak of the largest process."""

    seconds: float
    cpu_seconds: float
    peak_mib: float


def measure(command: list) -> Cost:
    words = [sys.executable, "-c", _MEASURE, *map(str, command)]
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return Cost(*map(float, done.stdout.split()))
