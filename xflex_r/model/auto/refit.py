"""The steps of an automatic fit that come before R, taken again for an audit."""

from __future__ import annotations

from functools import cache
from typing import Any

import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.codec import decode, encode
from xflex_r.model.auto import fitting
from xflex_r.model.auto.estimator import AutoForecast
from xflex_r.schema.districts import ByDistrict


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
    plan, paths = model.plan(data), model._blueprint.paths
    network = decode(fitting.Network, fitting.fit_network(plan.variables, plan.pasts, paths))
    sites = ByDistrict(network.sites(plan.variables, plan.pasts))
    failures = ByDistrict(plan.failures)

    @cache
    def fit(name: str) -> tuple[Floats, pd.DataFrame]:
        if name in failures:
            raise failures[name]
        sites.require(name, "The table")
        return fitting.spread_rows(
            network.blueprint, network.coefficients, sites, name, plan.response
        )

    fitted, rows = {}, {}
    for name in model:
        own = [name, *model.district(name).lenders]
        rows[name] = pd.concat([fit(each)[1] for each in own], ignore_index=True)
        fitted[name] = sites[name].to_dict() | {"coefficients": encode(fit(name)[0])}
    return {"recipe": encode(network.blueprint), "fitted": fitted}, rows
