"""Scores the kept issues, and remembers the scores, so that only what has changed is done again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from xflex_r import __version__
from xflex_r.arrays import Floats
from xflex_r.errors import InputError, ModelFileError
from xflex_r.evaluation.rows import forecast_winds, scored_rows
from xflex_r.ingest.tables import write_table
from xflex_r.notices import give, held_back, warn
from xflex_r.progress import progress
from xflex_r.record import standing
from xflex_r.record.issue_file import PARTS, Issue
from xflex_r.record.store import readable
from xflex_r.storage import content_sha256, file_sha256, read_parquet

#: Gives the count of each row's district and date, or NaN where it is not known.
Counts = Callable[[pd.DataFrame], Floats]


def scored_cells(
    weather_runs: Sequence[Sequence[Issue]], counts: Counts, wind: str | None, memory: Path
) -> pd.DataFrame:
    """Return the cells that stand in each weather run, with scores where their count is known.

    Args:
        weather_runs: the issues in force of each.
        counts: as they are now.
        wind: the members' column that the wind rule reads.
        memory: a file of earlier scores, which is brought up to date. A weather run is scored
            again if one of its issues, their parts or its counts has changed.
    """
    keys = [_key(issues, wind) for issues in weather_runs]
    held = _remembered(memory)
    parts = weather_runs[0][0].path.parents[1] / PARTS
    good = _unchanged(held[held["key"].isin(keys)], counts, parts)
    done = set(good["key"])
    todo = [each for each in zip(keys, weather_runs, strict=True) if each[0] not in done]
    tables, doubted = [good], []
    with progress("Verifying", len(todo)) as advance:
        for key, issues in todo:
            with held_back() as notices:
                tables += [each.assign(key=key) for each in _cells_of_run(issues, counts, wind)]
            # A damaged issue is tried, and warned of, every time.
            doubted += [key] * bool(notices)
            for notice in notices:
                give(notice)
            advance()
    cells = _joined(tables)
    if todo and len(cells):
        others = held[~held["base_time"].isin([issues[0].base_time for issues in weather_runs])]
        with suppress(InputError, OSError):  # An auditor's copy may well be read-only.
            write_table(_joined([others, cells[~cells["key"].isin(doubted)]]), memory)
    return cells


def _key(issues: Sequence[Issue], wind: str | None) -> str:
    files = [(each.path.name, _sha256(each.path)) for each in issues]
    return content_sha256([__version__, wind, files])


def _sha256(path: Path) -> str | None:
    try:
        return file_sha256(path)
    except OSError:
        return None


def _remembered(memory: Path) -> pd.DataFrame:
    try:
        held = read_parquet(memory)
    except (OSError, ValueError):
        held = pd.DataFrame()
    needed = ["key", "parts", "base_time", "district", "date", "faults"]
    return held if set(needed) <= set(held) else pd.DataFrame(columns=needed)


def _unchanged(held: pd.DataFrame, counts: Counts, folder: Path) -> pd.DataFrame:
    """Return the weather runs whose counts are as they were, and whose kept parts are whole."""
    if held.empty:
        return held
    is_whole = cache(lambda digest: _sha256(folder / digest) == digest)
    broken = [
        each for each in held["parts"].dropna().unique() if not all(map(is_whole, each.split()))
    ]
    same = np.isclose(held["faults"].to_numpy(float), counts(held), 0, 0, equal_nan=True)
    return held[~held["key"].isin(held.loc[~same | held["parts"].isin(broken), "key"].unique())]


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    # pandas warns of columns that are wholly blank in some of the tables.
    filled = [each.dropna(axis=1, how="all") for each in tables if len(each)]
    names = dict.fromkeys(name for each in tables for name in each)
    return pd.concat(filled or tables, ignore_index=True).reindex(columns=list(names))


def _cells_of_run(
    issues: Sequence[Issue], counts: Counts, wind: str | None
) -> Iterator[pd.DataFrame]:
    """Yield the cells of one weather run: those that can be scored, then the others."""
    if not (tables := readable(issues, lambda each: standing.known_cells(each).assign(issue=each))):
        return
    cells = standing.to_score(pd.concat(tables, ignore_index=True))
    cells = cells.assign(faults=counts(cells))
    can_score = cells["band"].notna() & cells["faults"].notna()
    for issue, own in cells[can_score].groupby("issue", sort=False):
        try:
            yield _scored(issue, own.drop(columns="issue"), wind)
        except ModelFileError as error:
            warn("An issue is left out. ", error)
    yield cells[~can_score].drop(columns="issue")


def _scored(issue: Issue, cells: pd.DataFrame, wind: str | None) -> pd.DataFrame:
    forecast, keys = issue.rebuild(), ["district", "date"]
    places = pd.MultiIndex.from_frame(cells[keys])
    rows = pd.MultiIndex.from_frame(forecast.keys[keys]).get_indexer(places)
    if (rows < 0).any():
        raise ModelFileError(f"{issue.path} cannot be rebuilt; audit it.")
    seed, counts = issue.base_time.value // 10**9 % 2**32, cells["faults"].to_numpy()
    return scored_rows(cells, forecast.dist.take(rows), counts, seed).assign(
        wind=forecast_winds(forecast, wind)[rows],
        parts=" ".join(issue.header.parts.values()),
    )
