"""An audit verifies a sound model, catches each planted change, and explains harmless ones."""

import json
import os
import platform
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from xflex_r import from_r
from xflex_r.audit import audit_model
from xflex_r.errors import FitTimeoutError, SetupError
from xflex_r.model.training_data import TrainingData

pytestmark = pytest.mark.slow


def outcomes(audit):
    return {finding.check: finding.status for finding in audit.findings}


def finding(audit, check):
    return next(each for each in audit.findings if each.check == check)


def elsewhere(stored):
    stored["provenance"]["environment"]["blas"]["kernel"] = "another"


@pytest.fixture
def files(plain, tmp_path):
    model, days = plain
    model.save(tmp_path / "model.xflex")
    days.to_csv(tmp_path / "days.csv", index=False)
    return tmp_path / "model.xflex", tmp_path / "days.csv"


def audit_in_new_process(files, **settings):
    output = files[0].with_name("audit.json")
    command = [sys.executable, "-m", "xflex_r", "audit", *files, "-o", output]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert output.exists(), done.stderr
    return done, {each["check"]: each for each in json.loads(output.read_text())["findings"]}


def test_a_sound_model_is_verified_within_the_tight_limits(files, run_cli, tmp_path):
    assert "Verified: 8 ok." in run_cli("audit", *files, "-o", tmp_path / "audit.json").output
    written = json.loads((tmp_path / "audit.json").read_text())
    assert (written["version"], written["verdict"]) == (1, "verified")
    whole = next(each for each in written["findings"] if each["check"] == "refit: whole")
    assert whole["evidence"]["CDF"]["limit"] == 1e-9


def test_calibrated_districts_are_verified_in_any_order_of_districts(network):
    models, days = network
    audit = audit_model(models, days.sort_values("date", kind="stable"), jobs=1)
    assert audit.passed, audit
    assert {each.district for each in audit.findings if each.check == "refit: whole"} == set(models)


def test_a_shape_with_covariates_is_verified(plain):
    model, days = plain
    audit = audit_model(model.clone(shape="~ rain").fit_quietly(days, bulk=model.bulk_), days)
    assert audit.passed, audit


def test_a_model_from_r_is_verified_within_the_wide_limits(plain, tmp_path):
    plain[0].to_r(tmp_path / "fit.rds", plain[1])
    audit = audit_model(from_r(tmp_path / "fit.rds"), plain[1])
    assert audit.passed and "imported" in " ".join(audit.caveats), audit


def test_a_bulk_shared_with_other_levels_refits_exactly(plain):
    model, days = plain
    shared = model.clone().fit(days, bulk=model.fit_bulk(days, levels=[0.5, 0.7, 0.8]))
    assert audit_model(shared, days).passed


@pytest.mark.parametrize(
    ("change", "clue"),
    [
        (lambda days: days.assign(faults=days["faults"] + (days.index == 17)), "A value"),
        (lambda days: days.assign(wind=days["wind"] + 1e-9 * (days.index == 17)), "A value"),
        (lambda days: days.assign(wind=days["wind"] * 3.6), "'wind' runs from"),
        (lambda days: days.drop(index=17), "299 complete rows, and there were 300"),
        (lambda days: days[::-1], "order of the rows"),
        (lambda days: days.drop(columns="wind"), "'wind'"),
    ],
)
def test_a_changed_input_row_is_caught(plain, change, clue):
    audit = audit_model(plain[0], change(plain[1]))
    assert audit.verdict == "failed" and clue in finding(audit, "data").detail


def test_a_relabelled_factor_and_a_missing_district_are_caught(network):
    models, days = network
    changed = days.replace({"=1+1": "=1+2"}).replace({"district": {"NA": "Elsewhere"}})
    data = [each for each in audit_model(models, changed, refit=False).findings if each.district]
    assert [each.status for each in data if each.check == "data"] == ["failed"] * 2 + ["explained"]


def nudge(numbers, position, by):
    numbers[position] += by


@pytest.mark.parametrize(
    ("change", "checks"),
    [
        (lambda s: nudge(s["bulk"]["quantiles"][0]["coefficients"], 1, 1e-7), {"refit: bulk"}),
        (lambda s: nudge(s["bulk"]["quantiles"][0]["standard_errors"], 0, 0.1), {"refit: bulk"}),
        (lambda s: nudge(s["tail"], "shape", 0.01), {"refit: tail", "tail likelihood"}),
        (
            lambda s: [elsewhere(s), nudge(s["tail"]["coefficients"], 1, 0.05)],
            {"refit: tail", "tail likelihood"},
        ),
        (
            lambda s: [elsewhere(s), nudge(s["bulk"]["quantiles"][0]["coefficients"], 0, 0.05)],
            {"refit: bulk"},
        ),
    ],
)
def test_a_changed_coefficient_is_caught(plain, altered, change, checks):
    audit = audit_model(altered(plain[0], change), plain[1])
    assert {name for name, status in outcomes(audit).items() if status == "failed"} == checks


def test_a_changed_calibration_is_caught_though_no_training_row_shows_it(network, altered):
    models, days = network
    model = altered(models["NA"], lambda stored: nudge(stored["calibration"], "softness", 0.5))
    assert outcomes(audit_model(model, days[days["district"] == "NA"]))["refit: tail"] == "failed"


def test_a_tail_off_its_maximum_is_caught_without_r(plain, altered):
    model, days = plain
    moved = altered(model, lambda stored: nudge(stored["tail"]["coefficients"], 1, 0.05))
    value = finding(audit_model(moved, days, refit=False), "tail likelihood").evidence
    covered = altered(moved, lambda s: s["tail"].update(log_likelihood=value["log_likelihood"]))
    found = finding(audit_model(covered, days, refit=False), "tail likelihood")
    assert found.status == "failed" and "short of the best" in found.detail


def test_a_repaired_tail_is_explained(runaway):
    audit = audit_model(*runaway)
    found = finding(audit, "tail likelihood")
    assert audit.passed and found.status == "explained", audit
    assert runaway[0].tail_.repair in found.detail


def test_a_threshold_that_flips_is_explained(runaway, altered):
    # Stands for a fit on another kernel: the threshold is lower by just enough to flip one row.
    model, days = runaway
    threshold = model.bulk_quantiles(days)[0.8]
    above = (threshold % 1)[days["faults"] > threshold]
    low = model.bulk_.quantiles[-1]
    low = replace(low, coefficients=low.coefficients - np.array([above.min() + 1e-7, 0]))
    bulk = replace(model.bulk_, quantiles=[model.bulk_.quantiles[0], low])
    other = model.clone().fit_quietly(days, bulk=bulk)
    audit = audit_model(altered(other, elsewhere), days)
    found = finding(audit, "refit: whole")
    assert audit.passed and found.status == "explained", audit
    assert str(above.idxmin()) in found.evidence["flipped_rows"]
    assert found.evidence["refit_shape"] == model.shape_ != other.shape_
    assert outcomes(audit_model(other, days))["refit: bulk"] == "failed"


def test_a_day_that_changes_sides_in_the_calibration_is_explained(network, altered):
    model, days = network[0]["NA"], network[1].query("district == 'NA'")
    response = model.parts_.bulk_response(
        model.specification, TrainingData.prepare(model.specification, days)
    )
    distances = response[:, None] - model.bulk_.predict(days)
    row, level = np.unravel_index(np.abs(distances).argmin(), distances.shape)
    shift = 1.01 * distances[row, level]
    moved = altered(model, lambda s: nudge(s["bulk"]["quantiles"][level]["coefficients"], 0, shift))
    audit = audit_model(altered(model.clone().fit(days, bulk=moved.bulk_), elsewhere), days)
    assert audit.passed and "changed sides" in finding(audit, "refit: whole").detail, audit


def test_another_blas_kernel_is_explained_and_gets_the_wide_limits(files):
    kernel = "Nehalem" if platform.machine() == "x86_64" else "ARMV8"
    done, found = audit_in_new_process(files, OPENBLAS_CORETYPE=kernel)
    assert done.returncode == 0, done.stdout
    assert found["environment"]["status"] == "explained"
    assert "BLAS kernel" in found["environment"]["evidence"]["differences"]
    quantiles = found["refit: bulk"]["evidence"]["quantiles"]
    assert 0 < quantiles["difference"] < quantiles["limit"] == 2e-3


def test_a_different_qgam_version_is_caught(plain, files, tmp_path):
    model, days = plain
    model.clone(tail=None).fit(days, bulk=model.bulk_).save(files[0])  # spares loading GJRM
    where = ["Rscript", "-e", 'cat(find.package("qgam"))']
    installed = Path(subprocess.run(where, capture_output=True, text=True, check=True).stdout)
    copy = shutil.copytree(installed, tmp_path / "library" / "qgam")
    relabel = """
        meta <- readRDS("Meta/package.rds")
        meta$DESCRIPTION[["Version"]] <- "9.9.9"
        saveRDS(meta, "Meta/package.rds")
        write.dcf(t(meta$DESCRIPTION), "DESCRIPTION")
    """
    subprocess.run(["Rscript", "-"], input=relabel, text=True, cwd=copy, check=True)
    done, found = audit_in_new_process(files, XFLEX_R_LIBRARY=str(copy.parent))
    assert done.returncode == 1 and "qgam 9.9.9 (was " in done.stdout
    assert [name for name, each in found.items() if each["status"] == "failed"] == ["environment"]
    assert found["renv.lock"]["evidence"]["differences"]["qgam"]["today"] == "9.9.9"


@pytest.mark.parametrize(
    ("step", "error"), [("describe_environment", SetupError), ("compare_refit", FitTimeoutError)]
)
def test_checks_that_cannot_run_leave_it_incomplete(files, run_cli, monkeypatch, step, error):
    def refuse(*_, **__):
        raise error("R is away.")

    monkeypatch.setattr(f"xflex_r.audit.model_audit.{step}", refuse)
    output = run_cli("audit", *files, status=3).output
    assert "Incomplete" in output and "away." in output


def test_misuse_is_refused_before_any_work(files, run_cli, tmp_path):
    model, days = files
    assert "as DATA" in run_cli("audit", model, status=2).output
    assert "no DATA" in run_cli("audit", tmp_path, days, status=2).output
    assert "not a run folder" in run_cli("audit", tmp_path, status=1).output
    assert "end in .json" in run_cli("audit", *files, "-o", days, status=1).output
    assert "new or empty" in run_cli("audit", *files, "--export", tmp_path, status=1).output
    (tmp_path / "days.json").write_text("[]")
    assert "not an audit" in run_cli("audit", *files, "-o", tmp_path / "days.json", status=1).output
