from __future__ import annotations

from pathlib import Path

import click

from xflex_r.cli.options import jobs_option
from xflex_r.errors import listing


@click.command("run")
@click.argument("project", default=".", type=click.Path(path_type=Path))
@jobs_option
@click.option("--force", is_flag=True, help="Redo every step, changed or not.")
@click.option("--check", is_flag=True, help="Only check the project file, and find its files.")
def command(project: Path, jobs: int | None, force: bool, check: bool) -> None:
    """Take a project from raw files to its report.

    PROJECT is an xflex.toml or its folder. Only what has changed is redone, and an interrupted
    run resumes. If some districts fail, the rest are reported and the exit status is 3.
    """
    if check:
        from xflex_r.project import load_project

        loaded = load_project(project)
        loaded.require_inputs()
        click.echo(f"No mistake found in {loaded.path}, and its files are there.")
    else:
        run_and_show(project, jobs=jobs, force=force)


def run_and_show(project: Path, *, jobs: int | None, force: bool = False) -> None:
    """Run a project, and print its steps, its board and where its report is."""
    from xflex_r.project import run_project
    from xflex_r.project.names import MODEL
    from xflex_r.report import print_board

    def tell(step: str, seconds: float | None) -> None:
        state = "up to date" if seconds is None else f"done in {seconds:.1f} s"
        click.echo(f"{step:<11}{state}", err=True)

    run = run_project(project, jobs=jobs, force=force, listener=tell)
    if run.board:
        click.echo()
        print_board(run.board)
    click.echo(f"\nThe report is {run.report}")
    if run.failures:
        click.echo(
            f"There is no model for {listing(run.failures)}; the report says why. Change the data "
            f"or settings, or delete {run.folder / MODEL} to try those fits again.",
            err=True,
        )
        raise SystemExit(3)
