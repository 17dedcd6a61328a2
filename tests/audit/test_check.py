"""The pure-Python check passes a sound model, and catches each planted error."""

import ast
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import CHECKOUT, synthetic_days

from xflex_r.audit import check_model
from xflex_r.distributions import Spliced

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


def test_the_check_uses_the_standard_library_alone():
    files = list((CHECKOUT / "xflex_r" / "audit").glob("plain_*.py"))
    assert len(files) >= 2
    for node in (node for path in files for node in ast.walk(ast.parse(path.read_text()))):
        names = [node.module] if isinstance(node, ast.ImportFrom) else []
        names += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            assert name.split(".")[0] in sys.stdlib_module_names or name.startswith(
                "xflex_r.audit.plain_"
            )
