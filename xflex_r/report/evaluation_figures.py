"""The figures of an evaluation, a selection and a backtest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xflex_r.ensemble.bands import BAND_NAMES
from xflex_r.evaluation.backtests.result import SOURCE_LABELS, VARIANT
from xflex_r.evaluation.competitors.table import SUBJECT
from xflex_r.evaluation.selection.rule import REJECTION_LEVEL
from xflex_r.evaluation.summaries import ALL_DISTRICTS
from xflex_r.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH = 9.4
_MOST_ACROSS = 4
_BAND_MARKERS = {"green": "o", "amber": "^", "red": "s"}
_LINE_STYLES = ("-", "--", ":", "-.")


def _panels(titles: Sequence[object], *, sharey: bool = True) -> tuple[Figure, list[Axes]]:
    """Return a titled panel for each name, in as few rows as fit."""
    down = math.ceil(len(titles) / _MOST_ACROSS)
    across = math.ceil(len(titles) / down)
    size = (style.SIZE[0] if across == 1 else _WIDTH, 0.6 + 2.4 * down)
    figure, panels = style.new_figure(down, across, size=size, sharey=sharey)
    for axes, title in zip(panels, titles, strict=False):
        axes.set_title(style.literal(title), fontsize=style.FONT_SIZE, color=style.INK, loc="left")
    for axes in panels[len(titles) :]:
        axes.remove()
    return figure, panels[: len(titles)]


def _label(figure: Figure, across: str, up: str) -> None:
    figure.supxlabel(across, fontsize=style.FONT_SIZE, color=style.MUTED)
    figure.supylabel(up, fontsize=style.FONT_SIZE, color=style.MUTED)


def _by_name(axes: Axes, names: Sequence[object], neutral: float) -> None:
    """List names down the side, with a dashed line where nothing changes."""
    axes.set_yticks(range(len(names)), [style.literal(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.axvline(neutral, color=style.MUTED, linestyle="--", linewidth=0.9)
    axes.locator_params(axis="x", nbins=5)


def reliability_figure(table: pd.DataFrame, panel: str, line: str) -> Figure:
    """Draw the observed share against the level, with a panel and a line for each name."""
    titles, names = list(table[panel].unique()), list(table[line].unique())
    figure, panels = _panels(titles)
    for axes, title in zip(panels, titles, strict=True):
        axes.plot([0, 1], [0, 1], color=style.MUTED, linestyle="--", linewidth=0.9)
        for name, rows in table[table[panel] == title].groupby(line, sort=False):
            position = names.index(name)
            look: dict[str, Any] = style.series_style(position)
            axes.plot(
                rows["level"].to_numpy(),
                rows["observed"].to_numpy(),
                _LINE_STYLES[position // len(style.SERIES_COLOURS) % len(_LINE_STYLES)],
                label=style.literal(name),
                markersize=3.5,
                linewidth=1.1,
                **look,
            )
        axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "0.25", "0.5", "0.75", "1"])
    _label(figure, "Quantile level", "Share of days at or below")
    style.add_legend(figure, columns=2 if len(titles) == 1 else 4)
    return figure


def pit_figure(rows: pd.DataFrame) -> Figure:
    """Draw each model's histogram of the randomised PIT."""
    models = list(rows["model"].unique())
    figure, panels = _panels(models)
    for axes, model in zip(panels, models, strict=True):
        pit = rows.loc[rows["model"] == model, "pit"].to_numpy()
        axes.hist(pit, 20, range=(0, 1), density=True, color=style.PALE_BLUE, rwidth=0.9)
        axes.axhline(1, color=style.MUTED, linestyle="--", linewidth=0.9)
    _label(figure, "Probability integral transform", "Density")
    return figure


def band_figure(table: pd.DataFrame) -> Figure:
    """Draw the AUC ratio and the Brier skill of each district and band."""
    districts = list(table["district"].unique())
    size = (_WIDTH, 1.3 + 0.36 * len(districts))
    figure, panels = style.new_figure(1, 2, size=size, sharey=True)
    measures = (("xflex_auc_ratio", "AUC ratio", 1), ("xflex_brier_skill", "Brier skill", 0))
    for axes, (column, label, neutral) in zip(panels, measures, strict=True):
        for position, band in enumerate(BAND_NAMES):
            rows = table[(table["band"] == band) & (table["days"] > 0)]
            heights = [districts.index(name) + 0.2 * (position - 1) for name in rows["district"]]
            marker, colour = _BAND_MARKERS[band], style.BAND_COLOURS[band]
            axes.plot(rows[column].to_numpy(), heights, marker, color=colour, label=band, ms=5)
        _by_name(axes, districts, neutral)
        axes.set_xlabel(label)
    style.add_legend(figure)
    return figure


def difference_figure(table: pd.DataFrame) -> Figure:
    """Draw each mean difference of scores, with its interval."""
    districts, rivals = list(table["district"].unique()), list(table["against"].unique())
    size = (_WIDTH, 1.3 + (0.15 + 0.11 * len(rivals)) * len(districts))
    figure, (axes,) = style.new_figure(size=size)
    for position, rival in enumerate(rivals):
        rows = table[(table["against"] == rival) & np.isfinite(table["difference"])]
        offset = 0.7 * (position + 0.5) / len(rivals) - 0.35
        heights = [districts.index(name) + offset for name in rows["district"]]
        look: dict[str, Any] = style.series_style(position)
        label = f"against {style.literal(rival)}"
        axes.hlines(heights, rows["low"].to_numpy(), rows["high"].to_numpy(), look["color"])
        axes.plot(rows["difference"].to_numpy(), heights, ls="", ms=4.5, label=label, **look)
    _by_name(axes, districts, 0)
    axes.set_xlabel("Difference in mean CRPS; xflex is better to the left")
    style.add_legend(figure)
    return figure


def skill_density_figure(skills: pd.DataFrame) -> Figure:
    """Draw each district's distribution of daily skill. Values below -1 join the first bar."""
    districts = list(skills["district"].unique())
    figure, panels = _panels(districts)
    for axes, district in zip(panels, districts, strict=True):
        daily = skills.loc[skills["district"] == district, "skill"].to_numpy().clip(-1, 1)
        share = np.full(len(daily), 1 / len(daily))
        axes.hist(daily, 20, range=(-1, 1), weights=share, color=style.PALE_BLUE, rwidth=0.9)
        axes.axvline(0, color=style.MUTED, linestyle="--", linewidth=0.9)
    _label(figure, "Daily twCRPS skill", "Share of days")
    return figure


def stability_figure(table: pd.DataFrame) -> Figure:
    """Draw the tail's shape against the tail level, from ``Selection.stability()``."""
    districts = list(table["district"].unique())
    figure, panels = _panels(districts)
    for axes, district in zip(panels, districts, strict=True):
        rows = table[table["district"] == district]
        level, shape, error = (rows[n].to_numpy(float) for n in ("tail_level", "shape", "shape_se"))
        rejected, chosen = (rows["fit_p_value"] < REJECTION_LEVEL).to_numpy(), rows["chosen"]
        axes.errorbar(level, shape, 1.96 * error, color=style.BLUE, ecolor=style.PALE_BLUE)
        for where, fill, label in (
            (~rejected, style.BLUE, "fit not rejected"),
            (rejected, "white", "fit rejected"),
        ):
            axes.plot(level[where], shape[where], "o", color=style.BLUE, mfc=fill, label=label)
        axes.plot(
            level[chosen], shape[chosen], "o", ms=13, mfc="none", mec=style.INK, label="chosen"
        )
        axes.set_xticks(level[:: math.ceil(len(level) / 6)])
        axes.margins(x=0.1)
    _label(figure, "Tail level", "Shape, xi")
    style.add_legend(figure)
    return figure


def variant_labels(table: pd.DataFrame) -> pd.Series:
    """Name each row's source and, where there are several, its combination."""
    labels = table["source"].map(SOURCE_LABELS)
    return labels + ", " + table["combination"] if table["combination"].nunique() > 1 else labels


def pinball_figure(table: pd.DataFrame) -> Figure:
    """Draw the scaled pinball loss against the lead time."""
    table = table[table["district"] != ALL_DISTRICTS].assign(label=variant_labels)
    districts = list(table["district"].unique())
    sources, combinations = (list(table[name].unique()) for name in VARIANT)
    figure, panels = _panels(districts)
    for axes, district in zip(panels, districts, strict=True):
        own = table[table["district"] == district]
        for (source, combination, label), rows in own.groupby([*VARIANT, "label"], sort=False):
            look: dict[str, Any] = style.series_style(sources.index(source))
            axes.plot(
                rows["lead_hours"].to_numpy(),
                rows["scaled_pinball"].to_numpy(),
                _LINE_STYLES[combinations.index(combination)],
                label=label,
                markersize=4,
                linewidth=1.2,
                **look,
            )
        leads = np.unique(own["lead_hours"])
        axes.set_xticks(leads[:: math.ceil(len(leads) / 6)])
    _label(figure, "Lead time (hours)", "Scaled pinball loss")
    style.add_legend(figure, columns=2 if len(districts) == 1 else 3)
    return figure


def red_days_figure(rows: pd.DataFrame) -> Figure:
    """Draw one district's counts, and each model's chance of red on windy days that were not."""
    from matplotlib.dates import ConciseDateFormatter

    own = rows[rows["model"] == SUBJECT].sort_values("date")
    figure, (series, chances) = style.new_figure(1, 2, size=(_WIDTH, 3.2))
    series.vlines(own["date"].to_numpy(), 0, own["faults"].to_numpy(), style.BLUE, linewidth=0.7)
    red = style.BAND_COLOURS["red"]
    series.axhline(own["red"].iloc[0], color=red, ls="--", linewidth=0.9, label="red limit")
    series.set_ylabel(f"Faults in {style.literal(own['district'].iloc[0])}")
    series.xaxis.set_major_formatter(ConciseDateFormatter(series.xaxis.get_major_locator()))
    spared = rows[rows["windy"] & (rows["observed_band"] != "red")]
    for (model, each), marker in zip(spared.groupby("model", sort=False), "ox", strict=False):
        colour = style.SERIES_COLOURS[model != SUBJECT]
        points = each["wind"].to_numpy(), each["p_red"].to_numpy()
        chances.plot(*points, marker, color=colour, mfc="none", ms=4, label=style.literal(model))
    chances.set(xlabel="Wind, on the windiest days that were not red", ylabel="Chance of red")
    style.add_legend(figure)
    return figure


def _lines(axes: Axes, table: pd.DataFrame, label: str, across: str, up: str) -> None:
    """Draw a line for each label, with the first on top."""
    for position, (name, rows) in enumerate(table.groupby(label, sort=False)):
        look: dict[str, Any] = {**style.series_style(position), "zorder": 2 + (position == 0)}
        points = rows[across].to_numpy(), rows[up].to_numpy()
        axes.plot(*points, label=style.literal(name), markersize=3.5, linewidth=1.1, **look)


def value_figure(table: pd.DataFrame, own_ratio: float | None) -> Figure:
    """Draw each model's cost-loss value against the cost ratio, and mark the user's own ratio."""
    figure, (axes,) = style.new_figure()
    _lines(axes, table, "model", "cost_ratio", "value")
    if own_ratio:
        axes.axvline(own_ratio, color=style.INK, linestyle=":", linewidth=1, label="your costs")
    axes.axhline(0, color=style.MUTED, linestyle="--", linewidth=0.9)
    axes.set(xscale="log", ylim=(-0.2, 1), xlabel="Cost of preparing / loss saved", ylabel="Value")
    ticks = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
    axes.set_xticks(ticks, [f"{each:g}" for each in ticks])
    axes.minorticks_off()
    style.add_legend(figure, columns=3)
    return figure


def red_reliability_figure(table: pd.DataFrame) -> Figure:
    """Draw the share of red days against the chance given, with a line for each ``label``."""
    figure, (axes,) = style.new_figure(size=(style.SIZE[0], 3.6))
    axes.plot([0, 1], [0, 1], color=style.MUTED, linestyle="--", linewidth=0.9)
    _lines(axes, table, "label", "chance", "observed")
    axes.set(xlabel="Chance of red that was given", ylabel="Share of days that were red")
    style.add_legend(figure, columns=3)
    return figure
