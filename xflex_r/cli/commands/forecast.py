from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli import ensemble as shared
from xflex_r.cli.groups import Banding, Combining, Reading
from xflex_r.cli.options import INCOMPLETE, INPUT_FILE, Numbers, output_option
from xflex_r.cli.screen import screen_options
from xflex_r.cli.tables import table_options

_TABLE = click.Path(path_type=Path)
_NETCDF = (".nc", ".nc4")


@click.command("forecast")
@click.argument("model", type=INPUT_FILE)
@click.argument("members", type=INPUT_FILE)
@shared.band_options
@shared.combining_options
@click.option("--quantiles", type=Numbers(), help="Levels to write.  [default: 0.05 to 0.999]")
@click.option("--counts", type=INPUT_FILE, help="The latest counts by day, for an automatic model.")
@click.option(
    "--today", metavar="DAY", help="The day of issue. Counts are seen up to the day before."
)
@output_option("The file to write: CSV, Parquet, JSON or NetCDF (.nc), by its ending.")
@click.option("--copula", type=INPUT_FILE, help="From xflex-r copula.  [default: a typical one]")
@click.option("--totals", type=_TABLE, help="Write the network's total for each day here.")
@click.option("--scenarios", type=_TABLE, help="Write every joint scenario here.")
@click.option("--draws", default=10_000, show_default=True, help="The number of scenarios.")
@click.option("--seed", default=0, show_default=True, help="The scenarios' seed.")
@table_options
@screen_options
def command(
    model: Path,
    members: Path,
    banding: Banding,
    combining: Combining,
    quantiles: tuple[float, ...] | None,
    counts: Path | None,
    today: str | None,
    output: Path,
    copula: Path | None,
    totals: Path | None,
    scenarios: Path | None,
    draws: int,
    seed: int,
    reading: Reading,
) -> None:
    """Forecast from an ensemble of weather. Needs no R.

    MEMBERS has district, base_time, lead_hours, member (0 is HRES), and the model's covariates.
    If a day that it reaches gets no forecast, a warning says why, and the exit status is 3.
    """
    from xflex_r.cli.files import naming, read_for_model
    from xflex_r.ensemble import Today, forecast
    from xflex_r.ingest.tables import write_table
    from xflex_r.model import load

    if copula and not (totals or scenarios):
        raise click.UsageError("--copula goes with --totals or --scenarios.")
    inputs = [
        model,
        members,
        *shared.named_files(banding, combining, {"copula": copula, "counts": counts}),
    ]
    _require_outputs(output, [path for path in (totals, scenarios) if path], inputs)
    fitted, options = load(model), shared.load_combining(combining)
    if today:
        options["today"] = Today(today)
    if counts:
        days = read_for_model(counts, reading, fitted, dates=["date"])
        with naming(counts):
            fitted = fitted.knowing(days)
    frame = shared.read_members(members, reading, fitted)
    with naming(members):
        issued = forecast(fitted, frame, **options)
    bands = shared.load_bands(banding, list(issued.keys["district"].unique()))
    issued = issued.earned(bands)
    shown: dict[str, Any] = {"bands": bands} | ({"levels": quantiles} if quantiles else {})

    tables = {}
    if totals or scenarios:
        from xflex_r.ensemble.network import Copula, network_tables

        dependence = Copula.load(copula) if copula else None
        whole = network_tables(issued, dependence, size=draws, seed=seed, **shown)
        wanted = ((totals, whole.table), (scenarios, whole.scenarios.table))
        tables = {path: make() for path, make in wanted if path}
    if output.suffix.lower() in _NETCDF:
        from xflex_r.ensemble.dataset import write_netcdf

        write_netcdf(issued.to_xarray(**shown), output)
        click.echo(f"Wrote {len(issued):,} forecasts to {output}.", err=True)
    else:
        tables = {output: issued.table(**shown), **tables}
    for path, table in tables.items():
        write_table(table, path)
        click.echo(f"Wrote {len(table):,} rows to {path}.", err=True)
    if len(issued.missing):
        raise SystemExit(INCOMPLETE)


def _require_outputs(output: Path, others: list[Path], inputs: list[Path]) -> None:
    from xflex_r.cli.files import refuse_overwriting
    from xflex_r.ingest.tables import require_table_path
    from xflex_r.storage import require_writable

    if len({path.resolve() for path in (output, *others)}) <= len(others):
        raise click.UsageError("--output, --totals and --scenarios each need a file of their own.")
    for path in (output, *others):
        netcdf = path is output and path.suffix.lower() in _NETCDF
        (require_writable if netcdf else require_table_path)(path)
        refuse_overwriting(path, *inputs)
