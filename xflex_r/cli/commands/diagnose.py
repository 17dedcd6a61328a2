from __future__ import annotations

from pathlib import Path

import click

from xflex_r.cli.groups import Reading
from xflex_r.cli.options import INPUT_FILE, output_option
from xflex_r.cli.tables import table_options


@click.command("diagnose")
@click.argument("model", type=INPUT_FILE)
@click.argument("data", type=INPUT_FILE)
@output_option("The folder for the page and its tables.")
@table_options
def command(model: Path, data: Path, output: Path, reading: Reading) -> None:
    """Check how well a model fits its days.

    Writes one page, and its tables: convergence, p values, the terms with their confidence bands,
    calibration, residuals, and checks of the tail. DATA is the training table, or other days.
    """
    from xflex_r.cli.files import naming, read_rows, refuse_overwriting
    from xflex_r.diagnostics.result import PAGE, TABLES, diagnose
    from xflex_r.model import load
    from xflex_r.storage import require_writable

    require_writable(output / PAGE)
    for name in TABLES:
        refuse_overwriting(output / f"{name}.csv", data)
    fitted = load(model)
    needed, dates = [*fitted.responses, *fitted.columns], ["date"] * fitted.READS_PAST
    frame = read_rows(
        data, reading, by=fitted.by, columns=needed, text=fitted.factors_, dates=dates
    )
    with naming(data):
        found = diagnose(fitted, frame)
    found.save(output)
    for finding in found.findings:
        click.echo(finding)
    click.echo(f"Wrote {output / PAGE}, and {len(found.tables)} tables beside it.", err=True)
