"""Lays the tables out as one page."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from xflex_r.diagnostics import figures
from xflex_r.model.regression import Regression
from xflex_r.report import inline, templating
from xflex_r.report.section import Section

MOST_DISTRICTS = 12

_TABLES = {
    "convergence": "Convergence and AIC. The bulk's AIC is of qgam's loss, so it compares only "
    "fits with the same level and learning rate.",
    "coefficients": "Parametric terms. Each p value is of a Wald test of a zero coefficient.",
    "smooths": "Smooths. One whose effective degrees of freedom (edf) nearly fill its basis may "
    "need a larger k. The p values are R's.",
    "levels": "Days below each level. By chance the share would lie from low to high. The "
    "smoothing bias is the part of the miss that comes from qgam's smoothed loss; a smaller err "
    "reduces it.",
}


def render(
    tables: Mapping[str, pd.DataFrame],
    fits: Mapping[str, Regression],
    remarks: Mapping[str, str],
    notices: Sequence[str],
) -> str:
    """Return the page, with a section for each of the first districts."""
    parts: list[inline.Part] = []
    for district in list(remarks)[:MOST_DISTRICTS]:
        own = {
            name: rows.drop(columns="district")
            for name, table in tables.items()
            if len(rows := table[table["district"] == district])
        }
        section = Section(
            district if len(remarks) > 1 or district != "all" else "The fit",
            remarks[district],
            list(_figures(own, fits[district])),
            [(caption, _readable(own[name])) for name, caption in _TABLES.items() if name in own],
            folded=bool(parts),
        )
        parts.append(inline.part(section))
    more = len(remarks) - len(parts)
    return templating.render(
        "diagnostics.html.jinja",
        title="Diagnostics of the fit",
        notices=notices,
        parts=parts,
        more=more,
    )


def _figures(
    tables: Mapping[str, pd.DataFrame], fit: Regression
) -> Iterator[tuple[str, figures.Figure]]:
    if (bands := tables.get("term_bands")) is not None:
        for owner, rows in bands.groupby(bands["part"].where(bands["part"] == "bulk", "tail")):
            panels = len(rows.groupby(["part", "term", "given"]))
            rest = " The table has the others." * (panels > figures.MOST_PANELS)
            yield (
                f"The {owner}'s terms. Each effect has its 95% confidence band.{rest}",
                figures.terms(rows),
            )
    yield (
        "Calibration of the bulk. In each tenth of the days, the share below a level should lie "
        "within its bar. Many equal counts can keep it out.",
        figures.calibration(tables["calibration"]),
    )
    yield (
        "Quantile residuals. They should follow the line, and show no trend with the forecast. "
        "Counts that the model finds impossible are drawn at -6 or 6.",
        figures.residuals(tables["residuals"]),
    )
    if "tail_qq" in tables:
        yield (
            "The tail's QQ plot. Points above the 95% band are storms that it finds too rare.",
            figures.tail_qq(tables["tail_qq"]),
        )
    if "shape_by_threshold" in tables:
        yield (
            "The shape against the threshold. It should hold steady above the tail level, within "
            "its 95% intervals.",
            figures.shape_by_threshold(
                tables["shape_by_threshold"], fit.specification.tail_level, fit.shape_ or 0.0
            ),
        )
    if "search" in tables:
        yield (
            "qgam's search for its learning rates. Each level's loss should have one minimum.",
            figures.search(tables["search"]),
        )


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table as text, with each small number in full."""

    def text(name: str, value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if not isinstance(value, float):
            return str(value)
        if pd.isna(value):
            return ""
        if name == "smoothing_bias":
            return f"{value:z.3f}"
        if name in ("p_value", "gradient"):
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        return (
            f"{value:,.1f}"
            if name == "aic"
            else f"{value:.3g}"
            if name != "level"
            else f"{value:g}"
        )

    shown = {n.replace("_", " "): [text(n, each) for each in table[n].tolist()] for n in table}
    return pd.DataFrame(shown)
