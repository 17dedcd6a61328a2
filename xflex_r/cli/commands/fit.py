from __future__ import annotations

from pathlib import Path

import click

from xflex_r.cli.cluster import cluster_options
from xflex_r.cli.groups import Automatic, Cluster, ModelSettings, Reading
from xflex_r.cli.options import INCOMPLETE, INPUT_FILE, auto_options, model_options, output_option
from xflex_r.cli.screen import screen_options
from xflex_r.cli.selection import chosen_model, selection_option
from xflex_r.cli.spelling import in_flags
from xflex_r.cli.tables import table_options


@click.command("fit")
@click.argument("data", type=INPUT_FILE)
@auto_options
@model_options
@selection_option
@click.option("--by", metavar="COLUMN", help="Fit one model for each district in this column.")
@cluster_options
@output_option("The model file to write.")
@table_options
@screen_options
def command(
    data: Path,
    settings: ModelSettings,
    automatic: Automatic,
    selection: Path | None,
    by: str | None,
    cluster: Cluster,
    output: Path,
    reading: Reading,
) -> None:
    """Fit a model to daily counts and weather.

    If some districts fail, the others are saved and the exit status is 3.
    """
    from xflex_r.rbridge import warm_up

    # R takes seconds to start, and can do so while Python loads and reads the table.
    if not (cluster["scheduler"] or cluster["cache"]):
        warm_up("qgam")

    from xflex_r.cli.files import naming, read_rows, refuse_overwriting
    from xflex_r.execution import Executor
    from xflex_r.model import DistrictModels
    from xflex_r.storage import require_writable

    model = chosen_model(settings, automatic, selection, by, data, reading)
    if by and model.by is None:
        model = DistrictModels(model.templates[0], by=by)
    require_writable(output)
    refuse_overwriting(output, data, *filter(None, [selection]))
    weights = filter(None, (each.weights for each in model.templates))
    needed, dates = [*model.responses, *model.columns, *weights], ["date"] * automatic["auto"]
    frame = read_rows(data, reading, by=model.by, columns=needed, dates=dates)
    with Executor(**cluster) as executor, naming(data):
        model.fit(frame, executor=executor)
    model.save(output)
    click.echo(in_flags(model.summary()))
    click.echo(f"Saved {output}.", err=True)
    if model.failures_:
        raise SystemExit(INCOMPLETE)
