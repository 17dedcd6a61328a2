"""Runs from Open-Meteo and ECMWF, against the stand-ins' synthetic weather."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from stand_ins import Ecmwf, Weather
from stand_ins.server import Reply

from xflex_r.errors import InputError, ShortfallWarning, XFlexWarning
from xflex_r.features import weather_features
from xflex_r.notices import quietly
from xflex_r.sources import SourceUnavailableError, fetch_forecast, list_runs, prune_runs
from xflex_r.sources import ecmwf as ecmwf_module
from xflex_r.sources.grib_box import cut_field
from xflex_r.sources.open_meteo import api
from xflex_r.sources.wanted import Box

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*ensemble has . members")]
SIX_HOURS = pd.Timedelta(hours=6)


def assert_true_first_day(run, sites, server, members):
    """Count the day from the run's start, where the traps are."""
    table = weather_features(
        run.files,
        sites,
        product=run.product,
        features="tp_sum,fg10_max",
        day_start=run.base_time.hour,
    )
    rows = table[table["lead_hours"] == 0]
    assert set(rows["base_time"]) == {run.base_time}
    hours = pd.date_range(run.base_time, periods=25, freq="h")[1:]
    north, east = (sites[name].to_numpy()[:, None] for name in ("latitude", "longitude"))
    truth = server.weather.at(north, east, hours, np.arange(members))
    np.testing.assert_allclose(rows["tp_sum"], truth["tp"].sum(axis=-1).ravel(), atol=0.06)
    np.testing.assert_allclose(rows["fg10_max"], truth["fg10"].max(axis=-1).ravel(), atol=0.01)


class TestOpenMeteo:
    @pytest.fixture
    def fetch(self, open_meteo, sites, tmp_path):
        open_meteo.run, open_meteo.members = pd.Timestamp("2026-01-20 06:00"), 3

        def run(sites=sites, **options):
            options = {"variables": ["tp", "fg10"], "hours": 24} | options
            return fetch_forecast(sites, tmp_path, base_url=open_meteo.url, **options)

        return run

    def test_hours_of_older_runs_are_left_out(self, open_meteo, fetch, sites):
        open_meteo.weather.storm("2026-01-20", near=(45, -62))
        assert_true_first_day(fetch(), sites, open_meteo, 4)
        assert not fetch().fetched
        assert len(open_meteo.asked("/v1/")) == 2

    def test_a_deterministic_run_of_another_time_is_not_used(self, open_meteo, fetch, sites):
        open_meteo.deterministic_run = open_meteo.run + SIX_HOURS
        with pytest.warns(XFlexWarning, match="control is member 0.*2026-01-20 12:00"):
            assert_true_first_day(fetch(), sites, open_meteo, 4)
        assert not open_meteo.asked("/v1/forecast")

    def test_a_run_that_changes_on_the_way_is_fetched_afresh(self, open_meteo, fetch, sites):
        def advance():
            open_meteo.run += SIX_HOURS

        open_meteo.fail(advance, path="/v1/ensemble", times=1)
        run = fetch()
        assert run.base_time == pd.Timestamp("2026-01-20 12:00")
        assert_true_first_day(run, sites, open_meteo, 4)
        advance()
        open_meteo.fail(advance, path="/v1/ensemble")
        with pytest.raises(SourceUnavailableError, match="changed from"):
            fetch()

    def test_nulls_are_a_half_published_run(self, open_meteo, fetch, visible):
        open_meteo.published_hours["precipitation"] = 20
        with pytest.raises(
            SourceUnavailableError, match="partly published: it lacks values of 'tp'"
        ):
            fetch()
        open_meteo.published_hours = {None: 12}
        with pytest.raises(SourceUnavailableError, match="it ends at 2026-01-20 21:00"):
            fetch()
        assert visible() == []

    def test_late_gusts_may_be_absent(self, open_meteo, fetch):
        open_meteo.published_hours["wind_gusts_10m"] = 90
        with pytest.warns(XFlexWarning, match="late hours of gusts"):
            assert fetch(hours=120).fetched

    def test_an_older_runs_gusts_are_left_out_and_that_is_said_each_time(
        self, open_meteo, fetch, sites
    ):
        def gusts(run):
            table = weather_features(
                run.files, sites, features="fg10_max", day_start=6, tolerant=True
            )
            return table.groupby("lead_hours")["fg10_max"].max().dropna()

        open_meteo.weather.storm("2026-01-24", near=(45, -62))
        assert gusts(fetch(hours=120))[96] > 30
        open_meteo.older_gusts = Weather()
        open_meteo.run -= SIX_HOURS
        for _ in range(2):
            with pytest.warns(ShortfallWarning, match="gusts after 90 hours are left out"):
                run = fetch(hours=120)
        with quietly():
            assert gusts(run).index.max() < 72

    @pytest.mark.parametrize(("allowed", "fetched"), [(10_000, 4), (120, 2), (70, 1)])
    def test_the_free_calls_decide_how_many_runs_a_day(
        self, open_meteo, fetch, monkeypatch, allowed, fetched
    ):
        monkeypatch.setattr("xflex_r.sources.open_meteo.forecast.CALLS_A_DAY", allowed)
        runs = set()
        for open_meteo.run in pd.date_range("2026-01-20", periods=5, freq="6h"):
            runs.add(fetch().base_time)
        assert sorted(runs) == list(pd.date_range("2026-01-20", "2026-01-21", fetched + 1))

    def test_without_metadata_the_last_value_tells_the_run(self, open_meteo, fetch, sites):
        open_meteo.has_metadata, open_meteo.published_hours = False, {None: 360}
        open_meteo.run = pd.Timestamp(api.clock.now()).floor("12h") - 4 * SIX_HOURS
        run = fetch()
        assert run.base_time == open_meteo.run
        assert_true_first_day(run, sites, open_meteo, 4)
        open_meteo.run -= pd.Timedelta(days=6)
        with pytest.warns(ShortfallWarning, match="may be old.*API_SYNC_APIKEYS"):
            fetch(variables=["t2m"])

    def test_a_named_run_must_be_the_latest_or_held(self, open_meteo, fetch):
        fetch(base_time="2026-01-20T07:00+01:00")
        open_meteo.run += SIX_HOURS
        assert not fetch(base_time="2026-01-20 06:00").fetched
        with pytest.raises(InputError, match="provider='ecmwf'"):
            fetch(base_time="2026-01-20")
        with pytest.raises(SourceUnavailableError, match="not published yet"):
            fetch(base_time="2026-01-21")
        with pytest.raises(InputError, match="runs start at 00, 06"):
            fetch(base_time="2026-01-21T05:00")

    def test_calls_are_weighed_paced_and_resumed(self, open_meteo, fetch, monkeypatch):
        open_meteo.members = 50
        monkeypatch.setattr(api, "CALLS_A_MINUTE", 45)
        monkeypatch.setattr(api, "_CALLS_A_REQUEST", 21)
        many = pd.DataFrame({"latitude": np.arange(40.0, 50), "longitude": -62.0})
        open_meteo.fail(Reply({"reason": "Hourly API limit"}, 429), path="/v1/", after=3, times=1)
        with pytest.raises(SourceUnavailableError, match="Hourly"):
            fetch(many, hours=3, variables=["tp", "ws10"])
        calls = pd.Series(*reversed(list(zip(*open_meteo.calls, strict=True))))
        assert calls.rolling("60s").sum().max() == pytest.approx(40.8)
        fetch(many, hours=3, variables=["tp", "ws10"])
        assert sum(weight for _, weight in open_meteo.calls) == pytest.approx(10 * (10.2 + 1))

    def test_runs_for_other_sites_or_variables_are_set_aside(
        self, open_meteo, fetch, sites, tmp_path
    ):
        first = fetch()
        assert not fetch(sites[:1], variables=["tp"]).fetched
        assert list_runs(tmp_path, sites.assign(latitude=50.0)) == []
        assert list_runs(tmp_path, variables=["ws10"]) == []
        assert fetch(variables=["ws10"]).fetched
        assert fetch(sites.assign(latitude=50.0)).fetched
        assert not fetch().fetched
        assert [run.files for run in list_runs(tmp_path, sites, ["tp"])] == [first.files]
        assert len(list_runs(tmp_path)) == 1

    def test_listing_and_pruning(self, open_meteo, fetch, tmp_path):
        (tmp_path / "notes").mkdir()
        runs = []
        for _ in range(3):
            runs.append(fetch())
            open_meteo.run += SIX_HOURS
        runs[2].files[0].write_bytes(b"cut")
        assert [run.base_time for run in list_runs(tmp_path)] == [run.base_time for run in runs[:2]]
        assert prune_runs(tmp_path, keep=1) == [runs[0].base_time]
        assert (tmp_path / "notes").exists() and runs[1].files[0].exists()
        open_meteo.run -= SIX_HOURS
        assert fetch().fetched

    def test_a_new_run_is_given_time_to_reach_every_server(
        self, open_meteo, sites, tmp_path, waits, monkeypatch
    ):
        monkeypatch.setattr(api.OpenMeteo, "_url", lambda _, model, path: open_meteo.url + path)
        open_meteo.members = 1
        # The stand-in's runs arrive after 8 hours and 5 minutes.
        now = open_meteo.run + pd.Timedelta(hours=8, minutes=9)
        monkeypatch.setattr(api.clock, "now", lambda: now + pd.Timedelta(seconds=sum(waits)))
        fetch_forecast(sites, tmp_path, variables=["tp"], hours=3)
        assert waits == [360]

    def test_a_key_selects_the_commercial_servers(self, monkeypatch):
        free = api.OpenMeteo(None)._url(api.ENSEMBLE, "/v1/ensemble")
        monkeypatch.setenv("OPEN_METEO_API_KEY", "synthetic")
        assert free == "https://ensemble-api.open-meteo.com/v1/ensemble"
        assert (
            api.OpenMeteo(None)._url(api.ERA5, "") == "https://customer-archive-api.open-meteo.com"
        )


class TestEcmwf:
    @pytest.fixture
    def fetch(self, ecmwf, sites, tmp_path):
        def run(sites=sites, **options):
            options = {"variables": ["tp"], "hours": 6, "base_url": ecmwf.url} | options
            return fetch_forecast(sites, tmp_path, provider="ecmwf", **options)

        return run

    @pytest.mark.parametrize("base_time", ["2026-05-11 18:00", "2026-05-12 06:00"])
    def test_a_named_run_before_and_after_50r1(self, ecmwf, fetch, sites, base_time):
        ecmwf.run = pd.Timestamp(base_time)
        ecmwf.weather.storm("2026-05-12")
        run = fetch(variables=["tp", "fg10"], hours=24, base_time=base_time)
        assert_true_first_day(run, sites, ecmwf, 3)

    def test_only_the_needed_bytes_are_fetched_and_only_once(self, ecmwf, fetch, sites):
        assert fetch().base_time == ecmwf.run
        # Steps 3 and 6, of three members.
        assert len(ecmwf.asked(".grib2")) == 6
        assert all("Range" in each.headers for each in ecmwf.asked(".grib2"))
        assert not fetch(sites[:1]).fetched
        assert len(ecmwf.asked(".grib2")) == 6

    def test_a_half_published_run_gives_way_to_the_one_before(self, ecmwf, fetch, visible):
        ecmwf.published_hours = 3
        with pytest.raises(SourceUnavailableError, match=r"partly published.*no step of 6 h"):
            fetch(base_time=ecmwf.run)
        ecmwf.published_hours, ecmwf.withheld = 144, {(3, 2, "tp")}
        with pytest.raises(SourceUnavailableError, match="lacks fields of tp at 3 h"):
            fetch(base_time=ecmwf.run)
        assert (ecmwf.asked(".grib2"), visible()) == ([], [])
        with pytest.warns(XFlexWarning, match="is the latest whole one"):
            assert fetch().base_time == ecmwf.run - SIX_HOURS

    def test_an_interrupted_run_goes_on(self, ecmwf, fetch, visible):
        ecmwf.fail("cut", path="-6h-enfo-ef.grib2")
        with pytest.raises(SourceUnavailableError, match="cut the connection"):
            fetch()
        assert visible() == []
        ecmwf.mend()
        ecmwf.requests.clear()
        assert fetch().fetched
        assert len(ecmwf.asked(".grib2")) == len(ecmwf.asked("-6h-enfo-ef.grib2")) == 2

    @pytest.mark.parametrize(
        ("fault", "path", "message"),
        [
            ("error_page", ".index", "not a whole index .Maintenance"),
            ("error_page", ".grib2", "Maintenance"),
            ("rate_limit", "", "429"),
            (Reply(bytes(100_000)), ".grib2", "too large"),
            (Reply(b"", 404), "", "no whole run"),
        ],
    )
    def test_faults(self, ecmwf, fetch, visible, fault, path, message):
        ecmwf.fail(fault, path=path)
        with pytest.raises(SourceUnavailableError, match=message):
            fetch()
        assert visible() == []

    def test_a_variable_that_the_run_lacks(self, fetch):
        with pytest.raises(InputError, match="has no cape"):
            fetch(variables=["tp", "cape"])

    def test_mirrors_stand_in_unless_an_address_is_given(self, ecmwf, fetch, monkeypatch):
        with Ecmwf() as broken:
            broken.fail("down")
            monkeypatch.setattr(ecmwf_module, "MIRRORS", {"ecmwf": broken.url, "aws": ecmwf.url})
            with pytest.raises(SourceUnavailableError, match="503"):
                fetch(base_url=broken.url)
            assert not ecmwf.requests
            assert fetch(base_url=None).fetched

    @pytest.mark.parametrize("status", [401, 403])
    def test_a_stray_refusal_costs_nothing(self, ecmwf, fetch, status):
        for ending in ("-0h-oper-fc.index", "-6h-enfo-ef.index", ".grib2"):
            ecmwf.fail(Reply(b"", status), path=ending, times=1)
        ecmwf.run = pd.Timestamp(api.clock.now()).floor("6h")
        assert fetch().base_time == ecmwf.run

    @pytest.mark.parametrize(("status", "path"), [(401, ""), (403, ".index"), (403, ".grib2")])
    def test_every_server_is_asked_before_an_older_run_will_do(self, ecmwf, fetch, status, path):
        with Ecmwf(members=2, area=(46, -66, 43.5, -60), run=ecmwf.run) as mirror:
            run = f"{ecmwf.run:%Y%m%d%H}0000"
            mirror.fail(Reply(b"", status), path=run if path == ".index" else path)
            assert fetch(mirror=mirror.url).base_time == ecmwf.run
            assert mirror.requests

    def test_a_run_that_stays_refused_is_named(self, ecmwf, fetch):
        ecmwf.fail(Reply(b"", 403), path=f"{ecmwf.run:%Y%m%d%H}0000")
        with pytest.warns(XFlexWarning, match="is refused.*403.*latest whole one"):
            assert fetch().base_time == ecmwf.run - SIX_HOURS

    def test_a_named_mirror_cannot_go_with_an_address(self, fetch):
        with pytest.raises(InputError, match=r"cannot go with .base_url"):
            fetch(mirror="aws")

    def test_the_gust_is_followed_through_its_change_of_name(self, ecmwf, fetch, sites):
        ecmwf.members = 1
        run = fetch(variables=["fg10"], hours=96)
        table = weather_features(
            run.files, sites, product=run.product, features="fg10_max", day_start=ecmwf.run.hour
        )
        assert table.groupby("lead_hours")["fg10_max"].count().to_dict() == {
            0: 4,
            24: 4,
            48: 4,
            72: 4,
        }

    def test_a_short_deterministic_run_is_taken_as_it_is(self, ecmwf, fetch, monkeypatch):
        monkeypatch.setattr(ecmwf_module, "_SHORT_RUN_HOURS", 3)
        ecmwf.fail(Reply(b"", 404), path="-6h-oper")
        ecmwf.run = pd.Timestamp("2026-06-01 06:00")
        with pytest.warns(XFlexWarning, match="deterministic run .* ends at 3 h"):
            assert fetch(base_time=ecmwf.run).fetched
        with pytest.raises(SourceUnavailableError, match="deterministic run has no step of 6 h"):
            fetch(base_time="2026-06-01 00:00")

    @pytest.mark.parametrize("west", [-4.0, 176.0])
    def test_a_cut_field_keeps_its_values_across_a_meridian(self, west):
        import eccodes

        def decoded(field):
            message = eccodes.codes_new_from_message(field)
            keys = "latitudes", "longitudes", "values"
            north, east, values = (eccodes.codes_get_array(message, key) for key in keys)
            eccodes.codes_release(message)
            return pd.Series(values, [north, east % 360])

        run, globe = datetime(2026, 1, 20), Ecmwf()
        values = np.random.default_rng(0).normal(size=(61, 120))
        whole = globe._message(run, 3, "enfo", "pf", 1, "10u", values)
        part = decoded(cut_field(whole, Box(52, west, 50, west + 8), run))
        assert len(part) == 3 * 5
        np.testing.assert_allclose(part, decoded(whole)[part.index], atol=1e-6)
