"""Finds what stands between this machine and a reproducible fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from xflex_r.errors import SetupError, XFlexError
from xflex_r.rbridge.environment import describe_environment, lock_differences
from xflex_r.rbridge.install import r_version
from xflex_r.rbridge.locations import locked_packages, locked_r_version
from xflex_r.rbridge.pool import call
from xflex_r.rbridge.python_packages import installed_version

_SETUP = "Run `xflex-r setup`."
_REBUILD = (
    "Rebuild rpy2 against this R: pip install --force-reinstall --no-cache-dir rpy2-rinterface"
)
_EXTRAS = {"netCDF4": "NetCDF", "eccodes": "GRIB", "zarr": "Zarr", "distributed": "Dask clusters"}


@dataclass(frozen=True)
class Finding:
    """``status`` is ok, warning (results may differ, or an extra is absent) or problem."""

    status: str
    subject: str
    detail: str
    remedy: str = ""


def diagnose() -> list[Finding]:
    """Examine R, rpy2, the BLAS, each locked package and the optional Python packages."""
    findings = [_r(), _rpy2()]
    if all(finding.status != "problem" for finding in findings):
        try:
            environment = describe_environment()
        except XFlexError as error:
            findings.append(Finding("problem", "R in rpy2", str(error), _REBUILD))
        else:
            findings.append(Finding("ok", "R in rpy2", f"{environment['rpy2_mode']} mode"))
            findings += [_blas(environment["blas"]), *_packages(environment), *_loading()]
    for name, use in _EXTRAS.items():
        if version := installed_version(name):
            findings.append(Finding("ok", name, version))
        else:
            findings.append(
                Finding("warning", name, f"absent; needed for {use}", f"pip install {name}")
            )
    return findings


def _r() -> Finding:
    try:
        version, locked = r_version(), locked_r_version()
    except SetupError as error:
        return Finding("problem", "R", "not usable", str(error))
    if version != locked:
        remedy = "For the locked R, use ./run or the Docker image."
        return Finding("warning", "R", f"{version}, locked {locked}", remedy)
    return Finding("ok", "R", version)


def _rpy2() -> Finding:
    if version := installed_version("rpy2"):
        return Finding("ok", "rpy2", version)
    return Finding("problem", "rpy2", "absent", "With R installed: pip install 'rpy2>=3.6.7,<3.7'")


def _blas(blas: dict[str, Any]) -> Finding:
    name = " ".join(str(blas[part]) for part in ("library", "version", "kernel") if blas[part])
    if blas["threads"] != 1:
        remedy = "Use an R linked to OpenBLAS; fits depend on the number of threads."
        return Finding("warning", "BLAS", f"{name}, {blas['threads']} threads", remedy)
    return Finding("ok", "BLAS", f"{name}, 1 thread")


def _packages(environment: dict[str, Any]) -> Iterator[Finding]:
    differences = lock_differences(environment)
    for name, locked in locked_packages().items():
        if name not in differences:
            yield Finding("ok", name, locked)
        elif installed := differences[name][0]:
            yield Finding("warning", name, f"{installed}, locked {locked}", _SETUP)
        else:
            yield Finding("problem", name, f"absent, locked {locked}", _SETUP)


def _loading() -> Iterator[Finding]:
    """A package can be installed and still fail to load, as after an upgrade of R."""
    for name in ("qgam", "GJRM"):
        try:
            call("requireNamespace", {"package": name}, package=name, timeout=120)
        except XFlexError as error:
            remedy = "Empty the library that `xflex-r setup` names, and run it again."
            yield Finding("problem", f"loading {name}", str(error), remedy)
        else:
            yield Finding("ok", f"loading {name}", "loads")
