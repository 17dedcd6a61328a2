"""The R, packages and BLAS that fits run on."""

from __future__ import annotations

import copy
import re
from functools import cache
from typing import Any

from xflex_r.rbridge.locations import locked_packages
from xflex_r.rbridge.pool import call


@cache
def _described(package: str | None) -> dict[str, Any]:
    return call("environment", {}, package=package, timeout=120).value


def describe_environment(*, package: str | None = None) -> dict[str, Any]:
    """Return the versions of R, its packages, Python's and the BLAS, as a model records them.

    Naming a ``package`` reuses a worker that has loaded it, in place of starting one.
    """
    return copy.deepcopy(_described(package))


@cache
def version_numbers(version: str) -> tuple[int, ...]:
    """Return a version in a form that compares. To R, 1.9-4 and 1.9.4 are the same."""
    return tuple(int(part) for part in re.findall(r"\d+", version))


def lock_differences(environment: dict[str, Any]) -> dict[str, tuple[str, str]]:
    """Return the installed and locked version of each R package where they differ."""
    installed = environment["r_packages"]
    return {
        name: (installed.get(name, ""), locked)
        for name, locked in locked_packages().items()
        if version_numbers(installed.get(name, "")) != version_numbers(locked)
    }
