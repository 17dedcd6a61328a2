"""ECMWF's latest run from Open-Meteo, which joins each new run onto those before it."""

from __future__ import annotations

from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xflex_r.counting import counted
from xflex_r.errors import InputError, Setting, ShortfallWarning, XFlexError, listing
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.sources import clock
from xflex_r.sources.clock import time_text
from xflex_r.sources.console import say
from xflex_r.sources.folder import Receipt, require_packages, write_netcdf
from xflex_r.sources.http import SourceUnavailableError
from xflex_r.sources.open_meteo.api import (
    CALLS_A_DAY,
    CALLS_AN_HOUR,
    DETERMINISTIC,
    ENSEMBLE,
    VARIABLES,
    LatestRun,
    OpenMeteo,
    WeatherModel,
    history_calls_a_day,
    placed,
)
from xflex_r.sources.open_meteo.gusts import LAST_SURE_GUST, without_false_gusts
from xflex_r.sources.runs import FetchedRun, RunShelf
from xflex_r.sources.wanted import Order, Point, choose_variables, one_for_each_cell

CREDIT = "Weather forecasts by Open-Meteo.com, from ECMWF's open data (both CC BY 4.0)."
#: Open-Meteo's servers may disagree for this long after a run arrives.
_SETTLING = timedelta(minutes=10)
_MODELS = (ENSEMBLE, DETERMINISTIC)
#: How far the runs of 00 and 12 UTC reach. The others end after 6 days.
_LONG_RUN = timedelta(days=15)
_BELIEVABLE_AGE, _USUAL_DELAY = timedelta(days=3), timedelta(hours=13)
#: The rest is for tries that fail.
_SHARE_OF_THE_DAY = 0.95
_REMEDIES = "Use fewer representatives, a key, or the provider ecmwf."


class _RunChangedError(SourceUnavailableError):
    pass


class OpenMeteoForecast:
    """The ensemble's 50 members, with the deterministic run of the same time as member 0."""

    def __init__(self, order: Order) -> None:
        require_packages("netCDF4")
        self._api = OpenMeteo(order.base_url, order.cell_selection)
        self._points = one_for_each_cell(order.points)
        self.http = self._api.http
        self.receipt = Receipt(
            provider="open-meteo",
            product="ens",
            credit=CREDIT,
            variables=choose_variables(order.variables, VARIABLES, "Open-Meteo's forecast"),
            points=self._points,
            hours=order.hours,
            cell_selection=self._api.cell_selection,
        )
        kept = self.receipt.variables
        #: Gusts are checked against the wind.
        self._asked = tuple(dict.fromkeys(["ws10", *kept])) if "fg10" in kept else kept
        self._has_metadata = True

    def daily_cost(self) -> str:
        """Say how many calls a day an hourly job makes, and what that means on the free service."""
        each, runs, cells = self._calls_a_run(), self._runs_a_day(), len(self._points)
        history = history_calls_a_day(cells)
        total = runs * each + history
        text = (
            f"Open-Meteo: about {total:,.0f} calls a day for {counted(cells, 'grid cell')}: "
            f"{counted(runs, 'weather run')} of {counted(each, 'call')}, "
            f"and up to {history:,} for past weather."
        )
        if not self._api.is_free:
            return text
        text += f" The free service allows {CALLS_A_DAY:,}"
        if total > CALLS_A_DAY:
            return f"{text}, so no weather run can be fetched in a day. {_REMEDIES}"
        if each > CALLS_AN_HOUR:
            return f"{text}, but {CALLS_AN_HOUR:,} an hour, so a run takes two hours. {_REMEDIES}"
        return f"{text}." if runs == 4 else f"{text}, so the day's other runs are skipped."

    def _calls_a_run(self) -> float:
        days = self.receipt.hours // 24 + 2
        return len(self._points) * sum(model.calls(self._asked, days) for model in _MODELS)

    def _runs_a_day(self) -> int:
        """Return how many of the day's four runs the free service can pay for."""
        spare = _SHARE_OF_THE_DAY * CALLS_A_DAY - history_calls_a_day(len(self._points))
        affordable = spare / self._calls_a_run() if self._api.is_free else 4
        return 4 if affordable >= 4 else 2 if affordable >= 2 else 1

    def fetch(self, shelf: RunShelf, base_time: datetime | None) -> FetchedRun:
        """Return the latest run, and start again once if another replaces it on the way."""
        try:
            return self._fetch(shelf, base_time)
        except _RunChangedError:
            return self._fetch(shelf, base_time)

    def _fetch(self, shelf: RunShelf, base_time: datetime | None) -> FetchedRun:
        named = self._api.latest_run(ENSEMBLE)
        self._has_metadata = named is not None
        latest = named or self._run_by_its_reach()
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
        run = base_time or self._affordable(shelf, latest.base_time)
        return shelf.held(run) or shelf.add(run, partial(self._build, latest))

    def _affordable(self, shelf: RunShelf, latest: datetime) -> datetime:
        """Return the latest run, or the one that has used up the calls for its part of the day."""
        runs = self._runs_a_day()
        part_began = latest - (latest - datetime.min) % (timedelta(days=1) / runs)
        run = max(
            (each for each in shelf.base_times() if part_began <= each <= latest), default=latest
        )
        if run != latest:
            say(
                f"The run of {time_text(latest)} is skipped, as the free service's calls pay for "
                f"{runs} of the day's 4 runs at these sites."
            )
        return run

    def _run_by_its_reach(self) -> LatestRun:
        """Without metadata, the last value tells the time of the latest run of 00 or 12 UTC."""
        now = clock.now()
        last_day = (now + _LONG_RUN).date()
        series = self._api.series(ENSEMBLE, self._points[:1], self._asked[:1], now.date(), last_day)
        times = series[self._asked[0]].dropna("time", how="all").indexes["time"]
        if times.empty:
            raise SourceUnavailableError(
                f"The Open-Meteo server has no values of {ENSEMBLE.name} from today on. Check that "
                "it downloads that model."
            )
        start = (times[-1] - _LONG_RUN).round("12h").to_pydatetime()
        if not now - _BELIEVABLE_AGE <= start <= now:
            start = pd.Timestamp(now - _USUAL_DELAY).floor("12h").to_pydatetime()
            warn(
                f"The weather forecast may be old, and is only taken to be of {time_text(start)}. "
                "The Open-Meteo server does not name its run, and its values end at "
                f"{time_text(times[-1])}, where a new run's reach {_LONG_RUN.days} days. Set "
                "API_SYNC_APIKEYS on that server, so that it serves meta.json.",
                category=ShortfallWarning,
            )
        return LatestRun(start, start, start)

    def _build(self, latest: LatestRun, work: Path) -> list[Path]:
        run = latest.base_time
        days = ((run + timedelta(hours=self.receipt.hours)).date() - run.date()).days + 1
        self._api.announce(
            calls=self._calls_a_run(),
            size=len(self._points) * sum(model.size(self._asked, days) for model in _MODELS),
        )
        self._require_ready(latest)
        ensemble = self._model(ENSEMBLE, run, days, work)
        members = ensemble.sizes["member"]
        if members < ENSEMBLE.members:
            warn(
                f"Open-Meteo's ensemble has {members} members, where {ENSEMBLE.members} are usual."
            )
        deterministic = self._deterministic(run, days, work, ensemble)
        if "fg10" in ensemble:
            ensemble, deterministic = without_false_gusts(run, ensemble, deterministic)
        parts = {
            "deterministic.nc": deterministic.isel(member=0),
            "ensemble.nc": ensemble.isel(member=slice(1, None)).assign_coords(
                member=np.arange(1, members)
            ),
        }
        for name, part in parts.items():
            write_netcdf(self._as_run(part, run), work / name)
        return [work / name for name in parts]

    def _require_ready(self, latest: LatestRun) -> None:
        if latest.base_time < latest.end < latest.base_time + timedelta(hours=self.receipt.hours):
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
            if not (self._has_metadata and (latest := self._api.latest_run(DETERMINISTIC))):
                return ensemble
            if latest.base_time == run:
                self._require_ready(latest)
                return self._model(DETERMINISTIC, run, days, work)
            cause = f"Open-Meteo's deterministic run is that of {time_text(latest.base_time)}."
        except XFlexError as error:
            cause = str(error)
        warn(f"The ensemble's control is member 0 of the run of {time_text(run)}. {cause}")
        return ensemble

    def _model(self, model: WeatherModel, run: datetime, days: int, work: Path) -> xr.Dataset:
        batch = model.batch(self._asked, days)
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

    def _piece(self, model: WeatherModel, run: datetime, points: list[Point]) -> xr.Dataset:
        end = run + timedelta(hours=self.receipt.hours)
        series = self._api.series(model, points, self._asked, run.date(), end.date())
        latest = self._api.latest_run(model) if self._has_metadata else None
        if latest and (now := latest.base_time) != run:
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
            needed["fg10"] = needed["fg10"].sel(time=slice(np.datetime64(run) + LAST_SURE_GUST))
            series["fg10"][..., 0] = np.nan
        if empty := [name for name, array in needed.items() if array.isnull().any()]:
            raise _half_published(run, f"it lacks values of {listing(empty)}")
        return series

    def _as_run(self, series: xr.Dataset, run: datetime) -> xr.Dataset:
        """Give the run as ECMWF does: with its base time, and its rain as a running total."""
        series = placed(series[list(self.receipt.variables)], self._points).rename(
            time="valid_time"
        )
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
