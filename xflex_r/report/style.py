"""The colours and the look that every figure shares.

Figures are made without pyplot, so they need no display and hold no global state. The page shows
a figure of the default size in half its width, and one wider than ``WIDE`` in all of it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, MUTED, GRID = "#17212b", "#566471", "#e3e8ec"
BLUE, PALE_BLUE = "#1f5f99", "#9dc0de"
BAND_COLOURS = {"green": "#2e7d4f", "amber": "#b86e00", "red": "#b3261e"}
# Okabe and Ito's colours, which colour-blind readers can tell apart; markers do so in grey.
SERIES_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
SERIES_MARKERS = ("o", "s", "^", "D", "v", "P", "X")

SIZE = (4.6, 3.0)
WIDE = 6.0
FONT_SIZE = 9.5


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = SIZE, **sharing: bool
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, row by row. ``sharing`` is ``sharex`` and ``sharey``."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(
        rows,
        columns,
        squeeze=False,
        sharex=sharing.get("sharex", False),
        sharey=sharing.get("sharey", False),
    )
    for axes in grid.flat:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(MUTED)
        axes.tick_params(which="both", length=0, pad=5, labelsize=FONT_SIZE, labelcolor=MUTED)
        axes.grid(axis="y", color=GRID, linewidth=0.8)
        axes.set_axisbelow(True)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set(fontsize=FONT_SIZE, color=MUTED)
    return figure, list(grid.flat)


def series_style(position: int) -> dict[str, str]:
    """Return the colour and marker of a figure's series, for ``plot(**style)``."""
    position %= len(SERIES_COLOURS)
    return {"color": SERIES_COLOURS[position], "marker": SERIES_MARKERS[position]}


def add_legend(figure: Figure, *, columns: int = 4) -> None:
    """Put one legend above the axes, with each label once."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        handles.values(),
        handles.keys(),
        loc="outside upper left",
        ncols=columns,
        frameon=False,
        fontsize=FONT_SIZE - 0.5,
        labelcolor=MUTED,
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1.2,
        borderaxespad=0,
    )


def literal(text: object) -> str:
    """Return a user's text so that matplotlib shows it as written, and not as mathematics."""
    return str(text).replace("$", r"\$")
