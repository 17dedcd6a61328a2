"""Where Debian's packages come from: the real apt and dpkg, against tiny archives on loopback.

A folder stands in for the private root. Only `debootstrap` and `unshare` are mocks.
"""

import gzip
import hashlib
import json
import os
import re
import shutil
import subprocess

import pytest
from support import CHECKOUT

from xflex_r.rbridge.locations import LOCKFILE, locked_packages
from xflex_r.rbridge.pins import pinned_versions, snapshots

pytestmark = pytest.mark.slow

PINNED = {"r-base-core": "4.6.1-9", "python3-numpy": "1:2.4.6+ds-5+b1", "python3-late": "1.0-1"}
ARCHIVES = {
    "pinned": PINNED,
    "snapshot": PINNED,
    "moved": PINNED | {"r-base-core": "4.7.0-1"},
    "thinned": {"r-base-core": "4.7.0-1"},
    "broken": PINNED,  # lists its packages, and then fails to deliver them
}
DEBOOTSTRAP = r"""#!/bin/bash
root=${@: -3:1}
mkdir -p "$root"/{etc/apt/{apt.conf.d,preferences.d},usr/{sbin,local/bin}} \
  "$root"/var/{lib/dpkg,lib/apt/lists/partial,cache/apt/archives/partial,log/apt}
touch "$root/var/lib/dpkg/status"
echo "Dir \"$root/\"; APT::Sandbox::User \"root\"; Acquire::AllowInsecureRepositories \"true\";
  APT::Get::AllowUnauthenticated \"true\"; Dpkg::Use-Pty \"false\";" >"$root/apt.conf"
"""
UNSHARE = """#!/bin/bash
while [[ $1 == --* ]]; do shift; done
[[ $2 == */enter-root.sh ]] || exec "$@"
export DPKG_ROOT=$3 APT_CONFIG=$3/apt.conf DPKG_FORCE=not-root,bad-path
exec env "${@:6}"
"""


def publish(folder, packages):
    architecture = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    lists = folder / "dists" / "forky" / "main" / f"binary-{architecture}"
    lists.mkdir(parents=True)
    index = ""
    for name, version in packages.items():
        fields = f"Package: {name}\nVersion: {version}\nArchitecture: all\n"
        fields += "Maintainer: test\nDescription: test\n"
        (folder / name / "DEBIAN").mkdir(0o755, parents=True)
        (folder / name / "DEBIAN" / "control").write_text(fields)
        subprocess.run(["dpkg-deb", "-Znone", "-b", folder / name], check=True, capture_output=True)
        built = (folder / f"{name}.deb").read_bytes()
        index += f"{fields}Filename: {name}.deb\nSize: {len(built)}\n"
        index += f"SHA256: {hashlib.sha256(built).hexdigest()}\n\n"
    (lists / "Packages.gz").write_bytes(gzip.compress(index.encode()))


@pytest.fixture(scope="module")
def archives(web):
    for name, packages in ARCHIVES.items():
        publish(web.folder / name, packages)
    for package in (web.folder / "broken").glob("*.deb"):
        package.unlink()
    return web


class Machine:
    def __init__(self, folder, web):
        self.folder, self.web, self.checkout = folder, web, folder / "checkout"
        for name in ("environment", "r_scripts"):
            shutil.copytree(CHECKOUT / name, self.checkout / name)
        shutil.copy(CHECKOUT / "run", self.checkout)
        self.pins = self.checkout / "environment" / "pins"
        (self.pins / "versions.txt").write_text("R 4.6.1 r-base-core\nnumpy 2.4.6 python3-numpy\n")
        (self.pins / "debian-r.txt").write_text("r-base-core\n")
        (self.pins / "debian-python.txt").write_text("python3-numpy\n")
        lock = {"R": {"Version": "4.6.1"}, "Packages": {}}
        (self.checkout / "renv.lock").write_text(json.dumps(lock, indent=2))
        (folder / "mock").mkdir()
        for name, script in {"debootstrap": DEBOOTSTRAP, "unshare": UNSHARE}.items():
            (folder / "mock" / name).write_text(script)
            (folder / "mock" / name).chmod(0o755)

    def start(self, *command, mirror, snapshot, **settings):
        self.web.asked.clear()
        settings = {
            "PATH": f"{self.folder / 'mock'}:{os.environ['PATH']}",
            "HOME": self.folder,
            "XFLEX_ENGINE": "root",
            "XFLEX_DEBIAN": f"{self.web.address}/{mirror}",
            "XFLEX_DEBIAN_SNAPSHOT": f"{self.web.address}/{snapshot}",
            "XFLEX_CRAN": f"{self.web.address}/absent",
            "XFLEX_CRAN_SNAPSHOT": f"{self.web.address}/absent",
            **settings,
        }
        return subprocess.run(
            command, env=settings, cwd=self.folder, capture_output=True, text=True
        )

    def run(self, **settings):
        """Set up, and print the version of R that the root then has."""
        show = ("dpkg-query", "--show", "--showformat=${Version}", "r-base-core")
        return self.start(self.checkout / "run", *show, **settings)

    def asked(self, archive):
        return any(path.startswith(f"/{archive}/") for path in self.web.asked)


@pytest.fixture
def machine(tmp_path, archives):
    return Machine(tmp_path, archives)


def test_a_mirror_that_serves_the_pins_is_used_and_takes_a_new_package_in_place(machine):
    done = machine.run(mirror="pinned", snapshot="snapshot")
    assert done.stdout == "4.6.1-9", done.stderr
    assert "WARNING" not in done.stderr and not machine.asked("snapshot")
    assert machine.run(mirror="pinned", snapshot="snapshot", XFLEX_VERSIONS="locked").stderr == ""

    (machine.pins / "debian-python.txt").write_text("python3-numpy python3-late\n")
    done = machine.run(mirror="pinned", snapshot="snapshot")
    assert done.returncode == 0 and "Unpacking Debian" not in done.stderr
    assert [path for path in machine.web.asked if ".deb" in path] == ["/pinned/python3-late.deb"]


def test_a_mirror_that_has_moved_on_gives_way_to_the_snapshot(machine):
    done = machine.run(mirror="moved", snapshot="snapshot")
    assert done.stdout == "4.6.1-9", done.stderr
    assert "R 4.7.0 (pinned 4.6.1)" in done.stderr and "WARNING" not in done.stderr


@pytest.mark.parametrize(("mirror", "snapshot"), [("thinned", "absent"), ("moved", "broken")])
def test_without_the_pins_it_still_sets_up_and_warns(machine, mirror, snapshot):
    done = machine.run(mirror=mirror, snapshot=snapshot)
    assert done.stdout == "4.7.0-1", done.stderr
    assert re.search(r"WARNING.*R 4\.7\.0 \(pinned 4\.6\.1\)", done.stderr)
    assert ("numpy absent" in done.stderr) == (mirror == "thinned")

    refused = machine.run(mirror=mirror, snapshot="absent", XFLEX_VERSIONS="locked")
    assert refused.returncode == 1 and not refused.stdout
    assert "no Debian archive serves the pinned versions" in refused.stderr


def test_no_archive_and_a_mistyped_setting_are_explained(machine):
    assert "no Debian archive answers" in machine.run(mirror="absent", snapshot="absent").stderr
    done = machine.run(mirror="pinned", snapshot="snapshot", XFLEX_VERSIONS="lock")
    assert done.returncode == 1 and "preferred, locked or served" in done.stderr


def test_the_images_defaults_take_the_snapshot_and_check_what_was_installed(machine):
    dockerfile = (CHECKOUT / "Dockerfile").read_text()
    defaults = dict(re.findall(r"^ARG (XFLEX_\w+)=(\w+)$", dockerfile, re.MULTILINE))

    def build(name, *archive):
        root = machine.folder / name
        subprocess.run([machine.folder / "mock" / "debootstrap", root, "", ""], check=True)
        provision = ("bash", machine.checkout / "environment" / "provision.sh", "core", *archive)
        return machine.start(
            *("unshare", "bash", "/enter-root.sh", root, "", "", *provision),
            mirror="pinned",
            snapshot="snapshot",
            XFLEX_DEBIAN="",
            XFLEX_HOST_MIRROR=f"{machine.web.address}/pinned",
            **defaults,
        )

    assert build("first").returncode == 0
    assert "/snapshot/r-base-core.deb" in machine.web.asked and not machine.asked("pinned")
    stopped = build("second", f"{machine.web.address}/moved")
    assert stopped.returncode == 1
    assert "differs from the pins: R 4.7.0 (pinned 4.6.1)" in stopped.stderr


def test_debians_spelling_of_a_version_is_understood():
    served = {
        "python3": "3.14.9-1",
        "python3-xarray": "2026.04.0-2",
        "python3-eccodes": "2:2.50.0-1",
        "python3-numpy": "1:2.4.60+ds-5+b1",
        "python3-scipy": "1.17.1~rc1-1",
        "r-cran-mgcv": "1.9-4-1+b2",
        "r-cran-qgam": "2.0.1+dfsg-1",
    }
    index = "".join(f"Package: {name}\nVersion: {version}\n\n" for name, version in served.items())
    script = 'checkout=$0; . "$0/environment/sources.sh"; differences "$0/renv.lock"'
    lines = subprocess.check_output(["bash", "-c", script, CHECKOUT], input=index, text=True)
    differing = [line.split()[:2] for line in lines.splitlines() if "absent" not in line]
    assert differing == [["numpy", "2.4.60"], ["scipy", "1.17.1~rc1"], ["r-cran-qgam", "2.0.1"]]


def test_the_lock_and_the_images_labels_repeat_the_pins():
    r = json.loads(LOCKFILE.read_text())["R"]
    assert r["Version"] == pinned_versions()["R"]
    assert r["Repositories"][0]["URL"].endswith("/" + snapshots()["cran-snapshot"])
    labels = dict(re.findall(r'xflex-r\.pin\.(\S+)="(.*)"', (CHECKOUT / "Dockerfile").read_text()))
    fitting = {name: locked_packages()[name] for name in ("qgam", "mgcv", "GJRM")}
    assert labels == snapshots() | pinned_versions() | fitting
