"""What ``evaluate`` found, and its tables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.ensemble.bands import BAND_NAMES
from xflex_r.errors import listing
from xflex_r.evaluation import summaries
from xflex_r.evaluation.competitors.table import SUBJECT
from xflex_r.evaluation.decisions import Decisions
from xflex_r.evaluation.rows import band_forecasts, band_positions
from xflex_r.evaluation.stored import Overview, StudyResult
from xflex_r.evaluation.study import StudySettings

COMPARED_SCORES = ("crps", "twcrps", "pinball", "brier")


class EvaluationSettings(StudySettings):
    models: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(StudyResult, Decisions):
    """Held-out forecasts and their scores.

    A model that failed in any fold of a district has no scores for that district, nor for all
    districts together, as the folds that it lost may be the hard ones. ``by_fold`` has the rest.

    Attributes:
        rows: one for each district, date and model, with its fold, faults, pit and scores.
        failures: the district, fold, model and reason of each fit that failed. A district that
            was too short to hold out a year has a row without a fold.
        settings: the folds, the models' names, and each district's formulas, bands and wind.
    """

    _KIND = "evaluation"

    rows: pd.DataFrame
    failures: pd.DataFrame
    settings: EvaluationSettings

    def __repr__(self) -> str:
        return f"<Evaluation of {listing(self.models, 10)}: {len(self.rows):,} held-out rows>"

    @property
    def models(self) -> list[str]:
        """The models' names. The first, ``"xflex"``, has the settings that were given."""
        return list(self.settings["models"])

    def held_out(self, model: str = SUBJECT) -> pd.DataFrame:
        """Return one model's rows.

        Args:
            model: ``"xflex"``, or a competitor's name.
        """
        return self.rows[self.rows["model"] == model].reset_index(drop=True)

    def _failed(self, district: str, model: str) -> pd.DataFrame:
        failed = self.failures[(self.failures["model"] == model) & self.failures["fold"].notna()]
        together = district == summaries.ALL_DISTRICTS
        return failed if together else failed[failed["district"] == district]

    def _complete(self) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
        """Yield each district, with the rows of each model that has all of its folds."""
        for district, rows in summaries.with_all_districts(self.rows).groupby(
            "district", sort=False
        ):
            whole = (name for name in self.models if self._failed(district, name).empty)
            yield district, {name: rows[rows["model"] == name] for name in whole}

    def _forecasts(self) -> pd.DataFrame:
        """Leave out the districts in which xflex lost a fold, then the models that lost another."""
        failed = self.failures[self.failures["fold"].notna()]
        lost = failed.loc[failed["model"] == SUBJECT, "district"]
        partial = failed.loc[~failed["district"].isin(lost), "model"]
        rows = self.rows
        return self._with_limits(rows[~rows["district"].isin(lost) & ~rows["model"].isin(partial)])

    def scores(self) -> pd.DataFrame:
        """Return each model's mean scores by district."""
        table = []
        for district, models in self._complete():
            for name in self.models:
                if name in models:
                    found = summaries.mean_scores(models[name])
                else:
                    folds = listing(self._failed(district, name)["fold"].unique())
                    found = {"days": 0, "note": f"not scored, as a fit failed for {folds}"}
                table.append({"district": district, "model": name, **found})
        frame = pd.DataFrame(table)
        return frame[[*frame.columns.drop("note"), "note"]]

    def by_fold(self) -> pd.DataFrame:
        """Return the mean scores of each held-out year."""
        return pd.DataFrame(
            {"district": district, "fold": fold, "model": name, **summaries.mean_scores(rows)}
            for (district, fold, name), rows in self.rows.groupby(
                ["district", "fold", "model"], sort=False
            )
        )

    def bands(self) -> pd.DataFrame:
        """Return each band's Brier score and AUC, and how xflex compares with each model."""
        table = []
        for district, models in self._complete():
            forecasts = {name: band_forecasts(rows) for name, rows in models.items()}
            briers = {name: scores.brier(*each) for name, each in forecasts.items()}
            areas = {n: scores.band_auc(*each, warn=False).by_band for n, each in forecasts.items()}
            for name, (_, observed) in forecasts.items():
                compared = name != SUBJECT and SUBJECT in models
                skill = scores.skill(briers[SUBJECT], briers[name]) if compared else np.nan
                with np.errstate(divide="ignore", invalid="ignore"):
                    ratio = areas[SUBJECT] / areas[name] if compared else np.nan
                columns = {
                    "district": district,
                    "model": name,
                    "band": BAND_NAMES,
                    "days": np.bincount(observed, minlength=len(BAND_NAMES)),
                    "brier": briers[name].mean(axis=1),
                    "auc": areas[name],
                    "xflex_brier_skill": skill,
                    "xflex_auc_ratio": ratio,
                }
                table += pd.DataFrame(columns).to_dict("records")
        return pd.DataFrame(table)

    def confusion(self) -> pd.DataFrame:
        """Return the number of days by the band observed and the band shown."""
        return pd.DataFrame(
            {"district": district, "model": name, "observed": band}
            | {f"shown_{shown}": count for shown, count in zip(BAND_NAMES, counts, strict=True)}
            for district, models in self._complete()
            for name, rows in models.items()
            for band, counts in zip(
                BAND_NAMES,
                scores.confusion_matrix(
                    *map(band_positions, (rows["observed_band"], rows["band"]))
                ),
                strict=True,
            )
        )

    def reliability(self) -> pd.DataFrame:
        """Return the share of days up to each quantile, and of PIT values up to its level."""
        return pd.DataFrame(
            {"district": district, "model": name, **row}
            for district, models in self._complete()
            for name, rows in models.items()
            for row in summaries.reliability_rows(rows)
        )

    def differences(self) -> pd.DataFrame:
        """Return xflex's mean score minus each competitor's, with a 95% interval and a test."""
        return pd.DataFrame(
            {"district": district, "against": name, "score": score}
            | summaries.difference(models[SUBJECT], rows, score)
            for district, models in self._complete()
            for name, rows in models.items()
            for score in COMPARED_SCORES
            if name != SUBJECT and SUBJECT in models
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by the name of its file."""
        return {
            "scores": self.scores(),
            "scores_by_fold": self.by_fold(),
            "differences": self.differences(),
            "band_scores": self.bands(),
            "confusion": self.confusion(),
            "reliability": self.reliability(),
            **self._decision_tables(),
            "failures": self.failures,
            "held_out": self.rows,
        }

    def notes(self) -> list[str]:
        """Return what the automatic model and its competitors were given; nothing for others."""
        if not (auto := self.settings.get("auto")):
            return []
        known = f"{auto['lead_days'] + 1} days before" if auto["lead_days"] else "the day before"
        notes = [f"{SUBJECT} is the automatic model, with counts known up to {known}."]
        notes += ["boosted has the same covariates."] * ("boosted" in self.models)
        if others := [name for name in self.models[1:] if name not in ("boosted", "climatology")]:
            bulk = next(iter(self.settings["districts"].values()))["bulk"]
            notes.append(f"The formula of {', '.join(others)} is {bulk}.")
        return notes

    def _overview(self) -> Overview:
        table = self.scores()
        shown = table.filter(["district", "model", "days", *COMPARED_SCORES, "auc_macro"])
        noted = summaries.overall(table).query("note != ''")
        notes = [f"{row.district}, {row.model}: {row.note}." for row in noted.itertuples()]
        notes += [*self.notes(), *self.verdict(), *self._last_notes()]
        return Overview("Scores on held-out years", shown, notes)
