"""Runs fits side by side. Threads suffice, as each waits on an R process of its own."""

from __future__ import annotations

import contextlib
import math
import os
import threading
from collections.abc import Callable, Iterable
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import TypeVar

from xflex_r.errors import InputError, Setting

Item = TypeVar("Item")
Result = TypeVar("Result")

_CGROUP = Path("/sys/fs/cgroup")
_cancellations: ContextVar[tuple[threading.Event, ...]] = ContextVar("cancellations", default=())


class _Cancelled(BaseException):
    """Unwinds a thread whose caller has stopped. No handler of failed fits may catch it."""


def raise_if_cancelled() -> None:
    """Unwind this thread if a :func:`parallel_map` that it works for has stopped."""
    if any(event.is_set() for event in _cancellations.get()):
        raise _Cancelled


def available_cores() -> int:
    """Return the number of cores that this process may use.

    Returns:
        The least of the cores that it may run on, a container's quota (rounded up), and the
        environment variable ``LOKY_MAX_CPU_COUNT``, which also limits joblib and scikit-learn.
    """
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):  # no such file, or the quota is "max"
            quota, period = map(int, " ".join((_CGROUP / f).read_text() for f in files).split())
            if quota > 0:
                limits.append(math.ceil(quota / period))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(int(os.environ["LOKY_MAX_CPU_COUNT"]))
    return max(1, min(limits))


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], *, jobs: int | None = None
) -> list[Result]:
    """Call a function on each item, in threads.

    An exception, Ctrl-C included, ends the R workers of every other item before it is raised.

    Args:
        function: What to call. Threads help only while it waits on R, or NumPy works.
        items: Its arguments, one for each call.
        jobs: The calls at a time. By default, one a core.

    Returns:
        The results, in the order of the items.

    Raises:
        InputError: If ``jobs`` is below 1.

    Example:
        >>> parallel_map(abs, [-1, 2], jobs=2)
        [1, 2]
    """
    from concurrent.futures import ThreadPoolExecutor, as_completed

    if jobs is not None and jobs < 1:
        raise InputError(Setting("jobs"), f" must be at least 1, not {jobs}.")
    cancelled = threading.Event()
    inherited = (*_cancellations.get(), cancelled)

    def run(item: Item) -> Result:
        _cancellations.set(inherited)
        raise_if_cancelled()
        return function(item)

    with ThreadPoolExecutor(jobs or available_cores()) as threads:
        try:
            # The caller's context holds the collector of its notices.
            futures = [threads.submit(copy_context().run, run, item) for item in items]
            for future in as_completed(futures):
                future.result()
        except BaseException:
            cancelled.set()
            raise
    return [future.result() for future in futures]
