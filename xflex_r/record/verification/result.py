"""What ``verify`` found, and its tables."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from xflex_r.evaluation.stored import require_folder
from xflex_r.evaluation.summaries import ALL_DISTRICTS
from xflex_r.ingest.tables import write_table
from xflex_r.notebook import summary_html
from xflex_r.record.verification.drift import drift_table
from xflex_r.record.verification.outcomes import band_outcomes
from xflex_r.schema.members import pooled_leads
from xflex_r.storage import PathLike

_CELL = ["district", "lead_hours"]
_SHOWN = {
    "lead_hours": "lead",
    "days": "days",
    "crps": "CRPS",
    "skill": "skill",
    "coverage_50": "in 50%",
    "coverage_90": "in 90%",
}


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """Issued forecasts beside what happened.

    Attributes:
        rows: one for each issued forecast whose count is known.
        unissued: one for each day of a district that had no forecast, and whose count is known.
    """

    rows: pd.DataFrame
    unissued: pd.DataFrame

    def scores(self) -> pd.DataFrame:
        """Return the scores by district and lead time, and for several districts their whole.

        Returns:
            The days, the mean CRPS, its ``skill`` over climatology, the coverage of the 50% and
            90% ranges, and the hits, misses and false alarms. ``unissued`` counts the days with
            no forecast; a bad one of those is a miss.
        """
        every = pd.concat(
            [each for each in (self.rows, self.unissued) if len(each)], ignore_index=True
        )
        every["lead_hours"] = pooled_leads(every["lead_hours"])
        if every["district"].nunique() > 1:
            every = pd.concat([every, every.assign(district=ALL_DISTRICTS)], ignore_index=True)
        counts, issued = every["faults"], every["band"].notna()
        means = every[[*_CELL, "crps", "climatology_crps"]].assign(
            compared=every["crps"].where(every["climatology_crps"].notna()),
            coverage_50=counts.between(every["q0.25"], every["q0.75"]).astype(float).where(issued),
            coverage_90=counts.between(every["q0.05"], every["q0.95"]).astype(float).where(issued),
        )
        table = means.groupby(_CELL).mean()
        table.insert(0, "days", issued.groupby([every[name] for name in _CELL]).sum())
        table.insert(3, "skill", 1 - table.pop("compared") / table["climatology_crps"])
        outcomes = band_outcomes(every, _CELL).set_index(_CELL)
        return (
            table.assign(unissued=outcomes.pop("days") - table["days"]).join(outcomes).reset_index()
        )

    def drift(self) -> pd.DataFrame:
        """Return each district's test of whether its recent counts have left the forecasts."""
        return drift_table(self.rows)

    def _overall(self) -> pd.DataFrame:
        table = self.scores()
        if (together := table["district"] == ALL_DISTRICTS).any():
            table = table[together]
        shown = table[list(_SHOWN)].rename(columns=_SHOWN)
        for band in ("amber", "red"):
            parts = table[[f"{band}_{each}" for each in ("hits", "misses", "false_alarms")]]
            shown[band] = parts.astype(str).agg("/".join, axis=1)
        return shown

    def _scope(self) -> str:
        dates = self.rows["date"]
        lacking = f" {len(self.unissued):,} more had none." if len(self.unissued) else ""
        return (
            f"{len(self.rows):,} forecasts, of {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
            f"{lacking} Bands show hits/misses/false alarms; amber means amber or worse."
        )

    def summary(self) -> str:
        """Return the scores of all districts together by lead time, as text."""
        table = self._overall().to_string(index=False, float_format="{:.3g}".format)
        return f"{self._scope()}\n{table}"

    def __repr__(self) -> str:
        return f"<Verification of {len(self.rows):,} forecasts>"

    def _repr_html_(self) -> str:
        return summary_html("Verification", table=self._overall(), notes=[self._scope()])

    def save(self, folder: PathLike) -> None:
        """Write verified.csv, unissued.csv, scores.csv and drift.csv.

        Args:
            folder: where to write them.

        Raises:
            InputError: the folder cannot be written.
        """
        require_folder(folder)
        tables = {"unissued": self.unissued, "scores": self.scores(), "drift": self.drift()}
        for name, table in (tables | {"verified": self.rows}).items():
            write_table(table, Path(folder) / f"{name}.csv")
