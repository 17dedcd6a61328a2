from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli.ensemble import MEMBER_COLUMNS, MEMBER_DATES
from xflex_r.cli.groups import Reading
from xflex_r.cli.options import INPUT_FILE, output_option
from xflex_r.cli.screen import screen_options
from xflex_r.cli.tables import table_options


def _names(context: Any, parameter: Any, text: str | None) -> list[str] | None:
    return [name.strip() for name in text.split(",") if name.strip()] if text else None


@click.command("bias")
@click.argument("members", type=INPUT_FILE)
@click.argument("reanalysis", type=INPUT_FILE)
@click.option(
    "--features", metavar="NAMES", callback=_names, help="Columns to correct.  [default: all]"
)
@click.option(
    "--circular", metavar="NAMES", callback=_names, help="Directions whose names do not show it."
)
@click.option(
    "--limit",
    "limits",
    type=(str, float, float),
    multiple=True,
    metavar="NAME LEAST MOST",
    help="Keep a feature within these values. May be repeated.",
)
@click.option("--by", metavar="COLUMN", default="district", help="The column of districts.")
@screen_options
@output_option("The file to write, for forecast --bias.")
@table_options
def command(
    members: Path,
    reanalysis: Path,
    features: list[str] | None,
    circular: list[str] | None,
    limits: tuple[tuple[str, float, float], ...],
    by: str,
    output: Path,
    reading: Reading,
) -> None:
    """Fit a bias correction to past forecasts.

    MEMBERS holds the past forecasts, and REANALYSIS the same features by district and date.
    --units speaks of MEMBERS, which are converted to the units in REANALYSIS's names.
    """
    from xflex_r.cli.files import naming, read_rows, refuse_overwriting
    from xflex_r.features.bias import BiasCorrection
    from xflex_r.schema.members import tidy_days, tidy_members
    from xflex_r.storage import require_writable

    require_writable(output)
    refuse_overwriting(output, members, reanalysis)
    bounds = {name: (least, most) for name, least, most in limits}
    correction = BiasCorrection(features=features, circular=circular or (), limits=bounds, by=by)
    past = read_rows(members, reading, by=by, columns=MEMBER_COLUMNS, dates=MEMBER_DATES)
    days = read_rows(reanalysis, reading, by=by, columns=features or (), dates=["date"])
    with naming(members):
        past = tidy_members(past, by=by)
    with naming(reanalysis):
        days = tidy_days(days, "the reanalysis", by=by)
    correction.fit(past, days).save(output)
    click.echo(correction.summary())
    click.echo(f"Saved {output}.", err=True)
