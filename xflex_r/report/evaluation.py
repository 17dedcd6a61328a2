"""The report's sections on held-out skill, model selection and the backtest."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from xflex_r.counting import counted
from xflex_r.evaluation import Backtest, Evaluation, Selection
from xflex_r.evaluation.competitors.table import RULE, SUBJECT
from xflex_r.evaluation.decisions import Decisions, shortest_lead
from xflex_r.evaluation.summaries import overall
from xflex_r.report import evaluation_gallery as gallery
from xflex_r.report.board import FEW_DISTRICTS
from xflex_r.report.evaluation_figures import variant_labels
from xflex_r.report.evaluation_gallery import each_district, few_districts
from xflex_r.report.section import Section

__all__ = ["evaluation_sections"]

_HEADINGS = {
    "crps": "CRPS",
    "twcrps": "twCRPS",
    "auc_macro": "AUC, macro",
    "auc_micro": "AUC, micro",
    "auc_ratio": "AUC ratio",
    "auc_agrees": "AUC agrees",
    "mae": "MAE",
    "rmse": "RMSE",
    "coverage_90": "90% coverage",
    "width_90": "90% width",
    "low": "95% from",
    "high": "95% to",
    "p_value": "p value",
    "fit_p_value": "Fit's p value",
    "fold": "Year from",
    "subset": "Days",
}
_MOST_FAILURES = 30


def evaluation_sections(
    evaluation: Evaluation | None = None,
    selection: Selection | None = None,
    backtest: Backtest | None = None,
) -> list[Section]:
    """Return the sections of whichever results are given, folded.

    Args:
        evaluation: the result of ``evaluate``.
        selection: the result of ``select``.
        backtest: the result of ``backtest``.

    Returns:
        Sections for ``Report(sections=...)``. Their figures show at most 12 districts.
    """
    sections = [] if evaluation is None else [_skill(evaluation), *_calibration(evaluation)]
    sections += [] if selection is None else [_selection(selection)]
    sections += [] if backtest is None else [_backtest(backtest)]
    if (judged := backtest or evaluation) and judged.verdict():
        sections.append(_decisions(judged))
    return [replace(each, folded=True) for each in sections]


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(
        columns=lambda name: _HEADINGS.get(name, name.replace("_", " ").capitalize())
    )


def _failures(failures: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    caption = f"Fits that failed: {len(failures):,}."
    if len(failures) > _MOST_FAILURES:
        caption += f" The first {_MOST_FAILURES} are shown."
    return [(caption, _headed(failures.head(_MOST_FAILURES)))] if len(failures) else []


def _which(table: pd.DataFrame) -> str:
    districts = each_district(table)["district"].nunique()
    only = f" The figures show the first {FEW_DISTRICTS} of {districts:,} districts."
    return only * (districts > FEW_DISTRICTS)


def _skill(result: Evaluation) -> Section:
    scores, differences = result.scores(), result.differences()
    others = "earlier" if result.settings["folds"]["scheme"] == "rolling" else "the other"
    text = [
        f"Each held-out year ({result.rows['fold'].nunique()} in all) was forecast by models "
        f"fitted on {others} years, from the weather that happened. Lower scores are better, apart "
        "from the AUC. twCRPS scores only the counts from where the tail of xflex starts."
        + _which(scores)
    ]
    text += result.notes()
    noted = overall(scores).query("note != ''")
    text += [f"{row.model}: {row.note}." for row in noted.itertuples()]
    shown = scores.drop(columns=["note", "days", "auc_micro", "auc_macro"], errors="ignore")
    tables = [("Mean scores on the held-out days.", _headed(few_districts(shown)))]
    if len(differences):
        tested = overall(differences).drop(columns=["statistic"])
        tested = tested.drop(columns="note") if (tested["note"] == "").all() else tested
        caption = "The score of xflex minus each competitor's, with the Diebold-Mariano test."
        tables.append((caption, _headed(tested.replace({"score": _HEADINGS}))))
    areas = each_district(few_districts(scores)).filter(
        ["district", "model", "auc_macro", "auc_micro"]
    )
    tables.append(("The AUC of the bands, averaged and pooled.", _headed(areas)))
    drawn = gallery.captioned(gallery.skill(result))
    return Section("Held-out skill", "\n\n".join(text), drawn, tables + _failures(result.failures))


def _calibration(result: Evaluation) -> list[Section]:
    reliability, confusion = result.reliability(), result.confusion()
    if reliability.empty:
        return []
    limits = "; ".join(
        f"{name}, {each['bands']['amber']:g} and {each['bands']['red']:g}"
        for name, each in result.settings["districts"].items()
    )
    text = (
        "A calibrated forecast follows the diagonal, and has a flat histogram. Quantiles are whole "
        "numbers, so its line lies somewhat above the diagonal where counts are small.\n\n"
        f"Amber and red are counts above these limits: {limits}.{_which(reliability)}"
    )
    drawn = gallery.captioned(gallery.calibration(result))
    own = few_districts(confusion[confusion["model"] == SUBJECT]).drop(columns="model")
    tables = [("Days by the band observed, and the band that xflex showed.", _headed(own))]
    return [Section("Calibration", text, drawn, tables)]


def _selection(result: Selection) -> Section:
    searched = result.candidates.groupby("district").size().max()
    text = (
        f"Held-out years scored up to {counted(searched, 'candidate')} a district. The one with "
        "the greatest mean Brier skill over the bands, against qgam alone, was chosen."
    )
    if result.settings["threshold"] == "automatic":
        text += " Each had the lowest tail level at which its tail fits the held-out exceedances."
    text += " The winner's skill is optimistic, as the same years chose it." + _which(result.table)
    shown = result.table.drop(columns=["levels", "method", "family", "amber", "red"])
    tables = [("The chosen settings.", _headed(shown)), *_failures(result.failures)]
    drawn = gallery.captioned(gallery.stability(result))
    return Section("Model selection", text, drawn, tables)


def _backtest(result: Backtest) -> Section:
    scores = result.scores()
    first, lead = variant_labels(scores).iloc[0], scores["lead_hours"].min()
    corrected = result.settings["bias"] and not result.settings.get("blocks")
    text = " ".join(
        [
            "Archived runs went through the model that was fitted without their year.",
            *["The bias correction was learned without it too."] * bool(corrected),
            *result.notes(),
            f"The pinball loss is scaled so that {first} at {lead:g} hours is 1 in each district.",
        ]
    ) + _which(scores)
    drawn = gallery.captioned(gallery.lead_times(result))
    table = overall(result.scaled_pinball())
    table = table.assign(source=variant_labels).drop(columns="combination")
    tables = [("Scaled pinball loss.", _headed(table)), *_failures(result.failures)]
    return Section("Backtest by lead time", text, drawn, tables)


def _decisions(result: Decisions) -> Section:
    table = shortest_lead(overall(result.warnings())).drop(columns="district")
    table = table[table["model"].isin([SUBJECT, RULE])]
    caption = (
        "Warnings of the forecast and of the wind rule. Amber includes red. On first days, none of "
        "the three days before had passed the limit."
    )
    drawn = gallery.captioned(gallery.value(result))
    text = " ".join(result.verdict())
    return Section("Against a wind rule", text, drawn, [(caption, _headed(table))], anchor="rule")
