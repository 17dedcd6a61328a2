from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli import study as shared
from xflex_r.cli.groups import Automatic, Banding, Cluster, ModelSettings, Reading, Study
from xflex_r.cli.options import INPUT_FILE, auto_options
from xflex_r.cli.selection import chosen_model, selection_option


@click.command("backtest")
@click.argument("data", type=INPUT_FILE)
@click.argument("members", type=INPUT_FILE)
@click.option(
    "--sources",
    type=shared.Names(),
    default=(),
    help="Any of both, ens and hres. The rest are compared with the first.  [default: all]",
)
@click.option(
    "--combinations",
    type=shared.Names(),
    default=(),
    help="Any of quantile, mixture, em and beta.  [default: the method's]",
)
@click.option(
    "--bias/--no-bias",
    default=True,
    show_default=True,
    help="Correct the members towards DATA's weather, as learned on other years or weeks.",
)
@click.option(
    "--ensemble-size",
    type=click.IntRange(min=1),
    help="ENS members in a whole forecast.  [default: as the table shows]",
)
@auto_options
@selection_option
@shared.wind_option
@shared.decision_options
@shared.study_options
def command(
    data: Path,
    members: Path,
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
    """Re-forecast held-out years from archived ensembles, and score them by lead time.

    DATA has the counts and the observed weather, and MEMBERS the archived weather runs. The
    warnings are also compared with those of a wind rule.

    Without --bands, amber is above each district's 0.9 quantile of counts, and red above its 0.99.

    If some days fail, the rest is saved and the exit status is 3.
    """
    from xflex_r.cli.ensemble import MEMBER_COLUMNS
    from xflex_r.cli.files import read_rows
    from xflex_r.evaluation import Executor, backtest

    model = chosen_model(settings, automatic, selection, study["by"], data, reading)
    frame = shared.read_days(data, reading, study, banding)
    times = ["base_time", "date"]
    runs = read_rows(members, reading, by=study["by"], columns=MEMBER_COLUMNS, dates=times)
    with Executor(**cluster) as executor:
        result = backtest(model, frame, runs, executor=executor, **options, **study)
    shared.finish(result, output)
