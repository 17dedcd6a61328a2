import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from support import synthetic_days

from xflex_r import XFlexForecast, rbridge
from xflex_r.errors import FitError, FitTimeoutError, SetupError

pytestmark = pytest.mark.slow


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def gone(pid):
    deadline = time.monotonic() + 20
    while alive(pid) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not alive(pid)


def worker_pid():
    return int(rbridge.call("Sys.getpid", {}).value[0])


def test_values_travel_unchanged():
    matrix = np.arange(6.0).reshape(2, 3) * 2**31
    sent = {
        "m": matrix,
        "t": ('a"b', "é"),
        "b": np.array([True, False]),
        "l": [0.1],
        "e": np.empty(0),
    }
    back = rbridge.call("identity", {"x": sent}).value
    np.testing.assert_array_equal(back["m"], matrix)
    assert (back["t"], back["b"].tolist(), back["l"][0], back["e"].size) == (
        ['a"b', "é"],
        [True, False],
        0.1,
        0,
    )


def test_warnings_and_errors_come_back_and_the_worker_lives():
    pid = worker_pid()
    assert rbridge.call("log", {"x": -1}).warnings == ["NaNs produced"]
    with pytest.raises(FitError, match="non-numeric argument"):
        rbridge.call("log", {"x": "a"})
    assert worker_pid() == pid


def test_a_time_limit_ends_the_worker():
    pid = worker_pid()
    with pytest.raises(FitTimeoutError, match=r"0\.3 s"):
        rbridge.call("Sys.sleep", {"time": 600}, timeout=0.3)
    assert gone(pid) and worker_pid() != pid


def test_a_crash_is_a_clear_error():
    threading.Timer(0.5, os.kill, (worker_pid(), signal.SIGSEGV)).start()
    with pytest.raises(FitError, match=r"R stopped unexpectedly \(signal 11\)"):
        rbridge.call("Sys.sleep", {"time": 600})


def test_a_missing_r_package_names_the_remedy():
    with pytest.raises(SetupError, match=r"no package called.*xflex-r doctor"):
        rbridge.call("Sys.getpid", {}, package="noSuchPackage")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_parent(tmp_path, ending):
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from xflex_r import rbridge\n"
        "def work(_):\n"
        "    print(int(rbridge.call('Sys.getpid', {}).value[0]), flush=True)\n"
        "    rbridge.call('Sys.sleep', {'time': 600})\n"
        "rbridge.parallel_map(work, [1])"
    )
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, env=environment
    ) as parent:
        pid = int(parent.stdout.readline())
        time.sleep(0.3)
        parent.send_signal(ending)
        assert parent.wait(30) != 0
    assert gone(pid)
    assert not list(tmp_path.iterdir())


def test_importing_never_starts_r():
    script = (
        "import sys, xflex_r.rbridge; xflex_r.XFlexForecast('y ~ x'); print('rpy2' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


PLAIN_R = """
suppressMessages({library(qgam); library(GJRM)})
d <- read.csv(commandArgs(TRUE)[[1]])
m <- mqgam(faults ~ s(wind, k = 6) + rain, d, c(.05, .25, .5, .9), control = list(progress = FALSE))
d$e <- as.numeric(d$faults - ceiling(qdo(m, .9, predict, newdata = d)))
g <- gamlss(list(e ~ 1, ~ wind), data = d[d$e >= 0, ], family = "DGP")
new <- data.frame(wind = c(-5, 3, 9, 40), rain = c(0, 2, 50, 1))
tail <- c(coef(g)[[1]], exp(predict(g, eq = 2, newdata = new)))
cat(sprintf("%.17g", c(unlist(qdo(m, NULL, predict, newdata = new)), tail)))
"""
NO_MAIN_GUARD = """
import sys, threading, pandas as pd, xflex_r
model = xflex_r.XFlexForecast("faults ~ s(wind, k=6) + rain", "~ wind")
thread = threading.Thread(target=model.fit, args=(pd.read_csv(sys.argv[1]),))
thread.start(); thread.join()
new = pd.DataFrame({"wind": [-5, 3, 9, 40], "rain": [0, 2, 50, 1]})
tail = [model.shape_, *model.tail_scale(new).tolist()]
print(model.bulk_quantiles(new).T.values.ravel().tolist() + tail)
"""


def test_a_script_with_any_thread_settings_equals_plain_r(tmp_path):
    synthetic_days(1200).to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "fit.R").write_text(PLAIN_R)
    (tmp_path / "fit.py").write_text(NO_MAIN_GUARD)

    def run(*command, threads):
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads}
        return subprocess.check_output(
            [*command, "d.csv"], cwd=tmp_path, env=environment, text=True
        )

    plain = [float(word) for word in run("Rscript", "fit.R", threads="1").split()]
    np.testing.assert_allclose(
        json.loads(run(sys.executable, "fit.py", threads="4")), plain, atol=1e-9, rtol=0
    )


def test_it_fits_in_a_notebook(tmp_path):
    from jupyter_client.manager import run_kernel

    synthetic_days().to_csv(tmp_path / "d.csv", index=False)
    code = (
        "import pandas, xflex_r; model = xflex_r.XFlexForecast('faults ~ wind', None)\n"
        "model.fit(pandas.read_csv('d.csv')).save('m.xflex')"
    )
    with run_kernel(cwd=tmp_path) as kernel:
        assert kernel.execute_interactive(code, timeout=120)["content"]["status"] == "ok"
    assert (tmp_path / "m.xflex").stat().st_size > 0


def test_a_stalled_fit_names_its_levels():
    with pytest.raises(FitTimeoutError, match=r"levels 0\.05.*time limit"):
        XFlexForecast("faults ~ s(wind)", None, timeout=0.01).fit(synthetic_days())


def test_a_tail_is_fitted_without_loading_gjrms_large_imports():
    rbridge.close_workers()
    XFlexForecast("faults ~ wind", "~ wind", method="calibrated").fit(synthetic_days())
    loaded = set(rbridge.call("loadedNamespaces", {}, package="qgam").value)
    assert {"GJRM", "trust"} <= loaded and not loaded & {"copula", "VGAM", "ggplot2"}


def test_a_package_that_a_fit_cannot_load_is_a_fault_of_the_setup():
    with pytest.raises(SetupError, match=r"noSuchPackage.*doctor"):
        rbridge.call("load_deferring_imports", {"package": "noSuchPackage"})
