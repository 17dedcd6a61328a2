from __future__ import annotations

from pathlib import Path

import click

from xflex_r.cli import study as shared
from xflex_r.cli.groups import Banding, Cluster, ModelSettings, Reading, Study
from xflex_r.cli.options import INPUT_FILE, Numbers
from xflex_r.cli.selection import chosen_model, typed


@click.command("select")
@click.argument("data", type=INPUT_FILE)
@click.option("--tail-levels", type=Numbers(), help="Levels to try.  [default: 0.75,0.8,0.9,0.95]")
@click.option(
    "--tail-covariates",
    type=shared.Names(),
    default=(),
    help="Try every subset of these columns in the tail.  [default: the model's]",
)
@click.option("--try-tail", metavar="FORMULA", multiple=True, help="A tail to try; repeatable.")
@click.option("--try-bulk", metavar="FORMULA", multiple=True, help="Another bulk; repeatable.")
@click.option(
    "--threshold",
    type=click.Choice(["scores", "automatic"], case_sensitive=False),
    default="scores",
    show_default=True,
    help="Choose the tail level by the paper's rule, or by the tail's goodness of fit.",
)
@shared.study_options
def command(
    data: Path,
    tail_levels: tuple[float, ...] | None,
    tail_covariates: tuple[str, ...],
    try_tail: tuple[str, ...],
    try_bulk: tuple[str, ...],
    threshold: str,
    settings: ModelSettings,
    study: Study,
    banding: Banding,
    cluster: Cluster,
    output: Path,
    reading: Reading,
) -> None:
    """Choose each district's formulas and tail level on held-out years.

    --tail and --tail-level join the search, or are its only choice where the options that list
    candidates are absent. Use the result with: xflex-r fit DATA --selection FOLDER

    Without --bands, amber is above each district's 0.9 quantile of counts, and red above its 0.99.

    If some fits fail, the rest is saved and the exit status is 3.
    """
    from xflex_r.cli.files import naming
    from xflex_r.evaluation import Executor, select
    from xflex_r.evaluation.selection.candidates import TAIL_LEVELS

    if typed("no_tail"):
        raise click.UsageError("select searches tails, so leave out --no-tail.")
    levels = [*(tail_levels or ()), *[settings["tail_level"]] * typed("tail_level")]
    tails = [*[str(settings["tail"])] * typed("tail"), *try_tail]
    model = chosen_model(settings, None, None, study["by"], data, reading)
    frame = shared.read_days(data, reading, study, banding)
    with Executor(**cluster) as executor, naming(data):
        result = select(
            model,
            frame,
            tail_levels=levels or TAIL_LEVELS,
            tail_covariates=tail_covariates,
            tails=tails,
            bulks=try_bulk,
            threshold=threshold,
            executor=executor,
            **study,
        )
    shared.finish(result, output)
