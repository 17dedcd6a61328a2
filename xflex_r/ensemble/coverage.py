"""What a whole weather run holds, and what this one lacks of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Rows
from xflex_r.errors import NoForecastWarning, ShortfallWarning, XFlexWarning, listing
from xflex_r.notices import warn
from xflex_r.schema.members import FORECAST_KEYS, HRES, describe

CELL_KEYS = [*FORECAST_KEYS, "date"]
NO_MEMBERS = "The weather run has no members for that district and day."
_HOUR = pd.Timedelta(hours=1)
#: Members numbered higher than this are labels, which do not tell the ensemble's size.
_LARGEST_ENSEMBLE = 100
#: Enough runs to outvote a few that came short, and few enough to follow a change of the feed.
RECENT_RUNS = 7


class WholeRun(NamedTuple):
    """What a weather run has when nothing is lost. Whatever is left out, the run itself shows.

    Attributes:
        ens: the ENS members, without member 0.
        hres: whether there is a member 0.
        first_lead: the days from this lead time, in hours, are expected.
        last_lead: the days up to this lead time are expected.
        window_hours: the longest time from one day or window to the next.
    """

    ens: int = 0
    hres: bool = False
    first_lead: float | None = None
    last_lead: float | None = None
    window_hours: float | None = None

    @classmethod
    def like(cls, earlier: pd.DataFrame, base_time: pd.Timestamp) -> Self:
        """Learn from the latest runs before ``base_time`` that start at its time of day.

        Args:
            earlier: base_time, lead_hours and member of other runs.
            base_time: the run to be judged.

        Returns:
            What most of those runs had, or no expectation if there are none.
        """
        times = earlier["base_time"].drop_duplicates()
        times = times[(times < base_time) & (times.dt.time == base_time.time())]
        if times.empty:
            return cls()
        recent = earlier[earlier["base_time"].isin(times.nlargest(RECENT_RUNS))]
        leads = recent.groupby("base_time")["lead_hours"].agg(["min", "max"])
        usual = run_sizes(recent).join(leads).astype(float).quantile(0.5, interpolation="higher")
        return cls(int(usual["ens"]), bool(usual["hres"]), float(usual["min"]), float(usual["max"]))


def run_sizes(members: pd.DataFrame) -> pd.DataFrame:
    """Return for each run its ENS members, counting holes in their numbers, and if it has HRES."""
    numbers = members[["base_time", "member"]].drop_duplicates().groupby("base_time")["member"]
    hres, highest = numbers.min() == HRES, numbers.max()
    ens = highest.where(highest <= _LARGEST_ENSEMBLE, numbers.size() - hres)
    return pd.DataFrame({"ens": ens, "hres": hres})


def reached_cells(
    members: pd.DataFrame, districts: Sequence[str], whole: WholeRun | None
) -> pd.DataFrame:
    """Return the keys of every district on every day that each run reaches.

    With ``whole``, those days include the ones that it skips or owes, and ``districts`` count too.
    """
    held = members[CELL_KEYS].drop_duplicates(["district", "base_time", "date"])
    days = held.drop(columns="district").drop_duplicates(["base_time", "date"])
    places = held[["district", "base_time"]]
    if whole is not None:
        days = pd.concat([days, _absent_days(days, whole)], ignore_index=True)
    if whole is not None and districts:
        everywhere = pd.DataFrame({"district": districts}).merge(days[["base_time"]], how="cross")
        places = pd.concat([places, everywhere])
    # A district's own lead time stands, where districts keep different clocks.
    cells = pd.concat([held, places.drop_duplicates().merge(days, on="base_time")[CELL_KEYS]])
    cells = cells.drop_duplicates(["district", "base_time", "date"])
    return cells.sort_values(FORECAST_KEYS, ignore_index=True)


def _absent_days(days: pd.DataFrame, whole: WholeRun) -> pd.DataFrame:
    """Return the days between those that a run has, and those before and after that it owes."""
    days = days.sort_values(["base_time", "date"])
    steps = [days.groupby("base_time")["date"].diff().min() / _HOUR, whole.window_hours]
    step = min((each for each in steps if pd.notna(each)), default=24.0)
    absent = []
    for base_time, run in days.groupby("base_time"):
        start, lead = run["date"].iloc[0], run["lead_hours"].iloc[0]
        held = set(((run["date"] - start) / _HOUR / step).round())
        first = 0 if whole.first_lead is None else min(0, -((lead - whole.first_lead) // step))
        last = max(*held, 0 if whole.last_lead is None else (whole.last_lead - lead) // step)
        absent += [
            (base_time, lead + n * step, start + n * step * _HOUR)
            for n in range(int(first), int(last) + 1)
            if n not in held and lead + n * step >= 0
        ]
    return pd.DataFrame(absent, columns=days.columns).astype(days.dtypes)


def missing_cells(
    given: pd.DataFrame, reasons: np.ndarray, reached: pd.DataFrame, issued: pd.DataFrame
) -> pd.DataFrame:
    """Return the reached cells that were not issued, each with the commonest of its reasons."""
    cell = ["district", "base_time", "date"]
    done = pd.MultiIndex.from_frame(reached[cell]).isin(pd.MultiIndex.from_frame(issued[cell]))
    missing = reached[~done].reset_index(drop=True)
    unused = np.flatnonzero(reasons != "")
    members = given.iloc[unused].groupby(cell).indices if len(missing) else {}
    found = [
        Counter(reasons[unused[members[key]]]).most_common(1)[0][0]
        if key in members
        else NO_MEMBERS
        for key in zip(*(missing[name] for name in cell), strict=True)
    ]
    return missing.assign(reason=pd.Series(found, dtype=object))


def expected_members(
    given: pd.DataFrame, keys: pd.DataFrame, source: str, whole: WholeRun
) -> np.ndarray:
    """Return how many HRES and ENS members each forecast should have, as two columns."""
    sizes = run_sizes(given).loc[keys["base_time"]]
    hres = (sizes["hres"] | whole.hres) * (source != "ens")
    return np.column_stack([hres, np.maximum(sizes["ens"], whole.ens) * (source != "hres")])


def warn_of_lost_members(
    keys: pd.DataFrame, used: pd.DataFrame, groups: Rows, expected: np.ndarray
) -> None:
    """Warn of forecasts that lack members. To lack more than half of them is a shortfall."""
    is_hres = (used["member"] == HRES).to_numpy()
    found = np.column_stack([np.bincount(groups, each, len(keys)) for each in (is_hres, ~is_hres)])
    lacking = np.maximum(expected - found, 0).astype(int)
    if not (short := lacking.any(axis=1)).any():
        return
    worst = int(np.argmax(lacking.sum(axis=1) / expected.sum(axis=1)))
    (hres, ens), size = lacking[worst], expected[worst]
    parts = ["HRES"] * int(hres) + [f"{ens} of {size[1]} ENS members"] * bool(ens)
    warn(
        f"Members are missing from {short.sum():,} of {len(keys):,} forecasts, so the others are "
        f"reweighted. The worst is {describe(keys.iloc[worst])}, which lacks "
        f"{' and '.join(parts)}.",
        category=ShortfallWarning if 2 * (hres + ens) > size.sum() else XFlexWarning,
    )


def warn_of_lost_cells(missing: pd.DataFrame) -> None:
    """Give one warning for each reason that cells have no forecast."""
    for _, cells in missing.groupby("reason", sort=False):
        dates = cells["date"].drop_duplicates().sort_values().astype(str)
        warn(
            f"There is no forecast for {listing(cells['district'].unique())} on "
            f"{listing(dates)} ({len(cells):,} in all). ",
            cells["reason"].iloc[0],
            category=NoForecastWarning,
        )
