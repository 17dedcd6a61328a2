"""Runs fits side by side. Threads suffice, as each waits on an R process of its own."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import TypeVar

from xflex_r.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_cancellations: ContextVar[tuple[threading.Event, ...]] = ContextVar("cancellations", default=())


class _Cancelled(BaseException):
    """Unwinds a thread whose caller has stopped. No handler of failed fits may catch it."""


def raise_if_cancelled() -> None:
    if any(event.is_set() for event in _cancellations.get()):
        raise _Cancelled


def available_cores() -> int:
    """Return the number of cores that this process may use, within a container's quota."""
    from loky import cpu_count

    return cpu_count()


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], *, jobs: int | None = None
) -> list[Result]:
    """Return ``function(item)`` for each item, in order, with ``jobs`` at a time.

    An exception, Ctrl-C included, ends the R workers of every other item before it is raised.
    """
    from concurrent.futures import ThreadPoolExecutor, as_completed

    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}.")
    cancelled = threading.Event()
    inherited = (*_cancellations.get(), cancelled)

    def run(item: Item) -> Result:
        _cancellations.set(inherited)
        raise_if_cancelled()
        return function(item)

    with ThreadPoolExecutor(jobs or available_cores()) as threads:
        try:
            futures = [threads.submit(run, item) for item in items]
            for future in as_completed(futures):
                future.result()
        except BaseException:
            cancelled.set()
            raise
    return [future.result() for future in futures]
