"""The rows of all the logs into incidents, and the account of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from xflex_r.errors import InputError, Setting, XFlexWarning, listing
from xflex_r.ingest.faults.account import Account, FaultCounts, Span
from xflex_r.ingest.faults.grid import CountGrid, Period
from xflex_r.ingest.faults.incidents import list_incidents, list_times
from xflex_r.ingest.faults.rows import Rows, circuit_key
from xflex_r.ingest.faults.snapshots import refuse_snapshots
from xflex_r.notices import warn
from xflex_r.schema.names import tidy_names

_LONGEST_INCIDENT = np.timedelta64(30, "D")


class SilenceWarning(XFlexWarning):
    """A log is silent for too long. In a project, the screen says so instead."""


def tally(logs: Sequence[Rows], circuits: dict[str, str] | None, period: Period) -> FaultCounts:
    """Count each incident once in each of its districts, in the window of its earliest row."""
    local = np.concatenate([log.local for log in logs])
    passes = np.concatenate([log.passes for log in logs])
    places = tidy_names(pd.concat([log.place.astype(object) for log in logs], ignore_index=True))
    codes, names = _districts(places, circuits)
    dated = passes & ~np.isnat(local)
    mapped = dated & (codes >= 0)
    _report_losses(logs, passes & ~dated, dated & ~mapped, places)
    if not mapped.any():
        raise InputError(
            f"There is nothing to count: of {len(local):,} rows, {(~passes).sum():,} fail a "
            f"filter, {(passes & ~dated).sum():,} have no time and {dated.sum():,} have no "
            "district. Check the columns and filters."
        )
    present = np.bincount(codes[mapped], minlength=len(names)) > 0
    districts = [name for name, kept in zip(names, present, strict=True) if kept]
    district = np.where(mapped, (np.cumsum(present) - 1)[codes], -1)

    incidents, incident_of_row = _first_rows(logs, np.flatnonzero(mapped), district, local)
    refuse_snapshots(local[incidents], district[incidents], logs[0].headers)
    grid = CountGrid(period, districts, logs)
    counted, is_counted = grid.fill(district, incidents, period.windows.number(local[incidents]))
    listed = list_incidents(logs, incidents, incident_of_row, period.windows)
    listed.insert(0, "district", np.array(districts, dtype=object)[district[incidents]])
    unjudged = np.concatenate([log.unjudged for log in logs]) & ~np.isnat(local)
    account = Account(
        read=len(local),
        filtered=int((~passes).sum()),
        undated=int((passes & ~dated).sum()),
        unmapped=int((dated & ~mapped).sum()),
        repeated=int(mapped.sum()) - len(incidents),
        outside=len(incidents) - int(counted["faults"].sum()),
        counted=int(counted["faults"].sum()),
        timezone=period.windows.zone.key,
        coverage=Span(counted["date"].min(), counted["date"].max()),
        gaps=tuple(grid.gaps),
        silences=tuple(grid.silences),
        districts=tuple(districts),
        districts_left_out=tuple(sorted(set(names) - set(districts))),
        not_records=sum(log.not_records for log in logs),
        incidents=listed[is_counted].reset_index(drop=True),
        uncounted=list_times(logs, unjudged | (dated & ~mapped), period.windows),
    )
    if account.silences:
        warn(
            f"The log is silent for suspiciously long: {listing(account.silences)}. These days "
            "are written as zeros, and a fit may leave them out. If records are missing, say so: ",
            Setting("gaps", [str(account.silences[0])]),
            ".",
            category=SilenceWarning,
        )
    return FaultCounts(counted, account)


def _districts(places: pd.Series, circuits: dict[str, str] | None) -> tuple[np.ndarray, list[str]]:
    """Return each row's district as a position among the sorted names, or -1."""
    codes, found = pd.factorize(places)
    homes = [each if circuits is None else circuits.get(circuit_key(each)) for each in found]
    names = sorted(set(found if circuits is None else circuits.values()))
    position = {name: at for at, name in enumerate(names)}
    return np.array([*(position.get(home, -1) for home in homes), -1])[codes], names


def _locate(logs: Sequence[Rows], row: int) -> str:
    for log in logs:
        if row < len(log.local):
            break
        row -= len(log.local)
    return f"data row {row + 1:,} of {log.source}"


def _report_losses(
    logs: Sequence[Rows], undated: np.ndarray, unmapped: np.ndarray, places: pd.Series
) -> None:
    for lost, lack in ((undated, "time"), (unmapped, "district")):
        if lost.any():
            unknown = places[lost].value_counts().index if lack == "district" else []
            remedy = f" Add {listing(unknown)} to the table of circuits." if len(unknown) else ""
            warn(
                f"Rows with no {lack} are not counted: {lost.sum():,}, the first being "
                f"{_locate(logs, int(lost.argmax()))}.{remedy}"
            )


def _first_rows(
    logs: Sequence[Rows], rows: np.ndarray, district: np.ndarray, local: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the earliest row of each incident, and each row's incident or -1.

    It hashes and never sorts, to stay linear.
    """
    incident_of_row = np.full(len(local), -1)
    if logs[0].incident is None:
        incident_of_row[rows] = np.arange(len(rows))
        return rows, incident_of_row
    references = pa.concat_arrays([log.incident for log in logs]).take(rows).dictionary_encode()
    reference = references.indices.fill_null(-1).to_numpy().astype(np.int64)
    unnamed, rows, reference = rows[reference < 0], rows[reference >= 0], reference[reference >= 0]
    if len(unnamed):
        warn(
            f"Rows with no reference count as one incident each: {len(unnamed):,}, the first "
            f"being {_locate(logs, unnamed[0])}."
        )
    incident, distinct = pd.factorize(reference * (district.max() + 1) + district[rows])
    ticks = local[rows].view(np.int64)
    began = np.full(len(distinct), np.iinfo(np.int64).max)
    np.minimum.at(began, incident, ticks)
    late = (ticks - began[incident]).view("m8[us]") > _LONGEST_INCIDENT
    if late.any():
        warn(
            f"Rows that repeat a reference more than 30 days later: {late.sum():,}, the first "
            f"being {_locate(logs, rows[late.argmax()])}. They count as repeats. If references "
            "are used again each year, give the year's column as a second ",
            Setting("id"),
            ".",
        )
    earliest = ticks == began[incident]
    first = np.empty(len(distinct), dtype=np.int64)
    first[incident[earliest]] = rows[earliest]
    incident_of_row[rows] = incident
    incident_of_row[unnamed] = len(first) + np.arange(len(unnamed))
    return np.concatenate([first, unnamed]), incident_of_row
