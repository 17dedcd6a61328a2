from __future__ import annotations

from pathlib import Path

import click

from xflex_r.cli import ensemble as shared
from xflex_r.cli.groups import Combining, Reading
from xflex_r.cli.options import INPUT_FILE, output_option
from xflex_r.cli.screen import screen_options
from xflex_r.cli.tables import table_options


@click.command("weights")
@click.argument("model", type=INPUT_FILE)
@click.argument("members", type=INPUT_FILE)
@click.argument("counts", type=INPUT_FILE)
@shared.member_options
@screen_options
@output_option("The file to write, for forecast --weights.")
@table_options
def command(
    model: Path,
    members: Path,
    counts: Path,
    combining: Combining,
    output: Path,
    reading: Reading,
) -> None:
    """Learn the members' weights from past forecasts.

    MEMBERS holds the past forecasts, and COUNTS the faults by district and date.
    """
    from xflex_r.cli.files import naming, read_for_model, refuse_overwriting
    from xflex_r.ensemble import learn_weights
    from xflex_r.model import load
    from xflex_r.schema.members import tidy_days
    from xflex_r.storage import require_writable

    require_writable(output)
    refuse_overwriting(output, model, members, counts, *shared.named_files(combining))
    fitted, options = load(model), shared.load_combining(combining)
    past = shared.read_members(members, reading, fitted)
    days = read_for_model(counts, reading, fitted, dates=["date"])
    with naming(counts):
        days = tidy_days(days, "the counts", by=fitted.district_column)
    with naming(members):
        weights = learn_weights(fitted, past, days, **options)
    weights.save(output)
    click.echo(weights.summary())
    click.echo(f"Saved {output}.", err=True)
