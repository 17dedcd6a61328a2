import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

from xflex_r import scores
from xflex_r.ensemble import Bands, LearnedWeights, forecast
from xflex_r.features import BiasCorrection

pytestmark = pytest.mark.slow

FORECAST = ("forecast", "m.xflex", "run.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, models, run):
    monkeypatch.chdir(tmp_path)
    models.save("m.xflex")
    run.to_csv("run.csv", index=False)
    return tmp_path


def test_forecast_loads_neither_r_nor_any_slow_library(models, run):
    code = (
        "import sys; from xflex_r.cli import cli; cli(sys.argv[1:], standalone_mode=False); "
        "print(*{'rpy2', 'scipy', 'xarray', 'matplotlib', 'pydantic', 'rich'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, *FORECAST, "--bands", "10,30", "-o", "out.csv"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split() == []
    written = pd.read_csv("out.csv", parse_dates=["base_time", "date"], keep_default_na=False)
    expected = forecast(models, run).table(bands=Bands(10, 30))
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)


def test_the_whole_chain(run_cli, models, run, days, members_for):
    members_for(days).eval("wind = 1.3 * wind").to_csv("past.csv", index=False)
    pit = scores.pit(models.predict(days, warn=False), days["faults"])
    days.assign(pit=pit).to_csv("days.csv", index=False)
    assert "wind" in run_cli("bias", "past.csv", "days.csv", "-o", "b").stdout
    run_cli("weights", "m.xflex", "past.csv", "days.csv", "--bias", "b", "-o", "w")
    fitted = run_cli("copula", "days.csv", "-o", "c").stdout
    held_out = [days.assign(model="xflex", pit=pit), days.assign(model="qgam", pit=0.5)]
    pd.concat(held_out).to_csv("held_out.csv", index=False)
    assert run_cli("copula", "held_out.csv", "-o", "c").stdout == fitted
    assert "between districts" in fitted
    options = ("--bias", "b", "--weights", "w", "--combination", "beta")
    network = ("--copula", "c", "--totals", "t.csv", "--scenarios", "s.parquet", "--draws", 101)
    run_cli(*FORECAST, *options, *network, "--bands", "10,30", "-o", "out.nc")

    stored = {"bias": BiasCorrection.load("b"), "weights": LearnedWeights.load("w")}
    expected = forecast(models, run, combination="beta", warn=False, **stored)
    with xr.open_dataset("out.nc") as written:
        xr.testing.assert_equal(written, expected.to_xarray(bands=Bands(10, 30)))
    totals = pd.read_parquet("s.parquet").groupby(["lead_hours", "scenario"])["faults"].sum()
    assert list(pd.read_csv("t.csv")["q0.5"]) == list(totals.groupby("lead_hours").median())
    assert "Combined (beta)" in run_cli("check", "m.xflex", "run.csv", *options).stdout


def test_bands_by_district_and_their_rules(run_cli, folder):
    def shown(*options):
        run_cli(*FORECAST, *options, "-o", "out.csv")
        return list(pd.read_csv("out.csv")["band"][::3])

    (folder / "b.csv").write_text("District;Amber;Red;Green rule\nnorth;500;900;\nEast;1;2;0,5\n")
    assert shown("--bands-file", "b.csv", "--bands", "0,1") == ["green", "red"]
    assert "green" not in shown("--bands-file", "b.csv", "--bands", "0,1", "--green-rule", 1)
    failed = run_cli(*FORECAST, "--bands-file", "b.csv", "-o", "no.csv", status=1)
    assert "b.csv: There are no band limits for the district 'South'" in failed.stderr


def test_check_takes_members_or_plain_rows(run_cli, run):
    assert run_cli("check", "m.xflex", "run.csv").stdout.count("Passed") == 2
    run.drop(columns="member").to_csv("rows.csv", index=False)
    assert run_cli("check", "m.xflex", "rows.csv").stdout.count("Passed") == 1
    assert "'member'" in run_cli("check", "m.xflex", "rows.csv", "--source", "ens", status=1).stderr


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (("-o", "run.csv"), 1, "also an input"),
        (("--copula", "run.csv", "-o", "out.csv"), 2, "--totals"),
        (("--red-rule", "0.1", "-o", "out.csv"), 2, "need --bands"),
        (("--bias", "m.xflex", "-o", "out.csv"), 1, "not a bias file"),
        (("--combination", "em", "-o", "out.csv"), 1, "needs learned weights"),
    ],
)
def test_mistakes_write_nothing(run_cli, folder, options, status, message):
    assert message in run_cli(*FORECAST, *options, status=status).stderr
    assert sorted(path.name for path in folder.iterdir()) == ["m.xflex", "run.csv"]


def test_a_repeated_member_names_the_file_and_rows(run_cli, run):
    pd.concat([run, run[:1]]).to_csv("run.csv", index=False)
    message = run_cli(*FORECAST, "-o", "out.csv", status=1).stderr
    assert "run.csv: Member 0" in message and "rows 1, 31" in message
