"""What ``verify`` found, and its tables."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from xflex_r.counting import counted
from xflex_r.evaluation.competitors.table import SUBJECT
from xflex_r.evaluation.decisions import REST_OF_TODAY, WHOLE_DAY, Decisions, DecisionSettings
from xflex_r.evaluation.outcomes import OUTCOMES, WARNED, band_outcomes
from xflex_r.evaluation.rows import within
from xflex_r.evaluation.stored import Overview, Shown, write_tables
from xflex_r.evaluation.summaries import overall, with_all_districts
from xflex_r.record.verification.drift import drift_table
from xflex_r.schema.members import pooled_leads
from xflex_r.storage import PathLike

_CELL = ["district", "part", "lead_hours"]
_SHOWN = {
    "part": "part",
    "lead_hours": "lead",
    "days": "days",
    "crps": "CRPS",
    "skill": "skill",
    "coverage_50": "in 50%",
    "coverage_90": "in 90%",
}


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Shown, Decisions):
    """Issued forecasts beside what happened.

    Where a forecast knew some of its day's faults, its ``part`` is ``"rest of today"``. Every table
    keeps those apart from each ``"whole day"``.

    Attributes:
        rows: one for each issued forecast whose count is known.
        unissued: one for each day of a district that had no forecast, and whose count is known.
        settings: the wind rule's column, and the costs.
    """

    _LEAD = ("part", "lead_hours")

    rows: pd.DataFrame
    unissued: pd.DataFrame
    settings: DecisionSettings = field(default_factory=DecisionSettings)

    def _forecasts(self) -> pd.DataFrame:
        tables = [each for each in (self.rows, self.unissued) if len(each)]
        every = pd.concat(tables, ignore_index=True)
        return every.assign(
            model=SUBJECT,
            lead_hours=pooled_leads(every["lead_hours"]),
            part=every["so_far"].isna().map({True: WHOLE_DAY, False: REST_OF_TODAY}),
        )

    def scores(self) -> pd.DataFrame:
        """Return the scores by district, part and lead time, and for several districts their whole.

        Returns:
            The days, the mean CRPS, its ``skill`` over climatology, the coverage of the 50% and
            90% ranges, and the hits, misses and false alarms. ``unissued`` counts the days with
            no forecast; a bad one of those is a miss.
        """
        every = with_all_districts(self._forecasts())
        issued = every["band"].notna()
        means = every[[*_CELL, "crps", "climatology_crps"]].assign(
            compared=every["crps"].where(every["climatology_crps"].notna()),
            coverage_50=within(every, 0.25, 0.75).astype(float).where(issued),
            coverage_90=within(every).astype(float).where(issued),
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

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by the name of its file."""
        return {
            "scores": self.scores(),
            **self._decision_tables(),
            "drift": self.drift(),
            "unissued": self.unissued,
            "verified": self.rows,
        }

    def _overview(self) -> Overview:
        table, dates = overall(self.scores()), self.rows["date"]
        shown = table[list(_SHOWN)].rename(columns=_SHOWN).round(3)
        for band in WARNED:
            parts = table[[f"{band}_{each}" for each in OUTCOMES]]
            shown[band] = parts.astype(str).agg("/".join, axis=1)
        span = f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
        title = f"{counted(len(dates), 'forecast')}, of {span}"
        notes = ["The bands show hits/misses/false alarms. Amber means amber or worse."]
        if len(self.unissued):
            notes.append(f"There was no forecast for {counted(len(self.unissued), 'more day')}.")
        return Overview(title, shown, [*notes, *self.verdict()])

    def __repr__(self) -> str:
        return f"<Verification of {counted(len(self.rows), 'forecast')}>"

    def save(self, folder: PathLike) -> None:
        """Write every table as CSV.

        Args:
            folder: where to write them.

        Raises:
            InputError: the folder cannot be written.
        """
        write_tables(folder, self.tables())
