"""A run knows what was known at its moment, and no more."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from project_support import add, copy_of, edit, members, write_days

from xflex_r.errors import InputError
from xflex_r.project import Record, load_project, read_manifest, replay_project, run_project
from xflex_r.project.known import Known
from xflex_r.project.steps.archive import kept_runs
from xflex_r.record.issue_file import Issue

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning"),
    pytest.mark.usefixtures("no_figures"),
]
LOG_PROJECT = """timezone = "America/Halifax"
[faults]
log = "log.csv"
time = "start"
district = "district"
[weather]
table = "daily.csv"
"""


def halifax(tmp_path):
    (tmp_path / "xflex.toml").write_text(LOG_PROJECT)
    (tmp_path / "log.csv").touch()
    return load_project(tmp_path)


def save_at(path, time):
    os.utime(path, (0, pd.Timestamp(time).timestamp()))


@pytest.mark.parametrize("now", ["2022-09-25T07:00-03:00", "2022-09-25 10:00Z", "2022-09-25 07:00"])
def test_a_moment_with_no_offset_is_on_the_projects_clock(tmp_path, now):
    known = Known.at(halifax(tmp_path), now)
    assert (str(known.moment), known.is_given) == ("2022-09-25 10:00:00", True)


@pytest.mark.parametrize("now", ["yesterday", "25/09/2022", "", "9999-01-01"])
def test_a_moment_that_cannot_be_read_is_refused(tmp_path, now):
    with pytest.raises(InputError, match="`now` takes a time"):
        Known.at(halifax(tmp_path), now)


@pytest.mark.parametrize(
    ("saved", "now", "end"),
    [
        ("2024-01-22 03:59Z", "2024-02-01", "2024-01-21"),
        ("2024-01-22 04:01Z", "2024-02-01", "2024-01-22"),
        ("2024-02-01 00:00Z", "2024-01-21 23:59", "2024-01-21"),
    ],
)
def test_a_day_is_whole_once_it_is_over_for_the_log_and_the_moment(tmp_path, saved, now, end):
    known = Known.at(halifax(tmp_path), now)
    save_at(tmp_path / "log.csv", saved)
    assert known.counts_end([tmp_path / "log.csv"]) == pd.Timestamp(end)


def test_the_same_rows_saved_after_midnight_bring_their_last_day_in(folder):
    days = write_days(folder)
    days.drop(columns="faults").to_csv(folder / "daily.csv", index=False)
    days.loc[days["date"] == "2021-01-25", "faults"] = 150
    rows = days.loc[days.index.repeat(days["faults"])].reset_index()
    start = rows["date"] + pd.to_timedelta(rows.index * 7919 % 82_000, "s")
    rows.assign(start=start)[["start", "district"]].to_csv(folder / "log.csv", index=False)
    edit(folder, '[faults]\ntable = "daily.csv"', LOG_PROJECT.partition("\n")[2])
    members("2021-01-25", days=3).to_csv(folder / "members.csv", index=False)
    for saved, last in (("2021-01-25 23:00Z", "2021-01-24"), ("2021-01-26 01:00Z", "2021-01-25")):
        save_at(folder / "log.csv", saved)
        run_project(folder, now="2021-01-26 07:00", jobs=1)
        training = pd.read_parquet(folder / "run/training.parquet")
        assert training["date"].max() == pd.Timestamp(last)
    assert training["faults"].iloc[-1] == 150


def two_runs_a_day(folder):
    runs = [
        members(f"2025-02-{day} {hour}:00", wind=day / 2 + int(hour) / 9)
        for day in (11, 12)
        for hour in ("00", "12")
    ]
    pd.concat(runs).to_csv(folder / "members.csv", index=False)


def test_a_run_takes_the_latest_weather_run_that_has_started(folder):
    two_runs_a_day(folder)
    for now, start in (("2025-02-11 07:00", "11 00"), ("2025-02-11 13:00", "11 12")):
        run = run_project(folder, now=now)
        assert run.board.base_time == pd.Timestamp(f"2025-02-{start}:00")
        issue = next(Record(folder / "run/record").issues())
        assert issue.header.time_given and set(issue.cells()["issued"]) == {pd.Timestamp(now)}
        assert read_manifest(run.folder).known.moment == pd.Timestamp(now).isoformat()
    assert any("future" in each for each in run.notices)


def test_a_moment_before_the_last_issue_sends_no_alert(folder):
    two_runs_a_day(folder)
    run_project(folder, now="2025-02-12 13:00")
    add(folder, '[alerts]\nwebhook_env = "XFLEX_UNSET_WEBHOOK"')
    with pytest.warns(UserWarning, match="holds a later forecast"):
        assert "alerts" not in run_project(folder, now="2025-02-11 07:00").redone
    assert "alerts" in run_project(folder, now="2025-02-12 14:00").redone


def test_an_issue_by_the_clock_says_so(folder):
    two_runs_a_day(folder)
    run_project(folder)
    assert not next(Record(folder / "run/record").issues()).header.time_given


def test_a_replay_at_a_time_issues_what_a_run_at_that_moment_does(folder):
    two_runs_a_day(folder)
    [(_, replayed)] = replay_project(folder, "2025-02-12", at="07:00", jobs=1)
    live = run_project(folder, now="2025-02-12 07:00")
    assert replayed.board.base_time == pd.Timestamp("2025-02-12")
    tables = [(each.folder / "forecast.csv").read_text() for each in (live, replayed)]
    assert tables[0] == tables[1]
    [(_, by_default)] = replay_project(folder, "2025-02-12")
    assert by_default.board.base_time == pd.Timestamp("2025-02-12 12:00")


def test_the_command_takes_one_way_to_give_the_time(folder, run_cli):
    assert "--as-of" in run_cli("run", folder, "--at", "07:00", status=2).output
    both = ("--now", "2025-02-10", "--as-of", "2025-02-10")
    assert "not both" in run_cli("run", folder, *both, status=2).output
    late = ("--as-of", "2025-02-10", "--at", "25:00")
    assert "--at takes a time of day" in run_cli("run", folder, *late, status=1).output


def test_two_runs_in_threads_keep_their_own_notices(finished, tmp_path, monkeypatch):
    from xflex_r.record.recipe import Recipe

    whole, short = (copy_of(finished, tmp_path / name) for name in "ab")
    members("2025-02-11", size=9, wind=5.5).to_csv(whole / "members.csv", index=False)
    members("2025-02-11", size=9, wind=5.5).query("member in (0, 8)").to_csv(
        short / "members.csv", index=False
    )
    both_forecast, issue, waited = threading.Barrier(2, timeout=120), Recipe.issue, set()

    def in_step(*arguments, **options):
        if first := threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            both_forecast.wait()
        issued = issue(*arguments, **options)
        if first:
            both_forecast.wait()
        return issued

    monkeypatch.setattr(Recipe, "issue", in_step)
    with ThreadPoolExecutor(2) as threads:
        runs = list(
            threads.map(lambda each: run_project(each, now="2025-02-11 07:00"), (whole, short))
        )
    for run, lacks in zip(runs, (False, True), strict=True):
        texts = [(run.folder / name).read_text() for name in ("manifest.json", "report.html")]
        assert ["Members are missing" in text for text in texts] == [lacks, lacks]


class Started(Record):
    """Four weather runs a day, with no files."""

    def issues(self, until=None):
        starts = pd.date_range(end=until, periods=int(self.folder.name), freq="6h")
        return (Issue(self.folder, start) for start in starts[::-1])


def test_the_archive_counts_days_and_not_weather_runs():
    end = pd.Timestamp("2025-01-01 18:00")
    assert kept_runs(Started("100"), end, districts=2) == []
    for districts, runs in ((2, 4 * 365), (50, 365)):
        kept = kept_runs(Started("2000"), end, districts)
        assert len(kept) == runs and len({each.base_time.date() for each in kept}) == 365
