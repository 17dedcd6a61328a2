"""Options that several commands share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from xflex_r.model import methods

Command = Callable[..., Any]

#: The exit status of a command that wrote what it could, and said what it could not.
INCOMPLETE = 3
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


class Numbers(click.ParamType):
    """Numbers with commas between them."""

    name = "numbers"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[float, ...]:
        try:
            return value if isinstance(value, tuple) else tuple(map(float, value.split(",")))
        except ValueError:
            self.fail(f"{value!r} is not a list of numbers, such as 0.05,0.25,0.5.", param, ctx)


class Names(click.ParamType):
    """Names with commas between them."""

    name = "names"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[str, ...]:
        if isinstance(value, tuple):
            return value
        return tuple(filter(None, map(str.strip, value.split(","))))


def gathered(
    name: str,
    options: Mapping[str, Callable[[Command], Command]],
    convert: Callable[[dict[str, Any]], object] = dict,
) -> Callable[[Command], Command]:
    """Return a decorator that adds the options, and passes their values on as one argument.

    ``convert`` makes that argument from the values by name.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(*arguments: Any, **given: Any) -> Any:
            values = convert({key: given.pop(key) for key in options})
            return command(*arguments, **{name: values}, **given)

        decorated: Command = gather
        for option in reversed(list(options.values())):
            decorated = option(decorated)
        return decorated

    return decorate


def output_option(help: str) -> Callable[[Command], Command]:
    return click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help=help)


jobs_option = click.option(
    "-j", "--jobs", type=click.IntRange(min=1), help="Fits at a time.  [default: one a core]"
)
drop_missing_option = click.option(
    "--drop-missing", is_flag=True, help="Drop and count rows with missing values."
)
quick_option = click.option(
    "--quick", is_flag=True, help="Skip qgam's search for learning rates. Faster, and not exact."
)


def _knots(context: Any, parameter: Any, given: tuple[str, ...]) -> dict[str, Any] | None:
    pairs = (each.rpartition("=") for each in given)
    return {name: Numbers().convert(text, parameter, context) for name, _, text in pairs} or None


_MODEL_OPTIONS = {
    "bulk": click.option(
        "--bulk", metavar="FORMULA", help="Such as 'faults ~ s(wind) + rain'.  [default: proposed]"
    ),
    "tail": click.option(
        "--tail", metavar="FORMULA", default="~ 1", show_default=True, help="The tail's log scale."
    ),
    "no_tail": click.option("--no-tail", is_flag=True, help="Fit qgam alone."),
    "levels": click.option(
        "--levels", type=Numbers(), help="Bulk levels.  [default: the method's]"
    ),
    "tail_level": click.option(
        "--tail-level", default=0.9, show_default=True, help="The level where the tail starts."
    ),
    "method": click.option(
        "--method",
        type=click.Choice(methods.names()),
        default=methods.DEFAULT,
        show_default=True,
        help="The paper's method, or the faster and more accurate revision of it.",
    ),
    "family": click.option(
        "--family",
        type=click.Choice(["DGP", "DGP0", "DGPII"]),
        default="DGP",
        show_default=True,
        help="The tail's shape is free, zero or positive.",
    ),
    "shape": click.option(
        "--shape",
        metavar="FORMULA",
        help="The tail's shape, as in '~ season'.  [default: constant]",
    ),
    "weights": click.option("--weights", metavar="COLUMN", help="Each row's weight in the fit."),
    "select": click.option("--select", is_flag=True, help="Let mgcv shrink whole smooths away."),
    "knots": click.option(
        "--knots",
        multiple=True,
        callback=_knots,
        metavar="COLUMN=NUMBERS",
        help="The knots of a column's smooths, as in day=0,366. May be repeated.",
    ),
    "err": click.option("--err", type=Numbers(), help="qgam's err: one, or one for each level."),
    "lsig": click.option("--lsig", type=Numbers(), help="qgam's lsig, in place of its search."),
    "drop_missing": drop_missing_option,
    "strict": click.option("--strict", is_flag=True, help="Refuse a GJRM fit that ran away."),
    "quick": quick_option,
    "timeout": click.option(
        "--timeout", default=1800.0, show_default=True, help="Seconds that one R call may take."
    ),
}


def _model_settings(settings: dict[str, Any]) -> dict[str, Any]:
    settings["missing"] = "drop" if settings.pop("drop_missing") else "refuse"
    if settings.pop("no_tail"):
        settings["tail"] = None
    return settings


#: A model's options, as the arguments of ``XFlexForecast``.
model_options = gathered("settings", _MODEL_OPTIONS, _model_settings)
#: ``--auto``, and the arguments of ``AutoForecast``.
auto_options = gathered(
    "automatic",
    {
        "auto": click.option(
            "--auto", is_flag=True, help="Use the automatic model, which needs no formula."
        ),
        "weather": click.option(
            "--weather",
            type=Names(),
            metavar="COLUMNS",
            help="With --auto: the columns that it may use.  [default: all that look like weather]",
        ),
        "response": click.option(
            "--response", metavar="COLUMN", help="With --auto: the counts.  [default: faults]"
        ),
    },
)
lead_days_option = click.option(
    "--lead-days",
    type=click.IntRange(0, 366),
    default=0,
    help="Hide this many of the last counts from the automatic model. At 0, the default, they are "
    "known up to the day before.",
)
