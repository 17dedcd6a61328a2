"""Scores a project's record against the counts that have since arrived."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from xflex_r.ensemble.bands import BAND_NAMES
from xflex_r.errors import InputError, ModelFileError, Setting
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.project.config.project_file import Project, load_project
from xflex_r.project.inputs import counts_at, whole_counts_now
from xflex_r.project.records import record_of
from xflex_r.record import standing
from xflex_r.record.issue_file import Issue
from xflex_r.record.store import readable
from xflex_r.record.verification.result import Verification
from xflex_r.record.verification.rows import climatology_crps, scored
from xflex_r.schema.dates import parse_dates
from xflex_r.schema.days import Days
from xflex_r.storage import PathLike

_KEYS = ["district", "base_time", "lead_hours", "date", "faults"]
_FIRST = [*_KEYS, "band", "observed_band", "crps", "pit", "climatology_crps"]
_KEPT = ["q0.05", "q0.25", "q0.5", "q0.75", "q0.95", "p_amber", "p_red", "amber", "red", "issued"]
_UNISSUED = [*_KEYS, "reason", "amber", "red", "issued"]


def verify_project(
    project: Project | PathLike = ".",
    *,
    replay: bool = False,
    start: str | None = None,
    end: str | None = None,
) -> Verification:
    """Score each kept forecast whose count is now in the fault log. It needs no R.

    Where a weather run was issued twice, a day counts once, by the first issue that forecast it:
    a later one may know more. In a replay, the last counts.

    Args:
        project: a project, its file or its folder.
        replay: score the replays. A project that has only those gets them anyway, with a warning.
        start: the first day of the weather runs to score.
        end: the last such day.

    Returns:
        The scores. A warning names each district whose recent counts have left the forecasts.

    Raises:
        InputError: no kept forecast has a count yet, or the log cannot be read.
    """
    project = project if isinstance(project, Project) else load_project(project)
    record, replays = record_of(project), record_of(project, replay=True)
    if not replay and not record.runs(1) and replays.runs(1):
        warn(
            "The project has issued no forecast of its own, so these are the scores of its replay."
        )
        replay = True
    record = replays if replay else record
    first, last = parse_dates(pd.Series([start, end], dtype=object), name="start and end")
    runs = [
        issues
        for issues in record.in_force()
        if not (issues[0].base_time < first or issues[0].base_time.normalize() > last)
    ]
    if not runs:
        how = (" Make one with ", Setting("as_of"), " on xflex-r run.") if replay else ()
        raise InputError(f"There is no kept forecast to score in {record.folder}.", *how)
    counts = Days(whole_counts_now(project), "the counts")
    parts: list[pd.DataFrame] = []
    with progress("Verifying", len(runs)) as advance:
        for issues in reversed(runs):
            parts += _cells_of_run(issues, counts)
            advance()
    if not any("crps" in each for each in parts):
        raise InputError(
            f"No kept forecast has its count yet: the counts are {counts.extent}, and the first "
            f"weather run is of {runs[-1][0].base_time:%Y-%m-%d}."
        )
    result = _gathered(pd.concat(parts, ignore_index=True), counts)
    for each in result.drift().query("drifting").itertuples():
        warn(
            f"The forecasts of {each.district!r} are drifting: in the {each.days} days to "
            f"{each.last_date:%Y-%m-%d} they ran too {'low' if each.mean_score > 0 else 'high'} "
            f"(p = {each.p_value:.1g}). Check the log and the weather for a change, and refit."
        )
    return result


def _cells_of_run(issues: Sequence[Issue], counts: Days) -> Iterator[pd.DataFrame]:
    """Yield the cells of one run that have a count: those forecast, scored, then the others."""
    if not (tables := readable(issues, lambda issue: issue.cells().assign(issue=issue))):
        return
    cells = standing.to_score(pd.concat(tables, ignore_index=True))
    cells = cells.assign(faults=counts_at(cells, counts)).dropna(subset="faults")
    is_forecast = cells["band"].notna()
    for issue, own in cells[is_forecast].groupby("issue", sort=False):
        try:
            yield _scored(issue, own)
        except ModelFileError as error:
            warn("An issue is left out. ", error)
    if not is_forecast.all():
        yield cells[~is_forecast]


def _scored(issue: Issue, cells: pd.DataFrame) -> pd.DataFrame:
    forecast, keys = issue.rebuild(), ["district", "date"]
    places = pd.MultiIndex.from_frame(cells[keys])
    rows = pd.MultiIndex.from_frame(forecast.keys[keys]).get_indexer(places)
    if (rows < 0).any():
        raise ModelFileError(f"{issue.path} cannot be rebuilt; audit it.")
    return scored(cells, forecast.dist.take(rows), issue.base_time.value // 10**9 % 2**32)


def _gathered(cells: pd.DataFrame, counts: Days) -> Verification:
    cells = cells.sort_values(["district", "base_time", "lead_hours"], ignore_index=True)
    # A day with no forecast is judged by its district's limits at about that time.
    for name in ("amber", "red"):
        cells[name] = cells.groupby("district")[name].transform(lambda each: each.ffill().bfill())
    cells["faults"] = cells["faults"].astype(np.int64)
    if not (cells["lead_hours"] % 1).any():
        cells["lead_hours"] = cells["lead_hours"].astype(np.int64)
    issued = cells["band"].notna()
    rows = cells[issued].reset_index(drop=True)
    passed = (rows["faults"] > rows["amber"]).astype(int) + (rows["faults"] > rows["red"])
    rows["observed_band"] = np.array(BAND_NAMES)[passed]
    rows["climatology_crps"] = climatology_crps(rows, counts)
    return Verification(
        rows[[*_FIRST, *_KEPT]], cells.loc[~issued, _UNISSUED].reset_index(drop=True)
    )
