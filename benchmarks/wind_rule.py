"""Compare the automatic model's red warnings with a tuned wind rule's, on the real networks.

Usage: python benchmarks/wind_rule.py DATA_FOLDER [NETWORK ...] [--cache FOLDER] [--jobs N]

DATA_FOLDER has a folder for each network of docs/data.md, such as nova_scotia/daily.csv.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import pandas as pd

from xflex_r import AutoForecast
from xflex_r.evaluation import Executor, Folds, evaluate
from xflex_r.evaluation.summaries import overall
from xflex_r.notices import quietly

NETWORKS = ("bchydro", "nova_scotia", "berlin", "ssen", "kentucky_14")
COST_RATIOS = (0.05, 0.2)


class WholeYears(Folds):
    """The two whole years of ssen and kentucky_14."""

    def held_out(self, dates: pd.Series) -> list[int]:
        return [2022, 2023]


def compare(days: pd.DataFrame, folds: Folds, executor: Executor) -> pd.DataFrame:
    """Return the forecast's and the rule's outcomes on all days and on first days, and value."""
    with quietly():
        result = evaluate(AutoForecast(), days, against=["rule"], folds=folds, executor=executor)
    if len(result.failures):
        print(result.failures.to_string())
    print(result.settings["rule"])
    red = overall(result.warnings()).query("band == 'red'")
    counts = red[["hits", "misses", "false_alarms"]].astype(str).agg(", ".join, axis=1)
    table = red.assign(counts=counts).pivot(index="model", columns="subset", values="counts")
    value = result.value(COST_RATIOS).pivot(index="model", columns="cost_ratio", values="value")
    return table.join(value.round(2).add_prefix("value at "))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("networks", nargs="*", help=f"of {', '.join(NETWORKS)}; by default, all")
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    with Executor(given.jobs, cache=given.cache) as executor:
        for network in given.networks or NETWORKS:
            days = pd.read_csv(given.data / network / "daily.csv", parse_dates=["date"])
            folds = WholeYears() if network in ("ssen", "kentucky_14") else Folds()
            print(f"\n{network}: hits, misses, false alarms")
            print(compare(days, folds, executor).to_string(), flush=True)


if __name__ == "__main__":
    main()
