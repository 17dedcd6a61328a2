"""How bad is the whole storm? The faults of all the days ahead, added up scenario by scenario."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xflex_r.ensemble import EnsembleForecast
from xflex_r.ensemble.bands import DistrictBands
from xflex_r.ensemble.network import NetworkTables, Scenarios, network_tables
from xflex_r.notices import quietly
from xflex_r.report.rows import LIKELY, Likely

_SCENARIOS = 1000


def totals_without_copula(
    forecast: EnsembleForecast, bands: DistrictBands | None
) -> NetworkTables | None:
    """Draw the totals of the latest run, with a typical dependence between the districts."""
    if not len(forecast):
        return None
    latest = forecast.of_run(forecast.keys["base_time"].max())
    with quietly():  # The page shows for itself where a total lacks a district.
        return network_tables(latest, None, bands=bands, size=_SCENARIOS)


def period_totals(
    scenarios: Scenarios, base_time: pd.Timestamp, dates: Sequence[pd.Timestamp]
) -> tuple[dict[str, Likely], Likely | None]:
    """Return each district's total over those of the dates that it has, and the network's."""
    keys = scenarios.keys
    wanted = keys["date"].isin(dates) & (keys.get("base_time", base_time) == base_time)
    if not len(rows := np.flatnonzero(wanted)):
        return {}, None
    districts = keys.iloc[rows].groupby("district").indices
    sums = np.array([scenarios.counts[:, rows[own]].sum(axis=1) for own in districts.values()])
    sums = np.vstack([sums, sums.sum(axis=0)])
    quantiles = np.quantile(sums, LIKELY, axis=1, method="inverted_cdf").T.tolist()
    *own, whole = (Likely(*each) for each in quantiles)
    return dict(zip(districts, own, strict=True)), whole
