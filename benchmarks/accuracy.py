"""Score the automatic model on real and synthetic networks.

Usage: python benchmarks/accuracy.py DATA_FOLDER [PART ...] [--cache FOLDER] [--jobs N]

DATA_FOLDER holds the files that docs/data.md names, or a folder for each network, such as
nova_scotia/daily.csv. Each April-to-March year is left out in turn. Ratios are geometric means over
districts, with 95% intervals. A run that is stopped resumes from the cache.
"""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import synthetic_networks
from resampling import ratio, share, with_more_scores

from xflex_r import AutoForecast, XFlexForecast, scores
from xflex_r.distributions import Empirical
from xflex_r.ensemble.network import Copula
from xflex_r.errors import XFlexWarning
from xflex_r.evaluation import Executor, backtest, evaluate
from xflex_r.ingest.tables import write_table
from xflex_r.model.screening import screened_training
from xflex_r.screen import passed
from xflex_r.storage import read_parquet

#: Each network's wind and rain, for the models that need a formula.
NETWORKS = {
    "bchydro": ("wind_max_ms", "precip_mm"),
    "nova_scotia": ("gust", "rain"),
    "berlin": ("gust", "rain"),
}
POWER_NETWORKS = ("bchydro", "nova_scotia")
MANY_DISTRICTS, THEIR_YEARS = ("kentucky_14", "ssen"), (2022, 2023)
CUTS = pd.to_datetime(["2023-04-01", "2023-10-01"])
BERLIN_STORM = pd.to_datetime(["2022-01-29", "2022-01-30"])
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])[:, None]
DAY = pd.Timedelta(days=1)


def with_formula(wind: str, *others: str, method: str = "calibrated") -> XFlexForecast:
    bulk = " + ".join([f'faults ~ s({wind}, bs="cr", k=10)', *others])
    return XFlexForecast(bulk, f"~ {wind}", method=method, missing="drop")


@dataclass
class Benchmark:
    data: Path
    cache: Path
    executor: Executor

    def table(self, name: str, within_folder: str) -> pd.DataFrame:
        plain = self.data / f"{name.replace('_', '-')}.csv"
        return pd.read_csv(
            plain if plain.exists() else self.data / within_folder, parse_dates=["date"]
        )

    def days(self, network: str) -> pd.DataFrame:
        return self.table(network, f"{network}/daily.csv")

    def held_out(self, days: pd.DataFrame, *against: str, lead_days: int = 0) -> pd.DataFrame:
        options = {"against": against, "lead_days": lead_days, "executor": self.executor}
        result = evaluate(AutoForecast(), days, **options)
        if len(result.failures):
            raise SystemExit(result.summary())
        name = f"auto, lead {lead_days}" if lead_days else "auto"
        return with_more_scores(result.rows.assign(model=result.rows.model.replace("xflex", name)))

    def calibrated(self) -> None:
        """Against the calibrated method on wind and rain, on all days and on storm days."""
        for network in NETWORKS:
            rows = self.held_out(self.days(network), "calibrated")
            print(rows.pivot_table("crps", "district", "model").round(3).to_string())
            for score in ("crps", "twcrps", "brier_red"):
                show(
                    network, f"{score}, auto / calibrated", ratio(rows, score, "auto", "calibrated")
                )
            for score in ("above_q99", "impossible"):
                show(network, f"{score}, % of days", share(rows, score, "auto"))

    def aftermath(self) -> None:
        """The day after the windiest 2% of days, with yesterday's count hidden."""
        for network in POWER_NETWORKS:
            days = self.days(network).sort_values("date")
            winds = days.groupby("district")[NETWORKS[network][0]]
            after = days[winds.shift() > winds.transform("quantile", 0.98)]
            rows = self.held_out(days, lead_days=1).merge(after[["district", "date"]])
            above = np.mean(rows["faults"] > rows["q0.95"])
            show(network, "above the 0.95 quantile", f"{above:.1%} of {len(rows)} days")

    def neighbours(self) -> None:
        """Each district with the others' weather and counts, and with its own alone."""
        for network in MANY_DISTRICTS:
            days = screened_training(AutoForecast(), self.days(network))[0]
            with passed():
                rows = pd.concat(self._together_and_alone(days, year) for year in THEIR_YEARS)
            for name, own in rows.groupby("model"):
                is_red = own.sort_values("p_red", ascending=False)["is_red"].to_numpy()
                precision = np.mean((is_red.cumsum() / np.arange(1, len(own) + 1))[is_red])
                show(network, f"average precision for red, {name}", f"{precision:.3f}")
            show(network, "pinball, together / alone", ratio(rows, "pinball", "together", "alone"))
            pits = rows.loc[rows["model"] == "together", ["district", "date", "pit"]]
            copula = Copula.fit(pits, family="t")
            mean = copula.correlation[np.triu_indices(len(copula.districts), 1)].mean()
            show(network, "the errors' dependence", f"{mean:.2f} on average; {copula.summary()}")

    def _together_and_alone(self, days: pd.DataFrame, year: int) -> pd.DataFrame:
        held_out = days["date"].between(f"{year}-04-01", f"{year + 1}-03-31")
        model = AutoForecast().fit(days[~held_out], executor=self.executor)
        red = days[~held_out].groupby("district")["faults"].quantile(0.99)
        test, tables = days[held_out].dropna(subset="faults"), []
        cases = [("together", model.knowing(days), test)]
        for district, own in test.groupby("district"):
            cases.append(("alone", model.knowing(days[days["district"] == district]), own))
        for name, informed, rows in cases:
            dist, limit = informed.predict(rows, warn=False), red[rows["district"]].to_numpy()
            errors = rows["faults"].to_numpy() - dist.ppf(LEVELS)
            tables.append(
                rows[["district", "date"]].assign(
                    model=name,
                    p_red=dist.sf(limit),
                    is_red=rows["faults"] > limit,
                    pinball=np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=0),
                    pit=scores.pit(dist, rows["faults"], seed=0),
                )
            )
        return pd.concat(tables)

    def paper(self) -> None:
        """Against the paper's method on wind and rain, whose fits take up to minutes each."""
        for network in POWER_NETWORKS:
            days, kept = self.days(network), self.cache / f"paper-{network}.parquet"
            if not kept.exists():
                model = with_formula(*NETWORKS[network], method="paper")
                write_table(evaluate(model, days, against=(), executor=self.executor).rows, kept)
            paper = read_parquet(kept).query("model == 'xflex'").assign(model="paper")
            ours = [self.held_out(days, "calibrated"), self.held_out(days, lead_days=2)]
            rows = pd.concat([paper, *ours])
            for model in ("calibrated", "auto", "auto, lead 2"):
                show(network, f"crps, {model} / paper", ratio(rows, "crps", model, "paper"))

    def boosted(self) -> None:
        """Against boosted quantiles on the automatic model's own covariates."""
        for network in NETWORKS:
            rows = self.held_out(self.days(network), "boosted")
            show(network, "crps, auto / boosted", ratio(rows, "crps", "auto", "boosted"))

    def ensemble(self) -> None:
        """Berlin's archived ensemble, which has gusts alone, against the calibrated method."""
        days, members = self.days("berlin"), self.table("berlin_members", "berlin/members.csv.gz")
        rows = pd.concat(
            backtest(model, days, members, executor=self.executor).rows.assign(model=name)
            for name, model in (("auto", AutoForecast()), ("calibrated", with_formula("gust")))
        )
        storm = rows["date"].between(*BERLIN_STORM)
        for title, part in (("all days", rows), ("without the storm", rows[~storm])):
            for lead, own in part.groupby("lead_hours"):
                show(
                    "berlin",
                    f"crps at {lead:g} h, {title}",
                    ratio(own, "crps", "auto", "calibrated"),
                )

    def short(self) -> None:
        """A short record forecasts the next year, against its own climatology."""
        for network in POWER_NETWORKS:
            days = self.days(network)
            for title, length, alone in (
                ("60 days, borrowing", 60, False),
                ("182 days, alone", 182, True),
            ):
                ratios = [
                    self._over_climatology(days, district, cut, length, alone)
                    for district in days["district"].unique()
                    for cut in CUTS
                ]
                mean = np.exp(np.log(ratios).mean())
                show(
                    network, title, f"{mean:.3f} ({len(ratios)} cases, at worst {max(ratios):.3f})"
                )

    def _over_climatology(
        self, days: pd.DataFrame, district: str, cut: pd.Timestamp, length: int, alone: bool
    ) -> float:
        own, past = days["district"] == district, days["date"] < cut
        record = own & past & (days["date"] >= cut - length * DAY)
        model = AutoForecast().fit(
            days[record | (past & ~own & (not alone))], executor=self.executor
        )
        year = days[own & ~past & (days["date"] < cut + 365 * DAY)].dropna(subset="faults")
        usual = Empirical.of(days["faults"][record].dropna().to_numpy(float)[:, None])
        dists = model.predict(year, warn=False), usual.take(np.zeros(len(year), np.intp))
        ours, theirs = (scores.crps(dist, year["faults"]).mean() for dist in dists)
        return ours / theirs

    def synthetic(self) -> None:
        """Other sizes, forms and drifts, on seeds that settled no choice."""
        for name in synthetic_networks.KINDS:
            rows = self.held_out(synthetic_networks.network(name, seed=1), "calibrated")
            show(name, "crps, auto / calibrated", ratio(rows, "crps", "auto", "calibrated"))
            show(name, "above_q99, % of days", share(rows, "above_q99", "auto"))

    def cost(self) -> None:
        """CPU time of one fit for all lead times, R's included, once R has started."""
        for network in POWER_NETWORKS:
            days, rival = self.days(network), with_formula(*NETWORKS[network])
            districts = [own for _, own in days.groupby("district")]
            rival.fit(districts[0])
            started = cpu_seconds()
            AutoForecast().fit(days, jobs=1)
            between = cpu_seconds()
            for own in districts:
                rival.fit(own)
            ours, theirs = between - started, cpu_seconds() - between
            show(
                network,
                "CPU, auto / calibrated",
                f"{ours / theirs:.2f} ({ours:.1f} s, {theirs:.1f} s)",
            )


def cpu_seconds() -> float:
    """Return the CPU time of this process, and of its R workers, which are still running."""
    import psutil

    workers = psutil.Process().children(recursive=True)
    return time.process_time() + sum(sum(each.cpu_times()[:2]) for each in workers)


def show(network: str, what: str, value: str) -> None:
    print(f"{network:<22}{what:<36}{value}", flush=True)


PARTS: dict[str, Callable[[Benchmark], None]] = {
    name: getattr(Benchmark, name)
    for name in (
        *("calibrated", "aftermath", "neighbours", "ensemble", "short"),
        *("synthetic", "cost", "boosted", "paper"),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    if not given.data.is_dir():
        parser.error(f"{given.data} is not a folder; benchmarks/methods.py takes one file")
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", XFlexWarning)
    with tempfile.TemporaryDirectory() as scratch:
        cache = given.cache or Path(scratch)
        with Executor(given.jobs, cache=cache) as executor:
            for name in given.parts or PARTS:
                print(f"\n{PARTS[name].__doc__}")
                PARTS[name](Benchmark(given.data, cache, executor))


if __name__ == "__main__":
    main()
