"""`setup` and `doctor`, against a small repository made here."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zoneinfo

import pytest

from xflex_r.rbridge.locations import LOCKFILE, R_SCRIPTS, locked_packages

pytestmark = pytest.mark.slow


def describe_package(folder, name, version):
    (folder / name).mkdir(parents=True)
    fields = f"Package: {name}\nVersion: {version}\nTitle: Test\nLicense: MIT\n"
    (folder / name / "DESCRIPTION").write_text(
        f"{fields}Description: Test.\nAuthor: a\nMaintainer: a <a@example.org>\n"
    )
    (folder / name / "NAMESPACE").touch()
    return fields


@pytest.fixture(scope="module")
def repositories(web):
    for name, version in {"pinned": "1.0", "moved": "2.0"}.items():
        contrib = web.folder / name / "src" / "contrib"
        (contrib.parent / "source").mkdir(parents=True)
        contrib.mkdir()
        fields = describe_package(contrib.parent / "source", "tiny", version)
        (contrib / "PACKAGES").write_text(fields)
        with tarfile.open(contrib / f"tiny_{version}.tar.gz", "w:gz") as archive:
            archive.add(contrib.parent / "source" / "tiny", "tiny")
    shutil.copytree(web.folder / "moved", web.folder / "archived")
    old = web.folder / "archived" / "src" / "contrib" / "Archive" / "tiny"
    describe_package(old, "tiny", "1.0")
    (old / "tiny" / "R").mkdir()
    (old / "tiny" / "R" / "old.R").write_text("stop('this no longer builds')\n")
    with tarfile.open(old / "tiny_1.0.tar.gz", "w:gz") as archive:
        archive.add(old / "tiny", "tiny")
    return web


@pytest.fixture
def restore(tmp_path, repositories):
    def restore(mirror, snapshot, versions):
        record = {"Package": "tiny", "Version": "1.0", "Source": "Repository", "Repository": "CRAN"}
        snapshots = [{"Name": "CRAN", "URL": f"{repositories.address}/{snapshot}"}]
        lock = {"R": {"Version": "4.6.1", "Repositories": snapshots}, "Packages": {"tiny": record}}
        (tmp_path / "renv.lock").write_text(json.dumps(lock))
        order = f"{repositories.address}/{mirror} snapshot"
        return subprocess.run(
            ["Rscript", R_SCRIPTS / "restore.R", "renv.lock", "library", order, versions, "report"],
            cwd=tmp_path,
            env={**os.environ, "XFLEX_CRAN_SNAPSHOT": ""},
            capture_output=True,
            text=True,
        )

    return restore


def test_a_version_that_nobody_serves_is_refused_or_reported_and_later_mended(restore, tmp_path):
    description, report = tmp_path / "library" / "tiny" / "DESCRIPTION", tmp_path / "report"
    refused = restore("moved", "absent", "locked")
    assert refused.returncode == 3 and "tiny 1.0 (it serves 2.0)" in refused.stderr
    assert not description.exists()

    assert restore("moved", "absent", "preferred").returncode == 0
    assert "Version: 2.0" in description.read_text()
    assert report.read_text() == "tiny 2.0 (pinned 1.0)\n"

    assert restore("moved", "pinned", "locked").returncode == 0
    assert "Version: 1.0" in description.read_text() and report.read_text() == ""


def test_a_locked_version_that_no_longer_builds_gives_way_to_the_served_one(restore, tmp_path):
    done = restore("archived", "absent", "preferred")
    assert done.returncode == 0 and "no longer builds" in done.stdout + done.stderr
    assert (tmp_path / "report").read_text() == "tiny 2.0 (pinned 1.0)\n"


def test_compiling_some_functions_of_a_package_keeps_the_others(tmp_path):
    describe_package(tmp_path / "source", "tiny", "1.0")
    (tmp_path / "source" / "tiny" / "R").mkdir()
    code = "hot <- function() 1\ncold <- function() hot() + .one\n.one <- 1\n"
    (tmp_path / "source" / "tiny" / "R" / "code.R").write_text(code)
    install = ["R", "CMD", "INSTALL", "--no-byte-compile", "--no-test-load", "-l", "."]
    subprocess.run([*install, "source/tiny"], cwd=tmp_path, check=True)

    def in_r(script):
        start = f"source('{R_SCRIPTS / 'restore.R'}'); .libPaths('.'); "
        return subprocess.check_output(["Rscript", "-e", start + script], cwd=tmp_path, text=True)

    in_r("invisible(compile_functions('tiny', 'hot', '.'))")
    asked = "cat(is_compiled(tiny:::hot), is_compiled(tiny:::cold), tiny:::cold())"
    assert in_r(asked) == "TRUE FALSE 2"


FUNCTIONS_RUN = """
source(commandArgs(TRUE)[[1]])
invisible(compiler::enableJIT(0))
suppressMessages(library(GJRM))
set.seed(1)
d <- data.frame(x = runif(150), y = rnbinom(150, 1, mu = 5))
fit <- gamlss(list(y ~ 1, ~ s(x, k = 4)), data = d, family = "DGP")
scale <- predict(fit, eq = 2, newdata = d)
code <- asNamespace("GJRM")
run <- Filter(function(name) !rlang::env_binding_are_lazy(code, name), ls(code))
invisible(as.list(code, all.names = TRUE))
cat("gamlss" %in% run, Filter(function(name) !is_compiled(code[[name]]), run))
"""


def test_every_function_of_gjrm_that_a_fit_runs_is_byte_compiled():
    asked = ["Rscript", "-", R_SCRIPTS / "restore.R"]
    assert subprocess.check_output(asked, input=FUNCTIONS_RUN, text=True).split() == ["TRUE"]


def test_the_lock_holds_everything_that_its_packages_need():
    records = json.loads(LOCKFILE.read_text())["Packages"]
    assert {"qgam", "GJRM", "mgcv"} <= set(records)
    assert {name for record in records.values() for name in record["Requirements"]} <= set(records)


def command(*arguments, **settings):
    environment = {**os.environ, **settings}
    return subprocess.run(
        [sys.executable, "-m", "xflex_r", *arguments],
        env=environment,
        capture_output=True,
        text=True,
    )


def test_doctor_lists_every_package_and_a_version_that_differs(tmp_path):
    describe_package(tmp_path / "source", "cpp11", "0.0.1")
    (tmp_path / "library").mkdir()
    subprocess.run(
        ["R", "CMD", "INSTALL", "-l", "library", "source/cpp11"], cwd=tmp_path, check=True
    )
    done = command("doctor", "--locked", XFLEX_R_LIBRARY=str(tmp_path / "library"))
    lines = done.stdout.splitlines()
    assert done.returncode == 1 and not any(line.startswith("problem") for line in lines)
    assert re.search(r"Warning: Not at the pinned .*cpp11 0.0.1 \(pinned 0.5.5\)", done.stdout)
    subjects = {line.split()[1]: line for line in lines if line.startswith(("ok", "warning"))}
    assert {"R", "rpy2", "BLAS", "OpenBLAS", "Python", "scipy", *locked_packages()} <= set(subjects)
    assert subjects["qgam"].startswith("ok") and "1 thread" in subjects["BLAS"]
    assert subjects["cpp11"].startswith("warning") and "0.0.1, locked 0.5.5" in subjects["cpp11"]
    assert "- cpp11: Run `xflex-r setup`." in lines


@pytest.mark.parametrize("name", ["doctor", "setup"])
def test_a_missing_r_is_explained(name, tmp_path):
    done = command(name, PATH=str(tmp_path))
    assert done.returncode == 1 and "Install R 4.5" in done.stdout + done.stderr


def test_setup_names_its_own_remedies(repositories, tmp_path):
    (tmp_path / "GJRM" / "Meta").mkdir(parents=True)
    asked = "saveRDS(list(DESCRIPTION = c(Version = '0.1')), 'GJRM/Meta/package.rds')"
    (tmp_path / "GJRM" / "DESCRIPTION").write_text("Package: GJRM\nVersion: 0.1\n")
    subprocess.run(["Rscript", "-e", asked], cwd=tmp_path, check=True)
    moved = f"{repositories.address}/moved"
    done = command("setup", "--repository", moved, XFLEX_R_LIBRARY=str(tmp_path))
    assert done.returncode == 1 and "lacks GJRM" in done.stderr
    assert "--repository" in done.stderr and "--accept-served" in done.stderr


@pytest.mark.parametrize("zone", ["US/Eastern", "Canada/Pacific", "GB"])
def test_older_names_of_time_zones_are_known(zone):
    assert zoneinfo.ZoneInfo(zone).key == zone
