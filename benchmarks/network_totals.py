"""Measure how often the total's 90% interval covers held-out days, beside independence.

Usage: python benchmarks/network_totals.py DAILY.csv [JOBS]

The file has district, date, faults, wind_max_ms and precip_mm. Each April-to-March year is left out
in turn. Its copula is fitted to the other years' PITs, which come from models that saw neither
their own year nor the one left out. The exit status is 1 if the coverage misses its target.
"""

from __future__ import annotations

import sys
import warnings
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from xflex_r import DistrictModels, XFlexForecast, scores
from xflex_r.ensemble import Bands
from xflex_r.ensemble.network import Copula, draw_scenarios
from xflex_r.errors import TailRepairWarning
from xflex_r.progress import progress

BULK, TAIL = 'faults ~ s(wind_max_ms, bs="cr", k=10) + precip_mm', "~ wind_max_ms"
TARGET = (0.87, 0.93)
BLOCK_DAYS, RESAMPLES = 14, 2000
RED_LEVEL, RED_DISTRICTS = 0.95, 3

Models = dict[frozenset[int], DistrictModels]


def fit_models(days: pd.DataFrame, jobs: int | None) -> Models:
    """Fit every district without each year, and without each two years."""
    template = XFlexForecast(BULK, TAIL, method="calibrated")
    pairs = list(combinations_with_replacement(sorted(set(days["year"])), 2))
    models = {}
    with progress("Fitting folds", len(pairs)) as advance:
        for left_out in map(frozenset, pairs):
            rest = days[~days["year"].isin(left_out)]
            models[left_out] = DistrictModels(template).fit(rest, jobs=jobs)
            advance()
    return models


def pits_without(year: int, days: pd.DataFrame, models: Models) -> pd.DataFrame:
    parts = []
    for other, rows in days[days["year"] != year].groupby("year"):
        dist = models[frozenset({year, other})].predict(rows, warn=False)
        parts.append(rows.assign(pit=scores.pit(dist, rows["faults"], seed=other)))
    return pd.concat(parts)


def score_year(year: int, days: pd.DataFrame, models: Models) -> pd.DataFrame:
    """Return each held-out day's results under each copula."""
    held, pits = days[days["year"] == year], pits_without(year, days, models)
    default = Copula.fit(pits)
    copulas = {
        "t": Copula.fit(pits, family="t"),
        "gaussian": Copula.fit(pits, family="gaussian"),
        "independent": Copula.independent(),
    }
    print(f"Without {year}: {default.summary()}.")
    limits = pits.groupby("district")["faults"].quantile(RED_LEVEL)
    bands = {district: Bands(0, max(limit, 1)) for district, limit in limits.items()}
    is_red = held["faults"] > held["district"].map(lambda district: bands[district].red)
    many_red = is_red.groupby(held["date"]).sum().to_numpy() >= RED_DISTRICTS
    total = held.groupby("date")["faults"].sum()
    dist, results = models[frozenset({year})].predict(held, warn=False), {}
    for name, copula in copulas.items():
        scenarios = draw_scenarios(dist, copula, keys=held, seed=year)
        summed, chance = scenarios.total(), scenarios.red_at_least(RED_DISTRICTS, bands)
        result = {
            "covered": scores.coverage(summed, total, 0.9),
            "covered_by_pit": np.abs(scores.pit(summed, total, seed=year) - 0.5) <= 0.45,
            "below_q0.05": total < summed.ppf(0.05),
            "above_q0.95": total > summed.ppf(0.95),
            "above_q0.99": total > summed.ppf(0.99),
            "crps": scores.crps(summed, total),
            "many_red_forecast": chance,
            "many_red_observed": many_red,
        }
        results[name] = pd.DataFrame(result, index=total.index)
    results = {"default": results[default.family], **results}
    return pd.concat(table.assign(copula=name) for name, table in results.items())


def interval(covered: pd.Series) -> str:
    """Return a 95% interval for the mean, from a circular bootstrap of blocks of days."""
    values = covered.sort_index().to_numpy(float)
    starts = np.random.default_rng(0).integers(
        0, len(values), (RESAMPLES, len(values) // BLOCK_DAYS)
    )
    means = values.take(starts[..., None] + np.arange(BLOCK_DAYS), mode="wrap").mean(axis=(1, 2))
    return "{:.1%} to {:.1%}".format(*np.quantile(means, [0.025, 0.975]))


def main() -> None:
    warnings.simplefilter("ignore", TailRepairWarning)
    days = pd.read_csv(sys.argv[1], parse_dates=["date"])
    days = days.dropna(subset=["wind_max_ms", "precip_mm"])
    days["year"] = days["date"].dt.year - (days["date"].dt.month < 4)
    models = fit_models(days, int(sys.argv[2]) if len(sys.argv) > 2 else None)
    results = pd.concat(score_year(year, days, models) for year in sorted(set(days["year"])))
    by_copula = results.groupby("copula", sort=False)
    table = by_copula.mean().round(4)
    table.insert(1, "95% interval", by_copula["covered"].apply(interval))
    print(f"\n{days['district'].nunique()} districts, {days['date'].nunique():,} held-out days.")
    print(table.T.to_string())
    covered = table.loc["default", "covered"]
    print(f"The interval covers {covered:.1%}; the target is {TARGET[0]:.0%} to {TARGET[1]:.0%}.")
    sys.exit(int(not TARGET[0] <= covered <= TARGET[1]))


if __name__ == "__main__":
    main()
