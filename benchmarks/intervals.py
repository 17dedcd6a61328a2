"""Measure how often the intervals of return_levels hold the true quantile.

Usage: python benchmarks/intervals.py FOLDER [REPLICATIONS]

It simulates the paper's first scenario (5,000 days, xi = 0.3, phi = 0.1) on the synthetic stand-in
for its weather, and fits the paper's method with qgam's own search. To save time the smooth has
a cubic basis, and the levels are 0.5 and 0.9 alone.

FOLDER keeps the fits, so that a second run only scores them. Each replication is scored on 25 new
days. The exit status is 1 if a level's coverage is outside 90 to 98%.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import xflex_r
from xflex_r.notices import quietly
from xflex_r.paper import Setting, simulate, synthetic_days

LEVELS = np.array([0.5, 0.9, 0.95, 0.99, 0.999, 0.9999])
NEW_DAYS = 25
TARGET = (0.90, 0.98)


def replicate(number: int, folder: Path) -> pd.DataFrame:
    train, test = simulate(Setting(1, 0.3), synthetic_days().values, number)
    path = folder / f"{number}.xflex"
    if not path.exists():
        xflex_r.XFlexForecast('y ~ s(x1, bs="cr", k=10)', "~ 1", levels=[0.5]).fit(
            train.frame
        ).save(path)
    found = xflex_r.load(path).return_levels(test.frame[:NEW_DAYS], LEVELS)
    true = test.truth[:NEW_DAYS].ppf(LEVELS[:, None]).T.ravel()
    return found.assign(
        replication=number,
        covered=(found.low <= true) & (true <= found.high),
        too_low=found.high < true,
        too_high=found.low > true,
    )


def main(folder: str, replications: str = "200") -> int:
    with quietly():
        rows = pd.concat(replicate(n, Path(folder)) for n in range(1, int(replications) + 1))
    each = rows.groupby(["level", "replication"])[["covered", "too_low", "too_high"]].mean()
    table = each.groupby("level").mean().assign(error=each["covered"].groupby("level").sem())
    print(table.round(3).to_string())
    return int(not table["covered"].between(*TARGET).all())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
