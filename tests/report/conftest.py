import json

import numpy as np
import pandas as pd
import pytest
from support import synthetic_days

from xflex_r import DistrictModels
from xflex_r.ensemble import Bands, forecast, network
from xflex_r.report import Crews, Places, Report, Section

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
def write_boundaries(tmp_path_factory):
    """Write a row of square districts, after ``change`` has edited the document."""

    def write(names, change=lambda document: None, encoding="utf-8"):
        features = [
            {
                "type": "Feature",
                "properties": {"code": at, "name": name},
                "geometry": {
                    "type": "Polygon",
                    "coordinates": [[[at, 50], [at + 1, 50], [at + 1, 51], [at, 51], [at, 50]]],
                },
            }
            for at, name in enumerate(names)
        ]
        change(document := {"type": "FeatureCollection", "features": features})
        path = tmp_path_factory.mktemp("map") / "districts.geojson"
        path.write_text(json.dumps(document, ensure_ascii=False), encoding)
        return path

    return write


@pytest.fixture(scope="session")
def past():
    """North's three runs before 10 February, each of four days. The counts end on the 9th."""
    shown = {7: "red green green green", 8: "amber green green red", 9: "red amber green amber"}
    rows = [
        (run, run + lead, band, {"green": 0.01, "amber": 0.1, "red": 0.5}[band])
        for run, bands in shown.items()
        for lead, band in enumerate(bands.split())
    ]
    table = pd.DataFrame(rows, columns=["base_time", "date", "band", "p_red"])
    table["faults"] = table["date"].map({7: 30, 8: 40, 9: 3})
    for name in ("base_time", "date"):
        table[name] = pd.Timestamp("2025-01-31") + pd.to_timedelta(table[name], unit="D")
    return table.assign(district="North", amber=12, red=25, **{"q0.05": 2, "q0.5": 9, "q0.95": 35})


@pytest.fixture(scope="session")
def report(models, issued, bands, past, write_boundaries):
    copula = network.Copula(("North", HOSTILE), [[1, 0.6], [0.6, 1]])
    table = pd.DataFrame({HOSTILE: [HOSTILE, None], "score": [0.12345, np.inf]})
    return Report(
        model=models,
        forecast=issued,
        bands=bands,
        training=pd.concat(synthetic_days().assign(district=name) for name in models),
        network=network.network_tables(issued, copula, bands=bands, size=2000),
        sections=[Section(HOSTILE, HOSTILE, tables=[(HOSTILE, table)])],
        places=Places.from_boundaries(write_boundaries(list(models)), list(models)),
        groups={HOSTILE: [HOSTILE]},
        crews=Crews(4, 0.8, {"north": 2.5}),
        past=past,
        today=pd.Timestamp("2025-02-10"),
        notes=[HOSTILE],
        title=HOSTILE,
        banner=HOSTILE,
    )


@pytest.fixture(scope="session")
def page(report, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    report.save(path)
    return path
