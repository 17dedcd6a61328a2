"""Which figures each result has, with their captions for the page and their names as files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from xflex_r.counting import counted
from xflex_r.evaluation import Backtest, Evaluation, Selection
from xflex_r.evaluation.competitors.table import SUBJECT
from xflex_r.evaluation.decisions import REST_OF_TODAY, Decisions, cost_ratio, shortest_lead
from xflex_r.evaluation.summaries import ALL_DISTRICTS
from xflex_r.report import evaluation_figures as figures
from xflex_r.report.board import FEW_DISTRICTS
from xflex_r.report.section import Drawing
from xflex_r.storage import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def captioned(pictures: Iterable[Picture]) -> list[tuple[str, Figure | Drawing]]:
    """Return the figures as a section of the page takes them."""
    return [(each.caption, each.figure) for each in pictures]


def save_figures(result: Decisions | Selection, folder: Path) -> None:
    """Write each of a result's figures as a PNG file, beside its tables."""
    for name, _, figure in _every_picture(result):
        with atomic_path(folder / f"{name}.png") as temporary:
            figure.savefig(temporary, dpi=130)


def _every_picture(result: Decisions | Selection) -> Iterable[Picture]:
    if isinstance(result, Selection):
        return stability(result)
    shared = [*value(result), *red_reliability(result)]
    if isinstance(result, Evaluation):
        return [*red_days(result), *skill(result), *calibration(result), *shared]
    if isinstance(result, Backtest):
        return [
            each._replace(name=f"backtest_{each.name}") for each in (*lead_times(result), *shared)
        ]
    return shared


def each_district(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["district"] != ALL_DISTRICTS]


def few_districts(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of as many districts as a figure can show, and of all together."""
    first = sorted(each_district(table)["district"].unique())[:FEW_DISTRICTS]
    return table[table["district"].isin([*first, ALL_DISTRICTS])]


def _rival(models: Iterable[str]) -> str | None:
    """Return qgam, with which the paper compares, or else the first competitor."""
    others = [name for name in models if name != SUBJECT]
    return "qgam" if "qgam" in others else next(iter(others), None)


def _windiest(reliability: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    table = each_district(few_districts(reliability))
    windiest = table[table["subset"] != "all"]
    return ("the windiest 20% of days", windiest) if len(windiest) else ("all days", table)


def red_days(result: Evaluation) -> Iterator[Picture]:
    """Yield the paper's first figure, for the district with the most red days."""
    own = result.held_out()
    district = (own["observed_band"] == "red").groupby(own["district"]).sum().idxmax()
    rows = result.rows[result.rows["district"] == district]
    rows = rows[rows["model"].isin([SUBJECT, _rival(result.models)])]
    caption = "The daily counts, and the chance of red on the windiest days that were not red."
    yield Picture("red_days", caption, figures.red_days_figure(rows))


def skill(result: Evaluation) -> Iterator[Picture]:
    differences = result.differences()
    if differences.empty:
        return
    crps = differences[differences["score"] == "crps"]
    caption = "CRPS against each competitor, with 95% block-bootstrap intervals."
    yield Picture("differences", caption, figures.difference_figure(few_districts(crps)))
    rival = str(_rival(crps["against"]))
    bands = each_district(few_districts(result.bands()))
    caption = f"The bands against {rival}. To the right of the dashed line, xflex is better."
    yield Picture("band_scores", caption, figures.band_figure(bands[bands["model"] == rival]))
    pairs = result.held_out(SUBJECT).merge(result.held_out(rival), on=["district", "date"])
    defined = pairs[(pairs["twcrps_y"] > 0) & np.isfinite(pairs["twcrps_y"])]
    if len(defined):
        skills = few_districts(defined.assign(skill=1 - defined["twcrps_x"] / defined["twcrps_y"]))
        caption = f"Each day's twCRPS skill against {rival}; the first bar holds all below -1."
        if undefined := len(pairs) - len(defined):
            days = counted(undefined, "day")
            caption += f" It is undefined on {days}, where {rival} scores 0 or infinity."
        yield Picture("twcrps_skill", caption, figures.skill_density_figure(skills))


def calibration(result: Evaluation) -> Iterator[Picture]:
    if (reliability := result.reliability()).empty:
        return
    days, shown = _windiest(reliability)
    figure = figures.reliability_figure(shown, "model", "district")
    yield Picture("reliability", f"Reliability on {days}.", figure)
    caption = "The randomised PIT on all held-out days."
    yield Picture("pit", caption, figures.pit_figure(few_districts(result.rows)))


def stability(result: Selection) -> Iterator[Picture]:
    caption = (
        "Threshold stability: the chosen formulas' shape at each tail level, with 1.96 standard "
        "errors, both averaged over the folds. It should level off where the Pareto tail holds."
    )
    yield Picture("stability", caption, figures.stability_figure(few_districts(result.stability())))


def lead_times(result: Backtest) -> Iterator[Picture]:
    figure = figures.pinball_figure(few_districts(result.scores()))
    yield Picture("pinball", "Scaled pinball loss by lead time.", figure)
    days, shown = _windiest(result.reliability())
    figure = figures.reliability_figure(
        shown.assign(label=figures.variant_labels), "label", "district"
    )
    yield Picture("reliability", f"Reliability on {days}, over all lead times.", figure)


def value(result: Decisions) -> Iterator[Picture]:
    """Yield the cost-loss value at the shortest lead time, unless no day was red."""
    if len(table := shortest_lead(result.value()).dropna(subset="value")):
        costs = result.settings.get("costs")
        caption = (
            "The value of preparing whenever the chance of red is above the ratio of cost to loss. "
            "A perfect forecast has 1, and the better of always and never preparing has 0."
        )
        figure = figures.value_figure(table, cost_ratio(costs) if costs else None)
        yield Picture("value", caption, figure)


def red_reliability(result: Decisions) -> Iterator[Picture]:
    table = result.red_reliability()
    if table.empty:
        return
    labels = table["lead_hours"].map("{:g} h".format) if "lead_hours" in table else table["model"]
    if "part" in table:
        labels = labels.mask(table["part"] == REST_OF_TODAY, labels + ", rest of today")
    figure = figures.red_reliability_figure(table.assign(label=labels))
    yield Picture("red_reliability", "How often a day was red, by its chance.", figure)
