"""The downloads: a reanalysis to fit on, a weather run to forecast from, and past runs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd

from xflex_r.errors import InputError, Setting, listing
from xflex_r.sources import clock
from xflex_r.sources.archive import FetchedArchive, update_archive
from xflex_r.sources.folder import cell_selection_of, locked, require_packages
from xflex_r.sources.history import FetchedHistory, update_history
from xflex_r.sources.http import checked_address
from xflex_r.sources.providers import PROVIDERS, Kind, find_offer
from xflex_r.sources.runs import FetchedRun, RunShelf
from xflex_r.sources.wanted import USUAL_HOURS, Order, site_points
from xflex_r.storage import PathLike

#: Every run reaches this far, in steps of 3 hours.
MAX_HOURS = 144


def fetch_history(
    sites: pd.DataFrame,
    start: date | str,
    end: date | str,
    folder: PathLike,
    *,
    provider: str = "open-meteo",
    variables: Iterable[str] | None = None,
    product: str = "era5",
    base_url: str | None = None,
    offline: bool = False,
    cell_selection: str | None = None,
    queue_wait: timedelta | None = None,
) -> FetchedHistory:
    """Download the days of a reanalysis that a folder lacks, with a spare day at each end.

    Args:
        sites: A table with ``latitude`` and ``longitude``, as ``read_sites`` gives.
        start: The first day, such as ``"2020-01-01"``.
        end: The last day. Days that are not published yet are left for a later call.
        folder: Where to keep the files.
        provider: ``"open-meteo"`` or ``"cds"``.
        variables: By our names, such as ``["ws10", "tp"]``. The default is wind, gusts,
            temperature and rain.
        product: ``"era5"``, or from the CDS also ``"era5-land"``.
        base_url: A server to use in place of all of the provider's own.
        offline: Give what the folder holds, without using the network.
        cell_selection: Which cell Open-Meteo takes for a site: the ``"nearest"``, or one nearby
            on ``"land"``. The default is that of the folder's earlier downloads, or the nearest.
        queue_wait: How long to wait for each request in the CDS's queue, if not 6 hours.

    Returns:
        The files, how to read them, and the days that they cover.

    Raises:
        SourceUnavailableError: The provider is down, over its limit, or has none of these days.
            What had arrived is kept, and the next call goes on from there.
        InputError: An argument is wrong, or the provider refused the request or the key.
    """
    first, last = _days(start, end)
    require_packages("netCDF4")
    order = Order(
        site_points(sites),
        variables,
        product,
        base_url=base_url,
        cell_selection=cell_selection,
        offline=offline,
        queue_wait=queue_wait,
    )
    source = open_source("history", provider, order, folder)
    if first < source.reach[0] or first > clock.now().date():
        raise InputError(
            Setting("start"),
            f" is {first}, and {product} runs from {source.reach[0]} to the present.",
        )
    with locked(folder) as root, source.http:
        return update_history(source, root, first, min(last, clock.now().date()), offline=offline)


def fetch_forecast(
    sites: pd.DataFrame,
    folder: PathLike,
    *,
    provider: str = "open-meteo",
    variables: Iterable[str] | None = None,
    base_time: datetime | str | None = None,
    hours: int = USUAL_HOURS,
    base_url: str | None = None,
    mirror: str | None = None,
    cell_selection: str | None = None,
) -> FetchedRun:
    """Download a run of ECMWF's ensemble and deterministic forecast, unless the folder has it.

    Args:
        sites: A table with ``latitude`` and ``longitude``, as ``read_sites`` gives.
        folder: Where to keep the runs, each in a folder of its own.
        provider: ``"open-meteo"`` or ``"ecmwf"``.
        variables: By our names, such as ``["ws10", "tp"]``. The default is wind, gusts,
            temperature and rain.
        base_time: When the run starts, in UTC unless it has a zone. The default is the latest
            whole run, which is the only one that Open-Meteo has.
        hours: How far ahead to fetch, up to 144. The default holds each day that starts within
            96 hours.
        base_url: A server to use in place of all of the provider's own, and of its mirrors.
        mirror: The copy of ECMWF's files to try first: ``"aws"``, ``"google"`` or an address.
        cell_selection: Which cell Open-Meteo takes for a site: the ``"nearest"``, or one nearby
            on ``"land"``. The default is that of the folder's earlier downloads, or the nearest.

    Returns:
        The run's files, how to read them, and its base time.

    Raises:
        SourceUnavailableError: The provider is down, over its limit, or lacks part of the run.
            What had arrived is kept, and the next call goes on from there.
        InputError: An argument is wrong, or the provider refused the request or the key.
    """
    run = None if base_time is None else _time(base_time, "base_time", to_utc=True)
    if run and (run - datetime.min).total_seconds() % (6 * 3600):
        raise InputError(
            Setting("base_time"), f" is {run} UTC, and runs start at 00, 06, 12 and 18 UTC."
        )
    order = Order(
        site_points(sites),
        variables,
        hours=hours,
        base_url=base_url,
        mirror=mirror,
        cell_selection=cell_selection,
    )
    source = open_source("forecast", provider, order, folder)
    with locked(folder) as root, source.http:
        shelf = RunShelf(root, source.receipt)
        return (shelf.held(run) if run else None) or source.fetch(shelf, run)


def fetch_archive(
    sites: pd.DataFrame,
    start: date | str,
    end: date | str,
    folder: PathLike,
    *,
    provider: str = "dynamical",
    variables: Iterable[str] | None = None,
    product: str = "ens",
    hours: int = USUAL_HOURS,
    base_url: str | None = None,
    offline: bool = False,
    time_limit: timedelta | None = None,
) -> FetchedArchive:
    """Download the past weather runs that a folder lacks, one a day, the newest first.

    Args:
        sites: A table with ``latitude`` and ``longitude``, as ``read_sites`` gives.
        start: The day of the first run, such as ``"2025-01-01"``.
        end: The day of the last run.
        folder: Where to keep the runs, each in a folder of its own.
        provider: ``"dynamical"``.
        variables: By our names, such as ``["ws10", "tp"]``. The default is wind, gusts,
            temperature and rain.
        product: ``"ens"`` for ECMWF's ensemble, or ``"gefs"`` for NOAA's.
        hours: How far ahead to keep, up to 144.
        base_url: A copy of the provider's files, or of one Zarr store, to use in its place.
        offline: Give what the folder holds, without using the network.
        time_limit: Begin no further run after this long.

    Returns:
        The files of the runs of those days, and how to read them.

    Raises:
        SourceUnavailableError: The provider is down, or has no run of these days. The runs that
            had arrived are kept, and the next call goes on from there.
        InputError: An argument is wrong.
    """
    first, last = _days(start, end)
    order = Order(site_points(sites), variables, product, hours, base_url, offline=offline)
    source = open_source("archive", provider, order, folder)
    with locked(folder) as root, source.http:
        return update_archive(source, root, first, last, offline=offline, time_limit=time_limit)


def open_source(kind: Kind, provider: str, order: Order, folder: PathLike) -> Any:
    """Check an order against what a provider offers, and return the object that fills it."""
    offer = find_offer(kind, provider)
    if not isinstance(order.hours, int) or not 3 <= order.hours <= MAX_HOURS:
        raise InputError(Setting("hours"), f" must be from 3 to {MAX_HOURS}, and is {order.hours}.")
    if offer.products and order.product not in offer.products:
        others = [name for name, its in PROVIDERS[kind].items() if order.product in its.products]
        raise InputError(
            f"{provider} gives {listing(offer.products)}, and not {order.product!r}.",
            *((" For that, use ", Setting("provider", others[0]), ".") if others else ()),
        )
    for name, other in PROVIDERS[kind].items():
        for option in set(other.options) - set(offer.options):
            if getattr(order, option):
                raise InputError(Setting(option), " needs ", Setting("provider", name), ".")
    cells = order.cell_selection or cell_selection_of(folder)
    return offer.load()(replace(order, base_url=_address(order.base_url), cell_selection=cells))


def _days(start: date | str, end: date | str) -> tuple[date, date]:
    first, last = _time(start, "start").date(), _time(end, "end").date()
    if first > last:
        raise InputError(Setting("start"), f", {first}, is after ", Setting("end"), f", {last}.")
    return first, last


def _address(base_url: str | None) -> str | None:
    """An empty address is refused too: it must not come to mean the provider's own."""
    if base_url is None:
        return None
    if "?" in base_url or "#" in base_url:
        raise InputError(Setting("base_url"), " must end with its path, with no ? or #.")
    return checked_address(base_url, Setting("base_url")).rstrip("/")


def _time(value: date | str, name: str, *, to_utc: bool = False) -> datetime:
    """Text must be in ISO's order, since 01/02/2024 could be either of two days."""
    try:
        moment = pd.Timestamp(
            datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        )
        if moment is pd.NaT:
            raise ValueError
    except (ValueError, TypeError):
        example = "2024-01-31T12:00" if to_utc else "2024-01-31"
        raise InputError(Setting(name), f" is {value!r}. Write it as in {example}.") from None
    if to_utc and moment.tzinfo:
        moment = moment.tz_convert("UTC")
    return moment.tz_localize(None).to_pydatetime()
