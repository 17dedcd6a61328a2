"""The network's totals and red districts as tables, beside what independence would give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.distributions import CountDistribution
from xflex_r.ensemble.bands import DistrictBands
from xflex_r.ensemble.network.copula import Copula
from xflex_r.ensemble.network.scenarios import DEFAULT_SCENARIOS, Scenarios, draw_scenarios
from xflex_r.ensemble.outlook import EnsembleForecast
from xflex_r.ensemble.tables import distribution_table
from xflex_r.notices import warn

#: At the default number of scenarios, a higher level would rest on a handful of them.
TOTAL_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


@dataclass(frozen=True, eq=False)
class NetworkTables:
    """What a report shows of the whole network.

    Attributes:
        totals: for each day, its keys, the number of districts, and the total's quantiles:
            ``q0.95``, say, and ``independent_q0.95`` had the districts been independent.
        periods: the same quantiles for the total of each run, from first_date to last_date.
        red: for each day and ``n`` from 1, the ``probability`` that at least n districts are red,
            and that under ``independent`` districts. None without bands.
        scenarios: the draws that these come from.
    """

    totals: pd.DataFrame
    periods: pd.DataFrame
    red: pd.DataFrame | None
    scenarios: Scenarios

    def table(self) -> pd.DataFrame:
        """Return ``totals``, with the chances in ``red`` as columns such as p_red_at_least_2."""
        if self.red is None:
            return self.totals
        chances = self.red["probability"].to_numpy().reshape(len(self.totals), -1)
        names = [f"p_red_at_least_{n}" for n in self.red["n"].unique()]
        return pd.concat([self.totals, pd.DataFrame(chances, columns=names)], axis=1)


def network_tables(
    forecast: EnsembleForecast | CountDistribution,
    copula: Copula | None = None,
    *,
    keys: Any = None,
    bands: DistrictBands | None = None,
    levels: Sequence[float] = TOTAL_LEVELS,
    size: int = DEFAULT_SCENARIOS,
    seed: int = 0,
) -> NetworkTables:
    """Draw scenarios as ``draw_scenarios`` does, and sum them up.

    Args:
        forecast: the result of ``ensemble.forecast``, or of a model's ``predict``.
        copula: how the districts' errors go together. By default, as is typical of networks.
        keys: with the result of ``predict``, a table of each row's district and date.
        bands: the limits of all districts, or of each, for the count of red districts.
        levels: the total's quantiles to give.
        size: the number of scenarios.
        seed: the same seed gives the same scenarios.

    Returns:
        The totals of each day and run, and the chances of red districts.

    Raises:
        InputError: the keys do not match the forecast, or the draws would pass their limit.
    """
    joint = draw_scenarios(forecast, copula, keys=keys, size=size, seed=seed)
    apart, days = joint.shuffled(seed=seed), joint.days
    districts = max(joint.keys["district"].nunique(), len(copula.districts) if copula else 0)
    if (partial := days[days["districts"] < districts]).size:
        first = partial.iloc[0]
        warn(
            f"{len(partial):,} of {len(days):,} totals lack a district that has no forecast. The "
            f"first, on {first['date']:%Y-%m-%d}, adds up {first['districts']} of {districts}.",
        )

    def beside(rows: pd.DataFrame, *dists: CountDistribution) -> pd.DataFrame:
        own, independent = (distribution_table(dist, levels=levels) for dist in dists)
        return pd.concat([rows, own, independent.add_prefix("independent_")], axis=1)

    red = None
    if bands is not None:
        n = np.arange(1, days["districts"].max() + 1)
        red = days.merge(pd.DataFrame({"n": n}), how="cross").assign(
            probability=joint.red_at_least(n[:, None], bands).T.ravel(),
            independent=apart.red_at_least(n[:, None], bands).T.ravel(),
        )
    return NetworkTables(
        beside(days, joint.total(), apart.total()),
        beside(joint.periods, joint.period_total(), apart.period_total()),
        red,
        joint,
    )
