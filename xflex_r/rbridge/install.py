"""Finds R, and restores renv.lock with it."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path

from xflex_r.errors import SetupError
from xflex_r.rbridge.environment import version_numbers
from xflex_r.rbridge.locations import LOCKFILE, R_SCRIPTS, r_library

OLDEST_R = (4, 5)
INSTALL_R = "Install R 4.5 or later and put it on PATH, or use ./run or the Docker image."


def find_rscript() -> str:
    """Return the Rscript of the R that rpy2 will use."""
    home = os.environ.get("R_HOME")
    found = shutil.which("Rscript", path=Path(home) / "bin" if home else None)
    if found is None and home:
        raise SetupError(f"R_HOME is {home}, which holds no R. Correct it, or unset it.")
    if found is None:
        raise SetupError(f"R was not found. {INSTALL_R}")
    return found


def r_version() -> str:
    """Return R's version, if it runs and is new enough."""
    asked = [find_rscript(), "--vanilla", "-e", "cat(format(getRversion()))"]
    answer = subprocess.run(asked, capture_output=True, text=True, check=False)
    if answer.returncode or not answer.stdout.strip():
        raise SetupError(f"R does not start ({answer.stderr.strip()[-200:]}). {INSTALL_R}")
    version = answer.stdout.split()[-1]
    if version_numbers(version) < OLDEST_R:
        raise SetupError(f"R {version} is too old. {INSTALL_R}")
    return version


def restore_packages(*, repository: str | None = None, accept_served: bool = False) -> Path:
    """Install each locked package that R lacks into our own library, and return its path."""
    r_version()
    library = r_library()
    versions = "served" if accept_served else "locked"
    script = [str(R_SCRIPTS / "restore.R"), str(LOCKFILE), str(library), repository or "", versions]
    if subprocess.run([find_rscript(), *script], stdin=subprocess.DEVNULL, check=False).returncode:
        raise SetupError(
            "The R packages were not all installed; the cause is above. Building them needs C, "
            "C++ and Fortran compilers, and the headers of GMP, MPFR and GSL."
        )
    return library
