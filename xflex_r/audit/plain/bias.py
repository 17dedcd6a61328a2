"""Corrects a member's weather by the saved lines."""

from __future__ import annotations

import math
import re
from typing import Any

from .arithmetic import held
from .stored import Row, Stored, folded, number, spelling, table_rows

#: A line or a weight serves the lead times within this many hours of its own.
REACH_HOURS = 12
_FEWEST_DAYS = 10


class Correction:
    """A saved bias correction."""

    def __init__(self, stored: Stored) -> None:
        self.kinds: Stored = stored["kinds"]
        self.lines: dict[tuple[str, str], list[Row]] = {}
        for line in table_rows(stored["lines"]):
            self.lines.setdefault((folded(line["district"]), line["source"]), []).append(line)

    def corrected(self, member: Row) -> Row:
        def distance(line: Row) -> float:
            return math.fabs(line["lead_hours"] - member["lead_hours"])

        key = folded(member["district"]), "ens" if member["member"] else "hres"
        columns = {name: spelling(member, name) for name in self.kinds}
        near = [
            line
            for line in self.lines.get(key, ())
            if columns[line["feature"]] and distance(line) <= REACH_HOURS
        ]
        if not any(line["days"] >= _FEWEST_DAYS for line in near):
            return member
        row, straight = dict(member), []
        for name, column in columns.items():
            if column is None:
                continue
            kind = self.kinds[name]
            straight += [] if kind["circular"] else [column]
            if (raw := number(member, column)) is not None:
                line = min((each for each in near if each["feature"] == name), key=distance)
                row[column] = _possible(line["intercept"] + line["slope"] * raw, raw, kind)
        _make_consistent(row, straight)
        return row


def _possible(value: float, raw: float, kind: Stored) -> float:
    if kind["circular"]:
        return value % 360
    least, most = kind["limits"]
    if kind["inferred"]:
        least, most = -math.inf if raw < least else least, max(most, raw)
    return held(value, least, most)


def _make_consistent(row: dict[str, Any], corrected: list[str]) -> None:
    for stem in {name.rpartition("_")[0] for name in corrected}:
        names = [f"{stem}_{end}" for end in ("min", "mean", "max") if f"{stem}_{end}" in corrected]
        if all(number(row, name) is not None for name in names):
            row.update(zip(names, sorted(row[name] for name in names), strict=True))
    for name, value in row.items():
        flag = re.fullmatch(r"(.+)_ge(\d+(?:\.\d+)?)", name)
        if flag and flag[1] in corrected and None not in (value, number(row, flag[1])):
            row[name] = int(row[flag[1]] >= float(flag[2]))
