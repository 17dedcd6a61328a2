"""The audit of a run folder: its files, its model and its forecast."""

import json
import shutil

import pandas as pd
import pytest
from support import synthetic_days

from xflex_r.project import audit_run, run_project
from xflex_r.storage import file_sha256

pytestmark = pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
PROJECT = """
faults = { table = "daily.csv" }
forecast = { table = "members.csv" }
bands = { amber = 12, red = 25 }
model = { bulk = "faults ~ wind", levels = [0.5], tail_level = 0.8 }
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audited")
    synthetic_days(200, districts=["North"]).to_csv(folder / "daily.csv", index=False)
    members = pd.DataFrame({"member": [0, 1, 2], "wind": [7, 8, 10]})
    members = members.assign(district="North", base_time="2025-02-10", lead_hours=24)
    members.to_csv(folder / "members.csv", index=False)
    (folder / "xflex.toml").write_text(PROJECT)
    run_project(folder, jobs=1)
    return folder


@pytest.fixture
def moved(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


def failures(folder):
    audit = audit_run(folder, refit=False)
    return {each.check: each.detail for each in audit.findings if each.status == "failed"}


def cover_tracks(run):
    manifest = json.loads((run / "manifest.json").read_text())
    for step in manifest["steps"].values():
        step["release"] = "0.0.1"
        for file in step["inputs"] + step["outputs"]:
            file["sha256"] = file_sha256(run / file["path"])
    (run / "manifest.json").write_text(json.dumps(manifest))


def test_a_moved_project_is_verified_and_exported(moved, run_cli, tmp_path):
    export = tmp_path / "export"
    export.mkdir()
    output = run_cli("audit", moved, "--export", export, "-o", export / "audit.json").output
    assert "Verified: " in output and "skipped" not in output
    assert len(pd.read_csv(export / "model-1" / "data.csv")) == 200
    assert json.loads((export / "audit.json").read_text())["verdict"] == "verified"
    assert not list(export.glob(".*"))


def test_a_changed_raw_row_is_caught(moved):
    days = pd.read_csv(moved / "daily.csv")
    days.loc[17, "faults"] += 1
    days.to_csv(moved / "daily.csv", index=False)
    assert failures(moved / "run")["files"] == "Changed since the run: '../daily.csv'."


def test_edits_are_caught_though_the_manifest_was_edited_to_match(moved):
    run = moved / "run"
    forecast, days = pd.read_csv(run / "forecast.csv"), pd.read_parquet(run / "training.parquet")
    forecast.assign(p_red=forecast["p_red"] / 2).to_csv(run / "forecast.csv", index=False)
    days.assign(faults=days["faults"] + (days.index == 17)).to_parquet(run / "training.parquet")
    cover_tracks(run)
    found = failures(run)
    assert (
        found.keys() >= {"forecast", "recomputation", "data"}
        and "row 1, p_red" in found["forecast"]
    )
    assert "issued by xflex-r 0.0.1" in found["forecast"]


def test_absent_raw_files_are_not_a_failure_but_are_reported(moved):
    (moved / "daily.csv").unlink()
    files = audit_run(moved, refit=False).findings[0]
    assert (files.status, files.evidence) == ("skipped", {"paths": ["../daily.csv"]})


@pytest.mark.parametrize(
    "name", ["model.xflex", "training.parquet", "members.parquet", "bands.csv", "forecast.csv"]
)
def test_a_damaged_or_lost_output_gives_a_verdict(moved, name):
    (moved / "run" / name).write_bytes(b"cut short")
    assert name in failures(moved)["files"]
    (moved / "run" / name).unlink()
    assert "Missing" in failures(moved)["files"]
