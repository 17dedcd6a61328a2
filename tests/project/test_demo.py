import json

import pandas as pd
import pytest

from xflex_r.errors import InputError
from xflex_r.features import BiasCorrection
from xflex_r.project import Record, read_manifest, write_demo

pytestmark = pytest.mark.slow


def test_the_demo_runs_from_raw_files_and_keeps_a_users_edits(tmp_path, run_cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo()
    project, run = tmp_path / "xflex-demo/xflex.toml", tmp_path / "xflex-demo/run"
    text = project.read_text()
    # Two districts keep this quick.
    for old, new in {
        '# include = ["North", "South"]': 'include = ["Coast", "Valley"]',
        '# combination = "quantile"': 'combination = "em"',
    }.items():
        assert old in text
        text = text.replace(old, new)
    project.write_text(text)

    printed = run_cli("demo").stdout
    assert project.read_text() == text
    assert "synthetic" in printed and "on Wed 12 Feb" in printed and "RED" in printed
    issued = pd.read_csv(run / "forecast.csv")
    assert set(issued["members"]) == {51}
    assert set(issued.loc[issued.groupby("district")["q0.5"].idxmax(), "lead_hours"]) == {48}
    # The synthetic ensemble's wind is too weak, and the correction must find that.
    lines = BiasCorrection.load(run / "bias.xflex").lines_
    wind = lines.query("feature == 'ws10_max' and source == 'ens' and lead_hours == 0")
    assert (wind["rmse_after"] < 0.7 * wind["rmse_before"]).all()
    page = (run / "report.html").read_text()
    for shown in ("synthetic", "Whole network", "CRPS", "HRES only", "learned from past"):
        assert shown in page
    for shown in ("Map of Wed 12 Feb", "Driven by wind", "most similar", "The last 30", "Crews"):
        assert shown in page
    # The record's model has seen none of the days by which it is judged.
    first = Record(run / "record").runs(99)[-1]
    assert pd.read_parquet(run / "training.parquet")["date"].max() < first.base_time
    facts = json.loads((run / "report.json").read_text())
    assert facts["previous_base_time"] == "2025-02-09T00:00:00Z"
    assert facts["record"][0]["days"] == 60 and facts["record"][0]["red_hits"] > 0
    assert {"weights", "evaluation", "copula", "backtest"} < set(read_manifest(run).steps)
    advised = printed.rpartition("then: xflex-r ")[2].split()
    assert "--now" in advised and "done in" not in run_cli(*advised).stderr


def test_the_demo_leaves_a_folder_of_other_files_alone(tmp_path):
    (tmp_path / "xflex.toml").write_text("# mine")
    with pytest.raises(InputError, match="holds other files"):
        write_demo(tmp_path)
    assert [each.name for each in tmp_path.iterdir()] == ["xflex.toml"]
