"""Past weather runs on disk, one a day, and those that the folder still lacks."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Protocol

import pandas as pd
import xarray as xr

from xflex_r.errors import listing
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.sources import clock
from xflex_r.sources.folder import Receipt, write_netcdf
from xflex_r.sources.http import SourceUnavailableError
from xflex_r.sources.runs import RunShelf

#: A run that is younger, and not whole, may still be being written.
_SETTLED = timedelta(days=3)


@dataclass(frozen=True)
class FetchedArchive:
    """Past weather runs on disk.

    Attributes:
        files: What to give to ``weather_features``, oldest first.
        product: The product to read them as.
        provider: ``"dynamical"``.
        credit: The sentence that the licence asks to be shown with any result.
        base_times: When each run starts, in UTC and without a zone.
        variables: The variables that they hold, by our names.
        fetched: Whether this call added a run.
        remaining: How many runs the time limit left for a later call.
    """

    files: tuple[Path, ...]
    product: str
    provider: str
    credit: str
    base_times: tuple[pd.Timestamp, ...]
    variables: tuple[str, ...]
    fetched: bool
    remaining: int


class PastRuns(Protocol):
    """A provider of past weather runs, which start at 00 UTC."""

    receipt: Receipt
    first_day: date

    def requests(self, runs: list[datetime]) -> list[datetime]:
        """Return those of the runs that it lists, and say how large the download is."""

    def get(self, run: datetime) -> tuple[xr.Dataset, list[str]]:
        """Download a run. Return it, and the variables that have empty values."""


def update_archive(
    source: PastRuns,
    folder: Path,
    start: date,
    end: date,
    *,
    offline: bool,
    time_limit: timedelta | None,
) -> FetchedArchive:
    """Download the runs that the folder lacks, and save each as it comes."""
    receipt, began = source.receipt, clock.now()
    shelf = RunShelf(folder, receipt)
    days = pd.date_range(max(start, source.first_day), min(end, began.date()))
    before = set(shelf.base_times())
    lacking = sorted(set(days.to_pydatetime()) - before, reverse=True)
    waiting = source.requests(lacking) if lacking and not offline else []
    gaps: Counter[str] = Counter()
    if waiting:
        with progress("Fetching past forecasts", len(waiting)) as advance:
            while waiting and (time_limit is None or clock.now() - began < time_limit):
                run = waiting.pop(0)
                dataset, empty = source.get(run)
                is_blank = not any(array.notnull().any() for array in dataset.values())
                if not is_blank and not (empty and began - run < _SETTLED):
                    shelf.store(run, partial(_write, dataset))
                    gaps.update(empty)
                advance()

    held = {time: run for time, run in sorted(shelf.shown().items()) if time in days}
    if not held:
        raise SourceUnavailableError(
            f"There is no run of {receipt.product} from {start} to {end} in {folder}. The archive "
            f"of {receipt.provider} starts on {source.first_day}."
        )
    for name, count in gaps.items():
        warn(f"The archive lacks values of {name} in {count:,} of the runs that were fetched.")
    absent = [f"{run:%Y-%m-%d}" for run in lacking[::-1] if run not in held and run not in waiting]
    if absent and not offline:
        warn(f"The archive of {receipt.provider} has no whole run of {listing(absent, 3)}.")
    return FetchedArchive(
        files=tuple(path for run in held.values() for path in run.files),
        product=receipt.product,
        provider=receipt.provider,
        credit=receipt.credit,
        base_times=tuple(map(pd.Timestamp, held)),
        variables=receipt.variables,
        fetched=not before.issuperset(held),
        remaining=len(waiting),
    )


def _write(dataset: xr.Dataset, work: Path) -> list[Path]:
    write_netcdf(dataset, work / "run.nc")
    return [work / "run.nc"]
