"""The steps that turn the forecast faults into customers off supply, and into work for crews."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from xflex_r.codec import encode
from xflex_r.ensemble import backlog
from xflex_r.ensemble.by_day import Paths
from xflex_r.ensemble.customers import FaultSizes, SoFar, customers_table
from xflex_r.ensemble.today import Today
from xflex_r.ingest.tables import write_table
from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.steps.history import counts_end, cut_off, known_counts
from xflex_r.project.steps.screen import trusted_incidents
from xflex_r.schema.dates import Times

_YEAR = pd.Timedelta(days=365)
#: Networks change, and older faults would add little.
_SIZES_FROM = 5 * _YEAR


def forecast_customers(job: Job) -> Work | None:
    """Write the customers who lose supply, by district and day."""

    def write(today: Today) -> None:
        paths, log = _paths(job), trusted_incidents(job)
        assert log is not None
        counts = _counts_since(job, _SIZES_FROM)
        sizes = FaultSizes.fit(log, counts, job.known.window)
        come = log[(log["date"] == job.known.today) & (log["time"] <= _known_until(job, today))]
        sized = come[come["district"].isin(list(today.so_far))].groupby("district")["customers"]
        so_far = SoFar(sized.count().to_dict(), sized.sum().to_dict())
        before = paths.each(today.yesterday)
        table = customers_table(sizes, paths, before, so_far, job.settings.network.seed)
        write_table(table, job.folder / names.CUSTOMERS)

    return _work(job, write, {})


def carry_backlog(job: Job) -> Work | None:
    """Write the faults that are left unmended each day, and the day on which they are cleared."""
    page, districts = job.settings.report, job.settings.districts.items()
    rates = {name: own.faults_per_crew for name, own in districts if own.faults_per_crew}
    crews = {name: own.crews for name, own in districts if own.crews is not None}

    def write(today: Today) -> None:
        paths, per_day = _paths(job), job.known.windows.per_day
        rate = paths.each(rates, page.faults_per_crew or np.nan)
        workforce = backlog.Workforce(rate, paths.each(crews), page.crews)
        usual = _counts_since(job, _YEAR).groupby("district")[names.RESPONSE].median()
        ordinary = paths.each(usual.dropna().to_dict(), 0)
        start = _logged_start(job, today, paths)
        start = start or _estimated_start(job, today, paths, workforce, ordinary)
        by_day, clearing = backlog.backlog_tables(
            paths,
            start,
            workforce,
            ordinary=ordinary * per_day,
            window_days=1 / per_day,
            chance=page.crew_chance,
        )
        write_table(by_day, job.folder / names.BACKLOG)
        write_table(clearing, job.folder / names.CLEARING)

    options = page.model_dump(include={"faults_per_crew", "crews", "crew_chance"})
    return _work(job, write, options | {"own_rates": rates, "own_crews": crews})


def _work(job: Job, write: Callable[[Today], None], options: dict[str, object]) -> Work | None:
    """Return no work for a forecast that has no day from today on."""
    forecast = job.results.forecast
    if forecast.today is None or not (forecast.keys["date"] >= job.known.today).any():
        return None
    today = forecast.today
    state = {"today": encode(today), **cut_off(job), **job.settings.network.model_dump()}
    return Work(lambda: write(today), options | state)


def _paths(job: Job) -> Paths:
    """Lay out the scenarios from today on. A district with no forecast is a gap in the totals."""
    forecast, network = job.results.forecast, job.results.network
    assert network is not None
    dates = pd.date_range(job.known.today, forecast.keys["date"].max(), freq=job.known.window)
    districts = sorted({*forecast.keys["district"], *forecast.missing["district"]})
    return Paths.of(network.scenarios, dates, districts)


def _counts_since(job: Job, age: pd.Timedelta) -> pd.DataFrame:
    counts = known_counts(job)
    return counts[counts["date"] > counts["date"].max() - age]


def _in_utc(job: Job, dates: pd.Series, share: float = 0.0) -> pd.Series:
    """Return the instant at which a share of each day, or shorter window, has passed."""
    windows = job.known.windows
    day_start = pd.Timedelta(windows.offset if windows.per_day == 1 else 0, "us")
    clock = (dates + day_start + share * job.known.window).dt.round("ms").to_numpy("M8[us]")
    utc = windows.utc(Times(clock, np.full(len(clock), "NaT", "m8[us]")))
    return pd.Series(utc, dates.index)


def _known_until(job: Job, today: Today) -> pd.Timestamp:
    """Return the instant up to which the forecast has counted today's faults."""
    return _in_utc(job, pd.Series([job.known.today]), today.elapsed)[0]


def _logged_start(job: Job, today: Today, paths: Paths) -> backlog.Start | None:
    """Count the open faults, if the log has restorations and reaches today."""
    log = trusted_incidents(job) if job.settings.faults.restored else None
    if log is None or counts_end(job) != job.known.today:
        return None
    # A fault with only a date is known once its day is over.
    began = log["time"] if log["time"].notna().any() else _in_utc(job, log["date"], 0.5)
    counted = backlog.open_faults(log, began, _known_until(job, today))
    if counted.isna().any():
        return None
    # Where yesterday's count is not believed, neither is the list of open faults.
    is_trusted = ~np.isnan(paths.each(today.yesterday))
    still_open = np.where(is_trusted, paths.each(counted.to_dict(), 0), np.nan)
    return backlog.Start(still_open, False, paths.each(today.so_far, 0), today.elapsed)


def _estimated_start(
    job: Job, today: Today, paths: Paths, workforce: backlog.Workforce, ordinary: np.ndarray
) -> backlog.Start:
    """Work out what today's crews would have left of the last month's faults."""
    nothing, window = np.zeros(len(paths.districts)), job.known.window
    if not workforce.is_known.any():
        return backlog.Start(nothing * np.nan, False, nothing, 0.0)
    dates = pd.date_range(
        end=job.known.today - window, periods=backlog.LOOK_BACK // window, freq=window
    )
    counts = _counts_since(job, backlog.LOOK_BACK)
    past = counts.pivot(index="date", columns="district", values=names.RESPONSE)
    known = past.reindex(index=dates, columns=paths.districts).to_numpy(float, na_value=np.nan)
    window_days, so_far = 1 / job.known.windows.per_day, paths.each(today.so_far, 0)
    left = backlog.left_over(np.where(np.isnan(known), ordinary, known), workforce, window_days)
    left = workforce.mend(left + so_far, today.elapsed * window_days)
    left = np.where(np.isnan(paths.each(today.yesterday)), np.nan, left)
    return backlog.Start(np.ceil(left.round(6)), True, so_far, today.elapsed)
