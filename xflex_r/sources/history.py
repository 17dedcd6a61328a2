"""A reanalysis on disk, as one NetCDF file for each year or month, and what it still lacks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from xflex_r.errors import listing
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.sources.folder import PARTIAL, Receipt, move, receipts, write_netcdf
from xflex_r.sources.http import SourceUnavailableError

#: A local day, and the rain of a day's last hour, reach into the UTC days on either side.
_SPARE = timedelta(days=1)


@dataclass(frozen=True)
class FetchedHistory:
    """A reanalysis on disk.

    Attributes:
        files: What to give to ``weather_features``. They may hold more days than were asked for.
        product: The product to read them as.
        provider: ``"open-meteo"`` or ``"cds"``.
        credit: The sentence that the licence asks to be shown with any result.
        first_day: The first day asked for that has every hour.
        last_day: The last such day. A reanalysis is some days behind the present.
        variables: The variables that it holds, by our names.
        fetched: Whether this call added any value.
    """

    files: tuple[Path, ...]
    product: str
    provider: str
    credit: str
    first_day: date
    last_day: date
    variables: tuple[str, ...]
    fetched: bool


class Gap(NamedTuple):
    """Days in a row that lack some variables at some places, which are numbered from 0."""

    first: date
    last: date
    variables: tuple[str, ...]
    places: tuple[int, ...]

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


class Reanalysis(Protocol):
    """A provider of history. Its Datasets have the dimension ``time``."""

    receipt: Receipt
    #: What one file covers: "Y" or "M".
    period: str
    #: The first and last day that are worth asking for.
    reach: tuple[date, date]

    def fitted(self, dataset: xr.Dataset, receipt: Receipt) -> xr.Dataset | None:
        """Return the data of another download at our places, or None if it has none there."""

    def requests(self, gaps: list[Gap]) -> list[Gap]:
        """Cut the gaps to the provider's size of request, and say how large the download is."""

    def get(self, gap: Gap, work: Path) -> xr.Dataset | None:
        """Download a gap, or return None if none of it is published yet."""


def update_history(
    source: Reanalysis, folder: Path, start: date, end: date, *, offline: bool
) -> FetchedHistory:
    """Download the days that the folder lacks, and save after each answer."""
    shelf = _Shelf(source, folder)
    days = pd.date_range(max(start - _SPARE, source.reach[0]), min(end + _SPARE, source.reach[1]))
    periods = days.to_period(source.period)
    gaps = [gap for each in periods.unique() for gap in shelf.gaps(each, days[periods == each])]
    fetched = False
    if gaps and not offline:
        requests = source.requests(gaps)
        with progress("Fetching weather history", len(requests)) as advance:
            for request in requests:
                answer = source.get(request, folder / PARTIAL)
                if answer is not None:
                    fetched |= shelf.add(pd.Period(request.first, source.period), answer)
                advance()

    held = [day for each in periods.unique() for day in shelf.whole_days(each)]
    held = [day for day in held if start <= day <= end]
    receipt = source.receipt
    if not held:
        cause = "" if offline else " A reanalysis is published about five days late."
        raise SourceUnavailableError(
            f"There is no whole day of {receipt.product} from {start} to {end} in {folder}.{cause}"
        )
    if holes := sorted(set(pd.date_range(start, held[-1]).date) - set(held)):
        warn(
            f"The history from {receipt.provider} lacks hours of {listing(holes, 3)}. The next "
            "fetch will ask for them again."
        )
    return FetchedHistory(
        files=tuple(path for path in map(shelf.path, periods.unique()) if path.exists()),
        product=receipt.product,
        provider=receipt.provider,
        credit=receipt.credit,
        first_day=held[0],
        last_day=held[-1],
        variables=receipt.variables,
        fetched=fetched,
    )


class _Shelf:
    """The one history that readers see. Those for other sites or variables lend it their data."""

    def __init__(self, source: Reanalysis, folder: Path) -> None:
        self._source, self._receipt = source, source.receipt
        self._own = folder / self._receipt.name
        self._others: dict[Path, Receipt] = {}
        for path, receipt in receipts(folder, aside=True).items():
            if not receipt.base_time:
                moved = move(path, folder, aside=path.name != self._own.name)
                if moved != self._own and _is_alike(receipt, self._receipt):
                    self._others[moved] = receipt

    def path(self, period: pd.Period) -> Path:
        return self._own / f"{period}.nc"

    def whole_days(self, period: pd.Period) -> list[date]:
        """Read only the file's header, so that a long history costs a daily job little."""
        try:
            with xr.open_dataset(self.path(period), engine="netcdf4") as dataset:
                marks = dataset.attrs["whole_days"]
        except (OSError, ValueError, KeyError):
            return []
        return [day for day, mark in zip(_days(period).date, marks, strict=True) if mark == "y"]

    def gaps(self, period: pd.Period, days: pd.DatetimeIndex) -> Iterator[Gap]:
        if set(days.date) <= set(self.whole_days(period)):
            return
        for path, receipt in self._others.items():
            other = _load(path / self.path(period).name)
            if other is not None and (lent := self._source.fitted(other, receipt)) is not None:
                self.add(period, lent[[name for name in self._receipt.variables if name in lent]])
        lacking: dict[tuple[int, int, int], list[str]] = defaultdict(list)
        present = self._present(_load(self.path(period)), days)
        for name, by_place in zip(self._receipt.variables, present, strict=True):
            for place, whole in enumerate(by_place):
                for first, last in _stretches(~whole):
                    lacking[first, last, place].append(name)
        places: dict[tuple[int, int, tuple[str, ...]], list[int]] = defaultdict(list)
        for (first, last, place), names in sorted(lacking.items()):
            places[first, last, tuple(names)].append(place)
        for (first, last, variables), some in places.items():
            yield Gap(days[first].date(), days[last].date(), variables, tuple(some))

    def add(self, period: pd.Period, new: xr.Dataset) -> bool:
        """Fill empty values of a file, and return whether there were any to fill."""
        if not new.data_vars:
            return False
        inside = (new["time"] >= period.start_time) & (new["time"] <= period.end_time)
        new = new.isel(time=inside.values).dropna("time", how="all")
        old = _load(self.path(period))
        with xr.set_options(keep_attrs=True):
            merged = new if old is None else old.combine_first(new)
        if _count(merged) == _count(old):
            return False
        whole = self._present(merged, _days(period)).all(axis=(0, 1))
        merged.attrs = {"whole_days": "".join(np.where(whole, "y", "n"))}
        merged.attrs["attribution"] = self._receipt.credit
        for name, array in merged.items():
            array.attrs = {"units": (new if name in new or old is None else old)[name].units}
        self._receipt.write(self._own)
        write_netcdf(merged, self.path(period))
        return True

    def _present(self, dataset: xr.Dataset | None, days: pd.DatetimeIndex) -> np.ndarray:
        """Return which days have every hour, by variable and place. A grid is one place."""
        places = len(self._receipt.points or [None])
        present = np.zeros((len(self._receipt.variables), places, len(days)), bool)
        hours = pd.date_range(days[0], periods=24 * len(days), freq="h")
        for number, name in enumerate(self._receipt.variables):
            if dataset is not None and name in dataset:
                known = dataset[name].notnull()
                known = known.any(set(known.dims) - {"time", "point"})
                known = known.reindex(time=hours, fill_value=False).transpose(..., "time")
                present[number] = known.values.reshape(places, -1, 24).all(axis=2)
        return present


def _is_alike(one: Receipt, other: Receipt) -> bool:
    return (one.product, one.cell_selection) == (other.product, other.cell_selection)


def _days(period: pd.Period) -> pd.DatetimeIndex:
    return pd.date_range(period.start_time, period.end_time)


def _load(path: Path) -> xr.Dataset | None:
    """A damaged file counts as none, and so is fetched again."""
    try:
        return xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError, RuntimeError):
        return None


def _count(dataset: xr.Dataset | None) -> int:
    return 0 if dataset is None else sum(int(array.count()) for array in dataset.values())


def _stretches(chosen: np.ndarray) -> Iterable[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True)
