"""The versions of the Python packages that bear on a fit."""

from __future__ import annotations

import platform
from importlib import metadata

import xflex_r


def installed_version(distribution: str) -> str:
    """Return a package's version, or an empty string where it is not installed."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


def python_versions() -> dict[str, str]:
    """Return the versions that a saved model records."""
    versions = {name: installed_version(name) for name in ("numpy", "pandas", "rpy2")}
    return {"python": platform.python_version(), "xflex-r": xflex_r.__version__, **versions}
