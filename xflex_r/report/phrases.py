"""How the board, the page and the figures write numbers, days and covariates."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import pandas as pd

from xflex_r.schema.units import parse_unit

#: A shape for each band, so that it reads without colour.
BAND_MARKS = {
    "green": "\N{BLACK CIRCLE}",
    "amber": "\N{BLACK UP-POINTING TRIANGLE}",
    "red": "\N{BLACK SQUARE}",
    "no forecast": "\N{MULTIPLICATION SIGN}",
}
CHANGE_MARKS = {"rose": "\N{UPWARDS ARROW}", "fell": "\N{DOWNWARDS ARROW}"}
OUTSIDE_MARK = "\N{DAGGER}"
BORROWER_MARK = "\N{DOUBLE DAGGER}"

_VARIABLES = {
    "ws10": ("wind", "m/s"),
    "fg10": ("gust", "m/s"),
    "i10fg": ("instantaneous gust", "m/s"),
    "t2m": ("temperature", "K"),
    "d2m": ("dew point", "K"),
    "tp": ("precipitation", "mm"),
    "cape": ("CAPE", "J/kg"),
}
_STATISTICS = {"max": "Highest", "min": "Lowest", "mean": "Mean", "sum": "Total"}
_SPOKEN = {"ws10_max": "wind", "fg10_max": "gusts", "tp_sum": "rain"}
_LARGEST_SHOWN = 999_999
#: A large network can lose millions of customers.
MOST_CUSTOMERS = 999_999_999


def percent(chance: float) -> str:
    """Write a probability, which is never rounded to certainty."""
    return "<1%" if chance <= 0.005 else ">99%" if chance >= 0.995 else f"{chance:.0%}"


def count(value: float, most: int = _LARGEST_SHOWN) -> str:
    """Write a number of faults. A heavy tail can give more than is worth reading."""
    return f"{value:,.0f}" if value <= most else f">{most:,}"


def count_range(low: float, high: float, most: int = _LARGEST_SHOWN) -> str:
    return "\N{EN DASH}".join(dict.fromkeys(count(each, most) for each in (low, high)))


def likely(counts: Sequence[float] | None, most: int = _LARGEST_SHOWN) -> str:
    """Write a low, a median and a high count as the median and its range."""
    if counts is None:
        return "unknown"
    low, median, high = counts
    return f"{count(median, most)} ({count_range(low, high, most)})"


def number(value: object, *, whole: bool = False) -> str:
    """Write a table's cell, with fractions to about three significant figures."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "\N{EN DASH}"
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    return f"{value:,.0f}" if abs(value) >= 99.95 or whole or value == 0 else f"{value:#.3g}"


def day_labels(dates: Sequence[pd.Timestamp]) -> list[tuple[str, str]]:
    """Return two lines for each window: the weekday, and its date or its starting time."""
    if any(date != date.normalize() for date in dates):
        return [(f"{date:%a} {date.day}", f"{date:%H:%M}") for date in dates]
    return [(f"{date:%a}", f"{date.day} {date:%b}") for date in dates]


def long_date(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%B %Y}"


def covariate_label(name: str) -> str:
    """Say what one of our features is. Any other column keeps its name."""
    parts = re.fullmatch(rf"({'|'.join(_VARIABLES)})_({'|'.join(_STATISTICS)})", name)
    if parts is None or name == "tp_mean":
        return name
    meaning, unit = _VARIABLES[parts[1]]
    return f"{_STATISTICS[parts[2]]} {meaning} ({unit})"


def weather_name(name: str) -> tuple[str, str]:
    """Return a column as a sentence names it, and its unit. Only our own features have one."""
    if parts := re.fullmatch(r"tp_prev(\d+)d", name):
        return f"rain in the {parts[1]} days before", "mm"
    if covariate_label(name) == name:
        return name, ""
    variable, _, statistic = name.partition("_")
    meaning, unit = _VARIABLES[variable]
    return _SPOKEN.get(name, f"{_STATISTICS[statistic].lower()} {meaning}"), unit


def amount(name: str, value: float) -> str:
    """Write a value of the weather, with its unit if that is known."""
    unit = weather_name(name)[1]
    if unit == "K":  # The files hold kelvins, in which nobody thinks of the weather.
        kelvins = parse_unit("K")
        return f"{round(value + kelvins.offset)} \N{DEGREE SIGN}C"
    size = abs(value)
    digits = format(value, ",.0f" if size >= 10 else ".1f" if size >= 1 else ".2g")
    return f"{digits} {unit}".strip()


def plural(number: float, noun: str) -> str:
    return f"{count(number)} {noun}{'' if number == 1 else 's'}"


def short_date(date: pd.Timestamp) -> str:
    time = "" if date == date.normalize() else f" {date:%H:%M}"
    return f"{date.day} {date:%b %Y}{time}"


def day_name(date: pd.Timestamp) -> str:
    time = "" if date == date.normalize() else f" {date:%H:%M}"
    return f"{date:%a} {date.day} {date:%b}{time}"


def zoned_time(time: pd.Timestamp) -> str:
    zone = time.tzname() or ""
    zone = f"UTC{zone}" if zone.startswith(("+", "-")) else zone
    return f"{time:%a} {long_date(time)}, {time:%H:%M} {zone}"


def first_sentence(text: str) -> str:
    # The stop of "St. Ives" or "No. 4" ends no sentence.
    return re.split(r"(?<=\.)(?<!\b[A-Z]\.)(?<!\b[A-Z][a-z]\.) (?=[A-Z])", text, maxsplit=1)[0]


def run_name(time: pd.Timestamp) -> str:
    return f"{time:%a} {time.day} {time:%b}, {time:%H:%M}"


def in_words(names: Sequence[str], most: int = 4) -> str:
    """Join names as a sentence does."""
    shown = (
        list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
