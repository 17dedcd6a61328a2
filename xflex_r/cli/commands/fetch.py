"""``xflex-r fetch``: download the weather at the sites."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xflex_r.cli.options import INPUT_FILE, Command, output_option
from xflex_r.cli.tables import table_options
from xflex_r.errors import InputError
from xflex_r.notices import warn

if TYPE_CHECKING:
    from xflex_r.sources import FetchedHistory, FetchedRun


def _shared(*providers: str) -> Callable[[Command], Command]:
    options: list[Callable[[Command], Command]] = [
        click.option(
            "--from",
            "provider",
            type=click.Choice(providers, case_sensitive=False),
            default=providers[0],
            show_default=True,
            help="The provider.",
        ),
        click.option(
            "--sites",
            required=True,
            type=INPUT_FILE,
            help="Table of district, latitude, longitude.",
        ),
        click.option(
            "--features",
            metavar="NAMES",
            help="Fetch only what these need, as in ws10_max,tp_sum.  "
            "[default: wind, gusts, temperature and rain]",
        ),
        click.option("--model", type=INPUT_FILE, help="Fetch only what this saved model needs."),
        click.option(
            "--representatives",
            type=click.IntRange(min=1),
            metavar="N",
            help="Fetch only N sites of each district. Give weather the same number.",
        ),
        click.option("--base-url", metavar="URL", help="A server in place of the provider's own."),
        table_options,
        output_option("Folder to keep the files in."),
    ]

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@click.group()
def command() -> None:
    """Download weather history or a forecast.

    Open-Meteo's free service is for non-commercial use; for other use, put your key in
    OPEN_METEO_API_KEY. The CDS needs your key in CDSAPI_KEY. Run a command again to resume it.
    """


@command.command()
@click.option("--start", required=True, metavar="DAY", help="The first day, such as 2020-01-01.")
@click.option("--end", required=True, metavar="DAY", help="The last day.")
@click.option(
    "--product",
    type=click.Choice(["era5", "era5-land"], case_sensitive=False),
    default="era5",
    show_default=True,
    help="era5-land comes only from the CDS.",
)
@_shared("open-meteo", "cds")
def history(**options: Any) -> None:
    """Download the reanalysis to fit on. Only the days that the folder lacks are fetched."""
    from xflex_r.sources import fetch_history

    result = fetch_history(**_arguments(options))
    _report(result, f"{result.first_day} to {result.last_day}", options["output"])
    if result.last_day < datetime.fromisoformat(options["end"].strip()).date():
        warn(f"The days after {result.last_day} are not published yet. A later fetch adds them.")


@command.command()
@click.option(
    "--base-time", metavar="T", help="The run, such as 2026-01-31T12:00.  [default: the latest]"
)
@click.option("--hours", default=120, show_default=True, help="How far ahead, up to 144.")
@click.option(
    "--mirror",
    type=click.Choice(["ecmwf", "aws", "google"]),
    help="Which of ECMWF's servers to try first.",
)
@click.option(
    "--keep", type=click.IntRange(min=1), metavar="N", help="Then delete all but the N newest runs."
)
@_shared("open-meteo", "ecmwf")
def forecast(keep: int | None, **options: Any) -> None:
    """Download a run of ECMWF's ensemble and deterministic forecast."""
    from xflex_r.sources import fetch_forecast, prune_runs

    result = fetch_forecast(**_arguments(options))
    _report(result, f"the run of {result.base_time:%Y-%m-%d %H:%M} UTC", options["output"])
    if keep and (deleted := prune_runs(options["output"], keep)):
        click.echo(f"Deleted {len(deleted):,} older run(s).")


def _arguments(options: dict[str, Any]) -> dict[str, Any]:
    from xflex_r.features import read_sites, representative_sites

    rest = dict(options)
    sites = read_sites(rest.pop("sites"), **rest.pop("reading"))
    if count := rest.pop("representatives"):
        sites = representative_sites(sites, count)
    variables = _variables(rest.pop("features"), rest.pop("model"))
    return {"sites": sites, "folder": rest.pop("output"), "variables": variables, **rest}


def _variables(features: str | None, model: Path | None) -> set[str] | None:
    from xflex_r.features.definitions import parse_feature
    from xflex_r.sources import DEFAULT_VARIABLES

    names = [name for each in (features or "").split(",") if (name := each.strip().lower())]
    if model is None and set(names) <= {"default"}:
        return None
    variables: set[str] = set()
    for name in names:
        variables.update(
            DEFAULT_VARIABLES if name == "default" else parse_feature(name).needs(["ws10"])
        )
    if model is not None:
        from xflex_r.model.saved import load

        others = []
        for name in load(model).columns:
            try:
                variables.update(parse_feature(name).needs(["ws10"]))
            except InputError:
                others.append(name)
        if not variables:
            raise InputError(
                f"None of the columns of {model} ({', '.join(others)}) is a feature that "
                "xflex-r weather makes, such as ws10_max. Name what to fetch with --features."
            )
    return variables


def _report(result: FetchedHistory | FetchedRun, what: str, folder: Path) -> None:
    verb = "Fetched" if result.fetched else "Nothing new to fetch:"
    place = f"into {folder}" if result.fetched else f"is in {folder}"
    click.echo(f"{verb} {what} {place}, with {', '.join(result.variables)}.")
    click.echo(f"Read it with: xflex-r weather {folder} --sites SITES -o TABLE")
    click.echo(result.credit)
