"""An exported folder gives the same fits with Rscript alone, and notices when it does not."""

import os
import subprocess

import pandas as pd
import pytest

from xflex_r import DistrictModels
from xflex_r.audit import export_model
from xflex_r.errors import InputError

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def replayed(plain, runaway, network, altered, tmp_path_factory):
    """One export of every kind of model, replayed once, as R takes seconds to load GJRM."""

    def tamper(stored):
        stored["bulk"]["quantiles"][0]["coefficients"][0] += 0.1
        stored["tail"]["coefficients"][1] += 0.1
        stored["provenance"]["environment"]["r_packages"]["qgam"] = "1.3.4"

    singles = {
        "Plain": plain,
        "Runaway": runaway,
        "Shaped": (plain[0].clone(shape="~ rain").fit_quietly(plain[1]), plain[1]),
        "Tampered": (altered(plain[0], tamper), plain[1]),
    }
    models = {**network[0], **{name: model for name, (model, _) in singles.items()}}
    days = [network[1], *(rows.assign(district=name) for name, (_, rows) in singles.items())]
    folder = tmp_path_factory.mktemp("export") / "it's a folder"
    export_model(DistrictModels.from_fitted(models), pd.concat(days, ignore_index=True), folder)
    done = subprocess.run(
        ["Rscript", folder / "replay.R"],
        cwd=folder.parent,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2", "PYTHONPATH": ""},
        capture_output=True,
        text=True,
    )
    reports = done.stdout.split("model-")[1:]
    assert len(reports) == len(models), done.stderr
    return folder, done, dict(zip(models, reports, strict=True))


def test_both_methods_refit_identically(replayed, network):
    _, _, reports = replayed
    for name in ("Plain", *network[0]):
        assert "DIFFERENT" not in reports[name] and "close" not in reports[name]
        assert reports[name].count("identical: ") == (1 if name == "NA" else 3)


def test_a_shape_with_covariates_is_repeated(replayed):
    assert "DIFFERENT" not in replayed[2]["Shaped"] and "shape" in replayed[2]["Shaped"]


def test_a_repaired_tail_is_explained_and_confirmed_in_r(replayed):
    folder, _, reports = replayed
    assert "DIFFERENT" not in reports["Runaway"]
    assert "was replaced" in reports["Runaway"] and "of the maximum" in reports["Runaway"]
    assert "GJRM's own fit was replaced" in (folder / "README.txt").read_text()


def test_changed_numbers_and_versions_fail(replayed):
    _, done, reports = replayed
    failing = [line.split("  ")[1] for line in reports["Tampered"].split("\n") if "DIFFER" in line]
    assert failing == ["qgam", "quantiles", "log scale"]
    assert done.returncode == 1 and "5 of 6 models agree" in done.stdout


def test_the_fits_are_r_objects_and_users_text_stays_text(replayed, network):
    folder, done, _ = replayed
    script = """
        fits <- readRDS("model-1/fits.rds")
        stopifnot(inherits(fits$tail, "gamlss"), inherits(fits$bulk$fit[[1]], "gam"))
        writeLines(fits$variables$label)
    """
    shown = subprocess.run(
        ["Rscript", "-"], input=script, cwd=folder, capture_output=True, text=True, check=True
    )
    assert 'Åre, "); file.create("ran"); ("' in shown.stdout.splitlines()
    assert "NA" in shown.stdout.splitlines() and "model-2 NA\n" in done.stdout
    assert not list(folder.parent.rglob("ran"))
    assert not any("file.create" in script.read_text() for script in folder.rglob("*.R"))


def test_other_rows_export_nothing(plain, tmp_path):
    with pytest.raises(InputError, match=r"Nothing was exported.*299 complete rows"):
        export_model(plain[0], plain[1][1:], tmp_path / "export")
    assert not list(tmp_path.iterdir())
