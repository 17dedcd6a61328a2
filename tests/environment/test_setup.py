"""`setup` and `doctor`, against a small repository made here."""

import json
import os
import subprocess
import sys
import tarfile

import pytest

from xflex_r.rbridge.locations import LOCKFILE, R_SCRIPTS, locked_packages


def describe_package(folder, name, version):
    (folder / name).mkdir(parents=True)
    fields = f"Package: {name}\nVersion: {version}\nTitle: Test\nLicense: MIT\n"
    (folder / name / "DESCRIPTION").write_text(
        f"{fields}Description: Test.\nAuthor: a\nMaintainer: a <a@example.org>\n"
    )
    (folder / name / "NAMESPACE").touch()
    return fields


@pytest.fixture
def restore(tmp_path):
    contrib = tmp_path / "repository" / "src" / "contrib"
    contrib.mkdir(parents=True)
    (contrib / "PACKAGES").write_text(describe_package(tmp_path, "tiny", "2.0"))
    with tarfile.open(contrib / "tiny_2.0.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "tiny", "tiny")
    address = (tmp_path / "repository").as_uri()

    def restore(locked, versions):
        record = {
            "Package": "tiny",
            "Version": locked,
            "Source": "Repository",
            "Repository": "CRAN",
        }
        r = {"Version": "4.6.1", "Repositories": [{"Name": "CRAN", "URL": address}]}
        (tmp_path / "renv.lock").write_text(json.dumps({"R": r, "Packages": {"tiny": record}}))
        arguments = [
            R_SCRIPTS / "restore.R",
            tmp_path / "renv.lock",
            tmp_path / "library",
            address,
            versions,
        ]
        return subprocess.run(["Rscript", *arguments], capture_output=True, text=True)

    return restore


def test_a_missing_version_is_named_and_taken_only_on_request(restore, tmp_path):
    refused = restore("1.0", "locked")
    assert refused.returncode and "tiny 1.0 (it serves 2.0)" in refused.stderr
    assert "--accept-served" in refused.stderr and not (tmp_path / "library" / "tiny").exists()
    assert restore("1.0", "served").returncode == 0
    assert "Version: 2.0" in (tmp_path / "library" / "tiny" / "DESCRIPTION").read_text()
    assert "Every package is at its locked version" in restore("2.0", "locked").stderr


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
    describe_package(tmp_path / "source", "ADGofTest", "0.0.1")
    (tmp_path / "library").mkdir()
    subprocess.run(
        ["R", "CMD", "INSTALL", "-l", "library", "source/ADGofTest"], cwd=tmp_path, check=True
    )
    lines = command("doctor", XFLEX_R_LIBRARY=str(tmp_path / "library")).stdout.splitlines()
    subjects = {line.split()[1]: line for line in lines if line.startswith(("ok", "warning"))}
    assert {"R", "rpy2", "BLAS", *locked_packages()} <= set(subjects)
    assert subjects["qgam"].startswith("ok") and "1 thread" in subjects["BLAS"]
    assert (
        subjects["ADGofTest"].startswith("warning") and "0.0.1, locked 0.3" in subjects["ADGofTest"]
    )
    assert "- ADGofTest: Run `xflex-r setup`." in lines


@pytest.mark.parametrize("name", ["doctor", "setup"])
def test_a_missing_r_is_explained(name, tmp_path):
    done = command(name, PATH=str(tmp_path))
    assert done.returncode == 1 and "Install R 4.5" in done.stdout + done.stderr
