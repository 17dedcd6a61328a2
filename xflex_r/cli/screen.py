"""The options that speak to the screen, for every command that takes a table of weather."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from xflex_r.cli.options import INCOMPLETE

Command = Callable[..., Any]


def _units(context: Any, parameter: Any, pairs: tuple[str, ...]) -> dict[str, str]:
    if wrong := [each for each in pairs if "=" not in each]:
        raise click.BadParameter(f"Write COLUMN=UNIT, as in gust=km/h, not {wrong[0]!r}.")
    return {name: unit for name, _, unit in (each.rpartition("=") for each in pairs)}


def screen_options(command: Command) -> Command:
    """Add --units and --accept, and end with the status 3 if an input is in doubt."""

    @click.option(
        "--units",
        multiple=True,
        callback=_units,
        metavar="COLUMN=UNIT",
        help="A column's unit, if its name gives none, as in gust=km/h. May be repeated.",
    )
    @click.option(
        "--accept",
        multiple=True,
        metavar="FINDING",
        help="Take a doubted input as it is. Its warning gives the text. May be repeated.",
    )
    @functools.wraps(command)
    def screened(*arguments: Any, units: dict[str, str], accept: tuple[str], **more: Any) -> None:
        from xflex_r.screen.declarations import declared, shortfalls_heard

        with declared(units=units, accept=accept), shortfalls_heard() as heard:
            command(*arguments, **more)
        if heard:
            raise SystemExit(INCOMPLETE)

    return screened
