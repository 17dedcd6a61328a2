import numpy as np
import pandas as pd
import pytest
from support import synthetic_days

from xflex_r import DistrictModels
from xflex_r.ensemble import Bands, forecast, network
from xflex_r.report import Report, Section

HOSTILE = "<img src=x onerror=alert(1)> $\\frac$ [red] & 北"


@pytest.fixture(scope="session")
def hostile():
    """A name that means something to HTML, to matplotlib and to the terminal's library."""
    return HOSTILE


@pytest.fixture(scope="session")
def models(small_model):
    fitted = dict.fromkeys(["North", HOSTILE], small_model)
    return DistrictModels.from_fitted(fitted)


@pytest.fixture(scope="session")
def members():
    """Synthetic members: calm, breezy, then a storm in which three pass the record."""
    rows = [
        (district, pd.Timestamp("2025-02-10"), 24 * day, member, wind + member / 50, 2.0)
        for district in ("North", HOSTILE)
        for day, wind in enumerate([4, 9, 14])
        for member in range(11)
    ]
    names = ["district", "base_time", "lead_hours", "member", "wind", "rain"]
    table = pd.DataFrame(rows, columns=names)
    beyond = (table["district"] == "North") & (table["lead_hours"] == 48) & (table["member"] > 7)
    return table.assign(wind=np.where(beyond, 25.0, table["wind"]))


@pytest.fixture(scope="session")
def bands():
    return {"North": Bands(12, 25), HOSTILE: Bands(14, 200)}


@pytest.fixture(scope="session")
def issued(models, members):
    return forecast(models, members, warn=False)


@pytest.fixture(scope="session")
def report(models, issued, bands):
    copula = network.Copula(("North", HOSTILE), [[1, 0.6], [0.6, 1]])
    table = pd.DataFrame({HOSTILE: [HOSTILE, None], "score": [0.12345, np.inf]})
    return Report(
        model=models,
        forecast=issued,
        bands=bands,
        training=pd.concat(synthetic_days().assign(district=name) for name in models),
        network=network.network_tables(issued, copula, bands=bands, size=2000),
        sections=[Section(HOSTILE, HOSTILE, tables=[(HOSTILE, table)])],
        notes=[HOSTILE],
        title=HOSTILE,
        banner=HOSTILE,
    )


@pytest.fixture(scope="session")
def page(report, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    report.save(path)
    return path
