import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from project_support import NOW, edit, write_days, write_members

import xflex_r
from xflex_r.ensemble import Bands, forecast
from xflex_r.errors import InputError
from xflex_r.evaluation import Executor, Folds, select
from xflex_r.project import read_manifest, read_report, run_project

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")]


def fits(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("run/cache/[!.]*.xflex")}


def test_the_forecast_is_what_the_library_gives(finished):
    model, members = xflex_r.load(finished / "run/model.xflex"), finished / "members.csv"
    bands = {"North": Bands(12, 25), "South": Bands(12, 40)}
    expected = forecast(model, pd.read_csv(members)).table(bands=bands)
    written, shown = pd.read_csv(finished / "run/forecast.csv"), ["q0.5", "p_amber", "p_red"]
    pd.testing.assert_frame_equal(written[shown], expected[shown])
    assert len(pd.read_parquet(finished / "run/training.parquet")) == 600


def test_a_new_days_forecast_redoes_only_the_forecast_and_the_report(folder):
    assert run_project(folder, now=NOW).redone == []
    write_members(folder, "2025-02-11")
    run = run_project(folder, now="2025-02-11 07:00")
    assert run.redone == [
        "runs",
        "members",
        "forecast",
        "record",
        "chain",
        "past",
        "network",
        "report",
    ]
    assert "Tue 11 February 2025" in run.report.read_text()


def test_a_longer_history_is_refitted_only_after_the_interval(folder, no_figures):
    edit(folder, "[model]", "[model]\nrefit_days = 20")
    write_days(folder, 319)
    assert "fit" not in run_project(folder).redone
    write_days(folder, 320)
    assert "fit" in run_project(folder, jobs=1).redone
    write_days(folder, 321).replace({"faults": {3: 4}}).to_csv(folder / "daily.csv", index=False)
    assert "fit" in run_project(folder, jobs=1).redone


def test_force_fits_again(folder, no_figures):
    before = fits(folder)
    run_project(folder, force=True, jobs=1)
    assert fits(folder).keys() == before.keys() and not fits(folder).items() & before.items()


def test_a_proposed_tail_does_not_depend_on_the_order_of_districts(folder, no_figures):
    edit(folder, 'bulk = "faults ~ wind"', "quick = true")
    edit(folder, "red = 40", 'bulk = "faults ~ wind"')
    run_project(folder, jobs=1)
    tails = [each.specification.tail for each in xflex_r.load(folder / "run/model.xflex").values()]
    assert tails == ["~ wind", "~ 1"]


def test_a_selection_and_a_districts_own_keys_refit_only_what_they_change(folder):
    before = fits(folder)
    (folder / "chosen.csv").write_text("district,bulk,tail\nSouth,faults ~ wind,~ wind\n")
    edit(folder, "[model]", '[model]\nselection = "chosen.csv"')
    edit(folder, "red = 40", "red = 40\ntail_level = 0.85")
    run_project(folder, jobs=1)
    south = xflex_r.load(folder / "run/model.xflex")["South"].specification
    assert (south.tail, south.tail_level) == ("~ wind", 0.85)
    assert len(fits(folder)) == 2 and len(fits(folder).items() & before.items()) == 1


def test_the_folder_of_a_search_sets_the_models_and_joins_the_report(folder):
    model = xflex_r.load(folder / "run/model.xflex")["North"]
    days = pd.read_csv(folder / "daily.csv").query("district == 'North'")
    search = {"tail_levels": [0.75], "tails": ["~ 1"], "folds": Folds(start_month=9)}
    select(model, days, **search, executor=Executor(1)).save(folder / "search")
    edit(folder, "[model]", '[model]\nselection = "search"')
    run_project(folder, jobs=1)
    report = read_report(folder)
    assert [each.specification.tail_level for each in report.model.values()] == [0.75, 0.8]
    assert [section.title for section in report.sections] == ["Model selection"]


def test_a_killed_run_resumes_and_loses_no_fit(folder, finished):
    shutil.rmtree(folder / "run")
    command = [sys.executable, "-m", "xflex_r", "run", str(folder), "--jobs", "1"]
    with subprocess.Popen(command, start_new_session=True) as process:
        while not fits(folder) and process.poll() is None:
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGKILL)
    kept = fits(folder)
    assert len(kept) == 1
    with pytest.raises(InputError, match="did not finish"):
        read_report(folder)
    assert run_project(folder, jobs=1, now=NOW).redone == [
        "fit",
        "runs",
        "members",
        "forecast",
        "record",
        "chain",
        "past",
        "network",
        "report",
    ]
    assert kept.items() < fits(folder).items()
    for name in ("forecast.csv", "report.html"):
        assert (folder / "run" / name).read_bytes() == (finished / "run" / name).read_bytes()


def test_without_a_forecast_or_with_a_failed_district_the_rest_is_reported(folder, run_cli):
    edit(folder, '[forecast]\ntable = "members.csv"\n', "")
    with (folder / "daily.csv").open("a") as file:
        file.write("2020-04-01,3,5.0,1.0,Tiny\n")
    assert "Tiny was not fitted" in run_cli("run", folder, status=3).stderr
    page = (folder / "run/report.html").read_text()
    assert "No weather forecast was given" in page and "at least 30 complete rows" in page
    assert "forecast" not in read_manifest(folder / "run").steps
    assert not (folder / "run/forecast.csv").exists()


def test_the_report_is_made_again_from_the_run_folder_alone(folder, run_cli, tmp_path):
    run = shutil.move(folder / "run", tmp_path / "run")
    assert "GREEN" in run_cli("report", run, "-o", tmp_path / "again.html").stdout
    assert (tmp_path / "again.html").read_bytes() == (run / "report.html").read_bytes()
    (run / "bands.csv").write_text("district,amber,red\nNorth,1,2\nSouth,1,2\n")
    with pytest.raises(InputError, match=r"bands\.csv has changed"):
        read_report(run)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("~ wind", "~ wnd", "for model.bulk. Did you mean 'wind'?"),
        ("districts.south", "districts.suoth", "districts.suoth: the data has no district"),
        ("[faults]", 'include = ["Nort"]\n[faults]', "include: the data has no district 'Nort'"),
        ("[forecast]", 'count = "outages"\n[forecast]', "see faults.count"),
        ("[bands]", "base_time = 2025-01-01\n[bands]", "the runs are '2025-02-10'"),
        ('"members.csv"', '"run/members.parquet"', "forecast.table is inside the output folder"),
    ],
)
def test_a_mistake_that_only_the_data_shows_names_its_key(folder, run_cli, old, new, message):
    (folder / "run/model.xflex").unlink()
    (folder / "run/manifest.json").unlink()
    edit(folder, old, new)
    assert message in run_cli("run", folder, status=1).stderr
