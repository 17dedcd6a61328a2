"""From the members of a weather run to each district's and day's quantiles and band."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from .arithmetic import interpolate
from .automatic import AutomaticReading
from .bias import REACH_HOURS, Correction
from .design import UnusableRowError
from .distributions import AtLeast, Counts, Pool, QuantileMean
from .reading import PROGRESS, FormulaReading, Progress, Reading
from .stored import Row, Stored, day_number, folded, table_rows

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999)
KEYS = ("district", "base_time", "lead_hours", "date")


class Limits(NamedTuple):
    amber: float
    red: float
    green_rule: float
    red_rule: float


@dataclass(frozen=True)
class Sources:
    """All that a forecast is made from.

    Attributes:
        model, bias, weights: the content of the saved files.
        members: their weather, before any correction.
        recent: counts and observed weather that are newer than the model.
        today: what was known of the day under way.
    """

    model: Stored
    members: Sequence[Row]
    combination: str | None = None
    source: str = "both"
    recent: Sequence[Row] = ()
    bias: Stored | None = None
    weights: Stored | None = None
    today: Stored | None = None


@dataclass(frozen=True)
class Cell:
    """The forecast for one district and day. ``keys`` are the values of ``KEYS``."""

    keys: tuple[Any, ...]
    counts: Counts
    members: int
    outside_range: set[str]
    outside_weight: float
    knows_flags: bool
    so_far: float | None
    doubt: str | None

    def chances(self, limits: Limits) -> tuple[float, float, float]:
        """Return the chances of green, amber and red."""
        over_amber, over_red = (self.counts.sf(math.floor(limit)) for limit in limits[:2])
        return 1 - over_amber, max(over_amber - over_red, 0.0), over_red

    def band(self, limits: Limits) -> str | None:
        """Return the band to show. None is a green that doubted inputs have not earned."""
        green, amber, red = self.chances(limits)
        if green > limits.green_rule:
            return None if self.doubt else "green"
        return "red" if red > limits.red_rule or red >= amber else "amber"

    def row(self, limits: Limits) -> dict[str, Any]:
        """Return the cell as a row of forecast.csv."""
        return {
            **dict(zip(KEYS, self.keys, strict=True)),
            **{f"q{level:g}": self.counts.quantile(level) for level in LEVELS},
            **dict(zip(("p_green", "p_amber", "p_red"), self.chances(limits), strict=True)),
            "band": self.band(limits),
            "members": self.members,
            "outside_range": "; ".join(sorted(self.outside_range)),
            "outside_weight": self.outside_weight,
            "so_far": self.so_far,
            "doubt": self.doubt,
        }


def read_table(model: Stored, rows: Sequence[Row], recent: Sequence[Row] = ()) -> Reading:
    if "auto" in model:
        return AutomaticReading(model["auto"], rows, recent)
    return FormulaReading(model, rows)


def cells(sources: Sources, districts: Collection[str] | None = None) -> Iterator[Cell]:
    """Yield each district's and day's forecast, in order, or those of some districts."""
    rows = [
        _with_progress(row, sources.today)
        for row in sources.members
        if sources.source in ("both", "ens" if row["member"] else "hres")
    ]
    if sources.bias:
        rows = list(map(Correction(sources.bias).corrected, rows))
    rows = list(filter(read_table(sources.model, ()).is_usable, rows))
    reading = read_table(sources.model, rows, sources.recent)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for at, row in enumerate(rows):
        groups.setdefault(tuple(row[key] for key in KEYS), []).append(at)

    combination = sources.combination or reading.combination
    learned = {lead: _learned(sources, lead) for _, _, lead, _ in groups}
    if combination in ("em", "beta") and None in learned.values():
        combination = reading.combination
    wanted = None if districts is None else set(map(folded, districts))
    for keys in sorted(groups):
        if wanted is None or folded(keys[0]) in wanted:
            try:
                yield _combined(reading, keys, groups[keys], combination, learned[keys[2]])
            except UnusableRowError:
                continue


def _with_progress(row: Row, today: Stored | None) -> Row:
    if not today:
        return row
    start = datetime.fromisoformat(today["date"])
    counts = {folded(name): count for name, count in today["so_far"].items()}
    so_far = counts.get(folded(row["district"])) if row["date"] == start else None
    share = today["elapsed"] if today["usual_share"] is None else today["usual_share"]
    is_floor = folded(row["district"]) in map(folded, today.get("incomplete", ()))
    elapsed = 0.0 if is_floor else today["elapsed"]
    return {**row, PROGRESS: Progress(day_number(start), so_far, elapsed, share)}


def _learned(sources: Sources, lead: float) -> Row | None:
    """Return the row of the learned weights that serves a lead time."""
    rows = table_rows(sources.weights or {})
    if sources.source != "both" or len({row["source"] for row in rows}) > 1:
        rows = [row for row in rows if row["source"] == sources.source]
    near = [row for row in rows if abs(row["lead_hours"] - lead) <= REACH_HOURS]
    return min(near, key=lambda row: abs(row["lead_hours"] - lead), default=None)


def _weights(numbers: Sequence[int], lead: float, hres_share: float | None) -> list[float]:
    others = sum(number != 0 for number in numbers)
    if others in (0, len(numbers)):
        return [1.0] * len(numbers)
    if hres_share is None:
        return [1.0 if number else interpolate(lead, [(0, 50), (72, 1)]) for number in numbers]
    return [(1 - hres_share) / others if number else hres_share for number in numbers]


def _combined(
    reading: Reading,
    keys: tuple[Any, ...],
    places: Sequence[int],
    combination: str,
    learned: Row | None,
) -> Cell:
    rows, members = [reading.rows[at] for at in places], [reading.member(at) for at in places]
    share = learned.get(f"{combination}_hres") if learned else None
    weights = _weights([row["member"] for row in rows], keys[2], share)
    beta = (learned["alpha"], learned["beta"]) if learned and combination == "beta" else None
    pool = (
        QuantileMean(members, weights)
        if combination == "quantile"
        else Pool(members, weights, beta)
    )
    flags = [reading.flags(at, member) for at, member in zip(places, members, strict=True)]
    so_far = rows[0][PROGRESS].so_far if PROGRESS in rows[0] else None
    return Cell(
        keys,
        AtLeast(pool, so_far) if so_far else pool,
        len(members),
        set().union(*flags),
        min(pool.average([float(bool(each)) for each in flags]), 1.0),
        reading.knows_flags,
        so_far,
        next((row["doubt"] for row in reversed(rows) if row.get("doubt")), None),
    )
