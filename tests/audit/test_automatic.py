"""An automatic model verifies on its own table, and on no other. The days are synthetic."""

import json
import subprocess

import pandas as pd
import pytest
from auto_support import stormy_days

from xflex_r import AutoForecast
from xflex_r.audit import audit_model, export_model
from xflex_r.errors import InputError
from xflex_r.storage import to_json

pytestmark = pytest.mark.slow
EVERY_DAY = stormy_days(210).assign(district="Long")
NEW = stormy_days(200, mean=20, seed=1).assign(district="New")[140:]
DAYS = pd.concat([EVERY_DAY[:200], NEW], ignore_index=True)


def reloaded(model, change=lambda stored: None):
    stored = json.loads(to_json(model.to_dict()))
    change(stored)
    return AutoForecast.from_dict(stored)


@pytest.fixture(scope="module")
def model():
    return reloaded(AutoForecast().fit(DAYS, jobs=1))


def failures(model, days):
    findings = audit_model(model, days, refit=False).findings
    return {
        (each.district, each.check): each.detail for each in findings if each.status == "failed"
    }


def test_later_counts_cannot_be_confirmed(model):
    found = audit_model(model.knowing(EVERY_DAY), DAYS, refit=False).findings
    (later,) = (each for each in found if (each.district, each.check) == ("Long", "data"))
    assert later.status == "skipped" and "10 later counts" in later.detail


def test_it_verifies_with_a_district_that_borrows(model):
    assert model.district("New").lenders == ["Long"]
    audit = audit_model(model, DAYS, jobs=1)
    assert audit.passed, audit
    found = {(each.district, each.check): each for each in audit.findings}
    for check in ("data", "refit: expected", "refit: bulk", "refit: whole", "plain Python"):
        assert found["New", check].status == "ok"


def test_a_changed_count_is_named(model):
    changed = DAYS.assign(faults=DAYS.faults + (DAYS.index == 3))
    assert f"first on {DAYS.date[3]:%Y-%m-%d}" in failures(model, changed)["Long", "data"]


def test_changed_weather_fails_and_is_not_exported(model, tmp_path):
    changed = DAYS.assign(wind=DAYS.wind.mask(DAYS.index == 3, 30))
    assert ("Long", "refit: expected") in failures(model, changed)
    with pytest.raises(InputError, match="Nothing was exported"):
        export_model(model, changed, tmp_path / "replay")


def test_a_changed_coefficient_fails_its_district_alone(model):
    def change(stored):
        stored["fitted"]["New"]["coefficients"][0][0] += 1e-7

    assert list(failures(reloaded(model, change), DAYS)) == [("New", "refit: expected")]


def test_a_table_without_counts_fails_every_district(model):
    assert set(failures(model, DAYS.drop(columns="faults"))) == {("Long", "data"), ("New", "data")}


def test_plain_r_repeats_its_fits(model, tmp_path):
    export_model(model, DAYS, tmp_path)
    done = subprocess.run(["Rscript", tmp_path / "replay.R"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "automatic model" in (tmp_path / "README.txt").read_text(encoding="utf-8")
