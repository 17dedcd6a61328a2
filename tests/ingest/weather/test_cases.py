"""Synthetic files in the shape of public ones, each with its right value."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from xflex_r.errors import InputError, XFlexWarning
from xflex_r.features import read_sites, weather_features
from xflex_r.ingest.weather import identify_weather

pytestmark = pytest.mark.slow

CASES = Path(__file__).parent / "cases"
PARIS, BRISBANE = {"timezone": "Europe/Paris"}, {"timezone": "Australia/Brisbane"}


def table(case, files, **options):
    folder = CASES / case
    return weather_features(folder / files, read_sites(folder / "sites.csv"), **options)


def near(actual, expected):
    np.testing.assert_allclose(actual, np.broadcast_to(expected, len(actual)), rtol=1e-3)


@pytest.mark.parametrize(
    ("case", "files", "product", "options", "rows", "expected"),
    [
        ("opendata-gust", "oper*", "open-data", {}, 6, {"fg10_max": 20}),
        ("opendata-gust", "oper*", "open-data", PARIS, 5, {"fg10_max": 20}),
        ("opendata-gust", "gust*", "open-data", {}, 4, {"fg10_max": 20}),
        (
            "open-meteo-ensemble",
            "ens*",
            "open-meteo",
            {},
            6,
            {"ws10_max": [10, 20, 30] * 2, "tp_sum": [2.4, 24, 48] * 2},
        ),
        (
            "unknown-names-dropped",
            "ens.nc",
            "ens",
            {},
            6,
            {"ws10_max": 10, "fg10_max": 20, "tp_sum": 12},
        ),
        ("grib-multi-field", "wind*", "hres", {}, 1, {"ws10_max": 10, "t2m_mean": 280}),
        ("grib-rain-buckets", "gefs*", "ens", {}, 4, {"tp_sum": [28, 28, 43, 43]}),
        ("ensemble-mean-as-hres", "ge*", "ens", {}, 3, {"ws10_max": 20}),
        ("gust6-beats-hourly", "*.grib2", "hres", PARIS, 2, {"fg10_max": 10}),
        ("cds-csv-unit-hint", "era5.csv", "era5", {}, 2, {"tp_sum": 12}),
        ("open-meteo-shared-cell", "om*", "open-meteo", {}, 2, {"t2m_mean": 277.5}),
        ("one-file-per-point", "*.nc", "era5", {}, 2, {"ws10_max": [7, 10]}),
        ("extensionless-grib", "forecast", "hres", {}, 1, {"ws10_max": 10}),
        ("grib-bz2", "icon*", "hres", {}, 1, {"tp_sum": 12}),
    ],
)
@pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
def test_the_right_value(case, files, product, options, rows, expected):
    result = table(case, files, product=product, features=list(expected), **options)
    assert len(result) == rows and result["complete"].all()
    for feature, values in expected.items():
        near(result[feature], values)
    if identify_weather(CASES / case / files).certain:
        pd.testing.assert_frame_equal(
            table(case, files, features=list(expected), **options), result
        )


def test_rows_that_alternate_in_direction():
    near(table("grib-alternate-rows", "t.grib2", features="t2m_mean")["t2m_mean"][:1], 275)


def test_epochs_are_utc_whatever_the_offset():
    with warnings.catch_warnings(action="ignore"):
        days = table("open-meteo-unixtime-csv", "om.csv", **BRISBANE).set_index("date")
    near(days.loc["2024-01-21", ["ws10_max", "tp_sum"]].astype(float), [25, 40])
    near([days.loc["2024-01-20", "ws10_max"]], 5)


def test_two_models_in_one_file_are_refused():
    with pytest.raises(InputError, match=r"Two fields of .* give different values of u10"):
        table("grib-duplicates-last-wins", "both.grib2", product="open-data")


@pytest.mark.parametrize(
    ("case", "files", "options", "message"),
    [
        ("opendata-gust", "gust*", {}, "only 1 h in every 3"),
        ("ensemble-mean-as-hres", "ge*", {}, r"Not used: '10u \(a summary of the ensemble\)'"),
        ("open-meteo-ensemble", "ens*", {}, "first stamp, 2024-01-20 00:00 UTC.*`base_time`"),
        (
            "cds-csv-unit-hint",
            "era5.csv",
            {"product": "era5", "units": {"tp": "mm"}},
            "averages 0.012 mm a day, which is implausibly low",
        ),
    ],
)
def test_the_warning(case, files, options, message):
    with pytest.warns(XFlexWarning, match=message) as caught:
        table(case, files, **options)
    assert len(caught) == 1


def test_the_issue_time_of_an_open_meteo_ensemble():
    members = table("open-meteo-ensemble", "ens*", base_time="2024-01-20T07:00+01:00")
    assert set(members["base_time"]) == {pd.Timestamp("2024-01-20 06:00")}
    assert members["lead_hours"].tolist() == [18] * 3
    with pytest.raises(InputError, match="not a time"):
        table("open-meteo-ensemble", "ens*", base_time="morning")
    with pytest.raises(InputError, match="issued at '2024-01-20 00:00 UTC', not at"):
        table("grib-bz2", "icon*", base_time="2024-01-19")


def test_the_command_fills_the_days_of_a_late_reanalysis_from_earlier_runs(run_cli, tmp_path):
    folder, output = CASES / "prev3d-era5-lag", tmp_path / "out.csv"
    command = "weather", folder / "oper-fc.grib2", "--sites", folder / "sites.csv", "-o", output
    command += "--features", "tp_sum,tp_prev3d", "--history", folder / "era5-days.csv"
    warning = run_cli(*command).stderr
    assert "empty at leads of 0, 24, 48 h" in warning and "--earlier" in warning
    earlier = {"district": "Clyde", "base_time": "2026-12-19", "member": 0, "tp_sum": 5}
    pd.DataFrame(earlier | {"lead_hours": [24, 48, 72]}).to_csv(tmp_path / "e.csv", index=False)
    assert not run_cli(*command, "--earlier", tmp_path / "e.csv").stderr
    near(pd.read_csv(output)["tp_prev3d"], [15, 22, 29, 36])
