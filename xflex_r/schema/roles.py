"""Which column is the count, the wind or the rain, as told by its name.

Names are read as whole words, so ``crews`` is no wind and ``drain`` no rain. Where several columns
fit, the most telling name wins, then the shortest, then the alphabet: never the order of columns.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple

from xflex_r.schema.names import name_key

if TYPE_CHECKING:
    import pandas as pd

Role = Literal[
    "count",
    "wind",
    "gust",
    "direction",
    "rain",
    "snow",
    "temperature",
    "soil",
    "pressure",
    "convection",
    "leaves",
    "season",
]
MOST_MISSING = 0.1


class _Names(NamedTuple):
    """Patterns from the most to the least telling. ``vague`` ones may well mean something else."""

    telling: tuple[str, ...]
    vague: tuple[str, ...] = ()
    never: str = "(?!)"


def _with(*words: str) -> str:
    """Return the pattern of a name that has each of these words, in any order."""
    return "".join(rf"(?=.*\b(?:{word})\b)" for word in words) + ".*"


_PEAK = "max|maximum|peak"
_SIZE = r"(?:max|mean|avg|peak)?"
_SPEED = rf"{_SIZE}(?:winds?(?:speeds?|spd)?|ws|wsp|wspd|wspeed|wsf){_SIZE}(?:\d+m?)?{_SIZE}"
_GUST = rf"{_SIZE}(?:wind)?gusts?(?:speed)?{_SIZE}(?:\d+m?)?"
_CODED_GUST = "fg10|i10fg|10fg|wpgt|fxx|fxi|fxi3s"
_DIRECTION = r"(?:wind|w|gust)?dir(?:ection)?\d*m?|wd\d*m?|bearing"
_FLAG = r"ge\d+|flag|is|has"
_NO_MEASURE = f"{_FLAG}|hours?|days|duration|time|prob|probability|faults|outages|warning"
_NO_SPEED = _with(f"{_DIRECTION}|{_NO_MEASURE}|deg|degrees|chill|[uv](?:10)?|component|farms?")
_EVENTS = "faults|outages|incidents|interruptions"
_RAIN = r"rain(?:fall|mm|sum)?\d*(?:h|mm)?|precip\w*"
_TEMPERATURE = "temp|temperature|t2m|tas"
_PRESSURE = "mslp|msl|prmsl|slp|pres|pressure"
_EARLIER = re.compile(_with(r"prev\w*|lag\w*|yesterday|past"))

_ROLES: dict[Role, _Names] = {
    "count": _Names(
        (
            "faults",
            f"{_EVENTS}|(?:{_EVENTS}|fault|outage|incident|interruption) count",
            f"(?:n|num|number of|count|count of|total|daily) (?:{_EVENTS})",
            "count",
        ),
        ("fault|outage|incident|interruption", "(?:n|count) .*", "y"),
    ),
    "wind": _Names(
        (
            "ws10 max",
            f"(?!{_with(_GUST)})(?=.*max){_with(_SPEED)}",
            f"(?=.*max){_with(_GUST)}",
            _with(_GUST),
            "wind ?(?:speed)?",
            rf"(?:{_SPEED})\b.*",
            _with(_CODED_GUST, _PEAK),
            _with(_CODED_GUST),
            _with(f"{_SPEED}|si10|awnd|fhx|fxy|ffm"),
        ),
        never=_NO_SPEED,
    ),
    "gust": _Names(
        (f"(?=.*max){_with(f'{_GUST}|{_CODED_GUST}')}", _with(f"{_GUST}|{_CODED_GUST}")),
        never=_NO_SPEED,
    ),
    "direction": _Names((_with(_DIRECTION), _with(f"{_SPEED}|{_GUST}", "deg|degrees"))),
    "rain": _Names(
        ("tp sum", r"precip.*", rf"(?:{_RAIN})\b.*", r"tp\b.*", _with(f"{_RAIN}|prcp"), "rr|rsk"),
        never=_with(f"{_NO_MEASURE}|type"),
    ),
    "snow": _Names(
        (_with("snowfall|sf"), _with("snow|snowdepth|snwd"), "sde? max", r"sde? (?:mean|min|q\d+)"),
        never=_with(_NO_MEASURE),
    ),
    "temperature": _Names(
        (
            _with(_TEMPERATURE, "mean|avg"),
            _with("tmean|tavg"),
            "tg|tm|tmk",
            _with(_TEMPERATURE),
            _with("tmax|tmin"),
        ),
        never=_with(f"{_NO_MEASURE}|soil|dew|dewpoint|sea|apparent"),
    ),
    "soil": _Names(
        (r"swvl\d mean", _with(r"swvl\d|soil|soilmoisture")),
        never=_with(f"{_NO_MEASURE}|{_TEMPERATURE}|type"),
    ),
    "pressure": _Names(
        (_with(_PRESSURE, "min"), _with(_PRESSURE)), never=_with(f"{_NO_MEASURE}|vapou?r|deficit")
    ),
    "convection": _Names(
        (_with("cape", "max"), _with("cape"), _with("lightning")),
        never=_with(_NO_MEASURE),
    ),
    "leaves": _Names(("in leaf", _with("(?:in)?leaf(?:on|y)?|leaves"), _with("lai"))),
    "season": _Names(("day ?of ?year|doy|yday",)),
}


def _rank(name: object, role: Role, vague: bool) -> tuple[bool, int] | None:
    """Return how telling a name is, least first, or None where it does not fit the role."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    words, known = " ".join(re.findall(r"[^\W_]+", name_key(parted))), _ROLES[role]
    if not re.fullmatch(known.never, words):
        for position, pattern in enumerate(known.telling + (known.vague if vague else ())):
            if re.fullmatch(pattern, words):
                return bool(_EARLIER.fullmatch(words)), position
    return None


def has_role(name: object, role: Role) -> bool:
    """Tell whether a column's name fits a role. A gust is a wind too.

    Args:
        name: the column's name.
        role: such as ``"count"``, ``"wind"`` or ``"rain"``; ``Role`` lists them.

    Returns:
        Whether it fits.

    Example:
        >>> has_role("fg10_max", "wind"), has_role("crews", "wind")
        (True, False)
    """
    return _rank(name, role, vague=True) is not None


def names_for(role: Role, names: Iterable[object], *, vague: bool = True) -> list[str]:
    """Return the names that fit a role, the best first. Those of earlier days come last.

    Args:
        role: such as ``"count"``, ``"wind"`` or ``"rain"``.
        names: the columns' names, in any order.
        vague: also take names such as ``y``, ``n_calls`` or ``incident`` for the count. Turn it
            off for a table that may hold no count, such as a log of incidents.

    Returns:
        The names, which may be none.

    Example:
        >>> names_for("wind", ["wind_dir", "wind_mean", "gust", "window"])
        ['gust', 'wind_mean']
    """
    ranks = {str(name): rank for name in names if (rank := _rank(name, role, vague))}
    return sorted(ranks, key=lambda name: (ranks[name], len(name), name_key(name), name))


def find_role(
    frame: pd.DataFrame, role: Role, *, distinct: int = 1, most_missing: float = MOST_MISSING
) -> str | None:
    """Return the best column for a role, among those with enough values to use.

    Args:
        frame: the table.
        role: such as ``"count"``, ``"wind"`` or ``"rain"``.
        distinct: the fewest different values that the column must have.
        most_missing: the largest share of its rows that may be blank.

    Returns:
        The column's name, or None.
    """
    usable = {str(name): values for name, values in frame.items()}
    for name in names_for(role, usable):
        if usable[name].isna().mean() <= most_missing and usable[name].nunique() >= distinct:
            return name
    return None
