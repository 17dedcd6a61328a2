from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli.options import output_option
from xflex_r.cli.study import decision_options


@click.command("verify")
@click.argument("project", default=".", type=click.Path(path_type=Path))
@click.option("--replay", is_flag=True, help="Score the forecasts of run --as-of.")
@click.option("--start", metavar="DAY", help="The first day of the weather runs to score.")
@click.option("--end", metavar="DAY", help="The last such day.")
@decision_options
@output_option("The folder for verified.csv, scores.csv and the other tables, and their figures.")
def command(project: Path, output: Path, **options: Any) -> None:
    """Score the kept forecasts against what happened. Needs no R.

    PROJECT is an xflex.toml or its folder. The warnings are compared with those of a wind rule.
    A message names any district whose recent counts have run above or below its forecasts.
    """
    from xflex_r.evaluation.stored import require_folder
    from xflex_r.project import verify_project
    from xflex_r.report.evaluation_gallery import save_figures

    require_folder(output)
    result = verify_project(project, **options)
    result.save(output)
    save_figures(result, output)
    click.echo(result.summary())
    click.echo(f"Wrote {output}.", err=True)
