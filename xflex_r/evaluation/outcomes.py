"""Hits, misses and false alarms."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

WARNED = {"amber": ("amber", "red"), "red": ("red",)}
OUTCOMES = ("hits", "misses", "false_alarms")


def undecided(rows: pd.DataFrame, band: str) -> pd.Series:
    """Return which days had not yet passed a band's limit at issue. The others were no forecast."""
    return ~(rows[band] < rows.get("so_far", 0))


def band_outcomes(rows: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Count the warnings that were right and wrong. "Amber" means amber or worse.

    Args:
        rows: the ``band`` shown, the limits ``amber`` and ``red``, and ``faults``. A row with no
            count is left out. One with no band warned of nothing, so it can be a miss. One whose
            faults ``so_far`` had passed a limit is neither a hit nor a false alarm of that band.
        by: the columns to count by; by default, all rows count together.

    Returns:
        For each group: days, and amber_hits, amber_misses, amber_false_alarms and the same for red.
    """
    known = rows[rows["faults"].notna()]
    counts = {"days": pd.Series(1, known.index)}
    for name, bands in WARNED.items():
        counted = undecided(known, name)
        warned = counted & known["band"].isin(bands)
        happened = counted & (known["faults"] > known[name])
        counts[f"{name}_hits"] = warned & happened
        counts[f"{name}_misses"] = ~warned & happened
        counts[f"{name}_false_alarms"] = warned & ~happened
    table = pd.DataFrame(counts).astype(int)
    if not by:
        return table.sum().to_frame().T
    return table.groupby([known[name] for name in by]).sum().reset_index()
