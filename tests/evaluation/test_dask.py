"""A real scheduler and two workers, as processes of their own on the loopback address."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client
from support import CHECKOUT

from xflex_r.errors import SetupError
from xflex_r.evaluation import Executor, select
from xflex_r.execution import cluster
from xflex_r.execution.executor import Task

pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    address = ["--scheduler-file", tmp_path_factory.mktemp("dask") / "scheduler.json"]
    processes = {}

    def start(name, module, *options):
        folder = tmp_path_factory.mktemp(name)
        processes[name] = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{module}", *LOOPBACK, *address, *options],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": str(CHECKOUT), "TMPDIR": str(folder)},
            stderr=subprocess.DEVNULL,
        )

    try:
        start("scheduler", "dask_scheduler", "--port", "0")
        for name in ("first", "second"):
            start(name, "dask_worker", "--no-nanny", "--nthreads", "1", "--name", name)
        with Client(scheduler_file=str(address[1]), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_tasks_run_on_the_workers_and_a_client_stays_open(dask):
    client, processes = dask
    with Executor(scheduler=client) as executor:
        *ran, failed = executor.run([Task(os.getpid)] * 6 + [Task(int, ["many"])])
    assert {each.value for each in ran} <= {processes["first"].pid, processes["second"].pid}
    assert "ValueError" in failed.error
    assert client.status == "running"


def test_a_search_that_loses_a_worker_matches_the_local_one(dask, model, days, selection, tmp_path):
    client, processes = dask
    victim = client.run(os.getpid)
    victim = next(address for address, pid in victim.items() if pid == processes["first"].pid)
    with (
        Executor(scheduler=client.scheduler.address, cache=tmp_path) as executor,
        ThreadPoolExecutor(1) as thread,
    ):
        search = thread.submit(select, model, days, tail_levels=(0.7, 0.8), executor=executor)
        while not any("attempt" in key for key in client.processing()[victim]):
            assert not search.done(), search.result()
            time.sleep(0.02)
        processes["first"].kill()
        remote = search.result()
    assert len(client.nthreads()) == 1
    pd.testing.assert_frame_equal(remote.candidates, selection.candidates, check_exact=True)
    assert len(list(tmp_path.iterdir())) == 4


def test_a_lost_scheduler_ends_the_run_with_a_message(dask):
    client, processes = dask
    with Executor(scheduler=client.scheduler.address) as executor, ThreadPoolExecutor(1) as thread:
        run = thread.submit(executor.run, [Task(time.sleep, [60])])
        while not any(client.processing().values()):
            assert not run.done(), run.result()
            time.sleep(0.02)
        client.close()
        processes["scheduler"].kill()
        with pytest.raises(SetupError, match="The Dask cluster failed"):
            run.result()


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(SetupError, match="Cannot reach a Dask scheduler at 'tcp://127"):
            Executor(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
