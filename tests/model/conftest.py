import os
import subprocess
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from plain_cases import CASES, DAYS, NEW

from xflex_r.notices import quietly
from xflex_r.rbridge.locations import R_SCRIPTS
from xflex_r.rbridge.worker import ONE_THREAD


@pytest.fixture(scope="session")
def plain(tmp_path_factory):
    """A folder with each case's fit by Rscript alone, and its predictions for NEW."""
    folder = tmp_path_factory.mktemp("plain")
    DAYS.to_csv(folder / "days.csv", index=False)
    NEW.to_csv(folder / "new.csv", index=False)
    cases = pd.DataFrame(CASES.values(), index=pd.Index(CASES, name="name"))
    cases.drop(columns=["settings", "needs_r"]).to_csv(folder / "cases.csv")
    script = Path(__file__).with_name("plain_fits.R")
    subprocess.run(
        ["Rscript", script, folder, R_SCRIPTS / "imports.R"],
        check=True,
        env=os.environ | ONE_THREAD,
    )
    return folder


@pytest.fixture(scope="session")
def fitted_case():
    """Gives a case's model, fitted here on DAYS. Do not change it."""

    @cache
    def fitted(name):
        with quietly():
            return CASES[name].model().fit(DAYS)

    return fitted
