from __future__ import annotations

from pathlib import Path

import click

from xflex_r.cli.groups import Reading
from xflex_r.cli.options import (
    INPUT_FILE,
    Numbers,
    drop_missing_option,
    lead_days_option,
    output_option,
)
from xflex_r.cli.screen import screen_options
from xflex_r.cli.tables import table_options
from xflex_r.notices import give


@click.command("predict")
@click.argument("model", type=INPUT_FILE)
@click.argument("data", type=INPUT_FILE)
@click.option(
    "--bands", metavar="AMBER,RED", help="Amber is above the first count, red the second."
)
@click.option("--quantiles", type=Numbers(), help="Levels to write.  [default: 0.05 to 0.999]")
@click.option("--counts", type=INPUT_FILE, help="Newer daily counts, for an automatic model.")
@lead_days_option
@drop_missing_option
@output_option("The table to write: CSV, Parquet or JSON, by its ending.")
@table_options
@screen_options
def command(
    model: Path,
    data: Path,
    bands: str | None,
    quantiles: tuple[float, ...] | None,
    counts: Path | None,
    lead_days: int,
    drop_missing: bool,
    output: Path,
    reading: Reading,
) -> None:
    """Forecast each row of known weather. Needs no R."""
    from xflex_r.cli.files import naming, read_for_model, refuse_overwriting
    from xflex_r.distributions.base import QUANTILE_LEVELS
    from xflex_r.ensemble import Bands, predict_table
    from xflex_r.ingest.tables import require_table_path, write_table
    from xflex_r.model import load
    from xflex_r.model.screening import screened_rows

    require_table_path(output)
    refuse_overwriting(output, data, model, *filter(None, [counts]))
    limits = Bands.parse(bands) if bands else None
    fitted = load(model)
    frame = read_for_model(data, reading, fitted, dates=["date", "base_time"])
    if counts:
        known = read_for_model(counts, reading, fitted, dates=["date"])
        with naming(counts):
            fitted = fitted.knowing(known)
    if lead_days and fitted.READS_PAST:
        frame = frame.assign(lead_days=lead_days)
    with naming(data):
        frame = screened_rows(fitted, frame)
        table = predict_table(
            fitted,
            frame,
            bands=limits,
            levels=quantiles or QUANTILE_LEVELS,
            drop_missing=drop_missing,
        )
        for doubt in fitted.doubts(frame):
            give(doubt)
    write_table(table, output)
    click.echo(f"Wrote {len(table):,} rows to {output}.", err=True)
