"""How fresh is it? The age of the weather run and of the fault log."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from xflex_r.report import phrases

#: A weather run is old from this many days, and a log after this many.
_OLD_RUN, _OLD_LOG, _OLD_LOG_IN_USE = 2, 7, 2


class Age(NamedTuple):
    """How old an input is. ``days`` count from ``date``, to the page's day or the weather run's."""

    date: pd.Timestamp
    days: int
    is_old: bool
    text: str


def run_age(base_time: pd.Timestamp, today: pd.Timestamp, *, chosen: bool) -> Age:
    """Return the weather run's age. One that was asked for by name is not called old."""
    days = (today.normalize() - base_time.normalize()).days
    if days <= 0:
        return Age(base_time, days, False, "")
    text = f"The weather run is {phrases.plural(days, 'day')} old on "
    text += phrases.short_date(today.normalize())
    text += ", as the project allows." if chosen else "."
    return Age(base_time, days, days >= _OLD_RUN and not chosen, text)


def log_age(
    last_counts: pd.Series, base_time: pd.Timestamp, today: pd.Timestamp, *, in_use: bool
) -> Age | None:
    """Return the age of the stalest district's counts. ``in_use`` if the forecast reads them."""
    if (known := last_counts.dropna()).empty:
        return None
    last = known.min().normalize()
    late = (today.normalize() - last).days
    behind = known.index[known.dt.normalize() == last]
    whose = "" if len(behind) == len(known) else f" for {phrases.in_words(list(behind))}"
    text = f"The last whole day in the fault log is {phrases.short_date(last)}{whose}"
    if late > 1:
        text += f", {late:,} days before {phrases.short_date(today.normalize())}"
    is_old = late > (_OLD_LOG_IN_USE if in_use else _OLD_LOG)
    text += ". The forecast leans on it." if is_old and in_use else "."
    return Age(last, (base_time.normalize() - last).days, is_old, text)
