"""The record of issued forecasts, their verification, their audit, and replays."""

import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from project_support import DISTRICTS, NOW, add, copy_of, edit, members, write_days, write_members

import xflex_r
from xflex_r import scores
from xflex_r.ensemble import forecast
from xflex_r.evaluation.outcomes import band_outcomes
from xflex_r.project import (
    Record,
    audit_issue,
    replay_project,
    run_project,
    verify_project,
)
from xflex_r.record.verification.drift import drift_table
from xflex_r.storage import file_sha256

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning"),
    pytest.mark.usefixtures("no_figures"),
]


def kept(folder):
    return {path: path.read_bytes() for path in folder.glob("run/record/*/*.parquet")}


def test_an_issue_is_a_file_that_pandas_reads(finished):
    rows, issued = (
        pd.read_parquet(finished / "run/record"),
        pd.read_csv(finished / "run/forecast.csv"),
    )
    np.testing.assert_allclose(rows[["q0.5", "p_red"]], issued[["q0.5", "p_red"]])
    first = rows.iloc[0]
    assert first["model_sha256"] == file_sha256(finished / "run/model.xflex")
    assert list(first["member"]) == [0, 1, 2, 3] and (first["amber"], first["red"]) == (12, 25)
    np.testing.assert_allclose(dict(first["weather"])["wind"], members()["wind"][:4])
    assert first["cdf"][12] == pytest.approx(first["p_green"]) and first["cdf_counts"][12] == 12


def test_the_record_is_only_added_to(folder):
    before = kept(folder)
    run_project(folder, now=NOW)
    assert kept(folder) == before
    members()[4:].to_csv(folder / "members.csv", index=False)
    run_project(folder, now=NOW)
    run_project(folder, force=True, jobs=1, now=NOW)
    assert len(kept(folder)) == 3 and before.items() < kept(folder).items()
    rows = pd.read_parquet(folder / "run/record")
    assert len(rows) == 12 and rows["band"].isna().sum() == rows["reason"].notna().sum() == 2
    assert all(audit_issue(path).verdict == "verified" for path in kept(folder))


def test_the_audit_finds_a_changed_issue_and_a_changed_model(folder, run_cli):
    (path,) = kept(folder)
    run_cli("audit", path)
    table = pq.read_table(path)
    pq.write_table(table.set_column(table.column_names.index("p_red"), "p_red", [[0.0] * 4]), path)
    assert "p_red is 0.0" in run_cli("audit", path, status=1).stdout
    for part in folder.glob("run/record/_parts/*"):
        part.write_bytes(b"other")
    assert "missing or changed" in run_cli("audit", path, status=1).stdout


def test_a_damaged_issue_does_not_stop_the_next(folder, run_cli):
    next(iter(kept(folder))).write_bytes(b"PAR1")
    write_members(folder, "2025-02-11")
    (folder / "run/past.parquet").unlink()
    assert run_cli("run", folder).stderr.count("is damaged") == 1


def test_verify_scores_each_day_once_by_its_first_issue(folder, run_cli, tmp_path):
    assert (
        "No kept forecast has its count yet"
        in run_cli("verify", folder, "-o", tmp_path / "v", status=1).stderr
    )
    first = members("2021-01-26")
    first[:12].to_csv(folder / "members.csv", index=False)
    run_project(folder)
    write_members(folder, "2021-01-26", wind=12)
    run_project(folder)
    days = write_days(folder, 302).groupby("district").tail(2)
    run_cli("verify", folder, "-o", tmp_path / "v")
    rows = pd.read_csv(tmp_path / "v/verified.csv")
    counted = pd.concat([first[:12], members("2021-01-26", wind=12)[12:]])
    dist = forecast(xflex_r.load(folder / "run/model.xflex"), counted).dist
    assert list(rows["faults"]) == list(days["faults"])
    np.testing.assert_allclose(rows["crps"], scores.crps(dist, days["faults"]))
    assert (rows["pit"] <= dist.cdf(rows["faults"])).all()
    past = write_days(folder).query("district == 'North'")["faults"].to_numpy()
    plain = np.abs(past - rows["faults"][0]).mean() - np.abs(past - past[:, None]).mean() / 2
    table = pd.read_csv(tmp_path / "v/scores.csv").query("district == 'North'").iloc[0]
    assert table["skill"] == pytest.approx(1 - rows["crps"][0] / plain)


def test_hits_misses_and_false_alarms():
    rows = pd.DataFrame(
        {
            "band": ["red", "red", "amber", "green", None, "red"],
            "faults": [30, 20, 5, 11, 30, None],
            "amber": 10,
            "red": 20,
        }
    )
    assert band_outcomes(rows).iloc[0].tolist() == [5, 2, 2, 1, 1, 1, 1]


def test_drift_is_found_and_seldom_imagined():
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=90)
    rows = pd.DataFrame({"district": "North", "date": dates, "lead_hours": 0})

    def warned(power):
        pits = rng.random(90) ** np.where(np.arange(90) < 60, 1, power)
        return drift_table(rows.assign(pit=pits))["drifting"].all()

    assert sum(warned(1) for _ in range(100)) <= 2 and all(warned(0.2) for _ in range(10))
    assert drift_table(rows[:13].assign(pit=0.999)).empty


@pytest.fixture(scope="module")
def with_past_runs(finished, tmp_path_factory):
    """The project, with 32 daily runs in the last days of its history, of half the true wind."""
    folder = copy_of(finished, tmp_path_factory.mktemp("past"))
    wind = write_days(folder).set_index(["district", "date"])["wind"]
    runs = pd.concat(members(day, days=1) for day in pd.date_range("2020-12-22", periods=32))
    seen = wind.loc[list(zip(runs["district"], runs["base_time"], strict=True))].to_numpy()
    runs.assign(wind=seen / 2).to_csv(folder / "runs.csv", index=False)
    edit(folder, '"expired"', '"expired", "units"')  # On a calm day, such a run looks too calm.
    return folder


def test_a_replay_knows_only_its_past_and_keeps_a_record_of_its_own(
    with_past_runs, tmp_path, run_cli
):
    folder = copy_of(with_past_runs, tmp_path)
    add(folder, '[archive]\ntable = "runs.csv"')
    live = kept(folder)
    printed = run_cli("run", folder, "--as-of", "2021-01-21..2021-01-23", "-j", 1, status=3).stdout
    assert "2021-01-23  No weather run started" in printed and kept(folder) == live
    replay = folder / "run/replay"
    assert pd.read_parquet(replay / "training.parquet")["date"].max() == pd.Timestamp("2021-01-20")
    assert (replay / "bias.xflex").exists()
    first = verify_project(folder, replay=True).rows
    assert len(first) == 4

    days, runs = pd.read_csv(folder / "daily.csv"), pd.read_csv(folder / "runs.csv")
    days.loc[days["date"] >= "2021-01-21", ["faults", "wind"]] = 500
    runs.loc[runs["base_time"] > "2021-01-21", "wind"] = 30
    days.to_csv(folder / "daily.csv", index=False)
    runs.to_csv(folder / "runs.csv", index=False)
    ((_, run),) = replay_project(folder, "2021-01-21", jobs=1)
    again = pd.read_csv(run.folder / "forecast.csv")
    np.testing.assert_allclose(again["p_red"], first.query("date == '2021-01-21'")["p_red"])


def test_the_kept_members_start_a_bias_correction(with_past_runs, tmp_path):
    folder = copy_of(with_past_runs, tmp_path)
    (issue,) = Record(folder / "run/record").issues()
    record, runs = (
        Record(folder / "kept"),
        pd.read_csv(folder / "runs.csv", parse_dates=["base_time"]),
    )
    edit(folder, "[faults]", 'record = "kept"\n[faults]')
    for count, (_, run) in enumerate(runs.groupby("base_time"), start=1):
        run = run.assign(date=run["base_time"])
        record.add(
            forecast(issue.model, run), run, issue.bands, issue.parts, issue.header, pd.Timestamp(0)
        )
        if count in (29, 30):
            assert ("bias" in run_project(folder).redone) == (count == 30)
    shutil.rmtree(folder / "run/record")
    lines = xflex_r.features.BiasCorrection.load(folder / "run/bias.xflex").lines_
    np.testing.assert_allclose(lines["slope"], 2)
    assert set(lines["district"]) == set(DISTRICTS)
