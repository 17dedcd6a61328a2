"""Scores a project's record against the counts that have since arrived."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from xflex_r.counting import counted
from xflex_r.errors import InputError, ModelFileError, Setting
from xflex_r.evaluation import WindRule
from xflex_r.evaluation.decisions import RuleSettings, cost_settings
from xflex_r.evaluation.outcomes import WARNED
from xflex_r.evaluation.rows import QUANTILES
from xflex_r.notices import warn
from xflex_r.project import names
from xflex_r.project.config.project_file import Project, load_project
from xflex_r.project.inputs import counts_at, whole_counts_now
from xflex_r.project.records import record_of
from xflex_r.project.steps.screen import former_names
from xflex_r.record.issue_file import Issue
from xflex_r.record.verification.result import Verification
from xflex_r.record.verification.rows import with_past_counts, with_rule
from xflex_r.record.verification.scoring import scored_cells
from xflex_r.schema.dates import parse_dates
from xflex_r.schema.days import Days
from xflex_r.schema.names import find_column, first_present
from xflex_r.schema.roles import names_for
from xflex_r.screen import declared
from xflex_r.screen.counts import without_silences
from xflex_r.screen.renames import renamed
from xflex_r.storage import PathLike, read_parquet

_KEYS = ["district", "base_time", "lead_hours", "date", "faults"]
_SCORES = ["band", "observed_band", "crps", "pit", "climatology_crps"]
_SHOWN = [*QUANTILES[:5], "p_amber", "p_red"]
_LIMITS = [*WARNED, "issued", "so_far", "recent_peak"]
_LAST = ["pinball", "brier", "wind", "rule_amber", "rule_red"]


def verify_project(
    project: Project | PathLike = ".",
    *,
    replay: bool = False,
    start: str | None = None,
    end: str | None = None,
    rule: WindRule | None = None,
    costs: Sequence[float] | None = None,
) -> Verification:
    """Score each kept forecast whose count is now in the fault log. It needs no R.

    Where a weather run was issued twice, a day counts once, by the first issue that forecast it:
    a later one may know more. In a replay, the last counts. The scores are remembered in the run
    folder, so a later call scores only the weather runs whose issues or counts have changed.

    Args:
        project: a project, its file or its folder.
        replay: score the replays. A project that has only those gets them anyway, with a warning.
        start: the first day of the weather runs to score.
        end: the last such day.
        rule: your own wind rule; by default the project's, or else one tuned on the history.
        costs: the cost of calling crews out and the loss that this saves; by default the project's.

    Returns:
        The scores. A warning names each district whose recent counts have left the forecasts.

    Raises:
        InputError: no kept forecast has a count yet, or the log cannot be read.
    """
    project = project if isinstance(project, Project) else load_project(project)
    keys = project.settings.evaluation
    rule = rule or (WindRule.parse(keys.rule) if keys.rule else WindRule())
    settings = cost_settings(keys.costs if costs is None else costs)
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
    counts, former = _believed_counts(project), former_names(project.settings)
    folder = project.replay_folder if replay else project.run_folder
    history = _history(folder)
    wind = _rule_wind(rule, [issues[-1] for issues in runs], history)
    cells = scored_cells(
        runs, lambda keys: counts_at(renamed(keys, former), counts), wind, folder / names.SCORED
    )
    if "crps" not in cells or cells["crps"].isna().all():
        raise InputError(
            f"No kept forecast has its count yet: the counts are {counts.extent}, and the first "
            f"weather run is of {runs[-1][0].base_time:%Y-%m-%d}."
        )
    cells = with_past_counts(_tidied(renamed(cells, former)), counts)
    if wind:
        cells = with_rule(cells, rule, wind, history)
    settings["rule"] = RuleSettings(wind=[wind] if wind else [], tuned=rule.red is None)
    issued = cells["band"].notna()
    result = Verification(
        cells[issued].filter([*_KEYS, *_SCORES, *_SHOWN, *_LIMITS, *_LAST]).reset_index(drop=True),
        cells.loc[~issued, [*_KEYS, "reason", *_LIMITS]].reset_index(drop=True),
        settings,
    )
    for each in result.drift().query("drifting").itertuples():
        warn(
            f"The forecasts of {each.district!r} are drifting: in the {each.days} days to "
            f"{each.last_date:%Y-%m-%d} they ran too {'low' if each.mean_score > 0 else 'high'} "
            f"(p = {each.p_value:.1g}). Check the log and the weather for a change, and refit."
        )
    return result


def _believed_counts(project: Project) -> Days:
    """Return the counts of the days that are over, less those on which the log was not kept."""
    counts = whole_counts_now(project)
    with declared(accept=project.settings.accept):
        believed = without_silences(counts, names.RESPONSE)
    if lost := len(counts) - len(believed):
        warn(
            f"The log seems not to have been kept on {counted(lost, 'day')} with no fault, so no "
            "forecast is scored against those. The project's run names them."
        )
    return Days(believed, "the counts")


def _history(folder: Path) -> Days | None:
    """Return the counts and the weather that were observed, if the run folder has them."""
    try:
        return Days(read_parquet(folder / names.TRAINING), "the training table")
    except (OSError, ValueError):
        return None


def _rule_wind(rule: WindRule, latest_first: Sequence[Issue], history: Days | None) -> str | None:
    """Return the column that the rule reads: the user's, or the model's gust or wind."""
    for issue in latest_first:
        with suppress(ModelFileError):  # It is warned of when it is scored.
            members, read = issue.members(), issue.model.columns
            break
    else:
        return None
    if rule.wind:
        find_column(members, rule.wind, source="the kept members")
    wind = rule.wind or next(iter([*names_for("gust", read), *names_for("wind", read)]), None)
    can_tune = history is not None and first_present(history.frame, wind)
    return wind if rule.red is not None or can_tune else None


def _tidied(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells that have a count, in order, and each with its limits."""
    cells = cells.dropna(subset="faults").astype({"faults": np.int64})
    cells = cells.sort_values(["district", "base_time", "lead_hours"], ignore_index=True)
    # A day with no forecast is judged by its district's limits at about that time.
    for name in WARNED:
        cells[name] = cells.groupby("district")[name].transform(lambda each: each.ffill().bfill())
    if not (cells["lead_hours"] % 1).any():
        cells["lead_hours"] = cells["lead_hours"].astype(np.int64)
    return cells
