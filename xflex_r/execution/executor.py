"""Runs the same tasks on this machine or on a Dask cluster, and caches each as it ends."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Self

from xflex_r.errors import InputError, Setting
from xflex_r.execution.cache import Cache
from xflex_r.execution.cluster import Cluster
from xflex_r.execution.tasks import Outcome, Task, attempt
from xflex_r.execution.versions import package_versions
from xflex_r.notices import give
from xflex_r.progress import progress
from xflex_r.rbridge import parallel_map
from xflex_r.storage import PathLike, require_writable

__all__ = ["Executor", "Outcome", "Task"]


class Executor:
    """Where tasks run. Use it in a ``with`` block, which closes a connection that it opened.

    Args:
        jobs: local tasks at a time, each with its own R process. By default, one a core.
        scheduler: a Dask scheduler's address, or a ``distributed.Client``.
        cache: a folder for finished tasks. Only this process reads and writes it.
        refresh: ignore what the cache held before, and replace it. Each task still runs only once.
        lazy: reach the scheduler only when there is a task, and not at once.

    Raises:
        InputError: the options conflict, or the cache cannot be written.
        SetupError: Dask is missing, or the scheduler does not answer.

    Example:
        >>> import math
        >>> with Executor(jobs=2) as executor:
        ...     root, failed = executor.run([Task(math.sqrt, [9]), Task(math.sqrt, [-1])])
        >>> root.value, type(failed.exception).__name__
        (3.0, 'ValueError')
    """

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: Any = None,
        cache: PathLike | None = None,
        *,
        refresh: bool = False,
        lazy: bool = False,
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(Setting("jobs"), f" must be at least 1, not {jobs}.")
        if jobs is not None and scheduler is not None:
            raise InputError(
                *("Give ", Setting("jobs"), " or ", Setting("scheduler")),
                ", not both: a cluster's workers set its size.",
            )
        self.jobs, self.cache = jobs, None if cache is None else Path(cache)
        if self.cache is not None:
            require_writable(self.cache / "task.xflex")
        self._cluster = None if scheduler is None else Cluster(scheduler)
        if self._cluster is not None and not lazy:
            self._cluster.connect()
        versions = self._cluster.versions if self._cluster else package_versions
        self._cache = self.cache and Cache(self.cache, versions, refresh=refresh)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster is not None:
            self._cluster.close()

    def run(self, tasks: Iterable[Task], *, description: str = "Working") -> list[Outcome]:
        """Run the tasks that the cache lacks. One that fails is recorded, and the others go on.

        Args:
            tasks: they start by falling effort, and then in order. Those with the same function
                and key run once.
            description: the label of the progress bar.

        Returns:
            An outcome for each task, in order.

        Raises:
            SetupError: R or a package is missing, or the cluster is lost.
        """
        first: dict[object, Task] = {}
        every = [first.setdefault((each.function, each.digest or each), each) for each in tasks]
        cache = self._cache
        with progress(description, len(first)) as advance:
            found = {task: kept for task in first.values() if cache and (kept := cache.read(task))}
            advance(len(found))

            def finish(task: Task, outcome: Outcome) -> None:
                found[task] = outcome
                if cache:
                    cache.write(task, outcome)
                advance()

            if pending := [task for task in first.values() if task not in found]:
                run = self._cluster.run if self._cluster else self._run_here
                run(sorted(pending, key=lambda task: -task.effort), finish)
        for task in first.values():
            for notice in found[task].notices:
                give(notice)
        return [found[task] for task in every]

    def _run_here(self, tasks: Sequence[Task], finish: Callable[[Task, Outcome], None]) -> None:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            parallel_map(lambda task: finish(task, attempt(task)), tasks, jobs=self.jobs)

    def keeping(self, name: str) -> AbstractContextManager[None]:
        """Return a block whose cache entries ``prune`` spares, in this run and in later ones.

        Args:
            name: a step's name. Its next block that ends without an error replaces the list, so
                a step that is skipped or fails loses nothing.
        """
        return self._cache.keeping(name) if self._cache else nullcontext()

    def prune(self) -> int:
        """Remove the cache's entries that this executor did not use, and no ``keeping`` lists.

        Returns:
            The number of entries removed.
        """
        return self._cache.prune() if self._cache else 0
