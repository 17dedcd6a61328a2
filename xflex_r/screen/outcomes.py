"""Tells the columns that record the faults themselves. They are not known beforehand."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.screen.counts import counts_of
from xflex_r.screen.declarations import is_accepted
from xflex_r.screen.findings import Finding

_NAMES = re.compile(
    r"faults?|outages?|incidents?|interruptions?|customers?|cust|consumers|saidi|saifi|cml|cmi"
)
_KNOWN_BEFOREHAND = re.compile(r"planned|prev\w*|lag\w*|yesterday|past|served|connected")
_FEWEST_DAYS, _MOST_PARTS = 20, 10


def outcomes(frame: pd.DataFrame, names: Iterable[str], response: str) -> dict[str, str]:
    """Return why each of those columns that is an outcome is taken for one."""
    counts, found, within = counts_of(frame[response]), {}, {}
    for name in names:
        words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
        if any(map(_NAMES.fullmatch, words)) and not any(map(_KNOWN_BEFOREHAND.fullmatch, words)):
            found[name] = "its name is that of an outcome of the faults"
        if frame[name].dtype.kind in "fiu" and _is_within(values := counts_of(frame[name]), counts):
            within[name] = values
    parts = {name for name, values in within.items() if _is_no_accident(values, counts)}
    parts.update(_adding_up(within, counts))
    found |= dict.fromkeys(sorted(parts), "it is a part of the count")
    return {name: why for name, why in found.items() if not is_accepted(f"outcome:{name}")}


def outcome_finding(name: str, why: str, effect: str) -> Finding:
    return Finding(f"outcome:{name}", "note", f"The column {name!r} is no weather: {why}. {effect}")


def _is_within(values: Floats, counts: Floats) -> bool:
    both = np.isfinite(values) & np.isfinite(counts)
    part, whole = values[both], counts[both]
    fits = ((part >= 0) & (part <= whole) & (part % 1 == 0)).all()
    return bool(fits and (part > 0).sum() >= _FEWEST_DAYS)


def _is_no_accident(values: Floats, counts: Floats) -> bool:
    """Tell whether the values would often exceed the count, if they were those of other days."""
    whole, part = np.sort(counts[~np.isnan(counts)]), values[~np.isnan(values)]
    return bool(part.max() > 1 and np.searchsorted(whole, part).sum() / len(whole) > _FEWEST_DAYS)


def _adding_up(columns: dict[str, Floats], counts: Floats) -> tuple[str, ...]:
    names = list(columns)[:_MOST_PARTS]
    for size in range(1, len(names) + 1):
        for chosen in combinations(names, size):
            rest = counts - sum(columns[name] for name in chosen)
            if not np.nansum(np.abs(rest)) and (rest == 0).sum() >= _FEWEST_DAYS:
                return chosen
    return ()
