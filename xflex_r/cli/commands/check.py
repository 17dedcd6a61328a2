from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from xflex_r.cli.options import INPUT_FILE, drop_missing_option
from xflex_r.cli.tables import table_options


@click.command("check")
@click.argument("model", type=INPUT_FILE)
@click.argument("data", type=INPUT_FILE)
@drop_missing_option
@table_options
def command(model: Path, data: Path, drop_missing: bool, reading: dict[str, Any]) -> None:
    """Validate a model's distributions in plain Python.

    The exit status is 1 if a check fails.
    """
    from xflex_r.audit import check_model
    from xflex_r.cli.files import naming, read_for_model
    from xflex_r.model import load

    fitted = load(model)
    frame = read_for_model(data, reading, fitted)
    with naming(data):
        report = check_model(fitted, frame, drop_missing=drop_missing)
    click.echo(str(report))
    if not report.passed:
        raise SystemExit(1)
