"""How often the customers' 90% range holds, on years that neither model has seen.

./run python3 benchmarks/customers.py DATA [kentucky_14 nova_scotia] [--cache DIR]

Each network's folder in DATA has daily.csv and incidents.csv.gz. The faults are forecast by the
automatic model, from the observed weather and the counts up to the day before.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from xflex_r import AutoForecast, load
from xflex_r.ensemble.by_day import RANGE, Paths, quantile, with_network
from xflex_r.ensemble.customers import FaultSizes
from xflex_r.ensemble.network import draw_scenarios
from xflex_r.ingest import count_faults
from xflex_r.notices import quietly

LOGS = {
    "kentucky_14": {"time": "start"},
    "nova_scotia": {"time": "start_utc", "where": "planned=false", "timezone": "America/Halifax"},
}
YEARS = (2022, 2023)
DAY = pd.Timedelta(days=1)
LEVELS = np.arange(1, 20) / 20
LOW, HIGH = (int(np.abs(LEVELS - RANGE[end]).argmin()) for end in ("low", "high"))


def held_out(
    folder: Path, year: int, cache: Path | None, jobs: int | None
) -> dict[str, np.ndarray]:
    """Return a year's customers and their quantiles, by date and district, the network last."""
    days = pd.read_csv(folder / "daily.csv", parse_dates=["date"]).dropna(subset="faults")
    days = days.drop(columns=["customers", "weather_faults"], errors="ignore")
    options = {"district": "district", "customers": "customers", **LOGS[folder.name]}
    log = count_faults(folder / "incidents.csv.gz", **options).account.incidents
    totals = log.groupby(["district", "date"], as_index=False)["customers"].sum()
    seen = days.merge(totals, how="left").fillna({"customers": 0})
    faults, customers = (
        seen.pivot(index="date", columns="district", values=name).asfreq("D")
        for name in ("faults", "customers")
    )
    dates = pd.date_range(f"{year}-04-01", f"{year + 1}-03-31")
    training, test = days[~days["date"].isin(dates)], days[days["date"].isin(dates)]

    model = fitted(training, cache and cache / f"{folder.name}-{year}.xflex", jobs)
    dist = model.knowing(days).predict(test)
    paths = Paths.of(draw_scenarios(dist, None, keys=test, size=1000), dates, list(faults))
    sizes, before = FaultSizes.fit(log, training, DAY), faults.shift().loc[dates].to_numpy()
    # Each day is an issue of its own, which knows the day before.
    drawn = [
        sizes.draw(paths._replace(faults=paths.faults[[at]]), before[at], None, seed=at)[0]
        for at in range(len(dates))
    ]
    past = with_network(customers.drop(dates).to_numpy())
    climate = np.nanquantile(past, LEVELS, axis=0, method="inverted_cdf").T
    drawn = with_network(np.array(drawn))
    return {
        "came": with_network(customers.loc[dates].to_numpy()),
        "forecast": np.stack([quantile(drawn, level) for level in LEVELS], axis=-1),
        "climatology": np.broadcast_to(climate, (len(dates), *climate.shape)),
    }


def fitted(training: pd.DataFrame, saved: Path | None, jobs: int | None) -> AutoForecast:
    if saved and saved.exists():
        return load(saved)
    model = AutoForecast(by="district").fit(training, jobs=jobs)
    if saved:
        model.save(saved)
    return model


def score(came: np.ndarray, quantiles: np.ndarray) -> float:
    errors = came[:, None] - quantiles
    return float(np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("networks", nargs="*", choices=list(LOGS))
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the fitted models")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    print("network      of         days     number  in range  below  above  score/climatology")
    for network in given.networks or LOGS:
        with quietly():
            years = [
                held_out(given.data / network, year, given.cache, given.jobs) for year in YEARS
            ]
        came, forecast, climate = (np.concatenate([x[name] for x in years]) for name in years[0])
        median = forecast[..., len(LEVELS) // 2]
        is_known = ~np.isnan(came + median)
        is_network = np.arange(came.shape[1]) == came.shape[1] - 1
        # Storms are chosen by the forecast. Choosing by what came would favour wide ranges.
        is_stormy = median > np.nanquantile(median, 0.95, axis=0)
        for of, columns in (("districts", ~is_network), ("network", is_network)):
            for days, rows in (("all", is_known), ("stormy", is_known & is_stormy)):
                y, ours, theirs = (each[rows & columns] for each in (came, forecast, climate))
                below, above = np.mean(y < ours[:, LOW]), np.mean(y > ours[:, HIGH])
                print(
                    f"{network:<13}{of:<11}{days:<7}{len(y):8,}{1 - below - above:10.1%}"
                    f"{below:7.1%}{above:7.1%}{score(y, ours) / score(y, theirs):19.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
