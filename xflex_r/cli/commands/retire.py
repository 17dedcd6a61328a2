from __future__ import annotations

import datetime as dt
from pathlib import Path

import click

from xflex_r.cli.options import output_option


@click.command("retire")
@click.argument("project", default=".", type=click.Path(path_type=Path))
@click.option(
    "--before",
    required=True,
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DAY",
    help="Retire the forecasts whose weather runs started before this day, in UTC.",
)
@output_option("A new folder for the retired forecasts and their models.")
def command(project: Path, before: dt.datetime, output: Path) -> None:
    """Move old forecasts out of a project's record, in a way that an audit accepts.

    PROJECT is an xflex.toml or its folder. The record keeps the hashes of the retired forecasts,
    and the new folder can be audited by itself.
    """
    import pandas as pd

    from xflex_r.project import load_project
    from xflex_r.project.records import record_of
    from xflex_r.record.upkeep import retire

    record = record_of(load_project(project))
    count = retire(record, pd.Timestamp(before), output)
    click.echo(f"Moved {count:,} {'issue' if count == 1 else 'issues'} to {output}.")
    click.echo(f"The record's head is now {record.head}.")
