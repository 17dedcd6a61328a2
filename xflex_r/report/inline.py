"""Figures and tables as the plain values that the page's template shows."""

from __future__ import annotations

import base64
import io
import re
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from xflex_r.report import phrases, style
from xflex_r.report.section import Card, Drawing, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_AN_INCH = 96
_FIGURE = re.compile(r"[<>]?[\d,]+%?( \([\d,>\N{EN DASH}]+\))?|unknown")


class Picture(NamedTuple):
    """A figure as the ``source`` of an image, or as the ``elements`` of an SVG of ours."""

    caption: str
    source: str
    elements: str
    width: int
    height: int
    wide: bool


class Listing(NamedTuple):
    caption: str
    headers: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


class Part(NamedTuple):
    """A section, drawn. It is all plain data, so that it can be kept as JSON."""

    title: str
    paragraphs: list[str]
    folded: bool
    band: str | None
    anchor: str
    cards: list[Card]
    pictures: list[Picture]
    listings: list[Listing]

    @property
    def is_district(self) -> bool:
        return re.fullmatch(r"d\d+", self.anchor) is not None

    @classmethod
    def from_json(cls, stored: list[Any]) -> Part:
        read = cls(*stored)
        return read._replace(
            cards=[Card(*each) for each in read.cards],
            pictures=[Picture(*each) for each in read.pictures],
            listings=[Listing(*each) for each in read.listings],
        )


def part(section: Section) -> Part:
    """Draw a section's figures, and write out its tables."""
    return Part(
        section.title,
        list(filter(str.strip, section.text.split("\n\n"))),
        section.folded,
        section.band,
        section.anchor,
        section.cards,
        [picture(*each) for each in section.figures],
        [listing(*each) for each in section.tables],
    )


def picture(caption: str, figure: Figure | Drawing) -> Picture:
    """Return a figure for the page. matplotlib's is an image, which can run and fetch nothing."""
    if isinstance(figure, Drawing):
        return Picture(caption, "", *figure, wide=False)
    from matplotlib import rc_context

    drawing = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "xflex-r"}), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(drawing, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    width, height = figure.get_size_inches()
    return Picture(
        caption,
        f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}",
        "",
        round(width * _PIXELS_AN_INCH),
        round(height * _PIXELS_AN_INCH),
        width > style.WIDE,
    )


def listing(caption: str, table: pd.DataFrame) -> Listing:
    """Return a table as text."""
    columns = []
    for _, values in table.items():
        whole = values.dtype.kind == "f" and values.dropna().map(float.is_integer).all()
        columns.append([phrases.number(value, whole=whole) for value in values.tolist()])
    return Listing(
        caption,
        [str(name) for name in table.columns],
        [
            dtype.kind in "fiu" or all(map(_FIGURE.fullmatch, texts))
            for dtype, texts in zip(table.dtypes, columns, strict=True)
        ],
        list(zip(*columns, strict=True)),
    )
