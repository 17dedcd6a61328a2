"""Each check finds what it is for, and leaves real extremes alone."""

import numpy as np
import pandas as pd
import pytest
from stormy_project import DAY, HOUR, TODAY, WINDS, Inputs, filled, scaled, swapped, weather_run
from support import synthetic_days

import xflex_r
from xflex_r import AutoForecast, XFlexForecast, screen
from xflex_r.ensemble import Bands, forecast, predict_table
from xflex_r.errors import InputError, ShortfallWarning
from xflex_r.features import BiasCorrection
from xflex_r.model.screening import screened_training
from xflex_r.notices import held_back
from xflex_r.schema.units import parse_unit, unit_in_name
from xflex_r.screen.counts import without_silences
from xflex_r.screen.faults import screen_counts
from xflex_r.screen.logs import stops
from xflex_r.screen.outcomes import outcomes
from xflex_r.screen.timeline import Timeline
from xflex_r.screen.values import sound_column

RNG = np.random.default_rng(0)
USUAL = {
    "gust": RNG.gamma(8, 1.4, 400),
    "gust_kmh": RNG.gamma(8, 5, 400),
    "rain": RNG.gamma(0.5, 8, 400),
    "tmean": RNG.normal(8, 7, 400),
    "mslp": RNG.normal(1013, 3, 400),
    "wind_dir": RNG.uniform(0, 360, 400),
    "wind_anomaly": RNG.normal(0, 3, 400),
    "FXQ": RNG.gamma(8, 14, 400),
}


def screened(days, model=None):
    with held_back() as said:
        frame, climates = screened_training(model or AutoForecast(), days)
    return frame, " ".join(map(str, said)), climates


@pytest.mark.parametrize(
    ("name", "codes", "records"),
    [
        ("gust", [9999, 999.9, np.float32(999.9), 99.9, -999, -1, -40, 800, 9.97e36], [85, -0.01]),
        ("gust_kmh", [999, -9999, 500], [99, 300]),
        ("rain", [-999, -1, 9999.9], [999.0 / 3, 1800, -0.02]),
        ("tmean", [-99.9, 9999.9, 281], [-45, 55, -1]),
        ("mslp", [9999.9, 0, 101_300], [999.9, 999, 880]),
        ("wind_dir", [999, -999], [99, 360]),
        ("wind_anomaly", [-999], [-1, -20]),
        ("FXQ", [9999, -999], [99, 900]),
    ],
)
def test_codes_are_blanked_and_records_are_not(name, codes, records):
    for value in (*codes, *records):
        values = sound_column(pd.Series([*USUAL[name], value], name=name)).values
        assert np.isnan(values).tolist() == [False] * 400 + [value in codes], value


def test_a_value_can_be_accepted():
    column = pd.Series([*USUAL["gust"], 999.9, -999], name="gust")
    with screen.declared(accept="value:GUST:999.9"):
        assert sound_column(column).blanked[-2:].tolist() == [False, True]
    with screen.declared(accept=["value:gu", "value:gust:999"]):
        assert sound_column(column).blanked[-2:].all()


@pytest.mark.parametrize(
    ("name", "words", "numbers"),
    [
        ("rain", ["T", "trace", "M", "0.3s", "<0.2", "2"], [0, 0, np.nan, 0.3, 0.1, 2]),
        ("wind", ["Calm", "<32", "M", "***", "20E"], [0, 24, np.nan, np.nan, 20]),
        ("rain", ["T", "0,5", "12"], [0, 0.5, 12]),
    ],
)
def test_stations_words(name, words, numbers):
    np.testing.assert_array_equal(sound_column(pd.Series(words, name=name)).values, numbers)


def test_other_text_is_left_for_the_fit_to_refuse():
    for words in (["T", "3", "4"], ["3", "4", "gale"], ["3", "1,234", "M"]):
        assert sound_column(pd.Series(words, name="wind")) is None


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("gust_kmh", "km/h"),
        ("Gust (m/s)", "m/s"),
        ("Max Gust SpeedMPH", "mph"),
        ("wind_kt", "knots"),
        ("PrecipitationIn", "inches"),
        ("Temp (°F)", "F"),
        ("gust (0.1 m/s)", "0.1 m/s"),
        ("wind_10_m", None),
        ("crews_in", None),
        ("ws10_max", None),
    ],
)
def test_names_declare_units(name, unit):
    assert unit_in_name(name) == (unit and parse_unit(unit))


def test_units_convert():
    assert parse_unit("°F").to(parse_unit("K"), np.array([32.0])) == pytest.approx(273.15)
    assert parse_unit("knots").to(parse_unit("km/h"), np.array([1.0])) == pytest.approx(1.852)
    with pytest.raises(InputError, match="'furlongs' is not a unit"):
        parse_unit("furlongs")


@pytest.fixture(scope="module")
def days():
    inputs = Inputs.sound()
    counts = inputs.log.groupby(["district", inputs.log["start"].dt.floor("D").rename("date")])
    return inputs.weather.join(counts.size().rename("faults"), on=["district", "date"])


def test_a_sound_table_is_left_as_it_is(days):
    for model in (AutoForecast(), XFlexForecast("faults ~ gust + rain")):
        frame, said, _ = screened(days, model)
        assert frame is days and not said


def test_a_formula_loses_only_the_days_that_it_cannot_use(days):
    spoilt = filled(filled(days, -999, days.index == 3, ["gust"]), -999, days.index == 9, ["wind"])
    frame, said, _ = screened(spoilt, XFlexForecast("faults ~ gust"))
    assert set(days.index) - set(frame.index) == {3} and "'gust'" in said and "'wind'" not in said


def test_a_wild_wind_is_a_storm_only_if_faults_came(days):
    wild = days.assign(gust=days["gust"].mask(days.index == 7, 90))
    assert np.isnan(screened(wild)[0]["gust"][7])
    assert (
        screened(wild.assign(faults=wild["faults"].mask(days.index == 7, 3000)))[0]["gust"][7] == 90
    )


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda days, rows: scaled(days, 3.6, rows), "change its unit"),
        (lambda days, rows: filled(days, 0, rows), "stuck at 0"),
        (swapped, "changed places"),
    ],
)
def test_a_bad_stretch_of_history_is_left_out(days, damage, words):
    rows = days["date"].between(TODAY - 100 * DAY, TODAY - 70 * DAY)
    frame, said, _ = screened(damage(days, rows))
    assert words in said and (frame["gust"].isna() != rows).sum() <= 4


def test_a_windy_season_is_no_change_of_unit():
    days = synthetic_days(1100)
    monsoon = days["date"].dt.month.isin([6, 7, 8, 9])
    assert not screened(scaled(days, 2, monsoon, ["wind"]))[1]
    assert "change its unit" in screened(scaled(days, 2, days.index > 970, ["wind"]))[1]


def test_blank_gusts_are_calm_only_where_the_faults_say_so(days):
    days = days.drop(columns="wind")
    calm = screened(days.assign(gust=days["gust"].where(days["gust"] > 11)))[0]
    assert calm["gust"].notna().all() and calm["gust"].min() < 11
    lost = screened(days.assign(gust=days["gust"].where(days.index % 3 > 0)))[0]
    assert lost["gust"].isna().mean() > 0.3


def test_a_quiet_district_has_long_calm_spells_and_a_busy_one_does_not():
    rng, dates = np.random.default_rng(3), pd.date_range("2020-01-01", periods=1500)
    season = np.exp(np.cos(2 * np.pi * dates.dayofyear / 365))
    for mean in (0.01, 0.1, 0.5, 2, 10):
        days = pd.DataFrame({"date": dates, "faults": rng.poisson(mean * season)})
        assert len(without_silences(days, "faults")) == 1500
    days.loc[700:705, "faults"] = 0
    assert set(days.index) - set(without_silences(days, "faults").index) == set(range(700, 706))


def test_a_log_has_stopped_sooner_in_a_storm_than_in_a_calm():
    log = Inputs.sound().log.rename(columns={"start": "time"})
    log["date"] = log["time"].dt.floor("D")

    def has_stopped(last, hours):
        return bool(stops(log[log["time"] < last], last + hours * HOUR))

    calm, storm = TODAY - 9 * DAY, TODAY - 6 * HOUR
    assert not has_stopped(calm, 5) and has_stopped(calm, 24)
    assert not has_stopped(storm, 1) and has_stopped(storm, 5)


def test_outcomes_are_told_from_weather(days):
    rng = np.random.default_rng(0)
    more = {
        "lightning": rng.binomial(days["faults"], 0.4),
        "customers_off": days["faults"] * 70.5,
        "planned_outages": rng.poisson(30, len(days)),
        "thunder": rng.binomial(1, 0.2, len(days)),
    }
    found = outcomes(days.assign(**more), [*more, "gust"], "faults")
    assert set(found) == {"lightning", "customers_off"}


@pytest.fixture(scope="module")
def model(days):
    coast = days[days["district"] == "Coast"].rename(columns={"gust": "gust_ms"})
    return XFlexForecast("faults ~ gust_ms", method="calibrated", levels=[0.5]).fit(coast)


def test_python_converts_units_once_and_a_saved_model_keeps_them(model, tmp_path):
    model.save(tmp_path / "m.xflex")
    model = xflex_r.load(tmp_path / "m.xflex")
    right = model.predict(pd.DataFrame({"gust_ms": [25.0]})).ppf(0.5)
    assert model.predict(pd.DataFrame({"Gust (km/h)": [90.0]})).ppf(0.5) == right
    with screen.declared(units={"gust_ms": "km/h"}):
        assert predict_table(model, pd.DataFrame({"gust_ms": [90.0]}))["q0.5"][0] == right


def test_python_gives_no_green_for_doubted_members(model):
    run = weather_run(Inputs.sound().truth.query("district == 'Coast'"), TODAY)
    run, bands = run.rename(columns={"gust": "gust_ms"}), Bands(40, 70)
    assert "green" in set(forecast(model, run).table(bands=bands)["band"])
    with pytest.warns(ShortfallWarning, match="units may differ"):
        low = forecast(model, scaled(run, 0.1, columns=["gust_ms"]).drop(columns="wind"))
    assert low.table(bands=bands)["band"].isna().all() and len(low.earned(bands).missing) == 5


def test_a_filled_day_is_doubted(model):
    run = weather_run(Inputs.sound().truth.query("district == 'Coast'"), TODAY)
    capped = run["gust"].clip(upper=15)
    for gust, days in ((capped, 1), (run.groupby("member")["gust"].transform("first"), 4)):
        with held_back():
            table = forecast(model, run.drop(columns=WINDS).assign(gust_ms=gust)).table()
        assert table["doubt"].notna().sum() == days


@pytest.mark.parametrize(("last", "is_lost"), [(0, True), (20, True), (200, False)])
def test_a_storms_faults_do_not_vanish_overnight(last, is_lost):
    counts = synthetic_days(200).assign(district="all")
    counts.loc[198:, "faults"] = [2000, last]
    lost, found = screen_counts(counts, "faults", Timeline.of(counts), {}, keep_opening=False)
    assert lost.sum() == lost[-1] == len(found) == is_lost


def test_the_bias_of_sound_runs_is_as_without_the_screen(days):
    runs = scaled(Inputs.sound().runs(range(40, 70)), 0.8)
    with screen.passed():
        plain = BiasCorrection().fit(runs, days).lines_
    pd.testing.assert_frame_equal(BiasCorrection().fit(runs, days).lines_, plain)
    assert plain.query("feature == 'gust'")["slope"].median() == pytest.approx(1.25, abs=0.05)


def test_a_bias_that_would_flatten_a_gale_is_not_applied(days):
    misdated = days.assign(date=days["date"] - 9 * DAY)
    with held_back() as said:
        lines = (
            BiasCorrection(features=["gust"])
            .fit(Inputs.sound().runs(range(20, 80)), misdated)
            .lines_
        )
    assert (lines["slope"] == 1).all() and any("not applied" in str(each) for each in said)
