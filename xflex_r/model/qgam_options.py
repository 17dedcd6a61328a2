"""The settings that go to qgam and mgcv as they are, checked so that they are only ever data."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from xflex_r.errors import InputError, Setting, did_you_mean
from xflex_r.model.formula.terms import Formula, Knots

#: The arguments of mgcv's gam that ``arg_gam`` may hold.
GAM_ARGUMENTS = ("gamma", "sp", "min.sp", "method", "optimizer", "control")
_OWN_SETTINGS = ("weights", "knots", "select")

Pairs = tuple[tuple[str, Any], ...]


def checked_numbers(name: str, given: Any) -> tuple[float, ...]:
    """Return one finite number, or several, as a tuple."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values or not all(isinstance(x, Real) and math.isfinite(x) for x in values):
        raise InputError(Setting(name), f" must hold numbers, not {given!r}.")
    return tuple(map(float, values))


def _pairs(name: str, given: Any) -> list[tuple[str, Any]]:
    try:
        found = dict(given)
    except (TypeError, ValueError):
        raise InputError(Setting(name), f" must be a dict, not {given!r}.") from None
    return sorted((str(key), value) for key, value in found.items())


def checked_knots(given: Any, formulas: Iterable[Formula]) -> Knots:
    """Return the knots of each variable, which some smooth must have."""
    smoothed = [str(v) for each in formulas for smooth in each.smooths for v in smooth.variables]
    found = _pairs("knots", given)
    for name, _ in found:
        if name not in smoothed:
            raise InputError(
                Setting("knots"),
                f" names {name!r}, which no smooth has.{did_you_mean(name, smoothed)}",
            )
    return tuple((name, checked_numbers("knots", places)) for name, places in found)


def checked_arg_gam(given: Any) -> Pairs:
    """Return gam's arguments as pairs of a name and numbers, words, or such pairs again."""
    found = _pairs("arg_gam", given)
    for name, _ in found:
        if name in _OWN_SETTINGS:
            raise InputError(f"Give {name} as the model's own setting, ", Setting(name), ".")
        if name not in GAM_ARGUMENTS:
            raise InputError(
                Setting("arg_gam"),
                f" may hold {', '.join(GAM_ARGUMENTS)}. qgam sets gam's other arguments itself, or "
                f"they are not plain data, so {name!r} cannot be passed.",
            )
    return tuple(
        (name, tuple((key, _constants(each)) for key, each in _pairs("arg_gam", value)))
        if name == "control"
        else (name, _constants(value))
        for name, value in found
    )


def _constants(given: Any) -> tuple[Any, ...]:
    values = tuple(given) if isinstance(given, list | tuple) else (given,)
    are_words = all(isinstance(each, str) and re.fullmatch(r"[\w.-]+", each) for each in values)
    if values and (are_words or all(isinstance(each, bool) for each in values)):
        return values
    return checked_numbers("arg_gam", given)


def arg_gam_for_r(pairs: Pairs) -> Mapping[str, Any]:
    """Return the result of ``checked_arg_gam`` as R takes it."""
    return {name: dict(value) if name == "control" else value for name, value in pairs}
