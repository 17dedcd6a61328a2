from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli import study as shared
from xflex_r.cli.groups import Automatic, Banding, Cluster, ModelSettings, Reading, Study
from xflex_r.cli.options import INPUT_FILE, auto_options, lead_days_option
from xflex_r.cli.selection import chosen_model, selection_option


@click.command("evaluate")
@click.argument("data", type=INPUT_FILE)
@click.option(
    "--against",
    type=shared.Names(),
    default="qgam,negative-binomial,climatology",
    show_default=True,
    help="The competitors. Others are rule (a tuned wind threshold), paper, calibrated, boosted "
    "and edgp.",
)
@auto_options
@lead_days_option
@selection_option
@shared.wind_option
@shared.decision_options
@shared.study_options
def command(
    data: Path,
    against: tuple[str, ...],
    selection: Path | None,
    settings: ModelSettings,
    automatic: Automatic,
    study: Study,
    banding: Banding,
    cluster: Cluster,
    output: Path,
    reading: Reading,
    **options: Any,
) -> None:
    """Score a model and its competitors on held-out years.

    Without --bands, amber is above each district's 0.9 quantile of counts, and red above its 0.99.

    If some fits fail, the rest is saved and the exit status is 3.
    """
    from xflex_r.cli.files import naming
    from xflex_r.evaluation import Executor, evaluate
    from xflex_r.evaluation.competitors.table import checked_names

    checked_names(against)
    model = chosen_model(settings, automatic, selection, study["by"], data, reading)
    frame = shared.read_days(data, reading, study, banding)
    with Executor(**cluster) as executor, naming(data):
        result = evaluate(model, frame, against=against, executor=executor, **options, **study)
    shared.finish(result, output)
