"""The counted incidents: when each began, its customers, and when their supply came back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xflex_r.ingest.faults.rows import Rows
from xflex_r.ingest.faults.windows import Windows


def list_incidents(
    logs: Sequence[Rows], first_rows: np.ndarray, incident: np.ndarray, windows: Windows
) -> pd.DataFrame:
    """Return a row for each of ``first_rows``, without its district.

    ``incident`` gives, for every row of the logs, the position of its first row there, or -1.
    """
    table = list_times(logs, first_rows, windows)
    details = pd.concat([log.details for log in logs], ignore_index=True)
    if len(details.columns):
        table = table.join(_merged(details[incident >= 0].set_axis(incident[incident >= 0])))
    return table.astype({name: "M8[ns]" for name in ("time", "restored") if name in table})


def list_times(logs: Sequence[Rows], rows: np.ndarray, windows: Windows) -> pd.DataFrame:
    """Return the ``date`` and the ``time`` of some rows of the logs."""
    local = np.concatenate([log.local for log in logs])[rows]
    began = np.concatenate([log.utc for log in logs])[rows].astype("M8[ns]")
    return pd.DataFrame({"date": windows.label(windows.number(local)), "time": began})


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    """Give an incident of several rows its last restoration, and its customers once."""
    merged = rows.groupby(level=0).max()
    if len(merged) < len(rows) and {"customers", "restored"} <= set(rows):
        # Rows restored at different times are stages, each with customers of its own.
        stages = rows.groupby([rows.index, "restored"])["customers"].max()
        in_all = stages.groupby(level=0).sum(min_count=1).reindex(merged.index)
        merged["customers"] = np.fmax(merged["customers"], in_all)
    return merged
