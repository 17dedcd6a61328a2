"""Says what the automatic model chose, and why."""

from __future__ import annotations

import math
from collections.abc import Mapping

import pandas as pd

from xflex_r.errors import Message
from xflex_r.model.auto.blueprint import Blueprint
from xflex_r.model.auto.district import DistrictFit
from xflex_r.model.auto.terms import ALWAYS, CAUSES

_MOST_ODDS = 1000


def _odds(log_factor: float) -> str:
    odds = math.exp(min(abs(log_factor), 20))
    size = f"over {_MOST_ODDS:,}" if odds > _MOST_ODDS else f"{odds:.{int(odds < 10)}f}"
    return f"{size} to 1 {'for' if log_factor > 0 else 'against'}"


def describe_choices(
    blueprint: Blueprint,
    evidence: Mapping[str, float],
    sources: Mapping[str, list[str]],
    unused: Mapping[str, str],
) -> Message:
    """Return a line for each candidate group of terms, and for each column that was passed over."""
    kept = {term.group for term in blueprint.terms}
    lines = ["Automatic model. The odds are the training days' evidence for each group of terms."]
    for group in sorted(evidence, key=lambda group: (group not in kept, -evidence[group])):
        verdict = "always" if group in ALWAYS else "kept" if group in kept else "left out"
        name = "other weather" if group.startswith("other") else group
        line = f"  {verdict:<9}{name:<20}{_odds(evidence[group]):<24}{', '.join(sources[group])}"
        lines.append(line.rstrip())
    if "season" not in evidence:
        lines.append("  The record is too short to learn a season.")
    notes = [Message(f"\n  {name!r} is not used: ", why, ".") for name, why in unused.items()]
    return Message("\n".join(lines), *notes)


def describe_district(blueprint: Blueprint, district: DistrictFit, borrowing: str | None) -> str:
    """Return a district's days and coefficients, and what qgam and GJRM fitted."""
    last = pd.Timestamp(district.past.history.days[-1], unit="D")
    lines = [f"Fitted on {district.days:,} days. Counts are known up to {last:%Y-%m-%d}."]
    lines += [borrowing] if borrowing else []
    if district.neighbours:
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in district.neighbours.items())
        lines.append(f"The districts that it reads, and their weights: {shares}.")
    lines += ["", "Expected count, when yesterday's is known: each cause's coefficients"]
    fitted = list(zip(blueprint.terms, district.coefficients[0], strict=True))
    names = {v.slot: v.column for v in blueprint.variables if v.slot.startswith("other")}
    names["one"], rows = "(Intercept)", {"": dict(zip(CAUSES, CAUSES, strict=True))}
    for term, value in fitted:
        rows.setdefault(names.get(term.covariate, term.covariate), {})[term.cause] = f"{value:.3f}"
    width = max(map(len, rows))
    for name, cells in rows.items():
        line = name.ljust(width) + "".join(cells.get(cause, "").rjust(11) for cause in CAUSES)
        lines.append(line.rstrip())
    return "\n".join([*lines, "", "Spread about the expected count", district.spread.summary()])
