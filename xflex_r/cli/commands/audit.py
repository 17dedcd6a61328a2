from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli.groups import Reading
from xflex_r.cli.options import INPUT_FILE, jobs_option
from xflex_r.cli.tables import table_options

_EXIT_STATUS = {"verified": 0, "failed": 1, "incomplete": 3}
_PATH = click.Path(path_type=Path)


@click.command("audit")
@click.argument("subject", type=click.Path(exists=True, path_type=Path))
@click.argument("data", type=INPUT_FILE, required=False)
@click.option("-o", "--output", type=_PATH, help="Write the findings to this JSON file too.")
@click.option(
    "--export",
    type=_PATH,
    metavar="FOLDER",
    help="Write a folder in which plain Python repeats the forecast, and plain R the fits.",
)
@click.option("--head", metavar="HASH", help="A head of the record that you have kept elsewhere.")
@click.option("--evaluation", is_flag=True, help="Do a run's long evaluation again as well.")
@click.option("--no-refit", is_flag=True, help="Leave out the checks that need R.")
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, min_open=True),
    default=1800.0,
    show_default=True,
    help="Seconds that one R call may take.",
)
@jobs_option
@table_options
def command(
    subject: Path,
    data: Path | None,
    output: Path | None,
    export: Path | None,
    head: str | None,
    evaluation: bool,
    no_refit: bool,
    timeout: float,
    jobs: int | None,
    reading: Reading,
) -> None:
    """Verify that a run, a kept forecast or a model follows from its data.

    SUBJECT is a project or its run folder; or a record, or one .parquet file in it; or a model
    file, with the DATA that it was fitted on. The exit status is 0 if it is verified, 1 if a check
    fails, and 3 if nothing fails but something could not be confirmed.
    """
    from functools import partial

    from xflex_r.audit.export_folder import require_new_folder

    kind = _kind_of(subject)
    _refuse_misuse(kind, data=data, export=export, head=head, evaluation=evaluation)
    if output:
        _require_audit_file(output)
    if export:
        require_new_folder(export)
    options: dict[str, Any] = {"refit": not no_refit, "jobs": jobs, "timeout": timeout}
    if data:
        from xflex_r.audit import audit_model, export_model
        from xflex_r.cli.files import naming, read_for_model
        from xflex_r.model import load

        model = load(subject)
        frame = read_for_model(data, reading, model)
        with naming(data):
            audit = audit_model(model, frame, **options)
        write_export = partial(export_model, model, frame)
    elif kind == "record":
        from xflex_r.project.audit.record import audit_record

        audit = audit_record(subject, head=head)
    elif kind == "issue":
        from xflex_r.project.audit.issue import audit_issue, export_issue

        audit, write_export = audit_issue(subject, head=head), partial(export_issue, subject)
    else:
        from xflex_r.project import audit_run, export_run

        audit = audit_run(subject, head=head, evaluation=evaluation, **options)
        write_export = partial(export_run, subject)
    click.echo(audit)
    try:
        if export:
            write_export(export)
            click.echo(f"Exported. {export / 'README.txt'} says how to use it.", err=True)
    finally:
        if output:  # after the export, whose folder may hold it
            audit.save(output)
    raise SystemExit(_EXIT_STATUS[audit.verdict])


def _kind_of(subject: Path) -> str:
    from xflex_r.record.issue_file import PARTS

    if subject.is_dir():
        return "record" if (subject / PARTS).is_dir() else "run"
    return {".toml": "run", ".parquet": "issue"}.get(subject.suffix.lower(), "model")


def _refuse_misuse(
    kind: str, *, data: Path | None, export: Path | None, head: str | None, evaluation: bool
) -> None:
    misuses = {
        "A run or a record holds its own data, so give no DATA.": data and kind != "model",
        "Give the table that the model was fitted on, as DATA.": not data and kind == "model",
        "A model has no record, so give no --head.": head and kind == "model",
        "Only a run has an evaluation to do again.": evaluation and kind != "run",
        "To export from a record, give one of its .parquet files.": export and kind == "record",
    }
    for message in filter(misuses.get, misuses):
        raise click.UsageError(message)


def _require_audit_file(output: Path) -> None:
    """An audit must never replace what it audits, so it replaces nothing but an earlier audit."""
    from xflex_r.audit.findings import FORMAT
    from xflex_r.errors import InputError
    from xflex_r.storage import require_writable

    require_writable(output)
    if output.suffix.lower() != ".json":
        raise InputError(f"The findings are JSON, so {output} must end in .json.")
    if output.is_file():
        with output.open("rb") as file:
            opening = file.read(100)
        if opening and FORMAT.encode() not in opening:
            raise InputError(f"{output} exists, and is not an audit. Choose another name.")
