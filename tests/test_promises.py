"""Programs written for a release still run, and what it stored still opens.

tests/released has a folder for each release: its public names, and a synthetic project that it ran.
"""

import importlib
import inspect
import json
import shutil
from functools import reduce
from pkgutil import resolve_name

import click
import pandas as pd
import pytest
from support import CHECKOUT

from xflex_r._aliases import MOVED, MOVED_NAMES
from xflex_r.cli import cli
from xflex_r.evaluation import Backtest, Evaluation
from xflex_r.project import Record, audit_run, read_report, run_project

RELEASES = sorted(path for path in (CHECKOUT / "tests/released").iterdir() if path.is_dir())
FIRST, SECOND = (CHECKOUT / "tests/released" / name for name in ("9ccf7b4", "5493b21"))
NOW = "2025-02-10T08:00Z"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def call_faults(function, recorded):
    """Yield how a call that the recorded arguments allowed would now go wrong."""
    signature = inspect.signature(function)
    named = [each for each in recorded if not each[1].startswith("VAR_")]
    in_order = [name for name, kind, _ in named if kind.startswith("POSITIONAL")]
    by_name = {name: None for name, kind, _ in named if kind != "POSITIONAL_ONLY"}
    needed = {name for name, _, default in named if default == "required"}
    only_placed = [name for name in in_order if name not in by_name]
    try:
        signature.bind(*only_placed, **by_name)
        signature.bind(*only_placed, **dict.fromkeys(needed & by_name.keys()))
        bound = signature.bind_partial(*in_order).arguments
    except TypeError as error:
        yield str(error)
        return
    yield from (f"{name} has moved" for name in in_order if bound.get(name) != name)
    for name, _, default in named:
        now = signature.parameters.get(name)
        plain = now and isinstance(now.default, str | int | float | tuple | None)
        if plain and default != "required" and repr(now.default) != default:
            yield f"{name} no longer defaults to {default}"


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=1: None,
        lambda a, b=2: None,
        lambda a, b: None,
        lambda a: None,
        lambda a, b=1, *, c: None,
    ],
)
def test_a_broken_call_is_noticed(changed):
    recorded = [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]]
    assert list(call_faults(changed, recorded))
    assert not list(call_faults(lambda a, b=1, c=2: None, recorded))


def subcommand(group, name):
    return group.get_command(click.Context(group), name)


@each_release
def test_every_released_name_argument_and_flag_still_works(release):
    recorded, faults = json.loads((release / "interface.json").read_text()), []
    for path, arguments in recorded["python"].items():
        module, dotted = path.split(":")
        found = reduce(getattr, dotted.split("."), importlib.import_module(module))
        if arguments is not None:
            faults += [f"{path}: {each}" for each in call_faults(found, arguments)]
    for name, flags in recorded["commands"].items():
        options = reduce(subcommand, name.split(), cli).params
        now = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
        faults += [f"{name} {flag} is gone" for flag in set(flags) - now]
    assert faults == []


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_moved_module_answers_to_its_old_name(old, new):
    before, now = (importlib.import_module(f"xflex_r.{name}") for name in (old, new))
    own = [
        name for name, each in vars(now).items() if getattr(each, "__module__", "") == now.__name__
    ]
    assert all(getattr(before, name) is getattr(now, name) for name in own if name[0] != "_")


@pytest.mark.parametrize(("old", "new"), MOVED_NAMES.items())
def test_a_moved_name_answers_in_its_old_module(old, new):
    assert resolve_name(f"xflex_r.{old}") is resolve_name(f"xflex_r.{new}")


def assert_same(table, stored):
    old = pd.read_csv(stored)
    pd.testing.assert_frame_equal(pd.read_csv(table)[old.columns], old, atol=1e-9)


def test_stored_files_give_the_stored_results(tmp_path, run_cli):
    run = FIRST / "project/run"
    files = [
        part
        for name in ("bias", "weights", "copula")
        for part in (f"--{name}", run / f"{name}.xflex")
    ]
    run_cli(
        *(
            "forecast",
            run / "model.xflex",
            run / "members.parquet",
            *files,
            "--combination",
            "beta",
        ),
        *(
            "--bands-file",
            run / "bands.csv",
            "--totals",
            tmp_path / "t.csv",
            "-o",
            tmp_path / "f.csv",
        ),
    )
    assert_same(tmp_path / "f.csv", run / "forecast.csv")
    assert_same(tmp_path / "t.csv", run / "network.csv")
    Evaluation.load(run / "evaluation").scores().to_csv(tmp_path / "e.csv", index=False)
    assert_same(tmp_path / "e.csv", run / "evaluation/scores.csv")
    Backtest.load(run / "backtest").scores().to_csv(tmp_path / "b.csv", index=False)
    assert_same(tmp_path / "b.csv", run / "backtest/backtest_scores.csv")


def test_a_stored_run_folder_reports_audits_and_runs_on(tmp_path, run_cli):
    project = shutil.copytree(FIRST / "project", tmp_path / "project")
    report = read_report(project)
    assert "Coast" in report.html() and all(report.board.totals) and not report.notices
    assert [
        each for each in audit_run(project, refit=False).findings if each.status == "failed"
    ] == []
    # Its evaluation's refits are slow, and the tests of the evaluation cover them.
    text = (project / "xflex.toml").read_text().replace("enabled = true", "enabled = false")
    (project / "xflex.toml").write_text(text)
    run_cli("run", project, "--jobs", 1, "--now", NOW)
    again, stored = (
        pd.read_csv(each / "run/forecast.csv") for each in (project, FIRST / "project")
    )
    pd.testing.assert_series_equal(again["p_red"], stored["p_red"], atol=1e-3)


@pytest.fixture
def second(tmp_path):
    return shutil.copytree(SECOND / "project", tmp_path / "project")


def test_a_stored_automatic_model_gives_the_stored_forecast(second, run_cli):
    files = second / "run/model.xflex", second / "members.csv", "--counts", second / "daily.csv"
    run_cli("forecast", *files, "--bands", "8,20", "-o", second / "again.csv")
    assert_same(second / "again.csv", second / "by_hand.csv")


def test_a_stored_record_rebuilds_and_gives_the_stored_scores(second, run_cli):
    issues = list(Record(second / "run/record").issues())
    assert len(issues) == 4
    for issue in issues:
        kept, again = issue.cells(), issue.rebuild().table(bands=issue.bands)
        for column in ("q0.05", "q0.5", "q0.999", "p_red"):
            assert again[column].tolist() == pytest.approx(kept[column].tolist(), abs=1e-9)
    run_cli("verify", second, "-o", second / "again")
    assert_same(second / "again/verified.csv", second / "verified/verified.csv")


def test_a_stored_record_only_grows(second):
    assert "Coast" in read_report(second).html()
    assert "failed" not in [each.status for each in audit_run(second, refit=False).findings]
    kept = {path: path.read_bytes() for path in second.glob("run/record/*/*")}
    assert run_project(second, jobs=1, now=NOW).board.base_time == pd.Timestamp("2025-02-10")
    assert all(path.read_bytes() == content for path, content in kept.items())
    assert len(pd.read_parquet(second / "run/record")) == 20
