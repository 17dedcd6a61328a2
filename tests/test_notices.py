"""Each piece of work hears its own notices, and no other's."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from xflex_r.errors import Setting, ShortfallWarning
from xflex_r.execution import Executor, Task
from xflex_r.notices import held_back, warn


def complain(name):
    warn(f"{name} lacks ", Setting("gaps", 3), category=ShortfallWarning)
    return name


def test_threads_do_not_hear_each_other():
    both_listen = threading.Barrier(2)

    def work(name):
        with held_back() as held:
            both_listen.wait()
            complain(name)
            both_listen.wait()
        return [str(each) for each in held]

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(work, "ab")) == [["a lacks `gaps=3`"], ["b lacks `gaps=3`"]]


def test_a_tasks_notices_reach_the_caller_and_again_from_the_cache(tmp_path):
    for cached in (False, True):
        with held_back() as held, Executor(2, cache=tmp_path) as executor:
            outcomes = executor.run([Task(complain, [name], key=name) for name in "ab"])
        assert [each.cached for each in outcomes] == [cached] * 2
        assert [(type(each), str(each)[0], each.settings) for each in held] == [
            (ShortfallWarning, name, [Setting("gaps", 3)]) for name in "ab"
        ]


def test_a_cluster_sends_its_tasks_notices_back():
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        warnings.catch_warnings(),
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster,
        held_back() as held,
        Executor(scheduler=cluster.scheduler_address) as executor,
    ):
        executor.run([Task(complain, ["a"])])
    assert [str(each) for each in held] == ["a lacks `gaps=3`"]


def test_with_no_collector_a_notice_is_a_python_warning():
    with pytest.warns(ShortfallWarning, match="a lacks"):
        complain("a")
    with warnings.catch_warnings(action="error"), held_back() as held:
        complain("a")
    assert len(held) == 1
