"""Models at the edges of mgcv's formulas, in our settings and in plain R's, on synthetic days."""

from typing import NamedTuple

import numpy as np
from support import synthetic_days

from xflex_r import XFlexForecast


class Case(NamedTuple):
    bulk: str
    tail: str = "~ 1"
    shape: str = ""
    qgam: str = ""
    gjrm: str = ""
    settings: dict = {}  # noqa: RUF012
    needs_r: bool = False

    def model(self):
        given = {"levels": [0.3], "tail_level": 0.7, "lsig": 0.5, "shape": self.shape or None}
        return XFlexForecast(self.bulk, self.tail, **given | self.settings)


CASES = {
    "arithmetic": Case(
        "faults ~ s(log(wind + 1), k=5) + I(cape >= 100) + offset(log(size)) + pmax(rain - 2, 0)"
        " + pmin(rain, wind) + sin(6.28 * day / 365) + I(wind * rain^2 / 1e3)"
        ' + I(zone == "hill" & !(rain > 3)) + ifelse(leaf, day %% 7, -1)',
        "~ log(rain + 1) + I(cape >= 100)",
    ),
    "expansions": Case(
        "faults ~ poly(wind, 3) * leaf + ns(rain, df=3) + poly(day, 2, raw=TRUE) + poly(size, 1)"
        " + ns(cape, knots=c(50, 120), Boundary.knots=c(0, 300)) + factor(month) / size",
        "~ poly(wind, 2) + ns(rain, 2)",
        shape="~ leaf + day",
    ),
    "effects": Case(
        'faults ~ s(zone, bs="re") + s(rain, zone, bs="re") + s(wind, bs="bs", k=6, m=c(3, 2))'
        ' + s(day, bs="ad", k=10, m=3) + s(cape, k=4, by=factor(rain > 2))',
        '~ s(zone, bs="re")',
        shape="~ s(wind, k=3)",
    ),
    "options": Case(
        "faults ~ s(wind, k=4, id=1) + s(rain, k=4, id=1) + s(cape, k=4, sp=2) + s(size, k=4, pc=1)"
        ' + s(day, bs="cc", k=5)',
        '~ s(day, bs="cc", k=4)',
        qgam="err=c(0.1, 0.05), argGam=list(weights=weight, knots=list(day=c(0, 366)), gamma=1.4)",
        gjrm="weights=weight, knots=list(day=c(0, 366))",
        settings={
            "err": [0.1, 0.05],
            "weights": "weight",
            "knots": {"day": [0, 366]},
            "arg_gam": {"gamma": 1.4},
        },
    ),
    "searched": Case(
        "faults ~ s(wind, k=4) + log(rain + 1)",
        qgam="lsig=NULL, argGam=list(select=TRUE)",
        settings={"lsig": None, "select": True},
    ),
    "three": Case("faults ~ te(wind, rain, day, k=c(5, 3), d=c(2, 1)) + ti(cape, size, day, k=3)"),
    "by_factor": Case(
        'faults ~ s(wind, zone, bs="fs", k=4) + s(rain, k=4) + s(rain, zone, bs="sz", k=4)',
        needs_r=True,
    ),
    "other_bases": Case(
        'faults ~ s(wind, bs="gp", k=5) + s(rain, bs="ds", k=5, m=c(1, 0)) + s(day, bs="cp", k=5)',
        '~ s(wind, bs="gp", k=4)',
        needs_r=True,
    ),
    "surfaces": Case(
        "faults ~ t2(wind, rain, k=3) + s(day, cape, size, k=13)"
        ' + t2(day, zone, bs=c("cr", "re"), k=3)',
        needs_r=True,
    ),
}


def edge_days(rows=300, seed=0):
    """Synthetic days with many kinds of column, in numbers that R reads from text exactly."""
    rng = np.random.default_rng(seed + 10)
    days = synthetic_days(rows, seed=seed)
    return days.assign(
        faults=days.faults + (rng.random(rows) < 0.4) * np.floor(30 * rng.pareto(2, rows)),
        wind=(days.wind * 16).round() / 16,
        rain=(days.rain * 8).round() / 8,
        cape=rng.integers(0, 300, rows),
        size=rng.integers(8, 32, rows) / 16,
        weight=rng.integers(2, 8, rows) / 4,
        day=rng.integers(1, 366, rows),
        month=rng.integers(1, 4, rows),
        zone=rng.choice(["coast", "hill", "town"], rows),
        leaf=rng.random(rows) < 0.5,
    )


DAYS = edge_days()
#: Some of these lie beyond the training range.
NEW = edge_days(30, seed=1).eval("wind = wind * 1.5")
