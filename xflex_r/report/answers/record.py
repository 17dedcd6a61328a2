"""Can I trust it? Past forecasts against their counts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from xflex_r.evaluation.decisions import REST_OF_TODAY, WHOLE_DAY
from xflex_r.evaluation.outcomes import band_outcomes
from xflex_r.record import standing
from xflex_r.schema.columns import district_rows
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.members import pooled_leads

RECENT_DAYS = 30
_DAY, _HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """The forecasts whose day is over and counted, each as it was first issued."""

    cells: pd.DataFrame
    #: The recent days are those before this one.
    until: pd.Timestamp

    @classmethod
    def of(
        cls, past: pd.DataFrame | None, base_time: pd.Timestamp, today: pd.Timestamp
    ) -> Self | None:
        """Return the record of the runs up to this one, or None if no forecast has its count."""
        if past is None or "faults" not in past:
            return None
        cells = past[past["faults"].notna() & (past["base_time"] <= base_time)]
        cells = cells[cells["date"] < today]
        if cells.empty:
            return None
        cells = standing.to_score(cells).sort_values("base_time", kind="stable")
        limits = cells.groupby("district")[["amber", "red"]]
        cells = cells.assign(**limits.ffill().fillna(limits.bfill()))
        # A run that is long over shows its own time, not the empty days since.
        return cls(cells, min(today, max(base_time, cells["date"].max() + _DAY)))

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """Hits, misses and false alarms, by ``days_ahead``."""
        ahead = (self.cells["date"].dt.normalize() - self.cells["base_time"].dt.normalize()).dt.days
        return band_outcomes(self.cells.assign(days_ahead=ahead), ["days_ahead"])

    @cached_property
    def by_lead(self) -> pd.DataFrame:
        """The same by ``part`` and ``lead_hours``, as a verification has them."""
        cells, keys = self.cells, ["part", "lead_hours"]
        leads = cells.get("lead_hours", (cells["date"] - cells["base_time"]) / _HOUR)
        had_begun = pd.notna(cells.get("so_far", np.nan))
        cells = cells.assign(
            lead_hours=pooled_leads(leads),
            part=np.where(had_begun, REST_OF_TODAY, WHOLE_DAY).tolist(),
        )
        table = band_outcomes(cells, keys)
        unissued = cells["band"].isna().groupby([cells[key] for key in keys]).sum().to_numpy()
        return table.assign(days=table["days"] - unissued, unissued=unissued)

    @cached_property
    def recent(self) -> pd.DataFrame:
        """The last forecast of each district and day of the last ``RECENT_DAYS``."""
        cells = self.cells[self.cells["date"] >= self.until.normalize() - RECENT_DAYS * _DAY]
        cells = cells.dropna(subset="q0.5").drop_duplicates(["district", "date"], keep="last")
        return cells.sort_values("date", kind="stable", ignore_index=True)

    def recent_in(self, district: str) -> pd.DataFrame:
        return self.recent.iloc[self._rows.get(district, [])]

    @cached_property
    def _rows(self) -> ByDistrict:
        return district_rows(self.recent) if len(self.recent) else ByDistrict()
