"""What a download says about itself, on standard error."""

from __future__ import annotations

import os
import sys


def say(text: str) -> None:
    """Print a line, unless ``XFLEX_QUIET`` is set."""
    if not os.environ.get("XFLEX_QUIET"):
        print(text, file=sys.stderr, flush=True)


def counted(number: float, noun: str) -> str:
    """Return a whole number with its noun, as in "1 call" and "2 calls"."""
    return f"{round(number):,} {noun}{'' if round(number) == 1 else 's'}"


def size_text(size: float) -> str:
    """Return a number of bytes in kB, MB or GB."""
    unit, name = (1e9, "GB") if size >= 1e9 else (1e6, "MB") if size >= 1e6 else (1e3, "kB")
    return f"{size / unit:,.1f} {name}"
