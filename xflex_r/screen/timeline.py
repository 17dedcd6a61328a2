"""A table's rows as each district's days in order, and the runs of days that are too long."""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Rows
from xflex_r.errors import InputError
from xflex_r.notices import quietly
from xflex_r.schema.columns import column
from xflex_r.schema.dates import parse_dates
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.schema.names import first_present, tidy_names

DAY = np.timedelta64(1, "D")
#: A run is suspicious if a record like this one would hold one so long less often than this.
_RARITY = 1e-5
#: The days on either side of a run that show how quiet its season is.
_NEIGHBOURS = 30


class Timeline(NamedTuple):
    """Each district's rows, in the order of their dates if they have any.

    Attributes:
        dates: of the table's rows. None if some row has none, or a district has one twice.
        per_day: the rows that a district has for a day.
    """

    rows: dict[str, Rows]
    dates: NDArray[np.datetime64] | None
    per_day: int = 1

    @classmethod
    def of(cls, frame: pd.DataFrame, by: str | None = None) -> Self:
        """Never raises: whoever uses the table says what is wrong with its keys."""
        rows = {ONLY_DISTRICT: np.arange(len(frame))}
        try:
            if header := first_present(frame, by, "district"):
                rows = _rows_by_district(column(frame, header))
            given = column(frame, "date")
            with quietly():
                dates = (given if given.dtype == "M8[ns]" else parse_dates(given)).to_numpy(
                    "M8[ns]"
                )
        except (InputError, ValueError, TypeError):
            return cls(rows, None)
        rows = {name: own[np.argsort(dates[own], kind="stable")] for name, own in rows.items()}
        steps = np.concatenate([[DAY], *(np.diff(dates[own]) for own in rows.values())])
        if np.isnat(dates).any() or steps.min() <= np.timedelta64(0):
            return cls(rows, None)
        return cls(rows, dates, max(1, round(DAY / np.sort(steps)[len(steps) // 2])))

    def date(self, row: int) -> pd.Timestamp:
        assert self.dates is not None
        return pd.Timestamp(self.dates[row])


def _rows_by_district(districts: pd.Series) -> dict[str, Rows]:
    codes, spellings = pd.factorize(districts, use_na_sentinel=False)
    merged, names = pd.factorize(tidy_names(pd.Series(spellings)).fillna(""), sort=True)
    order = np.argsort(merged[codes], kind="stable")
    return dict(
        zip(names, np.split(order, np.cumsum(np.bincount(merged[codes]))[:-1]), strict=False)
    )


def runs_of(flags: NDArray[np.bool_]) -> tuple[Rows, Rows]:
    """Return where each run of true values starts, and where it stops."""
    padded = np.concatenate([[False], flags, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def unlikely_runs(flags: NDArray[np.bool_], shortest: int, per_day: int = 1) -> list[slice]:
    """Return the runs of true values that the rest of the record makes too unlikely.

    Quiet days come in spells and seasons. So the chance that a run goes on is learned from the
    other runs, and is at least the share of quiet days around it.
    """
    starts, stops = runs_of(flags)
    lengths = stops - starts
    if not len(lengths) or lengths.max() < shortest or flags.all():
        return []
    # Cut short, so that two dead spells do not vouch for each other.
    others = np.minimum(lengths, max(shortest, 4 * np.median(lengths)) if len(lengths) > 9 else 2)
    quiet, spells = others.sum() - others, len(lengths) - 1
    share = np.maximum((quiet + 0.5) / (quiet + (~flags).sum() + 1), 0.02)
    goes_on = (quiet - spells + 2 * share) / (quiet + 2)
    total, reach = np.r_[0, np.cumsum(flags)], _NEIGHBOURS * per_day
    before, after = np.maximum(starts - reach, 0), np.minimum(stops + reach, len(flags))
    near = total[starts] - total[before] + total[after] - total[stops]
    around = near / np.maximum(starts - before + after - stops, 1)
    chance = np.maximum(np.maximum(goes_on, share), around)
    rare = np.log(spells + 0.02) + (lengths - 1) * np.log(chance) < np.log(_RARITY)
    found = rare & (lengths >= shortest)
    return [slice(*each) for each in zip(starts[found], stops[found], strict=True)]
