"""A titled part of the report."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Section:
    """Plain text, then figures and tables, each with its caption. The page escapes all of it.

    A blank line in ``text`` starts a paragraph. A table's index is not shown.
    """

    title: str
    text: str = ""
    figures: list[tuple[str, Figure]] = field(default_factory=list)
    tables: list[tuple[str, DataFrame]] = field(default_factory=list)
