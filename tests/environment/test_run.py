"""./run's Docker engine, against a mock of the docker command."""

import os
import shutil
import subprocess

import pytest
from support import CHECKOUT

MOCK_DOCKER = """#!/bin/bash
echo "$*" >>"$MOCK/calls"
case "$1" in
  image) grep -q -- "--tag $3 " "$MOCK/calls" ;;
  version) [ ! -e "$MOCK/stopped" ] ;;
esac
"""


@pytest.fixture
def run(tmp_path):
    checkout, mock = tmp_path / "a checkout", tmp_path / "mock"
    shutil.copytree(CHECKOUT / "environment", checkout / "environment")
    for name in ("run", "renv.lock"):
        shutil.copy(CHECKOUT / name, checkout)
    mock.mkdir()
    for name, script in {"docker": MOCK_DOCKER, "unshare": "#!/bin/sh\nexit 1\n"}.items():
        (mock / name).write_text(script)
        (mock / name).chmod(0o755)
    settings = {"PATH": f"{mock}:{os.environ['PATH']}", "MOCK": mock, "HOME": tmp_path}

    def run(*arguments):
        return subprocess.run(
            [checkout / "run", *arguments], cwd=mock, env=settings, capture_output=True, text=True
        )

    run.checkout, run.mock = checkout, mock
    run.calls = lambda verb: [
        line for line in (mock / "calls").read_text().splitlines() if line.startswith(verb)
    ]
    return run


def test_docker_builds_once_and_again_only_for_new_pins(run):
    assert run("xflex-r", "demo").returncode == 0
    run("xflex-r", "fit", "pytest")
    (build,) = run.calls("build")
    assert "--target core" in build
    started = run.calls("run")[0]
    assert started.endswith("xflex-r demo") and f"--workdir {run.mock}" in started
    for folder in (run.checkout, run.checkout.parent, "/tmp"):
        assert f"--volume {folder}:{folder} " in started

    run("pytest")
    assert "--target tools" in run.calls("build")[1]
    with (run.checkout / "renv.lock").open("a") as lock:
        lock.write("\n")
    run("Rscript", "--version")
    assert len(run.calls("build")) == 3


def test_without_an_engine_it_says_what_to_do(run):
    (run.mock / "stopped").touch()
    done = run("xflex-r", "demo")
    assert done.returncode == 1
    assert "start Docker" in done.stderr and "xflex-r setup" in done.stderr
