"""The pure-Python check passes a sound model, and catches each planted error."""

import ast
import sys
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from support import CHECKOUT, synthetic_days

from xflex_r import XFlexForecast
from xflex_r.audit import Audit, Finding, audit_model, check_model, handover
from xflex_r.distributions import Spliced
from xflex_r.errors import InputError

pytestmark = pytest.mark.slow
DAYS = synthetic_days()[:40]


def test_a_sound_model_passes(small_model):
    report = check_model(small_model, DAYS)
    assert report.passed and report.rows == 40 and report.largest_difference < 1e-12


PLANTED = {
    "agreement": (
        "cdf",
        lambda real: lambda self, k: real(replace(self, shape=self.shape + 1e-4), k),
    ),
    "monotonicity": ("cdf", lambda real: lambda self, k: real(self, k) - 0.3 * (k == 9)),
    "total mass": ("pmf", lambda real: lambda self, k: real(self, k) * 0.999),
    "splice": (
        "pmf",
        lambda real: lambda self, k: real(self, np.where(k > self.threshold, k + 1, k)),
    ),
    "ppf inverts cdf": ("ppf", lambda real: lambda self, p: real(self, p) - (p > 0.9)),
}


@pytest.mark.parametrize("check", PLANTED)
def test_a_planted_error_is_caught(small_model, monkeypatch, check):
    method, plant = PLANTED[check]
    monkeypatch.setattr(Spliced, method, plant(getattr(Spliced, method)))
    report = check_model(small_model, DAYS)
    assert report.failures[check] and not report.passed
    assert "FAILED" in str(report)


def test_nan_is_caught(small_model, monkeypatch):
    monkeypatch.setattr(Spliced, "cdf", lambda self, k: k * np.nan)
    assert len(check_model(small_model, DAYS).failures["agreement"]) == 40


def test_the_second_implementation_uses_the_standard_library_alone():
    files = list((CHECKOUT / "xflex_r" / "audit" / "plain").glob("*.py"))
    assert len(files) >= 2
    for node in (node for path in files for node in ast.walk(ast.parse(path.read_text()))):
        names = [node.module] if isinstance(node, ast.ImportFrom) and node.level != 1 else []
        names += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        assert {name.split(".")[0] for name in names} <= sys.stdlib_module_names


def test_a_method_without_a_second_implementation_is_never_passed(plain, monkeypatch):
    content = handover.content_of(plain[0])
    content["model"]["specification"]["method"] = "novel"
    monkeypatch.setattr(handover, "content_of", lambda model: content)
    with pytest.raises(InputError, match="'novel' has no second implementation"):
        check_model(*plain)
    last = audit_model(*plain, refit=False).findings[-1]
    assert (last.check, last.status) == ("plain Python", "skipped")


@pytest.mark.parametrize(
    "terms",
    [
        's(wind, k=5) + s(rain, bs="ps", k=6, by=kind) + kind:sqrt(wind) + I(rain^2)',
        's(wind, rain, k=8) + s(spin, bs="cc", k=5)',
        "te(wind, spin, k=3) + s(spin, m=3, k=5, by=rain)",
        "poly(wind, 2) + ns(spin, 3) + offset(rain / 9) + I(wind >= 6) + pmax(wind - spin / 50, 0)",
        's(wind, bs="gp", k=5) + s(kind, bs="re") + ifelse(kind == "a", rain %% 2, -wind)',
    ],
)
def test_every_basis_agrees_within_the_data_and_beyond(terms):
    days = synthetic_days(200).assign(kind=["a", "B"] * 100, spin=np.arange(200) * 37 % 360)
    model = XFlexForecast(f"faults ~ {terms}", None, method="calibrated", levels=[0.3, 0.7]).fit(
        days
    )
    wide = days[:40].assign(
        wind=days["wind"] ** 1.5 / 3, rain=days["rain"] * 3, spin=days["spin"] * 2 - 90.5
    )
    report = check_model(model, wide.assign(kind=wide["kind"].str.swapcase()))
    assert report.passed, report


def test_a_table_that_can_be_read_once_is_audited(plain):
    stream = pa.Table.from_pandas(plain[1]).to_reader()
    statuses = {
        each.check: each.status for each in audit_model(plain[0], stream, refit=False).findings
    }
    assert statuses["data"] == statuses["plain Python"] == "ok"


def test_a_notebook_shows_failures_first_and_as_text():
    audit = Audit(
        [Finding("refit", "skipped", "No R."), Finding("data", "failed", "No.", district="<b>")]
    )
    shown = audit._repr_html_()
    assert "Audit: failed" in shown and "<b>" not in shown
    assert shown.index("failed, data, &lt;b&gt;") < shown.index("skipped, refit")
