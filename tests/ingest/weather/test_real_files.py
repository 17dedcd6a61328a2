"""Real downloads, each against a calculation with xarray, cfgrib and pandas alone."""

import zipfile
from pathlib import Path

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from weather_support import one_site

from xflex_r.errors import InputError, XFlexWarning
from xflex_r.features import weather_features

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")]


@pytest.fixture
def folder(shared):
    return shared / "data" / "weather"


def grib(path, name, **keys):
    options = {"indexpath": "", "filter_by_keys": {"shortName": name, **keys}}
    with xr.open_dataset(path, engine="cfgrib", backend_kwargs=options) as data:
        return next(iter(data.data_vars.values())).load()


def at(data, latitude, longitude):
    axes = {name: data[name].astype(float) for name in ("latitude", "longitude")}
    return data.astype(float).assign_coords(axes).interp(latitude=latitude, longitude=longitude)


def features(path, product, *place, **options):
    return weather_features(path, one_site(*place), product=product, **options)


def close(actual, expected, atol=1e-6):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=atol, equal_nan=False)


def test_old_cds_packed_file_and_its_float32_edge(folder):
    path = folder / "era5_oldcds_hourly_berlin.nc"
    data = xr.load_dataset(path)
    for latitude, inside in ((52.4, 52.4), (52.6, float(data["latitude"][0]))):
        table, hours = features(path, "era5", latitude, 13.2), at(data, inside, 13.2)
        close(table["ws10_max"], np.hypot(hours.u10, hours.v10).values.reshape(365, 24).max(axis=1))
        close(table["t2m_mean"], hours.t2m.values.reshape(365, 24).mean(axis=1))


def test_monthly_100_m_wind_is_refused(folder):
    path = folder / "era5_oldcds_expver_monthly.nc"
    with pytest.raises(InputError, match="They hold 'u100', 'v100'"):
        features(path, "era5", 43, 7)
    with pytest.raises(InputError, match="a value every 31 days"):
        features(xr.load_dataset(path).rename(u100="u10", v100="v10"), "era5", 43, 7)


def test_gust_across_the_greenwich_seam(folder):
    path = folder / "era5_oldcds_gust_global_0to360.nc"
    with pytest.raises(InputError, match="at most 1 h of i10fg"):
        features(path, "era5", 51.5, -0.125)
    sides = xr.load_dataset(path)["i10fg"].sel(latitude=51.5, longitude=[359.75, 0])
    close(features(path, "era5", 51.5, -0.125, window="1h")["i10fg_max"], [sides.mean()])


def test_new_cds_zip_named_nc(folder, tmp_path):
    path = folder / "era5_newcds_zip_named_nc.nc"
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
    hours = at(xr.merge(map(xr.load_dataset, tmp_path.iterdir()), compat="equals"), 17.1, 78.4)
    table = features(path, "era5", 17.1, 78.4)
    close(table["d2m_max"], hours.d2m.values.reshape(7, 24).max(axis=1))
    close(table["ws10_mean"], np.hypot(hours.u10, hours.v10).values.reshape(7, 24).mean(axis=1))
    close(table["tp_sum"][:6], 1000 * hours.tp.values[1:145].reshape(6, 24).sum(axis=1))
    assert np.isnan(table["tp_sum"][6]) and table["complete"].tolist() == [True] * 6 + [False]
    with pytest.raises(InputError, match="not the running total"):
        features(path, "era5-land", 17.1, 78.4)


def test_analyses_beside_a_forecast_east_of_180(folder):
    path = folder / "era5_an_plus_fc_lon299.grib"
    with pytest.raises(InputError, match="no whole window of 24 h"):
        features(path, "era5", 13.1, -59.5)
    table = features(path, "era5", 13.1, -59.5, window="1h").set_index("date")
    close(table["tp_sum"]["2020-06-23 17:00"], 1000 * at(grib(path, "tp"), 13.1, 300.5), 1e-3)
    close(table["t2m_mean"]["2020-06-23 18:00"], at(grib(path, "2t"), 13.1, 300.5), 1e-3)


def test_era5_land_on_a_coast(folder):
    path = folder / "era5land_newcds_hourly_coast.nc"
    data = xr.load_dataset(path)
    for place in ((7.5, -11.2), (8.45, -13.2)):
        land = at(data["t2m"][0].notnull(), *place).item()
        hours, table = at(data.fillna(0), *place), features(path, "era5-land", *place)
        close(table["tp_sum"][:27], 1000 * hours.tp.values[24::24] / land)
        close(table["t2m_mean"], hours.t2m.values.reshape(28, 24).mean(axis=1) / land)
    assert 0 < land < 0.99
    with pytest.raises(InputError, match="empty over the sea"):
        features(path, "era5-land", 7, -13.2)
    with pytest.raises(InputError, match="product='era5-land'"):
        features(path, "era5", 7.5, -11.2)


def test_era5_land_grib_of_mixed_editions(folder, tmp_path):
    path = folder / "era5land_grib_time_x_step.zip"
    with zipfile.ZipFile(path) as archive:
        unpacked = archive.extract("data.grib", tmp_path)
    # cfgrib takes long over the whole month, so it gets the first days.
    with Path(unpacked).open("rb") as file, (tmp_path / "first.grib").open("wb") as first:
        for _ in range(700):
            message = eccodes.codes_grib_new_from_file(file)
            if eccodes.codes_get(message, "shortName") in ("tp", "2t"):
                eccodes.codes_write(message, first)
            eccodes.codes_release(message)
    rain, warmth = (at(grib(first.name, name), 44.03, 20.01).values for name in ("tp", "2t"))
    table = features(path, "era5-land", 44.03, 20.01, features="tp_sum,t2m_max")
    close(table["tp_sum"][:3], 1000 * rain[1:4, -1], 1e-4)
    close(table["t2m_max"][:3], warmth.ravel()[23:95].reshape(3, 24).max(axis=1))
    assert table["complete"].tolist() == [True] * 30 + [False]


def test_ensemble_gusts_with_and_without_hres(folder):
    ens, hres = folder / "ens_cf_pf_gust3h.grib", folder / "hres_gust3h.grib"
    with pytest.raises(InputError, match="at most 6 h of fg10"):
        features([ens, hres], "ens", 51.5, -0.1)

    def gusts(files, product):
        table = features(files, product, 51.5, -0.1, window="3h").query("complete")
        assert table["lead_hours"].unique().tolist() == [69, 75, 81]
        return table.pivot(index="member", columns="lead_hours", values="fg10_max")

    both = gusts([ens, hres], "ens")
    close(both.loc[0], at(grib(hres, "10fg3"), 51.5, -0.1))
    close(both.loc[1:], at(grib(ens, "10fg3", dataType="pf"), 51.5, -0.1))
    close(gusts(hres, "hres"), both[:1])
    close(gusts(ens, "ens").loc[0], at(grib(ens, "10fg3", dataType="cf"), 51.5, -0.1))


def test_hres_rain_packed_in_8_bits(folder):
    path = folder / "hres_tp_steps.grib"
    totals = grib(path, "tp").isel(step=[0, 4])
    sites = totals[0, ::3, ::3].to_dataframe().reset_index()[["latitude", "longitude"]]
    sites["district"] = [f"{number:04}" for number in sites.index]
    table = weather_features(path, sites, product="hres")
    assert "ws10_max" not in table and table["complete"].equals(table["lead_hours"] == 0)
    table = table[table["complete"]]
    close(table["tp_sum"], 1000 * totals[1, ::3, ::3].values.ravel().clip(0), 1e-4)


def test_tigge_units(folder):
    path, place = folder / "tigge_cf_step96.grib2", (55, 45)
    with pytest.raises(InputError, match="no whole window of 24 h"):
        features(path, "tigge", *place)
    row = features(path, "tigge", *place, window="1h").tail(1)
    assert row["lead_hours"].tolist() == [96] and row["tp_sum"].isna().all()
    for feature, name, factor in (("sd", "sd", 1e-3), ("swvl1", "sm", 1e-3), ("t2m", "2t", 1)):
        close(row[f"{feature}_mean"], [factor * at(grib(path, name), *place)])


def test_open_data_day_from_noon(folder):
    path = folder / "opendata_hres_tp24.grib2"
    with pytest.raises(InputError, match="change `window`, `day_start`"):
        features(path, "open-data", 19.1, 72.9)
    rain = grib(path, "tp")
    for latitude, longitude in ((19.1, 72.9), (6.1, -77.4)):
        expected = 1000 * at(rain, latitude, longitude).item()
        table = features(path, "open-data", latitude, longitude, day_start="12:00")
        assert expected > 0.1
        close(table["tp_sum"], [expected])


def test_reduced_gaussian_grid_row_by_row(folder):
    path = folder / "ifs_reduced_gaussian_10u.grib"
    with pytest.raises(InputError, match="needs both u10 and v10"):
        features(path, "hres", 55, -1)
    wind = grib(path, "10u")
    rows = wind.to_dataframe().groupby("latitude")
    along = {north: np.interp(-1, row.longitude, row.u10, period=360) for north, row in rows}
    for source in (path, wind):
        table = features(source, "hres", 55, -1, window="1h", features="u10_mean")
        close(table["u10_mean"], [np.interp(55, list(along), list(along.values()))])


def test_open_meteo(folder):
    path = folder / "openmeteo_hourly_berlin.csv"
    with pytest.warns(XFlexWarning, match="rain leaves out snow"):
        table = features(path, "open-meteo", 52.5, 13.4)
    celsius = pd.read_csv(path, skiprows=3).iloc[:, 1].to_numpy()
    close(table["t2m_mean"], celsius.reshape(15, 24).mean(axis=1) + 273.15)
    assert "tp_sum" not in table
