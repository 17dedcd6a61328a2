"""The section on the models, and on what each has learned."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xflex_r.ensemble import Bands
from xflex_r.model import Model
from xflex_r.report import charts, phrases
from xflex_r.report.answers.past_days import dates_of
from xflex_r.report.board import FEW_DISTRICTS
from xflex_r.report.facts import Facts
from xflex_r.report.model_figures import is_wind, lone_model, response_curve, weather_columns
from xflex_r.report.section import Drawing, Section
from xflex_r.schema.columns import column, numbers_or_blanks
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.keys import ONLY_DISTRICT

if TYPE_CHECKING:
    from xflex_r.report.model_figures import LoneModel


def sections(facts: Facts) -> Iterator[Section]:
    model, training = facts.model, facts.training
    text = [
        "Quantile regression describes ordinary days, and a discrete Pareto tail the storms. "
        "The larger the tail's shape, the heavier the tail.",
        *(f"{n} has no model, as its fit failed. {why}" for n, why in model.failures_.items()),
        *(f"{phrases.BORROWER_MARK} {name}: {why}" for name, why in model.borrowers_.items()),
    ]
    # With no board this is all that there is to see, so it is unfolded and has the history too.
    alone, drawn = facts.forecast is None, list(model.regressions_)[:FEW_DISTRICTS]
    if len(drawn) < len(model.regressions_):
        text.insert(1, f"Only the first {len(drawn)} districts are drawn.")
    rows = ByDistrict() if training is None else model.rows_by_district(training)
    limits = ByDistrict(facts.bands if isinstance(facts.bands, Mapping) else {})
    figures: list[tuple[str, Drawing]] = []
    for name in drawn:
        own = rows.get(name if model.by else ONLY_DISTRICT)
        days = None if own is None or training is None else training.iloc[own]
        bands = facts.bands if isinstance(facts.bands, Bands) else limits.get(name)
        label = f"{name}. " if model.by else ""
        for caption, drawing in _figures(lone_model(model, name), days, bands, history=alone):
            figures.append((label + caption, drawing))
    tables = [("What was fitted.", _fitted(model))]
    yield Section(
        "Models", "\n\n".join(text), list(figures), tables, folded=not alone, anchor="models"
    )


def _fitted(model: Model) -> pd.DataFrame:
    days = model.days_
    return pd.DataFrame(
        {
            "District": name,
            "Method": each.specification.method,
            "Bulk": each.specification.bulk,
            "Tail": each.specification.tail,
            "Tail level": each.specification.tail_level,
            "Shape": np.nan if each.shape_ is None else each.shape_,
            "Days": days[name],
        }
        for name, each in model.regressions_.items()
    )


def _figures(
    model: LoneModel, days: pd.DataFrame | None, bands: Bands | None, *, history: bool
) -> Iterator[tuple[str, Drawing]]:
    faults = None if days is None else numbers_or_blanks(column(days, model.responses[0]))
    if weather_columns(model):
        name, x, quantiles = response_curve(model, None, days)
        caption = f"How faults respond to {'wind' if is_wind(name) else name}."
        held = "at mid-range" if days is None else "at their medians"
        caption += f" Other covariates are {held}." if len(model.columns) > 1 else ""
        dots = None
        if days is not None and faults is not None:
            dots = numbers_or_blanks(column(days, name)), faults
            caption += " Dots are training days."
        yield caption, charts.response(name, x, quantiles, dots, bands)
    if history and days is not None and faults is not None:
        dates = dates_of(days)
        if (known := ~np.isnat(dates) & ~np.isnan(faults)).any():
            dates, faults = dates[known], faults[known]
            caption = (
                f"The faults on record. The median is {phrases.count(np.median(faults))}, and the "
                f"most is {phrases.count(faults.max())}, on "
                f"{phrases.long_date(pd.Timestamp(dates[faults.argmax()]))}."
            )
            yield caption, charts.history(dates, faults, bands)
