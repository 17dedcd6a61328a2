"""``xflex-r alert``: try a project's webhook."""

from __future__ import annotations

from pathlib import Path

import click


@click.command("alert")
@click.argument("project", default=".", type=click.Path(path_type=Path))
@click.option("--test", is_flag=True, help="Send one test message, in the project's format.")
def command(project: Path, test: bool) -> None:
    """Check that a project's alerts arrive.

    PROJECT is an xflex.toml or its folder, which need not have been run. The real alerts are sent
    by xflex-r run, and a test does not change them.
    """
    if not test:
        raise click.UsageError("Give --test to send a test message. xflex-r run sends the alerts.")
    from xflex_r.project import load_project
    from xflex_r.project.steps.alerts import send_test

    loaded = load_project(project)
    send_test(loaded)
    click.echo(
        f"The webhook accepted a test message in the format {loaded.settings.alerts.format}. "
        "Check that it shows: some services accept a message that they cannot display."
    )
