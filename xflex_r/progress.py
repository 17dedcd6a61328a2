"""Progress of long work, on standard error: a bar in a terminal, plain lines in a log."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 10.0
_showing = threading.Lock()

Advance = Callable[..., None]


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Advance]:
    """Show progress, and yield ``advance(steps=1)``, which any thread may call.

    Only the outermost piece of work shows, and none does where ``XFLEX_QUIET`` is set.
    """
    if os.environ.get("XFLEX_QUIET") or not _showing.acquire(blocking=False):
        yield lambda steps=1: None
        return
    try:
        with (_bar if sys.stderr.isatty() else _lines)(description, total) as advance:
            yield advance
    finally:
        _showing.release()


@contextmanager
def _bar(description: str, total: int | None) -> Iterator[Advance]:
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn() if total else bars.TextColumn(""),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps=1: bar.advance(task, steps)


@contextmanager
def _lines(description: str, total: int | None) -> Iterator[Advance]:
    done = 0
    started = time.monotonic()
    finished = threading.Event()

    def advance(steps: int = 1) -> None:
        nonlocal done
        done += steps

    def report() -> None:
        while not finished.wait(_SECONDS_BETWEEN_LINES):
            count = f"{done:,} of {total:,}, " if total else ""
            print(f"{description}: {count}{time.monotonic() - started:.0f} s", file=sys.stderr)

    threading.Thread(target=report, daemon=True).start()
    try:
        yield advance
    finally:
        finished.set()
