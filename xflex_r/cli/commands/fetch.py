"""``xflex-r fetch``: download the weather at the sites."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xflex_r.cli.options import INPUT_FILE, Command, output_option
from xflex_r.cli.tables import table_options
from xflex_r.counting import counted
from xflex_r.errors import InputError
from xflex_r.notices import warn
from xflex_r.sources.providers import PROVIDERS, Kind, products_of

if TYPE_CHECKING:
    from xflex_r.sources import FetchedArchive, FetchedHistory, FetchedRun


def _shared(kind: Kind) -> Callable[[Command], Command]:
    providers = list(PROVIDERS[kind])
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


def _product_option(kind: Kind, meaning: str) -> Callable[[Command], Command]:
    products = products_of(kind)
    choice = click.Choice(products, case_sensitive=False)
    return click.option(
        "--product", type=choice, default=products[0], show_default=True, help=meaning
    )


_start_option = click.option(
    "--start", required=True, metavar="DAY", help="The first day, such as 2025-01-01."
)
_end_option = click.option("--end", required=True, metavar="DAY", help="The last day.")
_hours_option = click.option(
    "--hours", default=120, show_default=True, help="How far ahead, up to 144."
)
_cell_option = click.option(
    "--cell-selection",
    type=click.Choice(["nearest", "land"]),
    help="Which grid cell Open-Meteo takes for a site. Use the same for history and forecasts.  "
    "[default: as in the folder's earlier downloads, or else nearest]",
)


@click.group()
def command() -> None:
    """Download past weather, the latest forecast, or past forecasts.

    Open-Meteo's free service is for non-commercial use; for other use, put your key in
    OPEN_METEO_API_KEY. The CDS needs your key in CDSAPI_KEY. Run a command again to resume it.
    """


@command.command()
@_start_option
@_end_option
@_product_option("history", "era5-land comes only from the CDS.")
@_cell_option
@_shared("history")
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
@_hours_option
@click.option(
    "--mirror",
    metavar="NAME|URL",
    help="The copy of ECMWF's files to try first: aws, google, or the address of your own.",
)
@click.option(
    "--keep", type=click.IntRange(min=1), metavar="N", help="Then delete all but the N newest runs."
)
@_cell_option
@_shared("forecast")
def forecast(keep: int | None, **options: Any) -> None:
    """Download a run of ECMWF's ensemble and deterministic forecast."""
    from xflex_r.sources import fetch_forecast, prune_runs

    result = fetch_forecast(**_arguments(options))
    _report(result, f"the run of {result.base_time:%Y-%m-%d %H:%M} UTC", options["output"])
    if keep and (deleted := prune_runs(options["output"], keep)):
        click.echo(f"Deleted {counted(len(deleted), 'older run')}.")


@command.command()
@_start_option
@_end_option
@_product_option("archive", "ECMWF's ensemble, from April 2024, or NOAA's, from October 2020.")
@_hours_option
@_shared("archive")
def archive(**options: Any) -> None:
    """Download past ensemble forecasts, for bias correction, backtests and replays.

    There is one weather run a day, that of 00 UTC. The size is told first, and only the runs that
    the folder lacks are fetched.
    """
    from xflex_r.sources import fetch_archive

    result = fetch_archive(**_arguments(options))
    first, last = (f"{result.base_times[at]:%Y-%m-%d}" for at in (0, -1))
    runs = f"the run of {first}" if first == last else f"the archive from {first} to {last}"
    _report(result, runs, options["output"])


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


def _report(result: FetchedArchive | FetchedHistory | FetchedRun, what: str, folder: Path) -> None:
    verb = "Fetched" if result.fetched else "Nothing new to fetch:"
    place = f"into {folder}" if result.fetched else f"is in {folder}"
    click.echo(f"{verb} {what} {place}, with {', '.join(result.variables)}.")
    click.echo(f"Read it with: xflex-r weather {folder} --sites SITES -o TABLE")
    click.echo(result.credit)
