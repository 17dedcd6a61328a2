"""A project that fetches its weather and sends alerts, against stand-ins on loopback."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from project_support import add, edit, members, write_members
from stand_ins import Cds, Dynamical, OpenMeteo, Webhook, no_waiting
from stand_ins.server import Reply
from support import synthetic_days

from xflex_r.errors import InputError
from xflex_r.project import replay_project, run_project
from xflex_r.record.store import Record
from xflex_r.sources import clock

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning"),
    pytest.mark.usefixtures("no_figures"),
]
DAY = pd.Timedelta(days=1)
MORNING = "2025-02-10T07:00"
FETCHING = """
[faults]
table = "daily.csv"
[weather]
fetch = "open-meteo"
base_url = "{url}"
sites = "sites.csv"
features = ["ws10_max", "tp_sum", "tp_prev3d"]
[forecast]
fetch = "open-meteo"
base_url = "{url}"
[model]
bulk = "faults ~ ws10_max + tp_prev3d"
method = "calibrated"
levels = [0.5]
tail_level = 0.8
missing = "drop"
[bands]
amber = 30
red = 60
"""


def test_a_log_and_sites_are_enough_and_an_outage_leaves_an_old_page(
    tmp_path, run_cli, monkeypatch
):
    today = pd.Timestamp("2025-11-20")
    monkeypatch.setattr(clock, "now", lambda: datetime(2025, 11, 20, 12))
    no_waiting(monkeypatch)
    days = synthetic_days(130, districts=["North"], start=today - 130 * DAY)
    days = days[["district", "date", "faults"]]
    days[:-4].to_csv(tmp_path / "daily.csv", index=False)
    (tmp_path / "sites.csv").write_text("district,latitude,longitude\nNorth,55,-3\n")
    with OpenMeteo(run=today - 3 * DAY) as server:
        (tmp_path / "xflex.toml").write_text(FETCHING.format(url=server.url))
        server.history_until = today - 8 * DAY
        first = run_project(tmp_path, jobs=1)
        # The reanalysis is late, so only the run's own days give the rain of the days before.
        assert [bool(cell) for cell in first.board.rows[0].cells] == [False] * 3 + [True] * 2
        assert any("the provider's latest run is that of" in each for each in first.notices)
        assert "Open-Meteo" in first.report.read_text()

        days.to_csv(tmp_path / "daily.csv", index=False)
        server.run, server.history_until = today, today - 5 * DAY
        second = run_project(tmp_path)
        assert second.notices == [] and "fit" not in second.redone
        assert second.board.base_time == today

        server.fail("down", times=1000)
        printed = run_cli("run", tmp_path, status=3).stdout
        assert "This forecast is old" in printed and "GREEN" in printed
        assert "This forecast is old" in second.report.read_text()
        server.mend()
        run_cli("run", tmp_path)


def small_project(folder, start, days, text):
    counts = synthetic_days(days, districts=["North"], start=start)
    counts[["district", "date", "faults"]].to_csv(folder / "daily.csv", index=False)
    (folder / "sites.csv").write_text("district,latitude,longitude\nNorth,55,-3\n")
    text = text.replace(" + tp_prev3d", "").replace(', "tp_sum", "tp_prev3d"', "")
    (folder / "xflex.toml").write_text(text.replace("tail_level = 0.8", "tail_level = 0.6"))


def test_the_forecast_does_not_wait_for_the_cds(tmp_path, monkeypatch):
    waits = no_waiting(monkeypatch)
    with OpenMeteo(run=pd.Timestamp("2025-04-10"), members=3) as server, Cds() as cds:
        monkeypatch.setenv("CDSAPI_KEY", cds.key)
        text = FETCHING.replace("open-meteo", "cds", 1).replace("{url}", cds.url, 1)
        small_project(tmp_path, "2025-01-02", 98, text.format(url=server.url))
        cds.history_until = "2025-04-04 23:00"
        assert "queued history" not in run_project(tmp_path, jobs=1, now="2025-04-10T09:00").redone

        def queue():
            issues.append(len(list(tmp_path.glob("run/record/2025/*.parquet"))))
            waits.append(61)

        issues, server.run, cds.history_until = [], server.run + DAY, "2025-04-05 23:00"
        cds.fail(queue, path="/execution", times=1)
        second = run_project(tmp_path, now="2025-04-11T09:00")
        assert issues == [2] and second.board.base_time == server.run
        assert not any("CDS" in notice for notice in second.notices)
        jobs = len(cds.jobs)
        run_project(tmp_path, now="2025-04-11T10:00")
        assert len(cds.jobs) == jobs
    (april,) = tmp_path.glob("run/downloads/history/*/2025-04.nc")
    assert xr.load_dataset(april).indexes["time"][-1] == pd.Timestamp(cds.history_until)


def test_an_archive_on_the_first_day(tmp_path, run_cli, monkeypatch):
    no_waiting(monkeypatch)
    past = pd.date_range("2025-03-01", "2025-04-09")
    layout = {"area": (55.25, -3.25, 54.75, -2.75), "names": ["wind_u_10m", "wind_v_10m"]}
    with (
        OpenMeteo(run=pd.Timestamp("2025-04-10"), members=2) as server,
        Dynamical(past, hours=24, **layout) as archive,
    ):
        keys = f'[archive]\nfetch = "dynamical"\nbase_url = "{archive.url}"\nstart = 2025-03-01'
        small_project(tmp_path, "2025-01-02", 98, FETCHING.format(url=server.url) + keys)
        cost = run_cli("run", tmp_path, "--check").output
        assert "about 49 calls a day for 1 grid cell" in cost and not server.requests

        archive.fail("down", path="_10m/c/3/")
        first = run_project(tmp_path, jobs=1, now="2025-04-10T09:00")
        assert any("past forecasts could not be fetched" in each for each in first.notices)
        archive.mend()
        second = run_project(tmp_path, now="2025-04-10T09:00")
        assert "bias" in second.redone and "dynamical.org" in second.report.read_text()
        kept = pd.read_parquet(tmp_path / "run/archive.parquet")["base_time"]
        assert kept.min() == past[0] and kept.nunique() > 30

        archive.requests.clear()
        assert "fetch archive" not in run_project(tmp_path, now="2025-04-10T10:00").redone
        assert not archive.requests
        ((_, replayed),) = replay_project(tmp_path, "2025-04-08", jobs=1)
        assert replayed.board.base_time == pd.Timestamp("2025-04-08")


@pytest.fixture
def hook(folder, monkeypatch):
    with Webhook() as hook:
        monkeypatch.setenv("HOOK", hook.url)
        add(folder, '[alerts]\nwebhook_env = "HOOK"')
        yield hook
    files = filter(Path.is_file, folder.rglob("*"))
    assert not any(hook.url.encode() in path.read_bytes() for path in files)


def told(hook):
    messages, hook.messages[:] = list(hook.messages), []
    return [(each["district"], int(each["date"][8:10]), each["state"]) for each in messages]


def test_the_last_word_on_each_day_is_true(folder, hook):
    reds = [("North", 10, "red"), ("North", 11, "red")]
    write_members(folder, wind=16, districts=["North"])
    hook.fail("down", times=1)
    assert "4 alerts were not delivered" in run_project(folder, now=MORNING).notices[-1]
    run_project(folder, now=MORNING)
    assert hook.messages[0]["record_head"] == Record(folder / "run/record").head
    assert told(hook) == [*reds, ("South", 10, "no forecast"), ("South", 11, "no forecast")]

    (folder / "members.csv").unlink()
    with pytest.raises(InputError):
        run_project(folder, now=MORNING)
    assert told(hook) == [("North", 10, "no forecast"), ("North", 11, "no forecast")]
    write_members(folder, wind=16, districts=["North"])
    for expected in reds, []:
        run_project(folder, now=MORNING)
        assert told(hook) == expected


def test_what_is_no_longer_true_is_not_sent(folder, hook):
    write_members(folder, wind=16)
    hook.fail("down", times=1)
    run_project(folder, now=MORNING)
    calm_in_the_south = (
        members(wind=16, districts=["North"]),
        members(wind=-0.5, districts=["South"]),
    )
    pd.concat(calm_in_the_south).to_csv(folder / "members.csv", index=False)
    run_project(folder, now="2025-02-11T07:00")
    assert told(hook) == [("North", 11, "red")]


def test_a_frozen_feed_and_a_stopped_one_alert(folder, hook):
    write_members(folder, wind=16, size=30)
    run_project(folder, now=MORNING)
    hook.messages.clear()
    write_members(folder, "2025-02-11", wind=16, size=30)
    run_project(folder, now="2025-02-11T07:00")
    assert "frozen" in hook.messages[0]["reason"] and "in doubt" in hook.messages[0]["text"]
    assert told(hook)[0] == ("North", 11, "red")
    edit(folder, 'accept = ["expired"]', "")
    run_project(folder, now="2025-02-20T07:00")
    assert told(hook) == [("North", 20, "no forecast"), ("South", 20, "no forecast")]


def test_a_test_alert_needs_no_run_and_says_why_it_fails(folder, hook, run_cli, monkeypatch):
    add(folder, 'format = "teams"')
    hook.service = "teams"
    assert "accepted" in run_cli("alert", folder, "--test").output
    assert "This is a test" in hook.shown[0] and not list(folder.rglob("_alerts.json"))
    hook.fail(Reply(b"", 401))
    assert "status 401" in run_cli("alert", folder, "--test", status=1).output
    monkeypatch.setenv("HOOK", f'"{hook.url}"')
    assert "without quotes" in run_cli("alert", folder, "--test", status=1).output
    assert "without quotes" in run_cli("run", folder, "--check").output
