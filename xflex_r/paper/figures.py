"""The threshold study's figures. Each has one column of panels for each phi."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xflex_r.paper.simulation import CONSTANT_SCALE
from xflex_r.storage import atomic_path

_BLUE, _ORANGE = "#0072b2", "#d55e00"
_LEVEL_COLOURS = ("#56b4e9", "#009e73", "#e69f00", "#000000")


def save_figures(errors: pd.DataFrame, parameters: pd.DataFrame, folder: Path) -> None:
    """Write the scaled RMSE, and the parameters' mean and spread, for each xi."""
    for xi, fits in parameters.groupby("xi"):
        counts = "-".join(map(str, sorted({*fits["replications"].agg(["min", "max"])})))
        scores = errors[(errors["xi"] == xi) & (errors["scoring"] == "paper")]
        figures = {
            "rmse": ("Scaled RMSE of the tail's quantiles", _errors(scores)),
            "mean": ("Mean of the tail's parameters", _parameters(fits, "mean")),
            "sd": ("Standard deviation of the tail's parameters", _parameters(fits, "sd")),
        }
        for name, (title, figure) in figures.items():
            figure.suptitle(f"{title}\nxi = {xi:g}, replications: {counts}", fontsize="medium")
            handles, labels = figure.axes[0].get_legend_handles_labels()
            columns = min(len(labels), 2 * fits["phi"].nunique())
            figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
            with atomic_path(folder / f"threshold_{name}_xi{xi:g}.png") as temporary:
                figure.savefig(temporary, dpi=90)


def _panels(
    table: pd.DataFrame, labels: list[str]
) -> tuple[Figure, list[tuple[Any, pd.DataFrame]]]:
    """Return a figure with a row for each label, and each phi's axes and rows."""
    groups = list(table.groupby("phi"))
    size = (2.2 + 2.1 * len(groups), 1.7 + 1.9 * len(labels))
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(labels), len(groups), sharex="col", sharey="row", squeeze=False)
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    for column, (phi, _) in zip(grid.T, groups, strict=True):
        column[0].set_title(f"phi = {phi:g}", fontsize="medium")
        column[-1].set_xlabel("tail level")
        column[-1].set_xticks(1 - phi + np.array([-0.04, 0, 0.04]))
        for axes in column:
            axes.axvline(1 - phi, color="0.6", linestyle=":", label="1 - phi")
            axes.spines[["top", "right"]].set_visible(False)
    return figure, [(column, rows) for column, (_, rows) in zip(grid.T, groups, strict=True)]


def _errors(scores: pd.DataFrame) -> Figure:
    figure, panels = _panels(scores, ["RMSE / mean true quantile"])
    for (axes,), rows in panels:
        for (level, line), colour in zip(rows.groupby("level"), _LEVEL_COLOURS, strict=True):
            axes.plot(line["tail_level"], line["scaled_rmse"], ".-", c=colour, label=f"{level:g}")
    figure.axes[0].set_ylim(bottom=0)
    return figure


def _parameters(fits: pd.DataFrame, statistic: str) -> Figure:
    truths = {"shape": fits["xi"].iloc[0], "log_scale": np.log(CONSTANT_SCALE)}
    figure, panels = _panels(fits, ["shape", "log scale"])
    for column, rows in panels:
        fitted, known = (rows[rows["threshold"] == each] for each in ("fitted", "true"))
        for axes, (name, truth) in zip(column, truths.items(), strict=True):
            values = f"{name}_{statistic}"
            axes.plot(fitted["tail_level"], fitted[values], "k.-", label="fitted threshold")
            axes.axhline(known[values].item(), c=_BLUE, ls="--", label="true threshold")
            if statistic == "mean":
                axes.axhline(truth, c=_ORANGE, ls="-.", label="true value")
    return figure
