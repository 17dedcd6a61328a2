"""The figures of one district, each drawn from its table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from xflex_r.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 12
_COLUMNS = 3
_DOTS: dict[str, Any] = {"s": 7, "color": style.BLUE, "lw": 0, "rasterized": True}


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    count = min(count, MOST_PANELS)
    columns = 1 if count == 1 else _COLUMNS if count != 2 else 2
    rows = math.ceil(count / columns)
    size = style.SIZE if count == 1 else (9.6, 0.3 + 2.6 * rows)
    figure, panels = style.new_figure(rows, columns, size=size)
    for unused in panels[count:]:
        unused.remove()
    return figure, panels[:count]


def _look(position: int) -> dict[str, Any]:
    return dict(style.series_style(position))


def _colour(position: int) -> str:
    return style.series_style(position)["color"]


def _outer_and_middle(levels: pd.Series) -> list[float]:
    found = sorted(levels.dropna().unique())
    return sorted({found[0], min(found, key=lambda level: abs(level - 0.5)), found[-1]})


def terms(bands: pd.DataFrame) -> Figure:
    """Draw a panel for each term, and for each setting of its other columns."""
    if bands["level"].notna().any():
        bands = bands[bands["level"].isin(_outer_and_middle(bands["level"]))]
    groups = bands.groupby(["part", "term", "given"], sort=False)
    figure, panels = _panels(len(groups))
    for axes, ((part, term, given), rows) in zip(panels, groups, strict=False):
        for position, (level, own) in enumerate(rows.groupby("level", dropna=False)):
            label = None if pd.isna(level) else f"level {level:g}"
            _effect(axes, own, position, label)
        title = (term if part == "bulk" else f"{part}: {term}") + (f"\n{given}" if given else "")
        axes.set_title(style.literal(title), fontsize=style.FONT_SIZE, loc="left")
        axes.set_xlabel(style.literal(rows["column"].iloc[0]))
        axes.axhline(0, color=style.MUTED, lw=0.8)
    if bands["level"].notna().any():
        style.add_legend(figure)
    return figure


def _effect(axes: Axes, rows: pd.DataFrame, position: int, label: str | None) -> None:
    colour = _colour(position)
    if isinstance(rows["value"].iloc[0], str):
        places = np.arange(len(rows))
        reach = rows["high"] - rows["estimate"]
        axes.errorbar(
            places + 0.12 * position, rows["estimate"], reach, fmt="o", c=colour, ms=4, label=label
        )
        axes.set_xticks(places, [style.literal(each) for each in rows["value"]])
    else:
        x = rows["value"].to_numpy(float)
        axes.fill_between(x, rows["low"], rows["high"], color=colour, alpha=0.18, lw=0)
        axes.plot(x, rows["estimate"], color=colour, label=label)


def calibration(table: pd.DataFrame) -> Figure:
    """Draw the share of days below each level, in bins, within the range that chance allows."""
    groups = table[table["level"].isin(_outer_and_middle(table["level"]))].groupby(
        "column", sort=False
    )
    figure, panels = _panels(len(groups))
    for axes, (name, rows) in zip(panels, groups, strict=False):
        for position, (level, own) in enumerate(rows.groupby("level")):
            look = _look(position)
            axes.vlines(own["value"], own["low"], own["high"], look["color"], alpha=0.25, lw=5)
            axes.plot(
                own["value"], own["share_below"], ms=4, lw=0, label=f"level {level:g}", **look
            )
        axes.set(xlabel=style.literal(name), ylim=(-0.04, 1.04))
    panels[0].set_ylabel("share of days below")
    style.add_legend(figure)
    return figure


def search(table: pd.DataFrame) -> Figure:
    figure, (axes,) = style.new_figure()
    for position, (level, own) in enumerate(table.groupby("level")):
        axes.plot(own["log_rate"], own["loss"], ms=3, label=f"{level:g}", **_look(position))
    chosen = table[table["chosen"]]
    axes.scatter(chosen["log_rate"], chosen["loss"], s=90, fc="none", ec=style.INK, label="chosen")
    axes.set(xlabel="log learning rate", ylabel="calibration loss")
    style.add_legend(figure, columns=5)
    return figure


def residuals(table: pd.DataFrame) -> Figure:
    figure, (qq, spread) = style.new_figure(1, 2, size=(9.6, 3.0))
    ordered = np.sort(table["residual"])
    qq.scatter(special.ndtri(np.arange(1, len(table) + 1) / (len(table) + 1)), ordered, **_DOTS)
    qq.axline((0, 0), slope=1, color=style.MUTED, lw=0.8)
    qq.set(xlabel="standard normal quantile", ylabel="quantile residual")
    spread.scatter(table["median"], table["residual"], alpha=0.5, **_DOTS)
    spread.axhline(0, color=style.MUTED, lw=0.8)
    spread.set_xscale("symlog", linthresh=1)
    spread.xaxis.set_major_formatter("{x:g}")
    spread.set(xlabel="forecast median")
    return figure


def tail_qq(table: pd.DataFrame) -> Figure:
    figure, (axes,) = style.new_figure()
    axes.fill_between(table["expected"], table["low"], table["high"], color=style.GRID)
    axes.axline((0, 0), slope=1, color=style.MUTED, lw=0.8)
    axes.scatter(table["expected"], table["observed"], **_DOTS | {"s": 12})
    axes.set(xlabel="standard exponential quantile", ylabel="exceedance, on that scale")
    return figure


def shape_by_threshold(table: pd.DataFrame, tail_level: float, shape: float) -> Figure:
    figure, (axes,) = style.new_figure()
    reach = table["high"] - table["shape"]
    axes.errorbar(table["level"], table["shape"], reach, fmt="o", c=style.BLUE, ms=4)
    axes.axhline(shape, color=style.INK, ls="--", lw=1, label="the model's shape")
    axes.axvline(tail_level, color=style.MUTED, ls=":", label="its tail level")
    axes.set(xlabel="level of the threshold", ylabel="shape")
    style.add_legend(figure)
    return figure
