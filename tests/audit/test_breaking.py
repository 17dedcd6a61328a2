"""Changes each stored field, column and file in turn, and plants a bug in each stage of a forecast.

The suite tries a seeded few of the changes. XFLEX_BREAK_ALL=1 tries them all, and with pytest's -s
it prints the counts that docs/audit.md gives.
"""

import os
import random
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pytest
from audit_support import changes, copied, cover_tracks

from xflex_r.audit import check_model
from xflex_r.audit.issued import recomputation
from xflex_r.notices import quietly
from xflex_r.project import graph, read_manifest
from xflex_r.project.audit import run_folder, steps
from xflex_r.project.audit.files import Files
from xflex_r.project.audit.issue import audit_issue
from xflex_r.record import chain
from xflex_r.storage import file_sha256

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning"),
    pytest.mark.usefixtures("quick_audits"),
]
#: No forecast or flag reads these: the software's versions, and R's warnings.
NOT_OF_A_FORECAST = (".environment.", ".warnings")


def some(cases, few):
    return cases if os.environ.get("XFLEX_BREAK_ALL") else random.Random(0).sample(cases, few)


@contextmanager
def changed(path, change):
    original = path.read_bytes()
    change(path)
    assert path.read_bytes() != original
    yield
    path.write_bytes(original)


def verdict_on_step(run, name, monkeypatch):
    """Do one step again. No later file then helps, as none would against a thorough forger."""
    (results, project), judge = run_folder._open(run), steps.Redoing._judged
    with monkeypatch.context() as patch, run_folder.Executor(1) as executor:
        patch.setattr(
            steps.Redoing,
            "_judged",
            lambda self, step: judge(self, step) if step.name == name else None,
        )
        options = {"refit": True, "slow": False, "is_same_machine": True}
        redoing = steps.Redoing(project, Files(results.manifest), executor, **options)
        found = [each.status for each in redoing.findings() if each.check == f"step: {name}"]
    return found[0] if found else "ok"


@pytest.mark.parametrize("project", ["automatic", "formulas"])
def test_every_change_to_an_output_is_caught(project, request, tmp_path, monkeypatch):
    run = copied(request.getfixturevalue(project), tmp_path) / "run"
    written = {name: step.outputs for name, step in read_manifest(run).steps.items()}
    if project == "formulas":  # The other project has the rest.
        written = {name: written[name] for name in ("fit", "weights", "evaluation", "copula")}
    cases = [
        (step, file.path, field, change)
        for step, outputs in written.items()
        if step not in ("record", "chain")
        for file in outputs
        if not file.path.startswith("evaluation/evaluation")  # These rest on their hashes.
        for field, change in changes(run / file.path).items()
        if not any(part in field for part in NOT_OF_A_FORECAST)
    ]
    assert {case[0] for case in cases} <= {step.name for step in graph.STEPS}
    verdicts = {}
    for step, name, field, change in some(cases, 3):
        with changed(run / name, change):
            cover_tracks(run)
            verdicts[name, field] = verdict_on_step(run, step, monkeypatch)
            print(name, field, verdicts[name, field], flush=True)
    print(project, len({name for name, _ in verdicts}), "files:", Counter(verdicts.values()))
    assert [case for case, verdict in verdicts.items() if verdict == "ok"] == []
    cover_tracks(run)
    assert verdict_on_step(run, "fit", monkeypatch) == "ok"


def test_every_change_to_a_kept_issue_is_caught_though_the_chain_is_forged(automatic, tmp_path):
    record = copied(automatic, tmp_path) / "run/record"
    *earlier, last = links = chain.read_chain(record / chain.CHAIN)
    path, needs_head = record / last.name, []
    cases = some(list(changes(path).items()), 3)
    for column, change in cases:
        with changed(path, change):
            forged = chain.link_after(earlier[-1].head, file_sha256(path), last.name)
            chain.write_chain(record / chain.CHAIN, [*earlier, forged])
            if audit_issue(path).verdict != "failed":
                needs_head.append(column)
                assert audit_issue(path, head=last.head).verdict == "failed"
    print("kept issue:", len(cases), "columns; only the head shows", needs_head)
    # The lead time is an input, and a slight change in it can leave the same forecast.
    assert set(needs_head) <= {"lead_hours"}
    chain.write_chain(record / chain.CHAIN, links)
    assert audit_issue(path, head=last.head).passed


def after(wrong):
    """Return a bug that passes a function's result through ``wrong``."""
    return lambda real: lambda *given, **named: wrong(real(*given, **named))


def more(amount):
    return after(lambda result: result + amount)


def more_of(name):
    return after(lambda made: {**made, name: made[name] + 0.05})


AUTO, MODEL = "xflex_r.model.auto", "xflex_r.model"
BUGS = {
    "automatic": {
        "bias": ("xflex_r.features.bias:_physical", more(0.1)),
        "newer counts": (
            f"{AUTO}.estimator:AutoForecast.knowing",
            lambda _: lambda self, days: self,
        ),
        "weather's scale": (f"{AUTO}.covariates:transformed", more(0.01)),
        "blanks": (f"{AUTO}.climate:Association.fill", lambda _: lambda self, x: np.nan_to_num(x)),
        "weather's covariates": (f"{AUTO}.covariates:weather_covariates", more_of("gale")),
        "calendar": (f"{AUTO}.covariates:calendar_covariates", more_of("weekend")),
        "past counts": ("xflex_r.features.history:_ORDINARY_LEVEL", lambda _: 0.75),
        "storm's traces": (f"{AUTO}.paths:storm_traces", more_of("backlog")),
        "neighbours": (f"{AUTO}.covariates:Surroundings._news", more(0.05)),
        "expected count": (f"{AUTO}.expected:Expectation.logs", more(1)),
        "spread's columns": (f"{AUTO}.paths:spread_columns", more_of("staleness")),
        "log quantiles": (f"{AUTO}.spreads:Spreads.log_quantiles", more(0.001)),
        "taming": (f"{AUTO}.spreads:tamed", more(0.001)),
        "paths' nodes": (f"{AUTO}.paths:NODE_LEVELS", lambda levels: 0.99 * levels),
        "paths' mixture": (f"{AUTO}.mixing:NODE_WEIGHTS", lambda weights: weights[::-1]),
        "rest of today": (f"{AUTO}.rest_of_day:steady_count", more(1)),
        "HRES's weight": ("xflex_r.ensemble.combination:hres_weight", more(1)),
        "mixture": ("xflex_r.distributions:Mixture.continuous_sf", after(lambda p: 0.999 * p)),
        "quantiles": ("xflex_r.distributions:CountDistribution.ppf", more(1)),
        "bands' rule": ("xflex_r.ensemble:Bands.shown", after(lambda bands: bands // 2)),
        "flags": ("xflex_r.ensemble.outlook:outside_labels", after(lambda labels: labels * 0)),
    },
    "formulas": {
        "covariates": (f"{MODEL}.formula.covariates:Covariate.encode", more(0.01)),
        "basis": (f"{MODEL}.formula.bases:Basis.evaluate", after(lambda columns: 1.001 * columns)),
        "linear predictor": (f"{MODEL}.formula.design:Design.predict", more(1)),
        "calibration": (f"{MODEL}.methods.calibrated:tamed", more(0.001)),
        "tail's scale": (f"{MODEL}.fits.tail:TailFit.scale", more(0.01)),
        "Pareto tail": (
            "xflex_r.distributions.spliced:cumulative_hazard",
            after(lambda h: 1.001 * h),
        ),
        "learned weights": (
            "xflex_r.ensemble:LearnedWeights.at",
            after(lambda rows: rows.assign(beta_hres=0.123)),
        ),
        "beta transform": (
            "xflex_r.distributions:BetaPool.continuous_sf",
            after(lambda p: p**1.01),
        ),
    },
}


def issue_and_recompute(project):
    """Issue the run's forecast with the code as it is now, and give that to the second one."""
    results = run_folder._open(project)[0]
    with quietly():
        forecast = results.forecast
        table = forecast.table(bands=results.bands)
    return recomputation(replace(run_folder._issued(results), table=table), forecast)


@pytest.mark.parametrize(
    ("project", "stage"), [(project, stage) for project in BUGS for stage in BUGS[project]]
)
def test_a_bug_in_each_stage_of_the_fast_code_is_caught(project, stage, request, monkeypatch):
    folder, (target, bug) = request.getfixturevalue(project), BUGS[project][stage]
    monkeypatch.setattr(target.replace(":", "."), bug(resolve_name(target)))
    found = issue_and_recompute(folder)
    assert found.status == "failed", found


@pytest.mark.parametrize("project", BUGS)
def test_without_a_bug_the_same_check_passes(project, request):
    assert issue_and_recompute(request.getfixturevalue(project)).status == "ok"


def test_the_check_of_a_model_starts_from_its_numbers(plain, monkeypatch):
    target, bug = BUGS["formulas"]["linear predictor"]
    monkeypatch.setattr(target.replace(":", "."), bug(resolve_name(target)))
    assert not check_model(plain[0], plain[1][:5]).passed
