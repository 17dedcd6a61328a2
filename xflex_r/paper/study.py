"""What the two studies share: running replications, and the folder of results."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from xflex_r import __version__, errors, notices
from xflex_r.errors import FitError, InputError
from xflex_r.execution.executor import Executor, Task
from xflex_r.paper import readings
from xflex_r.paper.days import Days, synthetic_days
from xflex_r.paper.replication import Result
from xflex_r.paper.simulation import Setting
from xflex_r.storage import PathLike, write_text

FORMAT_VERSION = 1
MAX_REPLICATIONS = 10_000
SETTING = ["scenario", "xi", "phi"]
# Each task carries the days, so this bounds what a Dask scheduler holds at once.
_TASKS_AT_ONCE = 2000
_WETTEST_DAY_METRES = 2.0

# A function of replication.py, and its arguments after the replication's number.
Part = tuple[Callable[..., Result], tuple[Any, ...]]


class StudyRecord(TypedDict):
    """How a study was made, as ``study.json`` holds it. ``settings`` has each setting's fields."""

    format_version: int
    xflex_r: str
    settings: list[dict[str, Any]]
    replications: int
    quick: bool
    as_published: bool
    covariates: str
    covariates_sha256: str
    tasks: int
    cached_tasks: int


@dataclass(frozen=True, eq=False)
class Runs:
    """Every replication's scores and fitted parameters, and how they were made.

    Attributes:
        scores: a row for each replication, method, scoring and level.
        fits: a row for each fitted tail or EDGP.
        failures: which replications failed, and why.
        record: the settings, and the hash of the days.
    """

    scores: pd.DataFrame
    fits: pd.DataFrame
    failures: list[str]
    record: StudyRecord

    def preamble(self) -> list[str]:
        """Return the sentences that open a report."""
        record = self.record
        lines = [
            f"Replications: {record['replications']:,}, from seed {record['settings'][0]['seed']}. "
            f"Fits: {record['tasks']:,}, with {record['cached_tasks']:,} from the cache.",
            f"Covariates: {record['covariates']}.",
        ]
        if record["quick"]:
            lines.append("Quick fits: qgam's learning rates come from a formula, not its search.")
        units = {each["scenario"]: each["rain_unit"] for each in record["settings"]}
        for scenario, unit in sorted(units.items()):
            lines += readings.describe(scenario, unit, as_published=record["as_published"])
        return lines + [f"Failed, and left out: {failure}" for failure in self.failures]

    def save(self, folder: PathLike, tables: dict[str, pd.DataFrame], report: str) -> None:
        """Write the study's own ``tables`` and ``report``, with the scores, fits and record."""
        from xflex_r.ingest.tables import write_table

        for name, table in {**tables, "replications": self.scores, "fits": self.fits}.items():
            write_table(table, Path(folder) / f"{name}.csv")
        write_text(Path(folder) / "report.md", report + "\n")
        record = {**self.record, "failures": self.failures}
        write_text(Path(folder) / "study.json", json.dumps(record, indent=2) + "\n")


def run_replications(
    settings: Iterable[Setting],
    parts: Callable[[Setting], Sequence[Part]],
    *,
    replications: int,
    days: Days | None,
    quick: bool,
    executor: Executor | None,
    as_published: bool = False,
) -> Runs:
    """Run each part of each replication. One that fails is recorded, and the others go on.

    Args:
        settings: the experiments.
        parts: gives a setting's tasks.
        replications: how many of each setting.
        days: the days to resample, or None for the synthetic stand-in.
        quick: for the record alone, as the parts carry it.
        executor: where the tasks run, or None for this machine.
        as_published: for the record alone, too.

    Returns:
        The rows of every task that finished.

    Raises:
        InputError: the settings cannot share a study, or ``replications`` is out of range.
        FitError: every task failed.
    """
    chosen, days = list(dict.fromkeys(settings)), days or synthetic_days()
    _check(chosen, replications, days)
    # Replication by replication, so that an interrupted run has some of every setting.
    tasks = [
        Task(
            function,
            (setting, days.values, number, *more),
            key=[FORMAT_VERSION, asdict(setting), days.sha256, number, *more],
        )
        for number in range(1, replications + 1)
        for setting in chosen
        for function, more in parts(setting)
    ]
    executor, outcomes = executor or Executor(), []
    for start in range(0, len(tasks), _TASKS_AT_ONCE):
        batch = f", from fit {start + 1:,} of {len(tasks):,}" if len(tasks) > _TASKS_AT_ONCE else ""
        description = f"Simulating and fitting{batch}"
        outcomes += executor.run(tasks[start : start + _TASKS_AT_ONCE], description=description)

    rows: dict[str, list[object]] = {"scores": [], "fits": []}
    failures = []
    for task, outcome in zip(tasks, outcomes, strict=True):
        setting, _, number, *_ = task.arguments
        labels = {name: getattr(setting, name) for name in SETTING} | {"replication": number}
        if outcome.error is not None:
            place = ", ".join(f"{name} {value}" for name, value in labels.items())
            failures.append(f"{place}: {outcome.error}")
            continue
        for name, found in rows.items():
            found += [labels | row for row in outcome.value[name]]
    if len(failures) == len(tasks):
        raise FitError(f"Every replication failed. The first was {failures[0]}")
    record: StudyRecord = {
        "format_version": FORMAT_VERSION,
        "xflex_r": __version__,
        "settings": [asdict(setting) for setting in chosen],
        "replications": int(replications),
        "quick": quick,
        "as_published": bool(as_published),
        "covariates": days.description,
        "covariates_sha256": days.sha256,
        "tasks": len(tasks),
        "cached_tasks": sum(outcome.cached for outcome in outcomes),
    }
    fits = pd.DataFrame(rows["fits"], columns=None if rows["fits"] else [*SETTING, "method"])
    return Runs(pd.DataFrame(rows["scores"]), fits, failures, record)


def _check(settings: Sequence[Setting], replications: int, days: Days) -> None:
    if not settings:
        raise InputError("Give at least one setting, such as Setting(scenario=1, xi=0.3).")
    units = {each.rain_unit for each in settings if each.scenario == 2}
    if len({(each.rows, each.seed) for each in settings}) > 1 or len(units) > 1:
        raise InputError("The settings of one study must have the same rows, seed and rain unit.")
    if not isinstance(replications, Integral) or not 1 <= replications <= MAX_REPLICATIONS:
        limits = f" must lie from 1 to {MAX_REPLICATIONS:,}, not {replications!r}."
        raise InputError(errors.Setting("replications"), limits)
    wettest = days.values[:, 1].max()
    if wettest > _WETTEST_DAY_METRES and any(each.scenario == 2 for each in settings):
        notices.warn(
            f"Scenario 2 takes x2 as rain in metres, and x2 reaches {wettest:g}, which makes the "
            "tail's scale huge. If it is in millimetres, divide it by 1,000."
        )


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table whose columns also line up in a terminal."""
    lines = [list(header), *map(list, rows)]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, cells, widths)) + " |" for cells in lines)
