import shutil
import warnings

import pytest
from distributed import LocalCluster
from project_support import NOW

pytestmark = pytest.mark.slow

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


def test_a_run_on_a_cluster_gives_the_same_files(run_cli, finished, folder, no_figures):
    shutil.rmtree(folder / "run")
    with (
        warnings.catch_warnings(),
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **LOOPBACK) as cluster,
    ):
        run_cli("run", folder, "--now", NOW, "--scheduler", cluster.scheduler_address)
        # One task asks for the versions, and one fits each district.
        assert cluster.workers[0].state.executed_count == 3
    for name in ("run/model.xflex", "run/forecast.csv"):
        assert (folder / name).read_bytes() == (finished / name).read_bytes()
