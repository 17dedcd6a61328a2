"""A wheel and a git URL, each installed outside the checkout, fit and predict."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from support import CHECKOUT, synthetic_days

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_fits_and_predicts(source, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command, folder=tmp_path):
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    copy = tmp_path / "copy"
    for name in ("xflex_r", "r_scripts", "environment"):
        shutil.copytree(CHECKOUT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "renv.lock", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", "copy")
        (target,) = (tmp_path / "dist").glob("*.whl")
    else:
        author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "test"]):
            run("git", *step, folder=copy)
        target = f"git+{copy.as_uri()}"
    options = [
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        "site",
    ]
    run(sys.executable, "-m", "pip", "install", *options, target)
    shutil.rmtree(copy)

    environment["PYTHONPATH"] = str(tmp_path / "site")
    assert str(tmp_path / "site") in run(
        sys.executable, "-c", "import xflex_r; print(xflex_r.__file__)"
    )
    assert list((tmp_path / "site" / "xflex_r" / "report").rglob("*.html*"))
    for stub in (CHECKOUT / "xflex_r").rglob("*.pyi"):
        assert (tmp_path / "site" / stub.relative_to(CHECKOUT)).exists()
    synthetic_days().to_csv(tmp_path / "days.csv", index=False)
    run("site/bin/xflex-r", "fit", "days.csv", "--bulk", "faults ~ wind", "-o", "m.xflex")
    run("site/bin/xflex-r", "predict", "m.xflex", "days.csv", "-o", "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["q0.5"].between(1, 200).sum() == 400
