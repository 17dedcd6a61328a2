"""``xflex-r weather``: weather files into a table of features."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli.tables import table_options
from xflex_r.errors import InputError


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=Path)
@click.option(
    "--sites",
    required=True,
    type=click.Path(path_type=Path),
    help="Table of district, latitude, longitude, and perhaps circuit and weight.",
)
@click.option(
    "--product",
    required=True,
    metavar="NAME",
    help="era5, era5-land, era5-land-timeseries, open-meteo or points; "
    "for forecasts, hres, ens, tigge or open-data.",
)
@click.option("--timezone", default="UTC", show_default=True, metavar="TZ", help="As for counts.")
@click.option(
    "--day-start", default="00:00", show_default=True, metavar="HH:MM", help="As for counts."
)
@click.option("--window", default="24h", show_default=True, metavar="HOURS", help="As for counts.")
@click.option(
    "--features",
    metavar="NAMES",
    help="Such as ws10_max,tp_q90 or default,tp_prev7d.  [default: the usual ones]",
)
@click.option(
    "--leaf-season",
    metavar="MM-DD:MM-DD",
    help="First and last day in leaf.  [default: 05-01:10-31, or 11-01:04-30 in the south]",
)
@click.option(
    "--representatives",
    type=click.IntRange(min=1),
    metavar="N",
    help="Read the weather at only N weighted sites of each district.",
)
@click.option(
    "--history",
    type=click.Path(path_type=Path),
    help="An earlier weather table, for the rain before these files begin.",
)
@click.option(
    "--units",
    multiple=True,
    metavar="NAME=UNIT",
    help="Unit of a variable for which the files give none, such as tp=mm. May be repeated.",
)
@table_options
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="Table to write."
)
def command(
    files: tuple[Path, ...],
    sites: Path,
    history: Path | None,
    units: tuple[str, ...],
    output: Path,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Summarise weather by district and day.

    FILE is NetCDF, GRIB, Zarr, a zip or folder of these, or a table of point series. A
    reanalysis gives the table to fit on; forecasts give the members to forecast from.
    """
    from xflex_r.features import read_sites, weather_features
    from xflex_r.ingest.tables import read_table, require_table_path, write_table

    require_table_path(output)
    if output.resolve() in {path.resolve() for path in (*files, sites, history) if path}:
        raise InputError(f"{output} is also an input. Give -o another name.")
    if not all("=" in each for each in units):
        raise InputError("--units needs a variable and its unit, as in --units tp=mm.")
    stated = {name.strip().lower(): unit for name, unit in (u.split("=", 1) for u in units)}
    if history:
        options["history"] = read_table(history, text=["district"], dates=["date"], **reading)
    places = read_sites(sites, **reading)
    table = weather_features(files, places, units=stated, reading=reading, **options)
    write_table(table, output)
    click.echo(f"Wrote {len(table):,} rows to {output}, with {', '.join(table.columns)}")
