"""A model from R serves a project, and the command that imports it."""

import numpy as np
import pandas as pd
import pytest
from project_support import NOW, write_days, write_members
from support import synthetic_days

from xflex_r import XFlexForecast, load
from xflex_r.audit import audit_model

pytestmark = pytest.mark.slow

PROJECT = """
accept = ["expired"]
[faults]
table = "daily.csv"
[forecast]
table = "members.csv"
[bands]
amber = 12
red = 25
[model]
file = "fit.xflex"
"""


@pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
def test_an_imported_model_serves_a_project_as_it_is(run_cli, tmp_path):
    days = synthetic_days(seed=9).rename(columns={"faults": "outages"})
    fitted = XFlexForecast("outages ~ log(wind + 1)", levels=[0.5], tail_level=0.8, quick=True)
    fitted.fit(days).to_r(tmp_path / "fit.rds", days)
    said = run_cli("import", tmp_path / "fit.rds", "-o", tmp_path / "fit.xflex").output
    assert "Imported from fit.rds" in said
    imported = load(tmp_path / "fit.xflex")
    assert audit_model(imported, days).passed
    assert not audit_model(imported, days.assign(wind=days["wind"] + 1)).passed
    write_days(tmp_path)
    write_members(tmp_path)
    (tmp_path / "xflex.toml").write_text(PROJECT)
    run_cli("run", tmp_path, "--now", NOW, "--jobs", 1)
    used, new = load(tmp_path / "run" / "model.xflex"), pd.DataFrame({"wind": [5.0, 9.0]})
    assert (used.districts_, used.responses) == (["North", "South"], ["faults"])
    np.testing.assert_allclose(
        used.model_for("South").predict(new).sf(12), fitted.predict(new).sf(12)
    )
    assert (tmp_path / "run" / "report.html").exists()


def test_an_import_whose_tail_fails_is_saved_with_the_status_3(plain, run_cli, tmp_path):
    said = run_cli("import", plain / "astray.rds", "-o", tmp_path / "m.xflex", status=3).output
    assert "fails its check" in said
    assert load(tmp_path / "m.xflex").tail_.fault
