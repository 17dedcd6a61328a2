"""Two synthetic projects, and the ways in which the audit's tests alter them."""

import gzip
import json
import random
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from auto_support import members_of, stormy_days

from xflex_r.project import run_project
from xflex_r.storage import file_sha256, write_archive

AUTOMATIC = """
faults = { log = "log.csv", time = "started", district = "district" }
weather = { table = "weather.csv" }
forecast = { table = "members.csv" }
archive = { table = "archive.csv" }
model = { auto = true, refit_days = 30 }
bands = { amber = 14, red = 30 }
"""
FORMULAS = """
faults = { table = "daily.csv" }
forecast = { table = "members.csv", combination = "beta" }
archive = { table = "archive.csv", backtest = false }
bands = { amber = 14, red = 30 }
evaluation = { enabled = true, against = ["climatology"] }
districts = { South = { method = "paper" } }
[model]
bulk = 'faults ~ s(wind, bs="cr", k=4)'
tail = "~ wind"
method = "calibrated"
levels = [0.3, 0.5]
tail_level = 0.75
quick = true
"""


def network(rows, start):
    days = [stormy_days(rows, seed=seed, start=start) for seed in (0, 1)]
    days[1]["wind"] *= np.random.default_rng(0).lognormal(0, 0.15, rows)
    return pd.concat([days[0].assign(district="North"), days[1].assign(district="South")])


def _write_runs(folder, days, today):
    """Past runs whose wind is too low, and today's, which has a gale on its second day."""
    past = members_of(days, pd.date_range(end=today - pd.Timedelta(days=8), periods=40), leads=3)
    past.assign(wind=0.8 * past["wind"]).to_csv(folder / "archive.csv", index=False)
    run = members_of(days, [today], leads=3, seed=today.day)
    run.loc[1, "rain"] = np.nan
    gale = (run["lead_hours"] == 24) * 0.72 * days["wind"].max()
    run.assign(wind=np.maximum(0.8 * run["wind"], gale * (1 + run["member"] / 8))).to_csv(
        folder / "members.csv", index=False
    )


def automatic_project(folder):
    """Issue three mornings from a log with times of day, with the one model of the first."""
    days, rng = network(240, "2020-08-01"), np.random.default_rng(0)
    log = days.iloc[np.repeat(np.arange(len(days)), days["faults"])]
    started = log["date"] + pd.to_timedelta(rng.integers(1440, size=len(log)), "min")
    log = log[["district"]].assign(started=started.to_numpy()).sort_values("started")
    (folder / "xflex.toml").write_text(AUTOMATIC)
    for today in days["date"].drop_duplicates().iloc[-5:-2]:
        now = today + pd.Timedelta(hours=7)
        log[log["started"] < now].to_csv(folder / "log.csv", index=False)
        past = days[days["date"] < today].drop(columns="faults")
        past.to_csv(folder / "weather.csv", index=False)
        _write_runs(folder, days, today)
        run_project(folder, jobs=1, now=str(now))
    return folder


def formula_project(folder):
    """One morning, with both methods, learned weights and an evaluation."""
    days = network(400, "2020-09-15")
    today = days["date"].iloc[-3]
    days[days["date"] < today].to_csv(folder / "daily.csv", index=False)
    _write_runs(folder, days, today)
    (folder / "xflex.toml").write_text(FORMULAS)
    run_project(folder, jobs=1, now=str(today + pd.Timedelta(hours=7)))
    return folder


def cover_tracks(run):
    """Give every file in the manifest its present hash."""
    manifest = json.loads((run / "manifest.json").read_text())
    for step in manifest["steps"].values():
        for file in step["inputs"] + step["outputs"]:
            file["sha256"] = file_sha256(run / file["path"])
    (run / "manifest.json").write_text(json.dumps(manifest))


def edit_saved(path, change):
    """Let ``change`` edit the content of a .xflex file, which then gets its new checksum."""
    header, body = gzip.decompress(path.read_bytes()).split(b"\n", 1)
    content, (_, kind, version, _) = json.loads(body), header.decode().split()
    change(content)
    write_archive(path, kind, int(version), content)


def edit_table(path, change):
    table = pq.read_table(path)
    frame = change(table.to_pandas())
    again = pa.Table.from_pandas(frame, table.schema, preserve_index=False)
    pq.write_table(again.replace_schema_metadata(table.schema.metadata), path)


def other(value):
    """Return a value of the same type that differs as little as is sensible."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + 1
    if isinstance(value, float):
        return value + 1e-6 * max(abs(value), 1) if np.isfinite(value) else 1.0
    if isinstance(value, str):
        return {"red": "green", "green": "red"}.get(value, f"{value}x")
    if isinstance(value, tuple):
        return value[0], other(value[1])
    if isinstance(value, list):
        return [other(value[0]), *value[1:]]
    return value + pd.Timedelta(days=1)


def fields(stored, place=(), name=""):
    """Yield each value's field and place. The entries of a list, or of districts, share a field."""
    if isinstance(stored, dict):
        for key, each in stored.items():
            yield from fields(
                each, (*place, key), f"{name}.{'*' if key in ('North', 'South') else key}"
            )
    elif isinstance(stored, list):
        for at, each in enumerate(stored):
            yield from fields(each, (*place, at), name)
    elif stored is not None:
        yield name, place


def _change_at(stored, place):
    for key in place[:-1]:
        stored = stored[key]
    stored[place[-1]] = other(stored[place[-1]])


def changes(path):
    """Return, by name, a change to one seeded value of each field or column of a file."""
    rng, found = random.Random(path.name), {}
    if path.suffix in (".xflex", ".json", ".geojson"):
        raw = path.read_bytes()
        stored = json.loads(
            gzip.decompress(raw).split(b"\n", 1)[1] if path.suffix == ".xflex" else raw
        )
        for name, place in fields(stored):
            found.setdefault(name, []).append(place)
        return {name: _json_change(rng.choice(places)) for name, places in found.items()}
    if path.suffix == ".parquet":
        for name, values in pq.read_table(path).to_pydict().items():
            if rows := [at for at, each in enumerate(values) if each not in (None, [])]:
                found[name] = _parquet_change(name, rng.choice(rows))
    elif path.suffix == ".csv":
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        found = {name: _csv_change(name, rng.randrange(len(table))) for name in table if len(table)}
    return found or {"its end": lambda file: file.write_bytes(file.read_bytes() + b"more\n")}


def _json_change(place):
    def change(path):
        if path.suffix == ".xflex":
            return edit_saved(path, lambda stored: _change_at(stored, place))
        stored = json.loads(path.read_bytes())
        _change_at(stored, place)
        return path.write_text(json.dumps(stored))

    return change


def _parquet_change(name, row):
    def change(path):
        table = pq.read_table(path)
        values, at = table[name].to_pylist(), table.column_names.index(name)
        values[row] = other(values[row])
        column = pa.array(values, table[name].type)
        pq.write_table(table.set_column(at, table.field(at), column), path)

    return change


def _csv_change(name, row):
    def change(path):
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        cell = table.loc[row, name]
        for parse in (int, float, pd.Timestamp, str):
            try:
                table.loc[row, name] = str(other(parse(cell) if cell else cell))
                break
            except ValueError:
                continue
        table.to_csv(path, index=False)

    return change


def copied(project, folder):
    return shutil.copytree(project, folder / "copy")
