"""Reports of synthetic networks of any size, in which every district shares one model."""

import numpy as np
import pandas as pd

from xflex_r import DistrictModels
from xflex_r.ensemble import Bands, WholeRun, forecast
from xflex_r.notices import quietly
from xflex_r.report import Crews
from xflex_r.report.answers.totals import totals_without_copula
from xflex_r.report.assembly import PageSettings, assemble

START = pd.Timestamp("2025-02-10")
_FIRST = ["Ash", "Birch", "Cold", "Dun", "Elm", "Fern", "Glen", "High", "Iver", "Kings"]
_SECOND = ["ford", "mouth", "wick", "borough", "field", "ton", "dale"]


def district_names(size):
    return [
        f"{_FIRST[at % 10]}{_SECOND[at % 7]}{f' {at // 70 + 1}' * (at >= 70)}" for at in range(size)
    ]


def storm_members(names, *, peak=15.0, days=5, size=3):
    """A gale on the third day, and half of it on the fourth. It is worst in the last districts."""
    levels = np.meshgrid(range(len(names)), range(days), range(size), indexing="ij")
    at, day, member = (each.ravel() for each in levels)
    strength = ((at + 1) / len(names)) ** 1.5 * np.select([day == 2, day == 3], [1, 0.6])
    wind = 3 + (peak - 3) * strength + member / 10
    table = {"district": np.array(names)[at], "base_time": START, "lead_hours": 24 * day}
    return pd.DataFrame(table | {"member": member, "wind": wind, "rain": 2.0})


def network_report(model, members, *, now="2025-02-10T07:00Z", today=None, more=None, **settings):
    """Return the report of these members. ``more`` are further tables, as ``assemble`` takes."""
    models = DistrictModels.from_fitted(dict.fromkeys(members["district"].unique(), model))
    with quietly():
        issued = forecast(models, members, whole=WholeRun(), tolerant=True, today=today)
    bands = Bands(12, 25)
    tables = dict.fromkeys(["training", "places", "counts", "past"]) | (more or {})
    return assemble(
        PageSettings(moment=now, **{"crews": Crews(4), **settings}),
        models,
        forecast=issued,
        bands=bands,
        network=totals_without_copula(issued, bands),
        **tables,
    )
