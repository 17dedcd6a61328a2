from __future__ import annotations

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xflex_r.cli.cluster import scheduler_option
from xflex_r.cli.options import INCOMPLETE, jobs_option
from xflex_r.errors import listing

if TYPE_CHECKING:
    from xflex_r.project import Run
    from xflex_r.project.engine.folder import Listener


@click.command("run")
@click.argument("project", default=".", type=click.Path(path_type=Path))
@jobs_option
@scheduler_option
@click.option("--now", metavar="TIME", help="The moment of issue, such as 2022-09-25T07:00-03:00.")
@click.option("--as-of", metavar="DAY[..DAY]", help="Replay past days, with what was known then.")
@click.option("--at", metavar="HH:MM", help="The replay's time of issue, on the project's clock.")
@click.option("--force", is_flag=True, help="Redo every step and every fit, changed or not.")
@click.option("--check", is_flag=True, help="Only check the project file, and find its files.")
def command(
    project: Path, now: str | None, as_of: str | None, at: str | None, check: bool, **options: Any
) -> None:
    """Take a project from raw files to its report.

    PROJECT is an xflex.toml or its folder. Only what has changed is redone, and an interrupted
    run resumes. It issues what it can. If a day has no forecast, or the run had to do without
    something, it says so first and the exit status is 3.
    """
    if now is not None and as_of is not None:
        raise click.UsageError("Give --now or --as-of, not both. A replay's time is --at.")
    if at is not None and as_of is None:
        raise click.UsageError("--at is for a replay, with --as-of. For one run, use --now.")
    if check:
        _check(project)
    elif as_of is not None:
        _replay(project, as_of, options | {"at": at})
    else:
        run_and_show(project, tell, now=now, **options)


def _check(path: Path) -> None:
    from xflex_r.project import load_project
    from xflex_r.project.steps import alerts, downloads

    project = load_project(path)
    project.require_inputs()
    alerts.check(project)
    click.echo(f"No mistake found in {project.path}, and its files are there.")
    for line in downloads.daily_cost(project):
        click.echo(line)


def run_and_show(project: Path, listener: Listener, **options: Any) -> None:
    """Run a project, and print its steps, its board and where its report is."""
    from xflex_r.project import run_project

    run = run_project(project, listener=listener, **options)
    _show(run)
    if run.notices:
        raise SystemExit(INCOMPLETE)


def tell(step: str, seconds: float | None) -> None:
    state = "up to date" if seconds is None else f"done in {seconds:.1f} s"
    click.echo(f"{step:<13} {'FAILED' if math.isnan(seconds or 0) else state}", err=True)


def _show(run: Run) -> None:
    from xflex_r.report.terminal import print_board, printable

    click.echo()
    if run.board:
        print_board(run.board)
    else:
        for notice in run.notices:
            click.echo(f"! {printable(notice)}")
    click.echo(f"\nThe report is {run.report}")
    if run.head:
        click.echo(f"The record's head is {run.head}")
    if run.failures:
        click.echo(
            f"There is no model for {listing(run.failures)}. Those fits are tried again when the "
            "data or the settings change, or with --force.",
            err=True,
        )


def _replay(project: Path, days: str, options: dict[str, Any]) -> None:
    from xflex_r.project import replay_project
    from xflex_r.report.terminal import printable

    last, lacking = None, False
    for day, run in replay_project(project, days, **options):
        lines = (
            [*(f"! {each}" for each in run.notices), run.board.headline]
            if run and run.board
            else []
        )
        for line in lines or ["No weather run started on this day."]:
            click.echo(f"{day:%Y-%m-%d}  {printable(line)}")
        last, lacking = run or last, lacking or run is None or bool(run.notices)
    if last:
        _show(last)
    click.echo(f"To score the replay: xflex-r verify {shlex.quote(str(project))} --replay -o DIR")
    if lacking:
        raise SystemExit(INCOMPLETE)
