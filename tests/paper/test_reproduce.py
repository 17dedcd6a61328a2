import json
import warnings

import numpy as np
import pandas as pd
import pytest
from support import CHECKOUT

from xflex_r import XFlexForecast
from xflex_r.errors import FitError, XFlexWarning
from xflex_r.evaluation import Executor
from xflex_r.paper import EDGP, Setting, compatibility, replication, reproduce, simulate
from xflex_r.paper.days import Days, synthetic_days
from xflex_r.paper.published import compare, published_cells

pytestmark = pytest.mark.slow

SMALL = Setting(1, 0.3, rows=500)
QUICK = ["reproduce", "--scenario", 1, "--xi", 0.3, "--rows", 500]


@pytest.fixture(scope="module")
def finished(run_cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    return folder, run_cli(*QUICK, "--replications", 1, "-o", folder).stdout


def test_command_writes_every_method_and_level(finished):
    folder, printed = finished
    rmse = pd.read_csv(folder / "rmse.csv")
    assert list(rmse.columns[:4]) == ["method", "level", "rmse_mean", "rmse_sd"]
    table = rmse.pivot(index="level", columns="method", values="rmse_mean")
    assert tuple(table.index) == replication.LEVELS
    assert set(table) == {"xflex", "qgam", "edgp"}
    assert table.xflex[:0.9].equals(table.qgam[:0.9])
    assert table.xflex[0.9999] != table.qgam[0.9999]
    assert "synthetic stand-in" in printed
    assert f"repair in {int(pd.read_csv(folder / 'fits.csv').repaired.sum())} of 1 runs" in printed
    assert "no table for these settings" in printed
    assert (folder / "report.md").read_text(encoding="utf-8") == printed


def test_both_scorings_follow_their_definitions(finished):
    train, test = simulate(SMALL, synthetic_days().values, 1)
    levels = np.array(replication.LEVELS)[:, None]
    estimates = EDGP("y ~ s(x1, k=10)").fit(train.frame).predict(test.frame).ppf(levels)
    true = test.truth.ppf(levels)
    for name, target in {"rmse_true": true, "rmse": np.maximum(true - 1, 0)}.items():
        written = pd.read_csv(finished[0] / f"{name}.csv").query("method == 'edgp'").rmse_mean
        assert written.tolist() == pytest.approx(np.sqrt(np.mean((estimates - target) ** 2, 1)))


def test_another_choice_of_methods_fits_nothing_again(finished, run_cli, tmp_path):
    cache = ["--cache", finished[0] / "cache"]
    run_cli(*QUICK, "--replications", 1, "--methods", "qgam", *cache, "-o", tmp_path)
    record = json.loads((tmp_path / "study.json").read_text())
    assert record["tasks"] == record["cached_tasks"] == 1
    assert set(pd.read_csv(tmp_path / "rmse.csv").method) == {"qgam"}


def test_quick_fits_are_announced_and_kept_apart_in_the_cache(finished, run_cli, tmp_path):
    options = ["--methods", "qgam", "--quick", "--cache", finished[0] / "cache", "-o", tmp_path]
    printed = run_cli(*QUICK, "--replications", 1, *options).stdout
    record = json.loads((tmp_path / "study.json").read_text())
    assert record["quick"] and record["cached_tasks"] == 0
    assert "Quick fits" in printed and "Quick fits" not in finished[1]
    exact = pd.read_csv(finished[0] / "rmse.csv").query("method == 'qgam'").reset_index()
    quick = pd.read_csv(tmp_path / "rmse.csv")
    assert quick.true_quantile.equals(exact.true_quantile)
    assert not quick.rmse_mean.equals(exact.rmse_mean)


def edgp_alone(replications, **options):
    return reproduce([SMALL], replications=replications, methods=["edgp"], **options)


def test_results_do_not_depend_on_workers_or_resuming(tmp_path):
    from distributed import Client

    straight = edgp_alone(3, executor=Executor(jobs=1))
    edgp_alone(1, executor=Executor(cache=tmp_path))
    resumed = edgp_alone(3, executor=Executor(jobs=2, cache=tmp_path))
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with Client(n_workers=2, threads_per_worker=1, processes=False, **local) as client:
        on_dask = edgp_alone(3, executor=Executor(scheduler=client))
    assert resumed.runs.record["cached_tasks"] == 1
    assert straight.runs.scores.equals(resumed.runs.scores)
    assert straight.runs.scores.equals(on_dask.runs.scores)
    assert (straight.rmse.rmse_sd > 0).all()


def test_other_days_do_not_use_the_cache(tmp_path):
    edgp_alone(1, executor=Executor(cache=tmp_path))
    other = Days(synthetic_days().values[:900], "fewer days")
    assert not edgp_alone(1, days=other, executor=Executor(cache=tmp_path)).runs.record[
        "cached_tasks"
    ]


def test_a_failed_replication_is_reported(monkeypatch, run_cli, tmp_path):
    def second_fails(setting, days, number):
        if number == 2:
            raise FitError("It did not fit.")
        return simulate(setting, days, number)

    monkeypatch.setattr(replication, "simulate", second_fails)
    result = run_cli(*QUICK, "--replications", 2, "--methods", "edgp", "-o", tmp_path, status=3)
    assert "replication 2: It did not fit." in result.stdout
    assert set(pd.read_csv(tmp_path / "rmse.csv").replications) == {1}


def test_rain_in_millimetres_is_pointed_out():
    days = Days(synthetic_days().values * [1, 200], "wet days")
    with pytest.warns(XFlexWarning, match="rain in metres"):
        reproduce([Setting(2, 0, rows=500)], replications=1, methods=["edgp"], days=days)


@pytest.fixture(scope="module")
def both_readings(run_cli, tmp_path_factory):
    """Quick fits of every scenario, first as written and then as published, with one cache."""
    folder = tmp_path_factory.mktemp("readings")
    command = ["reproduce", "--xi", 0.3, "--rows", 500, "--replications", 1, "--quick", "-j", 1]
    command += ["--methods", "xflex,qgam", "--cache", folder / "cache"]
    run_cli(*command, "--scenario", "1,3", "-o", folder / "written")
    run_cli(*command, "--as-published", "-o", folder / "published")
    return folder


def cells(folder, scenario):
    rmse = pd.read_csv(folder / "rmse.csv").query("scenario == @scenario")
    return rmse.pivot(index="level", columns="method", values="rmse_mean")


def test_as_published_leaves_scenario_1_and_every_bulk_of_xflex(both_readings):
    written, published = both_readings / "written", both_readings / "published"
    assert cells(written, 1).equals(cells(published, 1))
    assert cells(written, 3)[:0.9].equals(cells(published, 3)[:0.9])
    assert cells(written, 3).qgam.equals(cells(published, 3).qgam)
    record = json.loads((published / "study.json").read_text())
    assert (record["tasks"], record["cached_tasks"], record["as_published"]) == (3, 1, True)


@pytest.mark.parametrize(
    ("setting", "bulk"),
    [
        (Setting(2, 0.3, rows=500, rain_unit="cm"), "y ~ s(x1, k=10)"),
        (Setting(3, 0.3, rows=500), "y ~ s(x1, k=10) + s(x2, k=10)"),
    ],
)
def test_as_published_has_rain_in_cm_one_bulk_and_linear_tails(both_readings, setting, bulk):
    train, test = simulate(setting, synthetic_days().values, 1)
    model = XFlexForecast(bulk, "~ x2", levels=replication.LEVELS, quick=True)
    estimates = compatibility.predict(model.fit_quietly(train.frame), test.frame, [0.9999])
    error = estimates[:, 0] - (test.truth.ppf(0.9999) - 1)
    table = cells(both_readings / "published", setting.scenario)
    assert table.xflex[0.9999] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert table.xflex[:0.9].equals(table.qgam[:0.9])


def test_the_report_says_which_reading_it_took(both_readings):
    written, published = (
        (both_readings / name / "report.md").read_text(encoding="utf-8")
        for name in ("written", "published")
    )
    assert "Scenario 3 has the smooth tail" in written and "inferred" not in written
    assert published.count("inferred from the paper's table") == 2


@pytest.mark.parametrize("options", [["--rain-unit", "m"], ["--study", "thresholds"]])
def test_as_published_refuses_what_contradicts_it(run_cli, tmp_path, options):
    result = run_cli("reproduce", "--as-published", *options, "-o", tmp_path / "out", status=2)
    assert "leave out" in result.stderr


def test_verdicts():
    assert published_cells().published_mean.count() == 120
    cell = {"scenario": 1, "xi": 0.3, "phi": 0.1, "method": "xflex", "rmse_sd": 1.0}
    # The paper has 11.99 ± 9.72 at 0.9999, so 20 replications have a standard error of 2.195.
    ours = pd.DataFrame({**cell, "level": [0.9999] * 3 + [0.9], "rmse_mean": [18.5, 18.7, 5.3, 2]})
    compared = compare(ours.assign(replications=20))
    assert compared.verdict.tolist() == ["agrees", "higher", "lower", "not published"]
    assert compared.z[0] == pytest.approx(6.51 / 2.195, abs=0.001)
    assert compared.z_own[0] == pytest.approx(6.51 / np.sqrt(1 / 20 + 9.72**2 / 1000), abs=0.01)


def test_full_size_cells_are_printed_beside_the_published():
    result = reproduce([Setting(1, 0.3)], replications=1, methods=["edgp"])
    assert "(40.29, " in result._repr_markdown_()
    assert "8 of 8 published cells agree" in result.summary()


def test_threshold_study(run_cli, tmp_path):
    options = ["--study", "thresholds", "--phi", 0.25, "--replications", 1]
    assert "true threshold" in run_cli(*QUICK, *options, "-o", tmp_path).stdout
    fitted = pd.read_csv(tmp_path / "threshold_parameters.csv").query("threshold == 'fitted'")
    assert fitted.tail_level.tolist() == [n / 100 for n in range(70, 81)]
    assert fitted.exceedances.iloc[0] > fitted.exceedances.iloc[-1]
    errors = pd.read_csv(tmp_path / "threshold_errors.csv")
    assert len(errors) == 2 * 11 * 4
    assert np.allclose(errors.scaled_rmse * errors.true_quantile, errors.rmse_mean)
    assert [each.read_bytes()[1:4] for each in tmp_path.glob("*.png")] == [b"PNG"] * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scenario", 4], "1, 2 or 3"),
        (["--replications", 0], "--replications must lie"),
        (["--methods", "xflex,gam"], "Choose --methods"),
        (["--study", "thresholds", "--scenario", 2], "needs scenario 1"),
    ],
)
def test_bad_options_are_refused_before_any_work(run_cli, tmp_path, options, message):
    assert message in run_cli("reproduce", *options, "-o", tmp_path / "out", status=1).stderr
    assert not (tmp_path / "out").exists()


def test_example_for_xflex4cast_users_runs():
    page = (CHECKOUT / "docs" / "xflex4cast.md").read_text(encoding="utf-8")
    names = {}
    with warnings.catch_warnings(action="ignore", category=XFlexWarning):
        exec(page.split("```python")[1].split("```")[0], names)
    assert names["model"].tail_.exceedances > 20
