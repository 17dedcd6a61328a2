"""The options of every command that reads a table."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

_OPTIONS: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "Encoding of text files, such as cp1250."},
    "decimal": {
        "type": click.Choice([".", ","]),
        "help": "Decimal mark, where the file does not show it.",
    },
    "date_order": {
        "type": click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        "help": "Order of day, month and year, where the dates do not show it.",
    },
    "sheet": {"metavar": "NAME", "help": "Sheet of a workbook, by name or by number from 1."},
}


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and pass them to the command as ``reading``, for ``read_table``."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        reading = {name: options.pop(name) for name in _OPTIONS}
        return command(*arguments, reading=reading, **options)

    decorated: Callable[..., Any] = gathered
    for name, settings in reversed(_OPTIONS.items()):
        decorated = click.option(f"--{name.replace('_', '-')}", **settings)(decorated)
    return decorated
