"""The audit of a run verifies an honest one, and catches a forger who mends the manifest too."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from audit_support import copied, cover_tracks, edit_saved, edit_table
from support import CHECKOUT

import xflex_r
from xflex_r.audit import audit_model
from xflex_r.audit.differences import between_files
from xflex_r.project import audit_run, graph, replay_project, run_project
from xflex_r.project.audit.issue import audit_issue, export_issue
from xflex_r.project.audit.run_folder import Options, run_findings
from xflex_r.project.engine.step import Step, Work

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning"),
    pytest.mark.usefixtures("quick_audits"),
]


@pytest.fixture
def moved(automatic, tmp_path):
    return copied(automatic, tmp_path)


def first(folder, check, status="failed"):
    """Return the first such finding, without waiting for the rest of the audit."""
    found = run_findings(folder, Options())
    return next(each for each in found if (each.check, each.status) == (check, status)).detail


def recompute(folder):
    command = [sys.executable, "-I", "-S", folder / "recompute.py"]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_moved_project_is_verified_and_its_export_stands_alone(moved, run_cli, tmp_path):
    export, head = tmp_path / "export", (moved / "run/head.txt").read_text()
    before = {path: path.read_bytes() for path in moved.rglob("*") if path.is_file()}
    run_cli("audit", moved, "--head", head, "--export", export, "-o", export / "audit.json")
    assert before == {path: path.read_bytes() for path in moved.rglob("*") if path.is_file()}
    assert json.loads((export / "audit.json").read_text())["verdict"] == "verified"

    listed = re.findall(
        r"^  (\S+)", (export / "README.txt").read_text().split("\nFiles\n")[1], re.M
    )
    held = {path.relative_to(export).as_posix() for path in export.glob("model-1/*")}
    held |= {path.name + "/" * path.is_dir() for path in export.glob("*")}
    held -= {"README.txt", "audit.json", "model-1/", "model-2/"}
    assert {name.replace("-N/", "-1/") for name in listed} == held
    assert {"date", "wind", "rain"} <= set(pd.read_csv(export / "training.csv"))
    assert {"date", "district", "faults"} <= set(pd.read_csv(export / "model-1/data.csv"))

    assert recompute(export).returncode == 0
    again, issued = (pd.read_csv(each / "forecast.csv") for each in (export, moved / "run"))
    pd.testing.assert_frame_equal(again, issued, check_dtype=False, atol=1e-9)
    assert {"green", "red"} <= set(issued["band"]) and issued["so_far"].notna().any()


def test_one_kept_issue_exports_and_its_script_notices_a_change(automatic, tmp_path):
    export_issue(min(automatic.glob("run/record/*/*.parquet")), tmp_path)
    assert (
        recompute(tmp_path).returncode == 0
        and "replay.R" not in (tmp_path / "README.txt").read_text()
    )
    issued = tmp_path / "issued.csv"
    issued.write_text(issued.read_text().replace(",red,", ",green,"))
    done = recompute(tmp_path)
    assert done.returncode == 1 and "band is 'green', and should be 'red'" in done.stdout


def test_a_run_that_withholds_doubted_days_is_verified_and_exported(moved, tmp_path):
    members = pd.read_csv(moved / "members.csv")
    members.loc[members["member"] == 1, "wind"] = 9999
    members.to_csv(moved / "members.csv", index=False)
    run_project(moved, now=f"{members['base_time'][0]} 07:00")
    assert len(pd.read_csv(moved / "run/missing.csv")) and len(
        pd.read_csv(moved / "run/forecast.csv")
    )
    assert (audit := audit_run(moved)).passed, audit
    export_issue(max(moved.glob("run/record/*/*.parquet")), tmp_path / "export")
    assert recompute(tmp_path / "export").returncode == 0


def test_a_replay_is_verified(moved):
    ((_, run),) = replay_project(moved, "2021-03-26", at="07:00", jobs=1)
    assert (audit := audit_run(run.folder)).passed, audit


def test_the_verdict_says_that_the_evaluation_rests_on_its_hash(formulas):
    audit = audit_run(formulas)
    assert audit.passed and "rest on their hashes" in " ".join(audit.caveats), audit
    found = run_findings(formulas, Options(evaluation=True))
    assert "evaluation" in next(each for each in found if each.check == "steps").evidence["files"]


@pytest.mark.parametrize("release", ["9ccf7b4", "5493b21"])
def test_a_released_project_is_never_failed(release, tmp_path):
    folder = copied(CHECKOUT / "tests/released" / release / "project", tmp_path)
    audit = audit_run(folder, refit=False)
    assert audit.verdict == "incomplete", audit
    assert [each.status for each in audit.findings if each.check == "recomputation"] == ["ok"]
    assert all(
        audit_issue(path).passed for path in sorted(folder.glob("run/record/*/*.parquet"))[:1]
    )


def test_the_first_new_run_of_a_released_project_is_never_failed(tmp_path):
    folder = copied(CHECKOUT / "tests/released/5493b21/project", tmp_path)
    run_project(folder, jobs=1, now="2025-02-10 07:00")
    assert (audit := audit_run(folder, refit=False)).verdict == "incomplete", audit


def invent_calm(stored):
    record = stored["auto"]["fitted"]["North"]["record"]
    record["days"] += [record["days"][-1] + ahead for ahead in range(1, 61)]
    record["counts"] += [0] * 60


def widen_ranges(stored):
    stored["auto"]["fitted"]["North"]["ranges"]["wind"][1] = 99.0


def move_a_coefficient(stored):
    stored["auto"]["fitted"]["North"]["coefficients"][0][0] += 0.0019


@pytest.mark.parametrize(
    ("forge", "status"),
    [(invent_calm, "skipped"), (widen_ranges, "failed"), (move_a_coefficient, "failed")],
)
def test_a_forged_model_is_caught_in_a_run_and_alone(moved, forge, status):
    edit_saved(moved / "run/model.xflex", forge)
    cover_tracks(moved / "run")
    assert "North" in first(moved, "step: fit")
    model, days = (
        xflex_r.load(moved / "run/model.xflex"),
        pd.read_parquet(moved / "run/training.parquet"),
    )
    found = audit_model(model, days, refit=False).findings
    assert status in {
        each.status
        for each in found
        if each.district == "North" and each.check in ("data", "refit: expected")
    }


def test_half_the_log_deleted_is_caught(moved):
    pd.read_csv(moved / "log.csv")[::2].to_csv(moved / "log.csv", index=False)
    assert "../log.csv" in first(moved, "files")
    cover_tracks(moved / "run")
    assert "counts" in first(moved, "step: counts")


def test_a_log_that_has_grown_or_gone_is_unconfirmed_and_not_failed(moved):
    with (moved / "log.csv").open("a") as log:
        log.write("North,2021-03-26 09:00:00\n")
    audit = audit_run(moved, refit=False)
    assert audit.verdict == "incomplete" and "gained rows" in audit.findings[0].detail, audit
    (moved / "log.csv").unlink()
    assert "../log.csv" in first(moved, "files", "skipped")


def test_a_table_of_scores_must_follow_from_the_saved_evaluation(formulas, tmp_path):
    run = copied(formulas, tmp_path) / "run"
    scores = pd.read_csv(run / "evaluation/scores.csv")
    scores.assign(crps=scores["crps"] / 2).to_csv(run / "evaluation/scores.csv", index=False)
    cover_tracks(run)
    assert "scores.csv" in first(run, "step: evaluation")


def test_a_green_board_is_caught_by_both_implementations(moved):
    table = pd.read_csv(moved / "run/forecast.csv")
    table.assign(band="green").to_csv(moved / "run/forecast.csv", index=False)
    cover_tracks(moved / "run")
    assert "band is green, not" in first(moved, "forecast")
    assert "band is 'green', and should be" in first(moved, "recomputation")


def test_a_corrected_day_in_a_table_that_awaits_its_refit_is_unconfirmed(moved):
    def change(days):
        return days.assign(faults=days["faults"] + (days["date"] == days["date"].max()))

    edit_table(moved / "run/training.parquet", change)
    cover_tracks(moved / "run")
    assert "last days" in first(moved, "step: training", "skipped")


def test_a_new_step_is_covered_by_itself(moved, monkeypatch):
    def plan(job):
        return Work(lambda: (job.folder / "new.txt").write_text("right"))

    monkeypatch.setattr(graph, "STEPS", (Step("new", plan, writes=("new.txt",)), *graph.STEPS))
    assert "did without" in first(moved, "step: new", "skipped")
    manifest = json.loads((moved / "run/manifest.json").read_text())
    output = {"inputs": [], "outputs": [{"path": "new.txt", "sha256": ""}]}
    manifest["steps"]["new"] = manifest["steps"]["bands"] | output
    (moved / "run/manifest.json").write_text(json.dumps(manifest))
    (moved / "run/new.txt").write_text("wrong")
    cover_tracks(moved / "run")
    assert "new.txt" in first(moved, "step: new")


@pytest.mark.parametrize("name", ["model.xflex", "counts.parquet"])
def test_a_damaged_output_gives_a_verdict(moved, name):
    (moved / "run" / name).write_bytes(b"cut short")
    audit = audit_run(moved, refit=False)
    assert audit.verdict == "failed" and name in audit.findings[0].detail


def test_a_repeated_key_is_a_difference(tmp_path):
    (tmp_path / "saved.json").write_text('{"band": "green", "band": "red"}')
    (tmp_path / "again.json").write_text('{"band":"red"}')
    assert between_files(tmp_path / "saved.json", tmp_path / "again.json").gap > 0
