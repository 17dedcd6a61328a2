"""What a download says about itself, on standard error."""

from __future__ import annotations

import os
import sys


def say(text: str) -> None:
    """Print a line, unless ``XFLEX_QUIET`` is set."""
    if not os.environ.get("XFLEX_QUIET"):
        print(text, file=sys.stderr, flush=True)


def size_text(size: float) -> str:
    """Return a number of bytes in kB, MB or GB."""
    unit, name = (1e9, "GB") if size >= 1e9 else (1e6, "MB") if size >= 1e6 else (1e3, "kB")
    return f"{size / unit:,.1f} {name}"
