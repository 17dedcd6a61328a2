"""Past runs from dynamical.org, against a stand-in with its layout and synthetic weather."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from stand_ins import Dynamical, Weather
from stand_ins.server import Reply

from xflex_r.errors import InputError, XFlexWarning
from xflex_r.features import weather_features
from xflex_r.notices import quietly
from xflex_r.sources import SourceUnavailableError, fetch_archive

AREA = (46, -66, 43.5, -60)
DAYS = pd.date_range("2024-11-12", "2024-11-16")
#: Between grid points, and the second also between four chunks.
SITES = pd.DataFrame(
    {"district": ["East", "West"], "latitude": [44.6, 45.1], "longitude": [-61.6, -65.1]}
)


@pytest.fixture(scope="module")
def served():
    with Dynamical(DAYS, area=AREA, blank=[DAYS[3]]) as server:
        yield server


@pytest.fixture
def server(served):
    served.mend()
    served.requests.clear()
    return served


@pytest.fixture
def fetch(server, tmp_path):
    def run(start="2024-11-13", end="2024-11-14", sites=SITES[:1], **options):
        options = {"variables": ["tp"], "hours": 24, "base_url": server.url} | options
        return fetch_archive(sites, start, end, tmp_path, **options)

    return run


@pytest.mark.slow
@pytest.mark.parametrize("product", ["ens", "gefs"])
def test_the_features_are_those_of_the_whole_grid(product, tmp_path):
    (weather := Weather()).storm(DAYS[1])
    with Dynamical(DAYS[1:2], area=AREA, weather=weather, product=product) as server:
        archive = fetch_archive(
            SITES, DAYS[1], DAYS[1], tmp_path / "runs", product=product, base_url=server.url
        )
    server.dataset.to_netcdf(tmp_path / "whole.nc")
    options = {"product": product, "features": "ws10_max,fg10_max,t2m_min,tp_sum"}
    with quietly():
        fetched = weather_features(archive.files, SITES, **options)
        whole = weather_features(tmp_path / "whole.nc", SITES, **options)
    pd.testing.assert_frame_equal(fetched, whole[whole["complete"]].reset_index(drop=True))
    east = fetched.query("district == 'East' and lead_hours == 0")
    truth = server.weather.at(
        44.6, -61.6, pd.date_range(DAYS[1], periods=25, freq="h")[1:], [0, 1, 2]
    )
    np.testing.assert_allclose(east["tp_sum"], truth["tp"].sum(axis=-1), atol=0.02)
    assert truth["tp"].sum() > 1


def test_the_size_is_told_and_only_the_sites_chunks_are_fetched(server, fetch, capsys, monkeypatch):
    monkeypatch.delenv("XFLEX_QUIET")
    assert fetch().base_times == tuple(DAYS[1:3])
    # Two runs of one chunk, of 11 steps, 3 members and 16 cells, at a fifth of 4 bytes a value.
    assert "Fetching about 0.8 kB from dynamical.org: 2 runs" in capsys.readouterr().err
    chunks = server.asked("_surface/c/")
    assert [each.headers["Range"].startswith("bytes=-") for each in chunks] == [True, False] * 2
    assert not server.asked("wind_u_10m/c/")
    server.requests.clear()
    assert not fetch().fetched and not server.requests


def test_a_stopped_download_goes_on(server, fetch):
    server.fail("cut", path="_surface/c/1/")
    with pytest.raises(SourceUnavailableError, match="cut the connection"):
        fetch()
    assert fetch(offline=True).base_times == (DAYS[2],)
    server.mend()
    server.requests.clear()
    assert len(fetch().files) == 2 and not server.asked("_surface/c/2/")


def test_a_time_limit_leaves_the_oldest_runs(server, fetch, waits):
    server.fail(lambda: waits.append(60), path="_surface/c/")
    archive = fetch("2024-11-12", time_limit=timedelta(minutes=1))
    assert (archive.base_times, archive.remaining) == ((DAYS[2],), 2)


def test_what_the_archive_lacks_is_said(fetch):
    with pytest.warns(XFlexWarning) as caught:
        archive = fetch("2024-11-12", "2024-11-17", variables=["tp", "fg10"])
    assert archive.base_times == tuple(DAYS.delete(3))
    assert [str(each.message) for each in caught] == [
        "The archive lacks values of fg10 in 1 of the runs that were fetched.",
        "The archive of dynamical has no whole run of '2024-11-15', '2024-11-17'.",
    ]
    with pytest.raises(SourceUnavailableError, match="starts on 2024-04-01"):
        fetch("2023-01-01", "2023-12-31")


@pytest.mark.parametrize(
    ("fault", "path", "message"),
    [
        ("error_page", "zarr.json", "Maintenance"),
        ("error_page", "_surface/c/", "not sound Zarr|bytes that we asked"),
        (Reply(b"", 403), "_surface/c/", "status 403"),
        (Reply(b"", 404), "", "no Zarr store.*base_url"),
    ],
)
def test_faults_are_never_taken_for_empty_weather(server, fetch, visible, fault, path, message):
    server.fail(fault, path=path)
    with pytest.raises(SourceUnavailableError, match=message):
        fetch()
    assert visible() == []


def test_the_address_may_be_that_of_one_store(server, fetch):
    assert fetch(base_url=server.url + server.root).fetched


def test_other_sites_are_not_read_from_the_gaps(fetch):
    between = pd.DataFrame({"district": ["Middle"], "latitude": [44.6], "longitude": [-63.1]})
    archive = fetch(sites=SITES, end="2024-11-13")
    with pytest.raises(InputError, match="Middle"):
        weather_features(archive.files, between, features="tp_sum")
    with pytest.raises(InputError, match="no grid point at '50, -63"):
        fetch(sites=between.assign(latitude=50.0))


@pytest.mark.slow
def test_the_command(server, run_cli, tmp_path):
    SITES.to_csv(sites := tmp_path / "sites.csv", index=False)
    days = ["--start", "2024-11-13", "--end", "2024-11-14", "--base-url", server.url]
    said = run_cli(
        "fetch", "archive", "--from", "dynamical", "--sites", sites, *days, "-o", tmp_path / "runs"
    )
    assert "from 2024-11-13 to 2024-11-14" in said.output and "dynamical.org" in said.output
    run_cli("weather", tmp_path / "runs", "--sites", sites, "-o", tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    assert len(table) == 2 * 2 * 3 and table["complete"].all()
