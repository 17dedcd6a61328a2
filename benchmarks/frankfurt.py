"""Measure what bias correction and learned weights gain on ECMWF's rain forecasts for Frankfurt.

Usage: python benchmarks/frankfurt.py ENSEMBLE.csv.gz [METHOD]

The file has date, lead_days, obs, HRES, CTR and P1 to P50, in mm. Everything is fitted on the years
up to 2012, and scored on the years after. Frankfurt has no fault data, so in the second table the
gauge's whole millimetres stand in for faults, and the control run's first day for the reanalysis.
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import pandas as pd

import xflex_r
from xflex_r import scores
from xflex_r.ensemble import COMBINATIONS, forecast, learn_weights
from xflex_r.features import BiasCorrection

FIRST_SCORED = "2013-01-01"
MEMBERS = ["HRES", *(f"P{n}" for n in range(1, 51))]


def as_members(wide: pd.DataFrame) -> pd.DataFrame:
    rows = wide[["date", "lead_days"]].iloc[np.repeat(np.arange(len(wide)), len(MEMBERS))]
    lead = 24 * (rows.pop("lead_days").to_numpy() - 1)
    return rows.reset_index(drop=True).assign(
        base_time=lambda table: table["date"] - pd.to_timedelta(lead, unit="h"),
        lead_hours=lead,
        member=np.tile(np.arange(len(MEMBERS)), len(wide)),
        tp_sum=wide[MEMBERS].to_numpy().ravel(),
    )


def weather_scores(members: np.ndarray, observed: np.ndarray) -> dict[str, np.ndarray]:
    """Return each day's squared errors, and the CRPS of the ENS members as a sample."""
    ens, size = np.sort(members[:, 1:], axis=1), members.shape[1] - 1
    spread = ens @ (2 * np.arange(size) - size + 1) / size**2
    return {
        "HRES squared error": (members[:, 0] - observed) ** 2,
        "ENS mean squared error": (ens.mean(axis=1) - observed) ** 2,
        "ENS CRPS": np.abs(ens - observed[:, None]).mean(axis=1) - spread,
    }


def gain(name: str, new: np.ndarray, old: np.ndarray, days: pd.DataFrame) -> dict[str, object]:
    """Return the mean score, and its gain in all, with an interval, and at each lead time."""
    both = pd.DataFrame({"new": new, "old": old})
    daily, leads = (both.groupby(days[key].to_numpy()).mean() for key in ("date", "lead_hours"))
    found = scores.compare(daily["new"], daily["old"], block=14)
    usual = daily["old"].mean()
    mean, low, high = (-gap / usual + 0.0 for gap in (found.difference, found.high, found.low))
    row = {"": name, "score": f"{new.mean():.4f}", "gain": f"{mean:+.1%}"}
    by_lead = {f"{lead} h": f"{1 - at.new / at.old:+.1%}" for lead, at in leads.iterrows()}
    return {**row, "95% interval": f"{low:+.1%} to {high:+.1%}", **by_lead}


def correct_the_weather(past: pd.DataFrame, later: pd.DataFrame, gauge: pd.DataFrame) -> list:
    bias = BiasCorrection().fit(as_members(past), gauge)
    corrected = bias.apply(as_members(later))["tp_sum"].to_numpy().reshape(len(later), -1)
    observed, days = later["obs"].to_numpy(), later.eval("lead_hours = 24 * (lead_days - 1)")
    raw = weather_scores(later[MEMBERS].to_numpy(), observed)
    return [
        gain(name, values, raw[name], days)
        for name, values in weather_scores(corrected, observed).items()
    ]


def run_the_chain(past: pd.DataFrame, later: pd.DataFrame, days: pd.DataFrame, method: str) -> list:
    known = days[days["date"] < FIRST_SCORED]
    model = xflex_r.XFlexForecast('faults ~ s(tp_sum, bs="cr", k=6)', "~ 1", method=method)
    model.fit(known)
    history, members = as_members(past), as_members(later)
    rows, reference = [], None
    for label, bias in (("raw", None), ("corrected", BiasCorrection().fit(history, known))):
        weights = learn_weights(model, history, known, bias=bias)
        runs = {name: {"combination": name} for name in COMBINATIONS}
        runs |= {f"{s} only": {"combination": "quantile", "source": s} for s in ("hres", "ens")}
        for name, options in runs.items():
            learned = weights if name in ("em", "beta") else None
            issued = forecast(model, members, bias=bias, weights=learned, warn=False, **options)
            crps = scores.crps(issued.dist, issued.keys.merge(days, on="date")["faults"])
            reference = crps if reference is None else reference
            rows.append(gain(f"{label}, {name}", crps, reference, issued.keys))
    print(f"Weights learned on corrected members:\n{weights.summary()}\n")
    return rows


def main() -> None:
    warnings.simplefilter("ignore", xflex_r.errors.TailRepairWarning)
    wide = pd.read_csv(sys.argv[1], parse_dates=["date"])
    first = wide[wide["lead_days"] == 1]
    gauge = pd.DataFrame({"date": first["date"], "tp_sum": first["obs"]})
    days = gauge.assign(tp_sum=first["CTR"], faults=np.floor(first["obs"] + 0.5).astype(int))
    wide = wide[wide["date"].isin(days["date"])]
    past, later = wide[wide["date"] < FIRST_SCORED], wide[wide["date"] >= FIRST_SCORED]
    print(f"Fitted on {past['date'].nunique():,} days; scored on {later['date'].nunique():,}.\n")
    weather = pd.DataFrame(correct_the_weather(past, later, gauge))
    print(f"Corrected against raw rain, at the gauge:\n{weather.to_string(index=False)}\n")
    method = sys.argv[2] if len(sys.argv) > 2 else "calibrated"
    chain = pd.DataFrame(run_the_chain(past, later, days, method))
    print(f"CRPS of the count, against the first row:\n{chain.to_string(index=False)}")


if __name__ == "__main__":
    main()
