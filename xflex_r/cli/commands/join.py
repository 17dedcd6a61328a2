from __future__ import annotations

from pathlib import Path

import click

from xflex_r.cli.groups import Reading
from xflex_r.cli.options import INPUT_FILE, output_option
from xflex_r.cli.tables import table_options


@click.command("join")
@click.argument("counts", type=INPUT_FILE)
@click.argument("weather", type=INPUT_FILE)
@click.option(
    "--timezone",
    default="UTC",
    show_default=True,
    metavar="TZ",
    help="Zone that defines the days, for hourly weather.",
)
@click.option(
    "--day-start", default="00:00", show_default=True, metavar="HH:MM", help="When a day starts."
)
@output_option("The table to write, for fit.")
@table_options
def command(counts: Path, weather: Path, output: Path, reading: Reading, **days: str) -> None:
    """Give each count its weather, by district and date.

    Hourly weather is summarised to the counts' days: the highest wind, the total rain, and the
    mean of the rest.
    """
    from xflex_r.cli.files import read_rows, refuse_overwriting
    from xflex_r.features import join_weather
    from xflex_r.ingest.tables import require_table_path, write_table

    require_table_path(output)
    refuse_overwriting(output, counts, weather)
    counted = read_rows(counts, reading, by=None, columns=(), dates=["date"])
    observed = read_rows(weather, reading, by=None, columns=["date"])
    table = join_weather(counted, observed, date_order=reading.get("date_order"), **days)
    write_table(table, output)
    click.echo(f"Wrote {len(table):,} rows to {output}.", err=True)
