"""Small fitted models that the audit's tests share. Their data are synthetic."""

import json
import shutil

import audit_support
import numpy as np
import pytest
from support import synthetic_days

from xflex_r import DistrictModels, XFlexForecast
from xflex_r.execution import Executor
from xflex_r.notices import quietly
from xflex_r.project.audit import run_folder
from xflex_r.storage import to_json


@pytest.fixture(scope="session")
def altered():
    """Return a copy of a model, after ``change`` has edited its saved form."""

    def alter(model, change):
        stored = json.loads(to_json(model.to_dict()))
        change(stored)
        return XFlexForecast.from_dict(stored)

    return alter


@pytest.fixture(scope="session")
def plain():
    """The paper's method with plain terms, which refits in a moment, and its rows."""
    days = synthetic_days(300, seed=1)
    return XFlexForecast("faults ~ wind", "~ wind", levels=[0.5], tail_level=0.8).fit(days), days


@pytest.fixture(scope="session")
def runaway(plain):
    """A model whose light tail made GJRM run away, and its rows."""
    days = synthetic_days(300, seed=4)
    model = plain[0].clone().fit_quietly(days)
    assert model.tail_.repair
    return model, days


@pytest.fixture(scope="session")
def network():
    """Districts by the calibrated method, with names that R must never run, and their rows."""
    odd = '"); file.create("ran"); ("'
    days = synthetic_days(300, districts=["NA", f"Côte {odd}"])
    days[f"kind {odd}"] = np.resize(["=1+1", "NA", f"Åre, {odd}"], len(days))
    days["load"] = np.resize([1.0, 2.0, 1.5, 0.5, 3.0], len(days))
    bulk = f'faults ~ s(wind, bs="cr", k=4) + log1p(rain) + `kind {odd}`'
    template = XFlexForecast(bulk, "~ wind", method="calibrated", levels=[0.1, 0.5], tail_level=0.8)
    alone = template.clone(
        bulk="faults ~ te(wind, rain, k=3) + poly(load, 2)", tail=None, weights="load", select=True
    )
    return DistrictModels(template, overrides={"NA": alone}).fit(days, jobs=1), days


@pytest.fixture(scope="session")
def fit_cache(tmp_path_factory):
    """Honest fits, which the projects' many audits may share so that R fits each only once."""
    return tmp_path_factory.mktemp("fits")


@pytest.fixture
def quick_audits(fit_cache, monkeypatch):
    monkeypatch.setattr(run_folder, "Executor", lambda jobs: Executor(1, cache=fit_cache))
    monkeypatch.setattr("xflex_r.report.page.BACKGROUND", ())
    monkeypatch.setattr("xflex_r.audit.model_audit._MOST_ROWS_EACH", 10)
    monkeypatch.setattr("xflex_r.project.audit.record._PLAIN_ISSUES", 1)


def _finished(make, name, tmp_path_factory, fit_cache):
    with pytest.MonkeyPatch.context() as patch, quietly():
        patch.setattr("xflex_r.report.page.BACKGROUND", ())
        folder = make(tmp_path_factory.mktemp(name))
    shutil.copytree(folder / "run/cache", fit_cache, dirs_exist_ok=True)
    return folder


@pytest.fixture(scope="session")
def automatic(tmp_path_factory, fit_cache):
    """A project with the automatic model, after three mornings. Do not change it."""
    return _finished(audit_support.automatic_project, "automatic", tmp_path_factory, fit_cache)


@pytest.fixture(scope="session")
def formulas(tmp_path_factory, fit_cache):
    """A project with both methods and an evaluation. Do not change it."""
    return _finished(audit_support.formula_project, "formulas", tmp_path_factory, fit_cache)
