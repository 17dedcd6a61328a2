"""The forecast runs in a folder. A run appears there only once it is whole."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import pandas as pd

from xflex_r.errors import InputError, ShortfallWarning
from xflex_r.notices import give, held_back, warn
from xflex_r.sources.folder import PARTIAL, Receipt, discard, locked, move, receipts
from xflex_r.sources.wanted import CELL, box_around, one_for_each_cell, site_points
from xflex_r.storage import PathLike

#: Writes a run's files in the folder that it is given, and returns them.
Build = Callable[[Path], list[Path]]


@dataclass(frozen=True)
class FetchedRun:
    """One whole run of a forecast, on disk.

    Attributes:
        files: What to give to ``weather_features``.
        product: The product to read them as.
        provider: Such as ``"open-meteo"``.
        credit: The sentence that the licence asks to be shown with any result.
        base_time: When the run starts, in UTC and without a zone.
        variables: The variables that it holds, by our names.
        fetched: Whether this call downloaded it.
    """

    files: tuple[Path, ...]
    product: str
    provider: str
    credit: str
    base_time: pd.Timestamp
    variables: tuple[str, ...]
    fetched: bool = False


class RunShelf:
    """Keeps in view the runs that hold what ``wanted`` describes, one for each base time."""

    def __init__(self, folder: Path, wanted: Receipt) -> None:
        self._folder, self._wanted = folder, wanted

    def held(self, base_time: datetime) -> FetchedRun | None:
        """Return a run that needs no download, if there is one, and say what is wrong with it."""
        serving = self._serving()
        if base_time not in serving:
            return None
        for text in serving[base_time][1].shortfalls:
            warn(text, category=ShortfallWarning)
        return self.shown()[base_time]

    def base_times(self) -> list[datetime]:
        """Return when the runs that need no download started."""
        return list(self._serving())

    def shown(self) -> dict[datetime, FetchedRun]:
        """Let readers see the runs that serve, and only those, and return them."""
        serving = self._serving()
        shown = {move(each, self._folder, aside=False) for each, _ in serving.values()}
        for other, its in receipts(self._folder).items():
            if its.base_time and other not in shown:
                move(other, self._folder, aside=True)
        return {
            time: _fetched(self._folder / path.name, receipt)
            for time, (path, receipt) in serving.items()
        }

    def add(self, base_time: datetime, build: Build) -> FetchedRun:
        """Store a run, and return it."""
        self.store(base_time, build)
        run = self.held(base_time)
        assert run is not None
        return replace(run, fetched=True)

    def store(self, base_time: datetime, build: Build) -> None:
        """Have ``build`` make a run's files, in a place that outlasts an interruption."""
        receipt = self._wanted.model_copy(update={"base_time": base_time})
        work = self._folder / PARTIAL / receipt.name
        work.mkdir(parents=True, exist_ok=True)
        # Names start with the time, and nothing will finish an earlier run's pieces now.
        for other in work.parent.iterdir():
            if other.name[:14] < work.name[:14] and other.name[0].isdigit():
                shutil.rmtree(other)
        with held_back() as notices:
            files = build(work)
        receipt.shortfalls = [str(each) for each in notices if isinstance(each, ShortfallWarning)]
        for notice in notices:
            if not isinstance(notice, ShortfallWarning):
                give(notice)
        whole = work / receipt.name
        whole.mkdir(exist_ok=True)
        receipt.files = {
            each.name: each.replace(whole / each.name).stat().st_size for each in files
        }
        receipt.write(whole)
        move(whole, self._folder, aside=False)
        shutil.rmtree(work)

    def _serving(self) -> dict[datetime, tuple[Path, Receipt]]:
        wanted = self._wanted
        serving: dict[datetime, tuple[Path, Receipt]] = {}
        for path, receipt in receipts(self._folder, aside=True).items():
            if (
                receipt.base_time
                and (receipt.provider, receipt.product) == (wanted.provider, wanted.product)
                and receipt.cell_selection == wanted.cell_selection
                and receipt.hours >= wanted.hours
                and set(receipt.variables) >= set(wanted.variables)
                and _covers(receipt, wanted)
                and _is_whole(path, receipt)
            ):
                serving.setdefault(receipt.base_time, (path, receipt))
        return serving


def list_runs(
    folder: PathLike, sites: pd.DataFrame | None = None, variables: Iterable[str] = ()
) -> list[FetchedRun]:
    """Return the whole runs in a folder, oldest first, without using the network.

    Args:
        folder: Where ``fetch_forecast`` wrote. It need not exist.
        sites: Leave out the runs that do not cover these.
        variables: Leave out the runs that lack one of these.

    Returns:
        The runs, of any provider.
    """
    points = None if sites is None else site_points(sites)
    runs = []
    for path, receipt in receipts(Path(folder).expanduser()).items():
        held = {*receipt.variables, *(["ws10"] if "u10" in receipt.variables else [])}
        places = points and {"points": one_for_each_cell(points), "box": box_around(points, CELL)}
        covers = not places or _covers(receipt, receipt.model_copy(update=places))
        if receipt.base_time and covers and held >= set(variables) and _is_whole(path, receipt):
            runs.append(_fetched(path, receipt))
    return sorted(runs, key=lambda run: run.base_time)


def prune_runs(folder: PathLike, keep: int) -> list[pd.Timestamp]:
    """Delete all but the newest runs that ``fetch_forecast`` wrote. Other files stay.

    Args:
        folder: Where ``fetch_forecast`` wrote.
        keep: How many runs to keep, at least 1.

    Returns:
        The base times that were deleted.

    Raises:
        InputError: ``keep`` is less than 1.
        SourceUnavailableError: A download is writing to the folder.
    """
    if keep < 1:
        raise InputError(f"At least 1 run must be kept, not {keep}.")
    if not (kept := list_runs(folder)[-keep:]):
        return []
    deleted = set()
    with locked(folder) as root:
        for path, receipt in receipts(root, aside=True).items():
            if receipt.base_time and receipt.base_time < kept[0].base_time:
                discard(path, root)
                deleted.add(pd.Timestamp(receipt.base_time))
    return sorted(deleted)


def _covers(receipt: Receipt, wanted: Receipt) -> bool:
    if receipt.box and wanted.box:
        return receipt.box.holds(wanted.box)
    return bool(wanted.points) and set(receipt.points or ()) >= set(wanted.points or ())


def _is_whole(path: Path, receipt: Receipt) -> bool:
    sizes = receipt.files.items()
    return all((path / name).is_file() and (path / name).stat().st_size == n for name, n in sizes)


def _fetched(path: Path, receipt: Receipt) -> FetchedRun:
    return FetchedRun(
        files=tuple(path / name for name in receipt.files),
        product=receipt.product,
        provider=receipt.provider,
        credit=receipt.credit,
        base_time=pd.Timestamp(receipt.base_time),
        variables=receipt.variables,
    )
