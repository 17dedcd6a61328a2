from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli.options import INPUT_FILE, jobs_option, model_options, output_option
from xflex_r.cli.tables import table_options


@click.command("fit")
@click.argument("data", type=INPUT_FILE)
@model_options
@click.option("--by", metavar="COLUMN", help="Fit one model for each district in this column.")
@jobs_option
@output_option("The model file to write.")
@table_options
def command(
    data: Path,
    settings: dict[str, Any],
    by: str | None,
    jobs: int | None,
    output: Path,
    reading: dict[str, Any],
) -> None:
    """Fit a model to daily counts and weather.

    If some districts fail, the others are saved and the exit status is 3.
    """
    from xflex_r.cli.files import naming, read_rows, refuse_overwriting, with_formulas
    from xflex_r.model import DistrictModels, XFlexForecast
    from xflex_r.storage import require_writable

    template = XFlexForecast(**with_formulas(settings, data, reading))
    require_writable(output)
    refuse_overwriting(output, data)
    needed = [template.specification.response, *template.columns]
    frame = read_rows(data, reading, by=by, columns=needed)
    with naming(data):
        model = DistrictModels(template, by=by).fit(frame, jobs=jobs) if by else template.fit(frame)
    model.save(output)
    click.echo(model.summary())
    click.echo(f"Saved {output}.", err=True)
    if isinstance(model, DistrictModels) and model.failures_:
        raise SystemExit(3)
