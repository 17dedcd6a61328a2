"""``xflex-r fetch``, and ``xflex-r weather`` on what it wrote."""

from types import SimpleNamespace

import pandas as pd
import pytest


@pytest.fixture
def sites_file(sites, tmp_path):
    sites.to_csv(tmp_path / "sites.csv", index=False)
    return tmp_path / "sites.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "provider"),
    [
        ("history", "open-meteo"),
        ("history", "cds"),
        ("forecast", "open-meteo"),
        ("forecast", "ecmwf"),
    ],
)
def test_weather_reads_what_fetch_wrote(request, run_cli, sites_file, tmp_path, kind, provider):
    server = request.getfixturevalue(provider.replace("-", "_"))
    server.run = pd.Timestamp("2026-01-20")
    server.weather.storm("2026-01-20", near=(45, -62))
    options = {
        "history": ["--start", "2026-01-19", "--end", "2026-01-20"],
        "forecast": ["--base-time", "2026-01-20T00:00", "--hours", 24],
    }[kind]
    folder, table = tmp_path / "weather", tmp_path / "table.csv"
    fetch = ["fetch", kind, "--from", provider, "--sites", sites_file, "--base-url", server.url]
    assert "CC BY 4.0" in run_cli(*fetch, *options, "-o", folder).output
    server.requests.clear()
    assert "Nothing new" in run_cli(*fetch, *options, "-o", folder).output
    assert not server.requests

    run_cli("weather", folder, "--sites", sites_file, "-o", table)
    days = pd.read_csv(table)
    assert days["complete"].all() and {"wd10", "fg10_max", "t2m_min", "tp_sum"} <= set(days)
    stormy = days[days["ws10_max"] > 16]
    assert set(zip(stormy["district"], stormy["date"], strict=True)) == {("East", "2026-01-20")}
    if kind == "forecast":
        assert set(pd.to_datetime(days["base_time"])) == {server.run}
        assert set(days["member"]) == set(range(server.members + 1))


def test_features_choose_the_variables(run_cli, open_meteo, sites_file, tmp_path, monkeypatch):
    monkeypatch.delenv("XFLEX_QUIET")
    fetch = ["fetch", "forecast", "--sites", sites_file, "--base-url", open_meteo.url]
    said = run_cli(*fetch, "--features", "WS10_max, tp_prev3d,in_leaf", "-o", tmp_path).output
    assert open_meteo.asked("/v1/ensemble")[0].query["hourly"] == "wind_speed_10m,precipitation"
    assert "counts as 22 calls" in said and "non-commercial" in said
    assert "ws10_max" in run_cli(*fetch, "--features", "ws10_mx", "-o", tmp_path, status=1).output


def test_a_model_chooses_the_variables(run_cli, open_meteo, sites_file, tmp_path, monkeypatch):
    model = SimpleNamespace(columns=["fg10_max", "tp_q90", "holiday"])
    monkeypatch.setattr("xflex_r.model.saved.load", lambda path: model)
    fetch = ["fetch", "forecast", "--sites", sites_file, "--base-url", open_meteo.url]
    run_cli(*fetch, "--model", sites_file, "--hours", 3, "-o", tmp_path)
    assert (
        open_meteo.asked("/v1/ensemble")[0].query["hourly"]
        == "wind_speed_10m,wind_gusts_10m,precipitation"
    )
    model.columns = ["wind", "rain"]
    assert "--features" in run_cli(*fetch, "--model", sites_file, "-o", tmp_path, status=1).output
