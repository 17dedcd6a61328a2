"""Runs tasks on dask.distributed. Data travels with each task, so no disk is shared."""

from __future__ import annotations

import pickle
import queue
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from xflex_r.errors import FitError, SetupError, XFlexError, listing
from xflex_r.execution.tasks import Outcome, Task, attempt
from xflex_r.execution.versions import package_versions
from xflex_r.notices import warn

CONNECT_SECONDS = 15
WORKER_SECONDS = 300
_FEWEST_DEATHS_ALONE = 2

Finish = Callable[[Task, Outcome], None]


@cache
def _use_one_thread() -> None:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)


def _attempt_on_worker(task: Task) -> Outcome:
    _use_one_thread()
    outcome = attempt(task)
    try:
        pickle.loads(pickle.dumps(outcome.exception))
    except Exception:
        return replace(outcome, exception=FitError(outcome.error))
    return outcome


class Cluster:
    """A scheduler, by its address or by a Client, which stays its owner's to close."""

    def __init__(self, scheduler: Any) -> None:
        self._address = scheduler if isinstance(scheduler, str) else None
        self.client: Any = None if self._address is not None else scheduler

    def connect(self) -> None:
        if self.client is not None:
            return
        try:
            from distributed import Client
        except ImportError:
            raise SetupError("A scheduler needs Dask: pip install distributed") from None
        try:
            self.client = Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SetupError(
                f"Cannot reach a Dask scheduler at {self._address!r} ({error}). Give the address "
                "that `dask scheduler` prints, or leave it out to run on this machine."
            ) from None

    def close(self) -> None:
        if self._address is not None and self.client is not None:
            self.client.close()

    @contextmanager
    def _contact(self) -> Iterator[None]:
        """Turn the many ways in which Dask fails into one sentence."""
        self.connect()
        try:
            yield
        except XFlexError:
            raise
        except Exception as error:
            raise SetupError(
                f"The Dask cluster failed ({type(error).__name__}: {error}). Check that the "
                "scheduler runs, and that each worker has this release of xflex-r. With a cache, "
                "the same command then resumes."
            ) from error

    def _wait_for_worker(self) -> None:
        try:
            self.client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise SetupError(
                f"The Dask scheduler has had no worker for {WORKER_SECONDS} s. Start some with "
                "`dask worker ADDRESS`, and run the command again."
            ) from None

    def versions(self) -> Any:
        """Return the workers' package versions; a list of them where they differ."""
        with self._contact():
            self._wait_for_worker()
            asked = [
                self.client.submit(
                    package_versions, workers=[w], allow_other_workers=True, pure=False
                )
                for w in self.client.nthreads()
            ]
            distinct = sorted({tuple(each.items()) for each in self.client.gather(asked)})
        if len(distinct) == 1:
            return dict(distinct[0])
        shared = set.intersection(*map(set, distinct))
        names = sorted({name for each in distinct for name, _ in set(each) - shared})
        warn(
            f"The Dask workers differ in their versions of {listing(names)}, so a result can "
            "depend on where it ran."
        )
        return distinct

    def run(self, tasks: Sequence[Task], finish: Finish) -> None:
        """Call ``finish`` as each task ends.

        Dask blames a worker's death on every task that it held, and gives up on them after a few.
        Each of those then runs alone, and fails only if workers go on dying.
        """
        for suspect in list(self._run_together(tasks, finish)):
            deaths = 0
            while lost := self._run_together([suspect], finish):
                deaths += lost[suspect]
                if deaths >= _FEWEST_DEATHS_ALONE:
                    reason = (
                        f"{deaths} Dask workers died while each ran this task alone, perhaps for "
                        "lack of memory. See the workers' logs."
                    )
                    finish(suspect, Outcome.failed(FitError(reason)))
                    break

    def _run_together(self, tasks: Sequence[Task], finish: Finish) -> dict[Task, int]:
        """Return the tasks that Dask gave up on, and how many workers died under each."""
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting, lost = {}, {}
        try:
            with self._contact():
                for position, task in enumerate(tasks):
                    # A key can hold whole tables, of no use to a worker.
                    sent = Task(task.function, task.arguments)
                    future = self.client.submit(
                        _attempt_on_worker, sent, priority=-position, pure=False
                    )
                    future.add_done_callback(ended.put)
                    waiting[future] = task
            while waiting:
                with self._contact():
                    future, outcome = self._next(ended)
                if isinstance(outcome, Outcome):
                    finish(waiting.pop(future), outcome)
                else:
                    lost[waiting.pop(future)] = outcome
                future.release()
        finally:
            for future in waiting:
                future.release()
        return lost

    def _next(self, ended: queue.SimpleQueue[Any]) -> tuple[Any, Outcome | int]:
        from distributed import KilledWorker

        while True:
            try:
                future = ended.get(timeout=5)
                return future, future.result()
            except queue.Empty:
                self._wait_for_worker()
            except KilledWorker as error:
                return future, error.allowed_failures + 1
