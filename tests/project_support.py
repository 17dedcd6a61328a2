"""A small synthetic project, and ways to change it."""

import shutil

import pandas as pd
from support import synthetic_days

from xflex_r.project import run_project

DISTRICTS = ["North", "South"]
#: The morning of the weather run that ``members`` makes by default.
NOW = "2025-02-10 07:00"
PROJECT = """
accept = ["expired"]
[faults]
table = "daily.csv"
[forecast]
table = "members.csv"
[bands]
amber = 12
red = 25
[model]
bulk = "faults ~ wind"
method = "calibrated"
levels = [0.5]
tail_level = 0.8
[districts.south]
red = 40
"""


def members(issued="2025-02-10", *, days=2, size=4, wind=5.0, districts=DISTRICTS):
    """A run whose wind rises by 4 m/s a day."""
    rows = [
        (district, issued, 24 * day, member, wind + 4 * day + member / 9)
        for district in districts
        for day in range(days)
        for member in range(size)
    ]
    return pd.DataFrame(rows, columns=["district", "base_time", "lead_hours", "member", "wind"])


def write_members(folder, *arguments, **options):
    members(*arguments, **options).to_csv(folder / "members.csv", index=False)


def write_days(folder, rows=300):
    """The first rows are the same, however many there are. The 300th is 25 January 2021."""
    days = synthetic_days(400, districts=DISTRICTS).groupby("district").head(rows)
    days.to_csv(folder / "daily.csv", index=False)
    return days


def edit(folder, old, new):
    text = (folder / "xflex.toml").read_text()
    assert old in text
    (folder / "xflex.toml").write_text(text.replace(old, new))


def add(folder, text):
    with (folder / "xflex.toml").open("a") as file:
        file.write(f"\n{text}\n")


def finished_project(folder):
    write_days(folder)
    write_members(folder)
    (folder / "xflex.toml").write_text(PROJECT)
    run_project(folder, jobs=1, now=NOW)
    return folder


def copy_of(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")
