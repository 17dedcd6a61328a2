"""The options of every command that runs many fits."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import click

from xflex_r.cli.options import Command, jobs_option

_scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, not on this machine."
)
_cache_option = click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep finished fits in this folder, and resume from it.",
)


def cluster_options(command: Command) -> Command:
    """Add the options, and pass them on as ``cluster``, for ``Executor(**cluster)``."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        cluster = {name: options.pop(name) for name in ("jobs", "scheduler", "cache")}
        return command(*arguments, cluster=cluster, **options)

    return jobs_option(_scheduler_option(_cache_option(gathered)))
