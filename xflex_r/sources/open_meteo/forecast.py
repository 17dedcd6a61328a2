"""ECMWF's latest run from Open-Meteo, which joins each new run onto those before it."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from xflex_r.errors import InputError, Setting, XFlexError, listing
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.sources import clock
from xflex_r.sources.clock import time_text
from xflex_r.sources.console import say
from xflex_r.sources.folder import Record, require_packages, write_netcdf
from xflex_r.sources.http import SourceUnavailableError
from xflex_r.sources.open_meteo.api import (
    DETERMINISTIC,
    ENSEMBLE,
    VARIABLES,
    LatestRun,
    Model,
    OpenMeteo,
    placed,
)
from xflex_r.sources.runs import FetchedRun, RunShelf
from xflex_r.sources.wanted import Point, choose_variables, one_for_each_cell

CREDIT = "Weather forecasts by Open-Meteo.com, from ECMWF's open data (both CC BY 4.0)."
#: Open-Meteo's servers may disagree for this long after a run arrives.
_SETTLING = timedelta(minutes=10)
#: ECMWF names its gust differently after this hour, and Open-Meteo may lack that one.
_LAST_SURE_GUST = np.timedelta64(87, "h")


class _RunChangedError(SourceUnavailableError):
    pass


class OpenMeteoForecast:
    """The ensemble's 50 members, with the deterministic run of the same time as member 0."""

    def __init__(
        self, points: list[Point], variables: Iterable[str] | None, hours: int, base_url: str | None
    ) -> None:
        require_packages("netCDF4")
        self._api = OpenMeteo(base_url)
        self._points = one_for_each_cell(points)
        self.http = self._api.http
        self.record = Record(
            provider="open-meteo",
            product="ens",
            credit=CREDIT,
            variables=choose_variables(variables, VARIABLES, "Open-Meteo's forecast"),
            points=self._points,
            hours=hours,
        )

    def fetch(self, shelf: RunShelf, base_time: datetime | None) -> FetchedRun:
        """Return the latest run, and start again once if another replaces it on the way."""
        try:
            return self._fetch(shelf, base_time)
        except _RunChangedError:
            return self._fetch(shelf, base_time)

    def _fetch(self, shelf: RunShelf, base_time: datetime | None) -> FetchedRun:
        latest = self._api.latest_run(ENSEMBLE)
        its_latest = f"Open-Meteo serves only its latest run, of {time_text(latest.base_time)}"
        if base_time and base_time > latest.base_time:
            raise SourceUnavailableError(
                f"The run of {time_text(base_time)} is not published yet. {its_latest}."
            )
        if base_time and base_time < latest.base_time:
            raise InputError(
                f"{its_latest}. For the run of {time_text(base_time)}, use ",
                Setting("provider", "ecmwf"),
                ".",
            )
        return shelf.held(latest.base_time) or shelf.add(
            latest.base_time, partial(self._build, latest)
        )

    def _build(self, latest: LatestRun, work: Path) -> list[Path]:
        run = latest.base_time
        days = ((run + timedelta(hours=self.record.hours)).date() - run.date()).days + 1
        models, variables = (ENSEMBLE, DETERMINISTIC), self.record.variables
        self._api.announce(
            calls=len(self._points) * sum(model.calls(variables, days) for model in models),
            size=len(self._points) * sum(model.size(variables, days) for model in models),
        )
        self._require_ready(latest)
        ensemble = self._model(ENSEMBLE, run, days, work)
        members = ensemble.sizes["member"]
        if members < ENSEMBLE.members:
            warn(
                f"Open-Meteo's ensemble has {members} members, where {ENSEMBLE.members} are usual."
            )
        if "fg10" in ensemble and ensemble["fg10"][..., 1:].isnull().any():
            warn(f"Open-Meteo lacks some late hours of gusts in the run of {time_text(run)}.")
        parts = {
            "deterministic.nc": self._deterministic(run, days, work, ensemble).isel(member=0),
            "ensemble.nc": ensemble.isel(member=slice(1, None)).assign_coords(
                member=np.arange(1, members)
            ),
        }
        for name, part in parts.items():
            write_netcdf(self._as_run(part, run), work / name)
        return [work / name for name in parts]

    def _require_ready(self, latest: LatestRun) -> None:
        if latest.base_time < latest.end < latest.base_time + timedelta(hours=self.record.hours):
            raise _half_published(latest.base_time, f"it ends at {time_text(latest.end)}")
        wait = min(latest.available + _SETTLING - clock.now(), _SETTLING).total_seconds()
        if wait > 0 and not self._api.base_url:
            say(f"Waiting {wait:.0f} s for the new run to reach all of Open-Meteo's servers.")
            clock.sleep(wait)

    def _deterministic(
        self, run: datetime, days: int, work: Path, ensemble: xr.Dataset
    ) -> xr.Dataset:
        """The two are updated apart. Since 2024 the ensemble's control is the same forecast."""
        try:
            latest = self._api.latest_run(DETERMINISTIC)
            if latest.base_time == run:
                self._require_ready(latest)
                return self._model(DETERMINISTIC, run, days, work)
            cause = f"Open-Meteo's deterministic run is that of {time_text(latest.base_time)}."
        except XFlexError as error:
            cause = str(error)
        warn(f"The ensemble's control is member 0 of the run of {time_text(run)}. {cause}")
        return ensemble

    def _model(self, model: Model, run: datetime, days: int, work: Path) -> xr.Dataset:
        batch = model.batch(self.record.variables, days)
        starts = range(0, len(self._points), batch)
        pieces = []
        with progress("Fetching the forecast", len(starts)) as advance:
            for first in starts:
                path = work / f"{model.name}-{first}-{batch}.nc"
                if not path.exists():
                    write_netcdf(self._piece(model, run, self._points[first : first + batch]), path)
                pieces.append(xr.load_dataset(path, engine="netcdf4"))
                advance()
        if len({piece.sizes["member"] for piece in pieces}) > 1:
            for path in work.glob(f"{model.name}-*.nc"):
                path.unlink()
            raise _half_published(run, "some places have fewer members than others")
        return xr.concat(pieces, "point")

    def _piece(self, model: Model, run: datetime, points: list[Point]) -> xr.Dataset:
        end = run + timedelta(hours=self.record.hours)
        series = self._api.series(model, points, self.record.variables, run.date(), end.date())
        if (now := self._api.latest_run(model).base_time) != run:
            raise _RunChangedError(
                f"Open-Meteo's run changed from {time_text(run)} to {time_text(now)} during the "
                "download. Try again in a few minutes."
            )
        if model is ENSEMBLE and series.sizes["member"] < 2:
            raise _half_published(run, "the ensemble has no members")
        # Earlier hours are those of older runs, and so are the rain and gust at the start.
        series = series.sel(time=slice(run, end)).copy(deep=True)
        needed = {name: array[..., int(name in ("tp", "fg10")) :] for name, array in series.items()}
        if "fg10" in needed:
            needed["fg10"] = needed["fg10"].sel(time=slice(np.datetime64(run) + _LAST_SURE_GUST))
            series["fg10"][..., 0] = np.nan
        if empty := [name for name, array in needed.items() if array.isnull().any()]:
            raise _half_published(run, f"it lacks values of {listing(empty)}")
        return series

    def _as_run(self, series: xr.Dataset, run: datetime) -> xr.Dataset:
        """Give the run as ECMWF does: with its base time, and its rain as a running total."""
        series = placed(series, self._points).rename(time="valid_time")
        if "tp" in series:
            hourly = series["tp"].values.astype(float)
            hourly[..., 0] = 0
            series["tp"] = series["tp"].copy(data=hourly.cumsum(axis=-1))
        return series.assign_coords(base_time=np.datetime64(run, "ns")).assign_attrs(
            attribution=CREDIT
        )


def _half_published(run: datetime, sign: str) -> SourceUnavailableError:
    return SourceUnavailableError(
        f"Open-Meteo's run of {time_text(run)} is only partly published: {sign}. Try again later."
    )
