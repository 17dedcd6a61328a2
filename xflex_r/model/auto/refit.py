"""The steps of an automatic fit that come before R, taken again for an audit."""

from __future__ import annotations

from typing import Any

import pandas as pd

from xflex_r.codec import encode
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
    plan = model.plan(data)
    network = fitting.Network.from_dict(fitting.fit_network(plan.variables, plan.records))
    members, failures = ByDistrict(plan.members(network)), ByDistrict(plan.failures)

    def fit(name: str) -> Any:
        if name in failures:
            raise failures[name]
        own, alone = members.require(name, "The table"), len(members) == 1
        return fitting.spread_rows(
            network.recipe, network.coefficients, own, plan.response, alone=alone
        )

    fitted, rows = {}, {}
    for name in model:
        coefficients, own = fit(name)
        lent = [fit(lender)[1] for lender in model.district(name).lenders]
        rows[name] = pd.concat([own, *lent], ignore_index=True)
        fitted[name] = {
            "climate": encode(members[name].climate),
            "coefficients": encode(coefficients),
            "record": members[name].record.to_dict(),
        }
    return {"recipe": encode(network.recipe), "fitted": fitted}, rows
