"""A run that fails never leaves the last page standing as if it were today's."""

import errno
import json
from pathlib import Path

import pytest
from project_support import add, edit, write_members

from xflex_r.errors import InputError, ModelFileError
from xflex_r.project import run_project
from xflex_r.project.engine.folder import locked

pytestmark = [
    pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning"),
    pytest.mark.usefixtures("no_figures"),
]
NOW = "2025-02-11 07:00"


@pytest.fixture
def folder(folder):
    write_members(folder, "2025-02-11", wind=5.5)
    assert status(folder) != "no forecast"
    return folder


def status(folder, output="run"):
    return json.loads((folder / output / "report.json").read_text())["status"]


def is_withdrawn(folder, output="run"):
    return (
        status(folder, output) == "no forecast" and not (folder / output / "forecast.csv").exists()
    )


@pytest.mark.parametrize("kept", [0, 100])
def test_a_truncated_manifest_costs_only_time(folder, kept):
    manifest = folder / "run/manifest.json"
    manifest.write_bytes(manifest.read_bytes()[:kept])
    with pytest.warns(UserWarning, match="manifest.json is damaged"):
        run = run_project(folder, now=NOW)
    assert "fit" in run.redone and "11 February 2025" in run.report.read_text()


def test_a_later_releases_manifest_is_kept_and_the_page_says_why(folder):
    manifest = folder / "run/manifest.json"
    manifest.write_text(later := manifest.read_text().replace('"version": 1', '"version": 99', 1))
    with pytest.raises(ModelFileError, match="Upgrade"):
        run_project(folder, now=NOW)
    assert is_withdrawn(folder) and manifest.read_text() == later


@pytest.mark.parametrize("mistake", ["[bands", "[nonsense]"])
def test_a_mistake_in_the_project_file_takes_the_page_down(folder, mistake):
    (folder / "run").rename(folder / "out")
    edit(folder, "[faults]", 'output = "out"\n[faults]')
    add(folder, mistake)
    with pytest.raises(InputError):
        run_project(folder, now=NOW)
    assert is_withdrawn(folder, "out") and "xflex.toml" in (folder / "out/report.html").read_text()


def test_a_full_disk_names_the_file_and_removes_the_page(folder, monkeypatch, run_cli):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    printed = run_cli("run", folder, "--now", NOW, status=1).output
    assert f"No space left on device: {folder.resolve() / 'run'}/" in printed
    assert not [*Path(folder).glob("run/report.*"), *Path(folder).glob("run/forecast.csv")]


def test_a_stopped_run_takes_down_yesterdays_page_but_not_todays(folder):
    def stop(*_):
        raise KeyboardInterrupt

    run_project(folder, now=NOW)
    for now, withdrawn in (("2025-02-11 12:00", False), ("2025-02-12 07:00", True)):
        with pytest.raises(KeyboardInterrupt):
            run_project(folder, now=now, listener=stop)
        assert is_withdrawn(folder) == withdrawn


def test_a_folder_in_use_and_a_wrong_argument_leave_the_page(folder):
    with locked(folder / "run"), pytest.raises(InputError, match="Another run"):
        run_project(folder, now=NOW)
    with pytest.raises(InputError, match="now"):
        run_project(folder, now="soon")
    assert status(folder) != "no forecast"
