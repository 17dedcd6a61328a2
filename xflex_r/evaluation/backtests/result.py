"""What ``backtest`` found, and its tables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd

from xflex_r.evaluation import summaries
from xflex_r.evaluation.competitors.table import SUBJECT
from xflex_r.evaluation.decisions import Decisions
from xflex_r.evaluation.rows import within
from xflex_r.evaluation.stored import Overview, StudyResult
from xflex_r.evaluation.study import StudySettings

VARIANT = ["source", "combination"]
SOURCE_LABELS = {"both": "ENS + HRES", "ens": "ENS only", "hres": "HRES only"}


class BlockSettings(TypedDict):
    days: int
    gap_days: int


class BacktestSettings(StudySettings):
    """``blocks`` is None where all was learned from other years."""

    sources: list[str]
    combinations: list[str]
    bias: bool
    ensemble_size: int | None
    blocks: BlockSettings | None
    unscored: int


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(StudyResult, Decisions):
    """Re-forecasts of held-out years. Every source and combination has the same forecasts.

    The tables of warnings are those of the first source and combination.

    Attributes:
        rows: one for each district, base_time, lead_hours, source and combination, with scores.
        failures: the district, fold and reason of the days that could not be re-forecast. A
            district that was left out has a row without a fold.
        settings: the folds, sources and combinations, and each district's formulas and bands.
    """

    _KIND = "backtest"
    _LEAD = ("lead_hours",)

    rows: pd.DataFrame
    failures: pd.DataFrame
    settings: BacktestSettings

    def __repr__(self) -> str:
        return f"<Backtest: {len(self.rows):,} re-forecasts>"

    def _variants(self) -> Iterator[tuple[summaries.TableRow, pd.DataFrame, pd.DataFrame]]:
        """Yield the keys and rows of each district's variants, with those of its first variant."""
        for district, rows in summaries.with_all_districts(self.rows).groupby(
            "district", sort=False
        ):
            variants = list(rows.groupby(VARIANT, sort=False))
            for (source, combination), own in variants:
                keys = {"district": district, "source": source, "combination": combination}
                yield keys, own, variants[0][1]

    def _forecasts(self) -> pd.DataFrame:
        issued = (self.rows[VARIANT] == self.rows[VARIANT].iloc[0]).all(axis=1)
        return self._with_limits(self.rows[issued]).assign(model=SUBJECT)

    def scores(self) -> pd.DataFrame:
        """Return the mean scores by lead time.

        ``scaled_pinball`` is the paper's: 1 for the first source and combination, which are those
        that are issued, at the district's shortest lead time.
        """
        table = []
        for keys, own, first in self._variants():
            unit = first.loc[first["lead_hours"] == first["lead_hours"].min(), "pinball"].mean()
            for lead, rows in own.groupby("lead_hours"):
                means = rows[["pinball", "crps", "brier"]].mean(skipna=False)
                table.append(
                    {
                        **keys,
                        "lead_hours": lead,
                        "forecasts": len(rows),
                        "scaled_pinball": rows["pinball"].mean() / unit if unit > 0 else np.nan,
                        **means,
                        "coverage_90": within(rows).mean(),
                    }
                )
        return pd.DataFrame(table)

    def differences(self) -> pd.DataFrame:
        """Return each variant's mean score minus the first's, with a 95% interval and a test."""
        return pd.DataFrame(
            {**keys, "lead_hours": lead, "score": score}
            | summaries.difference(rows, first[first["lead_hours"] == lead], score)
            for keys, own, first in self._variants()
            for lead, rows in own.groupby("lead_hours")
            for score in ("pinball", "crps")
            if own is not first
        )

    def reliability(self) -> pd.DataFrame:
        """Return the reliability of each variant, over all lead times."""
        return pd.DataFrame(
            keys | row
            for keys, own, _ in self._variants()
            for row in summaries.reliability_rows(own)
        )

    def scaled_pinball(self) -> pd.DataFrame:
        """Return the scaled pinball loss, with one column for each lead time."""
        wide = self.scores().pivot_table(
            "scaled_pinball", ["district", *VARIANT], "lead_hours", sort=False
        )
        wide = wide.sort_index(axis=1).rename(columns="{:g} h".format)
        return wide.rename_axis(columns=None).reset_index()

    def notes(self) -> list[str]:
        """Return sentences that say how the days were held out, and which were not scored."""
        notes = []
        if blocks := self.settings.get("blocks"):
            side = "before" if self.settings["folds"]["scheme"] == "rolling" else "away from"
            notes.append(
                f"The archive has too few runs in other years, so each block of {blocks['days']} "
                f"days learned only from days that lie over {blocks['gap_days']} days {side} it. "
                "The model never saw the block's year."
            )
        if unscored := self.settings.get("unscored"):
            notes.append(f"Past forecasts with no day in the data are not scored: {unscored:,}.")
        return notes

    def _overview(self) -> Overview:
        notes = [*self.notes(), *self.verdict(), *self._last_notes()]
        return Overview("Scaled pinball loss by lead time", self.scaled_pinball(), notes)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by the name of its file."""
        tables = {
            "scores": self.scores(),
            "differences": self.differences(),
            "reliability": self.reliability(),
            **self._decision_tables(),
            "failures": self.failures,
        }
        return {f"backtest_{name}": table for name, table in tables.items()}
