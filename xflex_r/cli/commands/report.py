from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from xflex_r.cli import ensemble as shared
from xflex_r.cli.groups import Banding, Combining, Reading
from xflex_r.cli.options import INCOMPLETE, INPUT_FILE
from xflex_r.cli.screen import screen_options
from xflex_r.cli.spelling import in_flags
from xflex_r.cli.tables import table_options

if TYPE_CHECKING:
    import pandas as pd

    from xflex_r.report import Report

_FOR_ANY_SOURCE = ("origin", "output", "title", "as_of", "now", "as_json", "as_geojson")


@click.command("report")
@click.argument(
    "origin", metavar="[PROJECT | MODEL]", default=".", type=click.Path(exists=True, path_type=Path)
)
@click.argument("members", required=False, type=INPUT_FILE)
@shared.band_options
@shared.combining_options
@click.option("--training", type=INPUT_FILE, help="MODEL's training table, for similar past days.")
@click.option("--counts", type=INPUT_FILE, help="The latest counts by day.")
@click.option(
    "--past", type=INPUT_FILE, multiple=True, help="An earlier output of forecast; may be repeated."
)
@click.option("--boundaries", type=INPUT_FILE, help="GeoJSON of the districts, for the map.")
@click.option("--district-property", help="Its property that names a district, if in doubt.")
@click.option("--sites", type=INPUT_FILE, help="District, latitude and longitude, for a plain map.")
@click.option("--groups", type=INPUT_FILE, help="A table of district and group, such as a region.")
@click.option("--faults-per-crew", type=float, help="The faults that a crew mends in a day.")
@click.option(
    "--crew-chance", default=0.9, show_default=True, help="The chance that the crews are enough."
)
@click.option("--copula", type=INPUT_FILE, help="From xflex-r copula, for better totals.")
@click.option(
    "--as-of", metavar="DAY", help="A project's page of that day, and what then happened."
)
@click.option(
    "--now",
    metavar="TIME",
    help="The page's time, such as 2022-09-25T07:00-03:00, if not the clock's.",
)
@click.option("--json", "as_json", type=Path, help="Also write the page's facts here.")
@click.option("--geojson", "as_geojson", type=Path, help="Also write the bands here, for a GIS.")
@click.option("--title", help="The page's title.")
@click.option(
    "-o", "--output", default="report.html", show_default=True, type=Path, help="The page to write."
)
@table_options
@screen_options
def command(
    origin: Path,
    output: Path,
    title: str | None,
    as_of: str | None,
    now: str | None,
    as_json: Path | None,
    as_geojson: Path | None,
    **options: Any,
) -> None:
    """Write the report as one HTML page, and print its board. Needs no R.

    Give a project or its run folder. Or give a MODEL file and, for a forecast, its MEMBERS table.
    Days that are over are set aside. The exit status is 3 if the page lacks something or an input
    is in doubt, which the page then says first.
    """
    from xflex_r.report.terminal import print_board, printable
    from xflex_r.storage import require_writable, write_text

    if output.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError(f"The report is a web page, so end {output} with .html.")
    outputs = [path for path in (output, as_json, as_geojson) if path]
    inputs = [origin, *options["past"], *(v for v in options.values() if isinstance(v, Path))]
    for path in outputs:
        require_writable(path)
        if [each.resolve() for each in (*inputs, *outputs)].count(path.resolve()) > 1:
            raise click.UsageError(f"{path} is named twice. Give each output a file of its own.")
    is_project = origin.is_dir() or origin.suffix.lower() == ".toml"
    if as_of is not None and not is_project:
        raise click.UsageError("--as-of goes with a project, which keeps the record that it reads.")
    if as_of is not None and now is not None:
        raise click.UsageError("Give --now or --as-of, not both.")
    report = _of_project(origin, as_of, now) if is_project else _of_model(origin, now, **options)
    report = replace(report, title=title or report.title)
    report.save(output)
    for target, text in ((as_json, report.json), (as_geojson, report.geojson)):
        if target:
            write_text(target, text())
    if as_of is not None:
        click.echo(printable(report.banner))
    if report.board:
        print_board(report.board)
    else:
        for notice in report.notices:
            click.echo(f"! {printable(notice)}")
    click.echo(f"Wrote {', '.join(map(str, outputs))}.", err=True)
    if report.notices:
        raise SystemExit(INCOMPLETE)


def _of_project(path: Path, as_of: str | None, now: str | None) -> Report:
    from xflex_r import project
    from xflex_r.report.assembly import seen_at

    context = click.get_current_context()
    for parameter in context.command.params:
        given = context.get_parameter_source(parameter.name or "") is ParameterSource.COMMANDLINE
        if given and parameter.name not in _FOR_ANY_SOURCE:
            raise click.UsageError(
                f"{parameter.get_error_hint(context)} goes with a MODEL file. A project takes its "
                "settings from xflex.toml."
            )
    if as_of is not None:
        return project.review_report(path, as_of)
    report = project.read_report(path)
    issued = report.issued
    if now is None and (issued is None or issued.is_given):
        return report
    moment = _moment(now, issued.moment.tzinfo if issued else None)
    if now is not None and issued and moment < issued.moment:
        raise click.UsageError(
            f"--now is before the run's time of issue, {issued.moment:%Y-%m-%d %H:%M %Z}. For the "
            "page of an earlier day, use --as-of."
        )
    return seen_at(report, moment)


def _moment(now: str | None, zone: tzinfo | None) -> pd.Timestamp:
    """Return ``now`` or the clock's time. With no offset, it is in ``zone`` or the machine's."""
    import pandas as pd

    from xflex_r.sources import clock

    if now is None:
        return pd.Timestamp(clock.now().replace(tzinfo=UTC).astimezone(zone)).floor("s")
    try:
        time = datetime.fromisoformat(now.strip())
        time = time if time.tzinfo else time.replace(tzinfo=zone) if zone else time.astimezone()
        return pd.Timestamp(time).as_unit("ns")
    except (ValueError, OverflowError):
        raise click.UsageError(
            f"--now takes a time such as 2022-09-25T07:00-03:00, not {now!r}."
        ) from None


def _of_model(
    path: Path,
    now: str | None,
    members: Path | None,
    banding: Banding,
    combining: Combining,
    training: Path | None,
    counts: Path | None,
    past: tuple[Path, ...],
    boundaries: Path | None,
    district_property: str | None,
    sites: Path | None,
    groups: Path | None,
    faults_per_crew: float | None,
    crew_chance: float,
    copula: Path | None,
    reading: Reading,
) -> Report:
    from xflex_r.cli.files import naming, read_for_model
    from xflex_r.ensemble import WholeRun, forecast, network
    from xflex_r.model import load
    from xflex_r.notices import collected_warnings
    from xflex_r.report import Crews, inputs
    from xflex_r.report.answers.totals import totals_without_copula
    from xflex_r.report.assembly import PageSettings, assemble, seen_at

    if copula and not members:
        raise click.UsageError("--copula needs MEMBERS, as the totals are those of a forecast.")
    crews = None if faults_per_crew is None else Crews(faults_per_crew, crew_chance)
    moment, model = _moment(now, None), load(path)
    issued = totals = known = None
    districts = model.districts_
    with collected_warnings(in_flags) as notes:
        days = read_for_model(training, reading, model, dates=["date"]) if training else None
        if counts:
            latest = read_for_model(counts, reading, model, dates=["date"])
            with naming(counts):
                model, known = model.knowing(latest), inputs.counts_of(model, latest)
        if members:
            frame = shared.read_members(members, reading, model)
            with naming(members):
                issued = forecast(
                    model, frame, whole=WholeRun(), **shared.load_combining(combining)
                )
            districts = list(issued.keys["district"].unique())
        bands = shared.load_bands(banding, districts)
        if issued and copula:
            totals = network.network_tables(issued, network.Copula.load(copula), bands=bands)
        elif issued:
            totals = totals_without_copula(issued, bands)
        lost = issued.missing["district"] if issued is not None else ()
        shown = sorted({*districts, *model.districts_, *lost})
        places = inputs.places_of(shown, boundaries, district_property, sites, reading)
        earlier = inputs.read_past(past, shown, bands, known, reading) if past else None
    settings = PageSettings(
        notes=notes.warnings,
        shortfalls=notes.shortfalls,
        groups=inputs.read_groups(groups, reading) if groups else {},
        crews=crews,
        moment=moment.isoformat(),
        moment_is_given=now is not None,
    )
    report = assemble(
        settings,
        model,
        forecast=issued,
        bands=bands,
        training=days,
        places=places,
        counts=known,
        past=earlier,
        network=totals,
    )
    # Old members are no fault of a command that was handed them, unless it was told the time.
    return report if now is None else seen_at(report, moment)
