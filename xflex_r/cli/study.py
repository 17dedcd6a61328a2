"""What evaluate, select and backtest share: their options, their input and their output."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xflex_r.cli.cluster import cluster_options
from xflex_r.cli.ensemble import band_options, load_bands
from xflex_r.cli.groups import Banding, Reading, Study
from xflex_r.cli.options import (
    INCOMPLETE,
    Command,
    Names,
    Numbers,
    gathered,
    model_options,
    output_option,
)
from xflex_r.cli.screen import screen_options
from xflex_r.cli.spelling import in_flags
from xflex_r.cli.tables import table_options

__all__ = ["Names", "decision_options", "finish", "read_days", "study_options", "wind_option"]

if TYPE_CHECKING:
    from xflex_r.evaluation import Backtest, Evaluation, Selection, WindRule
    from xflex_r.schema.days import Days


wind_option = click.option(
    "--wind",
    metavar="COLUMN",
    help="The column that picks the windiest days.  [default: the model's wind]",
)


def _parsed_rule(_context: object, _option: object, text: str | None) -> WindRule | None:
    from xflex_r.evaluation import WindRule

    return None if text is None else WindRule.parse(text)


def decision_options(command: Command) -> Command:
    """Add the user's wind rule and costs, as the arguments ``rule`` and ``costs``."""
    rule = click.option(
        "--rule",
        metavar="RULE",
        callback=_parsed_rule,
        help="Your wind rule: gust=20,25 shows amber from a gust of 20 and red from 25. Give the "
        "column alone to have its speeds tuned.",
    )
    costs = click.option(
        "--costs",
        type=Numbers(),
        metavar="COST,LOSS",
        help="The cost of calling crews out, and the loss that this saves on a red day.",
    )
    return rule(costs(command))


_STUDY_OPTIONS = {
    "by": click.option(
        "--by", metavar="COLUMN", help="The column of districts.  [default: district]"
    ),
    "date": click.option(
        "--date", metavar="COLUMN", default="date", show_default=True, help="The column of dates."
    ),
    "scheme": click.option(
        "--folds",
        "scheme",
        type=click.Choice(["years", "rolling"], case_sensitive=False),
        default="years",
        show_default=True,
        help="Train on all other years, or only on earlier ones.",
    ),
    "start_month": click.option(
        "--start-month",
        type=click.IntRange(1, 12),
        default=4,
        show_default=True,
        help="The month in which a year starts.",
    ),
    "seed": click.option(
        "--seed",
        type=click.IntRange(min=0),
        default=0,
        show_default=True,
        help="The seed of the randomised PIT.",
    ),
}


def _with_folds(study: dict[str, Any]) -> dict[str, Any]:
    from xflex_r.evaluation import Folds
    from xflex_r.evaluation.stored import require_folder

    require_folder(click.get_current_context().params["output"])
    study["folds"] = Folds(study.pop("scheme"), study.pop("start_month"))
    return study


def study_options(command: Command) -> Command:
    """Add the options of a study, with those of the model, bands, cluster, tables and output."""
    command = output_option("The folder to write in.")(
        cluster_options(table_options(screen_options(command)))
    )
    return model_options(gathered("study", _STUDY_OPTIONS, _with_folds)(band_options(command)))


def read_days(
    path: Path,
    reading: Reading,
    study: Study,
    banding: Banding,
) -> Days:
    """Read the counts and weather, and put their districts' bands into ``study``."""
    from xflex_r.cli.files import naming, read_rows
    from xflex_r.schema.days import Days

    frame = read_rows(path, reading, by=study["by"], columns=(), dates=[study["date"]])
    with naming(path):
        days = Days.of(frame, by=study["by"], date=study["date"])
    study["bands"] = load_bands(banding, list(days.by_district()))
    return days


def finish(result: Evaluation | Selection | Backtest, output: Path) -> None:
    """Save and show a result. The exit status is 3 if some fits failed."""
    from xflex_r.report.evaluation_gallery import save_figures

    result.save(output)
    save_figures(result, output)
    click.echo(in_flags(result.summary()))
    click.echo(f"Wrote the tables and figures to {output}.", err=True)
    if len(result.failures):
        raise SystemExit(INCOMPLETE)
