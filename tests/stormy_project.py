"""A synthetic project on a morning between two gales, and ways to damage its inputs."""

import os
import shutil
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np
import pandas as pd

from xflex_r.notices import held_back
from xflex_r.project import graph
from xflex_r.project.config.project_file import load_project
from xflex_r.project.known import Known
from xflex_r.project.run import open_runner
from xflex_r.project.steps.record import notes_so_far

DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
TODAY = pd.Timestamp("2024-02-12")
NOW, GALE = TODAY + 7 * HOUR, TODAY + 2 * DAY
DISTRICTS = ["Coast", "Hills"]
WINDS = ["wind", "gust"]
AUTO = "auto = true"
FORMULA = 'bulk = "faults ~ gust"\nmethod = "calibrated"\nlevels = [0.5]\ntail_level = 0.8'
_PROJECT = """{top}
[faults]
log = "log.csv"
time = "start"
district = "district"
[weather]
table = "weather.csv"
{weather}
[forecast]
table = "members.csv"
{forecast}
[bands]
amber = 40
red = 70
[model]
{model}
{more}
"""


def weather_run(truth, start, seed=0, size=21):
    """The true weather of five days, with noise."""
    run = truth[truth["date"].between(start, start + 4 * DAY)]
    run = run.merge(pd.DataFrame({"member": range(size)}), how="cross")
    noise = np.random.default_rng([seed, start.toordinal()]).lognormal(0, 0.06, len(run))
    winds = {name: (run[name] * noise).round(2) for name in WINDS}
    return run.assign(base_time=start, lead_hours=(run["date"] - start) // HOUR, **winds)


@dataclass(frozen=True)
class Inputs:
    """The project's files, as tables. ``truth`` goes on into the days ahead."""

    truth: pd.DataFrame
    log: pd.DataFrame
    weather: pd.DataFrame
    members: pd.DataFrame
    archive: pd.DataFrame | None = None
    keys: dict = field(default_factory=dict)

    @classmethod
    def sound(cls, model=AUTO):
        rng, dates = np.random.default_rng(1), pd.date_range(end=TODAY + 5 * DAY, periods=406)
        spells = pd.Series(rng.normal(size=len(dates))).ewm(alpha=0.6).mean().to_numpy()
        gust = pd.Series(11 * np.exp(0.45 * spells), dates)
        gust[dates[20:380:40]] = np.linspace(23, 30, 9)
        gust[TODAY - DAY :] = [29, 10, 9, 28, 10, 8, 9]
        days, logs = [], []
        for district in DISTRICTS:
            own = gust * rng.lognormal(0, 0.03, len(dates))
            storm = 200 * (own / 28) ** 5
            counts = rng.poisson(
                (10 + storm + 0.6 * storm.shift(fill_value=0)) * rng.gamma(30, 1 / 30, len(own))
            )
            start = dates.repeat(counts) + pd.to_timedelta(
                rng.integers(86400, size=counts.sum()), "s"
            )
            logs.append(pd.DataFrame({"district": district, "start": start}))
            weather = {"wind": own / rng.normal(1.9, 0.1, len(own)), "gust": own}
            weather["rain"] = rng.gamma(0.6, 5, len(own))
            days.append(pd.DataFrame(weather).round(1).assign(district=district, date=dates))
        truth, log = pd.concat(days, ignore_index=True), pd.concat(logs, ignore_index=True)
        past, log = truth[truth["date"] < TODAY], log[log["start"] < NOW]
        return cls(truth, log, past, weather_run(truth, TODAY), keys={"model": model})

    def but(self, keys=None, **tables):
        return replace(self, keys=self.keys | (keys or {}), **tables)

    def runs(self, days_ago):
        return pd.concat([weather_run(self.truth, TODAY - ago * DAY, size=8) for ago in days_ago])

    def with_archive(self):
        return self.but(archive=self.runs(range(40, 80)).reset_index(drop=True))

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        keys = dict.fromkeys(["top", "weather", "forecast", "more"], "") | self.keys
        if self.archive is not None:
            keys["more"] += '\n[archive]\ntable = "archive.csv"'
        (folder / "xflex.toml").write_text(_PROJECT.format(**keys))
        for name in ("log", "weather", "members", "archive"):
            if (table := getattr(self, name)) is not None:
                table.to_csv(folder / f"{name}.csv", index=False)
        os.utime(folder / "log.csv", (NOW.timestamp(),) * 2)
        return folder


@dataclass(frozen=True)
class Morning:
    """What a run has issued, up to its forecast."""

    cells: pd.DataFrame
    shortfalls: list
    warnings: list
    folder: object

    @classmethod
    def of(cls, inputs, folder, after=None):
        """Run the project, in a copy of the folder of an earlier morning if there is one."""
        if after:
            shutil.copytree(after.folder, folder)
        known = Known.at(load_project(inputs.write(folder)), NOW.isoformat())
        with held_back(), open_runner(known, jobs=1) as runner:
            runner.run(takewhile(lambda step: step.name != "record", graph.STEPS))
            notes = notes_so_far(runner.job)
        issued, missing = (
            pd.read_csv(folder / "run" / name, parse_dates=["date"])
            for name in ("forecast.csv", "missing.csv")
        )
        cells = pd.concat([each for each in (issued, missing.assign(band="none")) if len(each)])
        return cls(cells.set_index(["district", "date"]), notes.shortfalls, notes.warnings, folder)

    def band(self, date=GALE, district="Coast"):
        return self.cells["band"].get((district, date), "none")

    def median(self, date=GALE, district="Coast"):
        return self.cells["q0.5"][district, date]

    def greens(self, district=None):
        cells = self.cells[self.cells["band"] == "green"].reset_index()
        return int((cells["district"] == district).sum()) if district else len(cells)

    def said(self, words):
        return any(words in each for each in self.shortfalls)

    def noted(self, words):
        return any(words in each for each in self.warnings)


def scaled(table, factor, rows=True, columns=WINDS):
    factors = np.where(rows, factor, 1)
    return table.assign(**{name: (table[name] * factors).round(2) for name in columns})


def swapped(table, rows=True):
    rows = np.broadcast_to(rows, len(table))
    wind, gust = table["wind"], table["gust"]
    return table.assign(wind=wind.mask(rows, gust), gust=gust.mask(rows, wind))


def filled(table, value, rows=True, columns=WINDS):
    rows = np.broadcast_to(rows, len(table))
    return table.assign(**{name: table[name].astype(object).mask(rows, value) for name in columns})


def damaged(inputs, rng):
    """Damage one input at random, and say how."""
    name = rng.choice(["log", "weather", "members", "members", "archive"])
    table = inputs.with_archive().archive if name == "archive" else getattr(inputs, name)
    times = table[{"log": "start", "archive": "base_time"}.get(name, "date")]
    first = (
        rng.choice(times.unique()) if rng.random() < 0.5 else times.max() - rng.exponential(3) * DAY
    )
    stretch = times.between(first, first + rng.choice([1, 10, 40, 400]) * DAY)
    district = table["district"] == rng.choice(DISTRICTS)
    parts = {
        "a stretch": stretch,
        "a district": district,
        "a district's stretch": stretch & district,
    }
    if name != "log":
        parts |= {"all": True, "a value": np.arange(len(table)) == rng.integers(len(table))}
        parts |= {"scattered values": rng.random(len(table)) < 0.25}
    part = rng.choice(list(parts))
    rows = np.broadcast_to(parts[part], len(table))
    columns = [WINDS, WINDS, ["gust"], ["wind"], ["rain"]][rng.integers(5)]
    value = [9999, -999, 999.9, -1, 0, "", "M", "error", 1e20][rng.integers(9)]
    factor = rng.choice([3.6, 1 / 3.6, 1.944, 1 / 1.944, 10, 0.1])
    ways = {
        "left out": lambda: table[~rows],
        "twice": lambda: pd.concat([table, table[rows]]),
        "renamed": lambda: table.assign(district=table["district"].mask(rows & district, "Vale")),
    }
    if name != "log":
        ways |= {
            f"{columns} set to {value!r}": lambda: filled(table, value, rows, columns),
            f"{columns} filled with {value!r}": lambda: filled(table, value, rows, columns),
            f"{columns} times {factor:.2f}": lambda: scaled(table, factor, rows, columns),
            f"{columns} scaled by {factor:.2f}": lambda: scaled(table, factor, rows, columns),
            "swapped": lambda: swapped(table, rows),
            f"without {columns}": lambda: table.drop(columns=columns),
        }
    way = rng.choice(list(ways))
    days = f"{times[rows].min():%Y-%m-%d} to {times[rows].max():%Y-%m-%d}" if rows.any() else ""
    return inputs.but(**{name: ways[way]()}), f"{name}, {part} ({days}): {way}"
