"""Workers that really die, on a cluster on the loopback address."""

import os
import socket
import time

import dask
import pytest
from distributed import Client, LocalCluster

from xflex_r.errors import FitError, FitTimeoutError, Setting, SetupError
from xflex_r.execution import Executor, Task, cluster

pytestmark = pytest.mark.slow


def test_only_the_task_that_kills_workers_fails_and_errors_keep_their_class():
    def innocent(number):
        time.sleep(1)
        return number

    def killer():
        time.sleep(0.3)
        os._exit(1)

    def slow():
        raise FitTimeoutError("Raise ", Setting("timeout", 9), ".")

    tasks = [Task(killer), Task(innocent, [1]), Task(innocent, [2]), Task(slow)]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    # A LocalCluster would otherwise give up on a worker that is slow to restart.
    settings = {
        "distributed.scheduler.allowed-failures": 0,
        "distributed.deploy.lost-worker-timeout": "1h",
    }
    with (
        dask.config.set(settings),
        LocalCluster(n_workers=1, threads_per_worker=3, **options) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        killed, first, second, late = Executor(scheduler=client).run(tasks)
    assert (first.value, second.value) == (1, 2)
    assert type(killed.exception) is FitError
    assert "2 Dask workers died" in killed.error
    assert type(late.exception) is FitTimeoutError
    assert late.exception.settings == [Setting("timeout", 9)]


def test_a_lazy_executor_needs_no_scheduler_until_it_has_a_task(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with Executor(scheduler=address, cache=tmp_path, lazy=True) as executor:
            assert (executor.run([]), executor.prune()) == ([], 0)
            with pytest.raises(SetupError, match="Cannot reach"):
                executor.run([Task(os.getpid)])
