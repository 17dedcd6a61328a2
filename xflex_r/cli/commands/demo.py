from __future__ import annotations

import shlex
from pathlib import Path

import click

from xflex_r.cli.commands.run import run_and_show, tell
from xflex_r.cli.options import jobs_option


@click.command("demo")
@click.argument("folder", default="xflex-demo", type=click.Path(file_okay=False, path_type=Path))
@jobs_option
def command(folder: Path, jobs: int | None) -> None:
    """Run the whole chain on a small synthetic network.

    Leaves raw files, a project to edit and its report in FOLDER (./xflex-demo by default). Files
    that are there already are kept.
    """
    from xflex_r.project.demo.earlier_issues import NOW, issue_earlier_runs
    from xflex_r.project.demo.files import SYNTHETIC, write_demo
    from xflex_r.project.names import PROJECT_FILE

    click.echo(SYNTHETIC)
    if folder / PROJECT_FILE not in write_demo(folder):
        click.echo(f"Keeping {folder / PROJECT_FILE} and the data as they are.", err=True)
    spent: dict[str, float] = {}

    def note(step: str, seconds: float | None) -> None:
        if seconds is not None:
            spent[step] = spent.get(step, 0) + seconds

    def tell_once(step: str, seconds: float | None) -> None:
        note(step, seconds)
        tell(step, spent.get(step))

    issue_earlier_runs(folder, jobs=jobs, listener=note)
    run_and_show(folder, tell_once, jobs=jobs, now=NOW)
    again = f"xflex-r run {shlex.quote(str(folder))} --now {NOW:%Y-%m-%dT%H:%M}Z"
    click.echo(
        f"Its data are synthetic. To try a change, edit {folder / PROJECT_FILE}, then: {again}"
    )
