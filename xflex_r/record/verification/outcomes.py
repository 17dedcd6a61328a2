"""Hits, misses and false alarms."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

_WARNED = {"amber": ("amber", "red"), "red": ("red",)}


def band_outcomes(rows: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Count the warnings that were right and wrong. "Amber" means amber or worse.

    Args:
        rows: the ``band`` shown, the limits ``amber`` and ``red``, and ``faults``. A row with no
            count is left out. One with no band warned of nothing, so it can be a miss.
        by: the columns to count by; by default, all rows count together.

    Returns:
        For each group: days, and amber_hits, amber_misses, amber_false_alarms and the same for red.
    """
    known = rows[rows["faults"].notna()]
    counts = {"days": pd.Series(1, known.index)}
    for name, bands in _WARNED.items():
        warned, happened = known["band"].isin(bands), known["faults"] > known[name]
        counts[f"{name}_hits"] = warned & happened
        counts[f"{name}_misses"] = ~warned & happened
        counts[f"{name}_false_alarms"] = warned & ~happened
    table = pd.DataFrame(counts).astype(int)
    if not by:
        return table.sum().to_frame().T
    return table.groupby([known[name] for name in by]).sum().reset_index()
