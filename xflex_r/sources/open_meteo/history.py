"""ERA5 from Open-Meteo."""

from __future__ import annotations

from datetime import date, timedelta
from pathlib import Path

import xarray as xr

from xflex_r.sources import clock
from xflex_r.sources.folder import Receipt
from xflex_r.sources.history import Gap
from xflex_r.sources.open_meteo.api import ERA5, VARIABLES, OpenMeteo, history_calls_a_day, placed
from xflex_r.sources.wanted import Order, choose_variables, one_for_each_cell

CREDIT = (
    "Weather history by Open-Meteo.com (CC BY 4.0), from ERA5 of the Copernicus Climate Change "
    "Service."
)
_OFFERED = [name for name in VARIABLES if name not in ("sd", "sde", "cape")]
#: ERA5 is five days late, and sometimes more.
_MAY_BE_UNPUBLISHED = timedelta(days=14)


class OpenMeteoHistory:
    """Always ERA5: Open-Meteo's default changes model in 2017, which a fit would take as real."""

    period = "Y"

    def __init__(self, order: Order) -> None:
        self._api = OpenMeteo(order.base_url, order.cell_selection)
        self._points = one_for_each_cell(order.points)
        self.http = self._api.http
        # Days that ERA5 has not reached come as nulls, and so stay gaps.
        self.reach = date(1940, 1, 2), clock.now().date()
        self.receipt = Receipt(
            provider="open-meteo",
            product="open-meteo",
            credit=CREDIT,
            variables=choose_variables(order.variables, _OFFERED, "Open-Meteo's ERA5"),
            points=self._points,
            cell_selection=self._api.cell_selection,
        )

    def fitted(self, dataset: xr.Dataset, receipt: Receipt) -> xr.Dataset:
        return placed(dataset, self._points)

    def daily_cost(self) -> str:
        calls = history_calls_a_day(len(self._points))
        return f"Open-Meteo: about {calls:,} calls a day for past weather."

    def requests(self, gaps: list[Gap]) -> list[Gap]:
        if not (gaps := list(filter(self._has_news, gaps))):
            return []
        self._api.announce(
            calls=sum(len(gap.places) * ERA5.calls(gap.variables, gap.days) for gap in gaps),
            size=sum(len(gap.places) * ERA5.size(gap.variables, gap.days) for gap in gaps),
        )
        requests = []
        for gap in gaps:
            batch = ERA5.batch(gap.variables, gap.days)
            for first in range(0, len(gap.places), batch):
                requests.append(gap._replace(places=gap.places[first : first + batch]))
        return requests

    def _has_news(self, gap: Gap) -> bool:
        """Ask at one place for the latest days, which most hours are still unpublished at all."""
        if len(gap.places) == 1 or gap.first < self.reach[1] - _MAY_BE_UNPUBLISHED:
            return True
        point = self._points[gap.places[0]]
        series = self._api.series(ERA5, [point], gap.variables, gap.first, gap.last)
        days = series.to_dataarray().notnull().values.reshape(-1, 24)
        return bool(days.all(axis=1).any())

    def get(self, gap: Gap, work: Path) -> xr.Dataset:
        points = [self._points[place] for place in gap.places]
        series = self._api.series(ERA5, points, gap.variables, gap.first, gap.last)
        return placed(series.isel(member=0), self._points)
