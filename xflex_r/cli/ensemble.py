"""The options of the commands that combine members, and the files that those options name."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xflex_r.cli.groups import Banding, Combining, Reading
from xflex_r.cli.options import INPUT_FILE, drop_missing_option, gathered

if TYPE_CHECKING:
    import pandas as pd

    from xflex_r.ensemble.bands import DistrictBands
    from xflex_r.model import Model

_PROBABILITY = click.FloatRange(0, 1)
MEMBER_COLUMNS = ("base_time", "lead_hours", "member")
MEMBER_DATES = ("base_time", "date")

_MEMBER_OPTIONS = {
    "bias": click.option("--bias", type=INPUT_FILE, help="A correction from xflex-r bias."),
    "ensemble_size": click.option(
        "--ensemble-size",
        type=click.IntRange(min=1),
        help="ENS members in a whole forecast.  [default: as the table shows]",
    ),
    "drop_missing": drop_missing_option,
}
member_options = gathered("combining", _MEMBER_OPTIONS)
combining_options = gathered(
    "combining",
    {
        "combination": click.option(
            "--combination",
            type=click.Choice(["quantile", "mixture", "em", "beta"], case_sensitive=False),
            help="How members are combined; em and beta need --weights.  [default: the method's]",
        ),
        "source": click.option(
            "--source",
            type=click.Choice(["both", "hres", "ens"], case_sensitive=False),
            default="both",
            show_default=True,
            help="The members to use.",
        ),
        "weights": click.option("--weights", type=INPUT_FILE, help="Weights from xflex-r weights."),
        **_MEMBER_OPTIONS,
    },
)
band_options = gathered(
    "banding",
    {
        "bands": click.option(
            "--bands", metavar="AMBER,RED", help="Amber is above the first count, red the second."
        ),
        "bands_file": click.option(
            "--bands-file",
            type=INPUT_FILE,
            help="A table of district, amber and red. Districts not in it take --bands.",
        ),
        "green_rule": click.option(
            "--green-rule", type=_PROBABILITY, help="Green needs more than this.  [default: 0.8]"
        ),
        "red_rule": click.option(
            "--red-rule", type=_PROBABILITY, help="More than this gives red.  [default: 0.2]"
        ),
    },
)


def named_files(*options: Mapping[str, object]) -> list[Path]:
    return [value for each in options for value in each.values() if isinstance(value, Path)]


def load_combining(combining: Combining) -> dict[str, Any]:
    """Return the options for ``ensemble.forecast``, with their files opened."""
    from xflex_r import ensemble, features

    options: dict[str, Any] = dict(combining)
    if options["bias"]:
        options["bias"] = features.BiasCorrection.load(options["bias"])
    if options.get("weights"):
        options["weights"] = ensemble.LearnedWeights.load(options["weights"])
    return options


def load_bands(banding: Banding, districts: list[str]) -> DistrictBands | None:
    """Return the bands of these districts, if any were asked for."""
    from dataclasses import replace

    from xflex_r.cli.files import naming, read_rows
    from xflex_r.ensemble.bands import Bands, bands_for, bands_from_table

    given = {"green_rule": banding["green_rule"], "red_rule": banding["red_rule"]}
    rules = {name: value for name, value in given.items() if value is not None}
    usual = None if banding["bands"] is None else replace(Bands.parse(banding["bands"]), **rules)
    if (path := banding["bands_file"]) is None:
        if rules and usual is None:
            raise click.UsageError("--green-rule and --red-rule need --bands or --bands-file.")
        return usual
    table = read_rows(path, {}, by=None, columns=["amber", "red", "green_rule", "red_rule"])
    with naming(path):
        own = bands_from_table(table, **rules)
        if usual is None:
            return {name: bands_for(own, name) for name in districts}
    return _with_default(own, usual, districts, path)


def _with_default(own: Any, usual: Any, districts: list[str], path: Path) -> DistrictBands:
    from xflex_r.errors import did_you_mean
    from xflex_r.notices import warn
    from xflex_r.schema.districts import ByDistrict

    bands = ByDistrict({name: own.get(name, usual) for name in districts})
    for name in own:
        if name not in bands:
            # A misspelt district would otherwise take --bands unnoticed.
            warn(f"{path}: {name!r} is not in the forecast.{did_you_mean(name, districts)}")
    return bands


def read_members(path: Path, reading: Reading, model: Model) -> pd.DataFrame:
    """Read a MEMBERS table, with its times as times."""
    from xflex_r.cli.files import read_for_model

    return read_for_model(path, reading, model, dates=MEMBER_DATES)
