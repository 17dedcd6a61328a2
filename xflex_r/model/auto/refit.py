"""The steps of an automatic fit that come before R, taken again for an audit."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.codec import decode, encode
from xflex_r.model.auto import fitting
from xflex_r.model.auto.estimator import AutoForecast
from xflex_r.model.screening import screened_training
from xflex_r.notices import quietly
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.frames import as_frame


def refit_expected(
    model: AutoForecast, data: Any
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Fit the expected counts again, by the procedure of the release that fitted the model.

    Returns:
        The ``recipe`` and, under ``fitted``, each district's parts other than its spread, as
        ``to_dict`` holds them. Then the rows that each district gives to qgam and GJRM.

    Raises:
        InputError: the table cannot be fitted, or lacks a district of the model.
    """
    frame, paths = as_frame(data), model._blueprint.paths
    with quietly():  # Release 0.2 had no screen.
        plan = model.plan(screened_training(model, frame)[0] if paths else frame)
    network = decode(fitting.Network, fitting.fit_network(plan.variables, plan.pasts, paths))
    sites = ByDistrict(network.sites(plan.variables, plan.pasts))
    failures = ByDistrict(plan.failures)

    @cache
    def fit(name: str) -> tuple[Floats, pd.DataFrame]:
        if name in failures:
            raise failures[name]
        blueprint, site = network.blueprint, sites.require(name, "The table")
        coefficients, rows = fitting.spread_rows(
            blueprint, network.coefficients, sites, name, plan.response
        )
        days = np.tile(fitting.training_days(blueprint, site.past), len(fitting.SPREAD_AGES))
        return coefficients, rows.assign(district=name, date=pd.to_datetime(days, unit="D"))

    fitted, rows, may_lend = {}, {}, ByDistrict(fitting.choose_lenders(plan.pasts))
    for name in model:
        coefficients, own = fit(name)
        days = len(own) // len(fitting.SPREAD_AGES)
        # Only R can tell whether a long record has too few faults to stand alone.
        borrows = days < fitting.SHORT_RECORD or model.district(name).lenders
        lenders = may_lend[name] if borrows else []
        rows[name] = pd.concat([fit(each)[1] for each in (name, *lenders)], ignore_index=True)
        ranges = fitting.ranges(network.blueprint, [sites[each].past for each in (name, *lenders)])
        facts = {"coefficients": coefficients, "days": days, "lenders": lenders, "ranges": ranges}
        fitted[name] = sites[name].to_dict() | encode(facts)
    return {"recipe": encode(network.blueprint), "fitted": fitted}, rows
