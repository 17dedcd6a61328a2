"""Compares today's R, packages and BLAS with those that fitted a model, and with the pins."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from threadpoolctl import threadpool_info

from xflex_r.audit.findings import Finding
from xflex_r.rbridge.pins import Environment, pin_differences, version_numbers

#: The packages that compute the fits. Another version of one of them is another method.
FITTING_PACKAGES = ("qgam", "mgcv", "GJRM")
_MOST_NAMED = 8

Differences = Mapping[str, tuple[str, str]]


def _described(environment: Environment) -> dict[str, str]:
    blas = environment["blas"]
    return {
        "R": environment["r"],
        "platform": environment["platform"],
        "BLAS": " ".join(str(part) for part in (blas["library"], blas["version"]) if part),
        "BLAS kernel": blas["kernel"] or "unknown",
        "BLAS threads": str(blas["threads"]),
        "LAPACK": blas["lapack"],
        **environment["python_packages"],
        **environment["r_packages"],
    }


def _differences(recorded: Environment, today: Environment) -> Differences:
    before, now = _described(recorded), _described(today)
    spelled = dict.fromkeys(recorded["r_packages"], version_numbers)
    return {
        name: (now.get(name, ""), was)
        for name, was in before.items()
        if spelled.get(name, str)(was) != spelled.get(name, str)(now.get(name, ""))
    }


def same_arithmetic(recorded: Environment, today: Environment) -> bool:
    """Tell whether a refit should round as the recorded fit did, step for step."""
    deciding = {"R", "platform", "BLAS", "BLAS kernel", "BLAS threads", "LAPACK"}
    deciding |= {"numpy", "Matrix", *FITTING_PACKAGES}
    return bool(today["blas"]["kernel"]) and not deciding & _differences(recorded, today).keys()


def same_numpy(recorded: Environment) -> bool:
    """Tell, without R, whether NumPy should round as it did: its version, on the same kernel."""
    kernels = {each.get("architecture") for each in threadpool_info()} - {None}
    versions = recorded["python_packages"].get("numpy"), np.__version__
    return recorded["blas"]["kernel"] in kernels and versions[0] == versions[1]


def _listed(differences: Differences, word: str) -> str:
    names = sorted(differences, key=lambda name: name not in FITTING_PACKAGES)
    texts = [
        f"{name} {differences[name][0] or 'absent'} ({word} {differences[name][1] or 'absent'})"
        for name in names
    ]
    rest = f", and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return ", ".join(texts[:_MOST_NAMED]) + rest


def compare_with_record(recorded: Environment, today: Environment) -> Finding:
    """Return what differs from the fit's environment. Only qgam, mgcv and GJRM can fail it."""
    differences = _differences(recorded, today)
    evidence = {
        "differences": {name: {"today": a, "recorded": b} for name, (a, b) in differences.items()},
        "today": today,
    }
    if not differences:
        now = _described(today)
        shown = ", ".join(f"{name} {now[name]}" for name in ("R", *FITTING_PACKAGES, "BLAS kernel"))
        return Finding("environment", "ok", f"All as recorded: {shown}.", evidence)
    detail = f"Not as recorded: {_listed(differences, 'was')}."
    if differences.keys() & FITTING_PACKAGES:
        remedy = (
            "Another version fits another model. Restore the recorded one: run `xflex-r setup` "
            f"with xflex-r {recorded['python_packages']['xflex-r']}, or use its image."
        )
        return Finding("environment", "failed", f"{detail} {remedy}", evidence)
    detail += " qgam, mgcv and GJRM are the same, so the refit decides."
    return Finding("environment", "explained", detail, evidence)


def compare_with_lock(today: Environment) -> Finding:
    """Return what differs from ``renv.lock`` and the other pins, which is never a failure."""
    differences = pin_differences(today)
    if not differences:
        detail = f"R, its {len(today['r_packages'])} packages, the BLAS and Python's are as pinned."
        return Finding("renv.lock", "ok", detail)
    evidence = {name: {"today": a, "locked": b} for name, (a, b) in differences.items()}
    detail = (
        f"Not as locked: {_listed(differences, 'locked')}. The lock alone will not rebuild "
        "this environment."
    )
    return Finding("renv.lock", "explained", detail, {"differences": evidence})
