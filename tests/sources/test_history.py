"""History from Open-Meteo and the CDS, against the stand-ins' synthetic weather."""

import json
import logging
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from stand_ins.server import Reply

from xflex_r.errors import InputError, XFlexWarning
from xflex_r.features import weather_features
from xflex_r.sources import SourceUnavailableError, fetch_history
from xflex_r.sources import cds as cds_module
from xflex_r.sources.folder import locked
from xflex_r.sources.wanted import Box, box_around

pytestmark = pytest.mark.slow


def spans(server):
    found = [(each.query["start_date"], each.query["end_date"]) for each in server.requests]
    server.requests.clear()
    return found


def assert_true_day(history, sites, server, day, timezone="UTC"):
    table = weather_features(
        history.files, sites, product=history.product, features="ws10_max,tp_sum", timezone=timezone
    )
    hours = pd.date_range(day, periods=25, freq="h", tz=timezone).tz_convert(None)
    sites = sites.sort_values("district")
    truth = server.weather.at(sites["latitude"], sites["longitude"], hours)
    rows = table[table["date"] == day]
    np.testing.assert_allclose(rows["ws10_max"], truth["ws10"][:, :-1].max(axis=1), atol=0.01)
    np.testing.assert_allclose(rows["tp_sum"], truth["tp"][:, 1:].sum(axis=1), atol=0.06)


@pytest.fixture
def fetch(open_meteo, sites, tmp_path):
    def run(start="2024-03-02", end="2024-03-05", sites=sites, **options):
        options = {"variables": ["ws10", "tp"], "base_url": open_meteo.url} | options
        return fetch_history(sites, start, end, tmp_path, **options)

    return run


def test_the_first_and_last_local_days_are_whole(open_meteo, fetch, sites):
    open_meteo.weather.storm("2024-01-01", near=(45, -62))
    history = fetch("2023-12-31", "2024-01-01")
    assert_true_day(history, sites, open_meteo, "2023-12-31", "Pacific/Auckland")
    assert_true_day(history, sites, open_meteo, "2024-01-01", "America/Halifax")
    assert {each.query["hourly"] for each in open_meteo.requests} == {
        "wind_speed_10m,precipitation"
    }


def test_a_top_up_fetches_only_new_days_into_the_same_file(open_meteo, fetch, visible):
    fetch()
    assert spans(open_meteo) == [("2024-03-01", "2024-03-06")]
    assert not fetch().fetched
    assert fetch(end="2024-03-06").last_day == date(2024, 3, 6)
    assert spans(open_meteo) == [("2024-03-07", "2024-03-07")]
    assert visible() == ["2024.nc"]


def test_days_of_nulls_are_fetched_again(open_meteo, fetch, sites):
    open_meteo.history_until = "2024-03-04 11:00"
    assert fetch().last_day == date(2024, 3, 3)
    assert not fetch().fetched
    with pytest.raises(SourceUnavailableError, match="five days late"):
        fetch("2024-03-05")
    spans(open_meteo)
    open_meteo.history_until = "2024-04-01"
    assert_true_day(fetch(), sites, open_meteo, "2024-03-04")
    assert spans(open_meteo) == [("2024-03-04", "2024-03-06")]


def test_unpublished_days_are_looked_for_at_one_cell(open_meteo, fetch):
    last = open_meteo.history_until.date()
    fetch(last - timedelta(days=20), "2999-01-01")
    open_meteo.calls.clear()
    assert not fetch(last, "2999-01-01").fetched
    assert [weight for _, weight in open_meteo.calls] == [1]
    open_meteo.history_until += timedelta(days=1)
    assert fetch(last, "2999-01-01").last_day == last + timedelta(days=1)


def test_a_new_folder_takes_the_nearest_cell_and_an_old_one_keeps_its_own(
    open_meteo, fetch, sites, tmp_path
):
    open_meteo.sea = {(45.0, -62.0)}
    assert_true_day(fetch(), sites, open_meteo, "2024-03-03")
    old = tmp_path / "old"
    options = {"variables": ["ws10", "tp"], "base_url": open_meteo.url}
    first = fetch_history(sites, "2024-03-02", "2024-03-03", old, cell_selection="land", **options)
    receipt = first.files[0].with_name(".fetched.json")
    as_released = json.loads(receipt.read_text())
    del as_released["cell_selection"], as_released["shortfalls"]
    receipt.write_text(json.dumps(as_released))
    assert fetch_history(sites, "2024-03-02", "2024-03-09", old, **options).files == first.files
    assert open_meteo.requests[-1].query["cell_selection"] == "land"
    assert spans(open_meteo)[-1] == ("2024-03-05", "2024-03-10")


def test_an_end_in_the_future_stops_at_the_present(open_meteo, fetch):
    last = open_meteo.history_until.date()
    assert fetch(last - timedelta(days=1), "2999-01-01").last_day == last


def test_other_sites_and_variables_fetch_only_what_is_new(open_meteo, fetch, sites, visible):
    fetch()
    moved = sites.assign(longitude=[-62.0, -64.25])
    assert_true_day(fetch(sites=moved), moved, open_meteo, "2024-03-03")
    assert open_meteo.requests[-1].query["longitude"] == "-64.2500"
    fetch(variables=["tp", "t2m"])
    assert open_meteo.requests[-1].query["hourly"] == "temperature_2m"
    assert not fetch(sites=sites[:1], variables=["t2m"]).fetched
    assert_true_day(fetch(), sites, open_meteo, "2024-03-03")
    assert (len(open_meteo.requests), visible()) == (3, ["2024.nc"])


def test_sites_in_one_cell_share_a_request(open_meteo, fetch):
    north = [45.12, 45.01, 44.9]
    fetch(sites=pd.DataFrame({"latitude": north, "longitude": [298.0, -62.0, -62.1]}))
    assert open_meteo.requests[0].query["latitude"] == "45.0100"


def test_an_interrupted_history_goes_on(open_meteo, fetch):
    open_meteo.fail("down", after=1)
    with pytest.raises(SourceUnavailableError):
        fetch("2023-12-30", "2024-01-02")
    open_meteo.mend()
    spans(open_meteo)
    assert fetch("2023-12-30", "2024-01-02", offline=True).last_day == date(2023, 12, 31)
    fetch("2023-12-30", "2024-01-02")
    assert spans(open_meteo) == [("2024-01-01", "2024-01-03")]


def test_a_damaged_file_is_fetched_again(open_meteo, fetch, sites):
    (path,) = fetch().files
    path.write_bytes(path.read_bytes()[:3000])
    (leftover := path.with_name(".0a1b.partial.2024.nc")).touch()
    assert_true_day(fetch(), sites, open_meteo, "2024-03-03")
    assert not leftover.exists()


def test_a_hole_is_warned_of(open_meteo, fetch):
    fetch("2024-03-10", "2024-03-11")
    open_meteo.history_until = "2024-03-04 23:00"
    with pytest.warns(XFlexWarning, match="lacks hours of 2024-03-05"):
        fetch(end="2024-03-11")


def test_two_downloads_do_not_share_a_folder(fetch, tmp_path):
    with locked(tmp_path), pytest.raises(SourceUnavailableError, match="Another download"):
        fetch()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "01/02/2024"}, "Write it as in 2024-01-31"),
        ({"start": "2024-04-01"}, "is after"),
        ({"start": "1900-01-01"}, "runs from 1940"),
        ({"variables": ["cape"]}, "has no 'cape'"),
        ({"provider": "ecmwf"}, "providers of history"),
        ({"product": "era5-land"}, "provider='cds'"),
        ({"base_url": ""}, "must be an address"),
        ({"provider": "cds"}, "CDSAPI_KEY"),
        ({"sites": pd.DataFrame({"latitude": [np.nan], "longitude": [0]})}, "in degrees"),
    ],
)
def test_bad_arguments_ask_nothing(open_meteo, fetch, options, message):
    with pytest.raises(InputError, match=message):
        fetch(**options)
    assert not open_meteo.requests


def test_a_box_crosses_either_meridian():
    assert box_around([(51.1, -0.3), (52, 0.6)], 0.25) == Box(52.25, -0.75, 50.75, 1)
    fiji = box_around([(-17, 179.5), (-16, -179.5)], 0.25)
    assert fiji == Box(-15.75, 179.25, -17.25, 180.75)
    assert fiji.holds(box_around([(-16.5, -179.75)], 0.25))
    assert not fiji.holds(box_around([(-16.5, 179)], 0.25))


class TestCds:
    @pytest.fixture
    def fetch(self, cds, sites, tmp_path):
        def run(start="2024-03-02", end="2024-03-03", **options):
            options = {"variables": ["ws10", "tp"], "provider": "cds"} | options
            return fetch_history(sites, start, end, tmp_path, base_url=cds.url, **options)

        return run

    @pytest.mark.parametrize("product", ["era5", "era5-land"])
    def test_a_month_is_asked_for_at_a_time(self, cds, fetch, sites, visible, product):
        cds.weather.storm("2024-02-29")
        assert_true_day(
            fetch("2024-02-29", "2024-02-29", product=product), sites, cds, "2024-02-29"
        )
        fetch("2024-02-29", "2024-03-01", product=product)
        assert [job["day"] for _, job in cds.jobs] == [["28", "29"], ["01"], ["02"]]
        assert visible() == ["2024-02.nc", "2024-03.nc"]

    def test_unpublished_hours_are_asked_for_again(self, cds, fetch, sites):
        cds.history_until = "2024-03-03 07:00"
        assert fetch(end="2024-04-02").last_day == date(2024, 3, 2)
        cds.history_until = "2024-05-01"
        assert_true_day(fetch(), sites, cds, "2024-03-03")
        assert cds.jobs[-1][1]["day"] == ["03", "04"]

    def test_a_cut_download_goes_on_from_its_bytes(self, cds, fetch, visible):
        cds.fail("cut", path="/cache")
        with pytest.raises(SourceUnavailableError, match="cut the connection"):
            fetch()
        assert visible() == []
        cds.mend()
        assert fetch().fetched
        starts = [int(each.headers["Range"][6:-1]) for each in cds.asked("/cache")[1:]]
        assert len(starts) == 4 and starts == sorted(set(starts))
        assert not any("PRIVATE-TOKEN" in each.headers for each in cds.asked("/cache"))

    @pytest.mark.parametrize(
        ("fault", "path", "message"),
        [
            ("rate_limit", "/retrieve", "429"),
            ("error_page", "/retrieve", "Maintenance"),
            ("error_page", "/cache", "Maintenance"),
            ("oversized", "/cache", "too large"),
            (Reply({"asset": {"value": {"href": "x", "file:size": 10**11}}}), "/results", "large"),
        ],
    )
    def test_faults(self, cds, fetch, visible, fault, path, message):
        cds.fail(fault, path=path)
        with pytest.raises(SourceUnavailableError, match=message):
            fetch()
        assert visible() == []

    def test_refusals_are_explained_without_the_key(self, cds, fetch, monkeypatch, caplog):
        caplog.set_level(logging.DEBUG)
        cds.status = "failed"
        with pytest.raises(SourceUnavailableError, match="MARS returned no data"):
            fetch()
        cds.licence_accepted = False
        with pytest.raises(InputError, match="required licences not accepted"):
            fetch()
        monkeypatch.setenv("CDSAPI_KEY", "synthetic-wrong")
        with pytest.raises(InputError, match=r"The token \*\*\* is not valid"):
            fetch()
        assert "synthetic-" not in caplog.text

    def test_the_wait_in_the_queue_is_bounded(self, cds, fetch, waits):
        cds.status = "accepted"
        cds.fail(lambda: waits.append(cds_module.MAX_QUEUE.total_seconds()), path="/jobs")
        with pytest.raises(SourceUnavailableError, match="queue for 6 hours"):
            fetch()

    @pytest.mark.parametrize(("expired", "jobs"), [(set(), 1), ({"0"}, 2)])
    def test_a_request_keeps_its_place_in_the_queue(self, cds, fetch, waits, expired, jobs):
        cds.fail(lambda: waits.append(61), path="/execution", times=1)
        with pytest.raises(SourceUnavailableError, match="keeps its place"):
            fetch(queue_wait=timedelta(minutes=1))
        cds.expired = set(expired)
        assert fetch().fetched and len(cds.jobs) == jobs
