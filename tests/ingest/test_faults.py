"""Counting, on synthetic logs."""

import datetime as dt
import warnings
from collections import Counter
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xflex_r.errors import InputError, XFlexWarning
from xflex_r.ingest import count_faults, write_table

LOG = pd.DataFrame(
    [
        ("F1", "North", "2024-01-02 00:10", False, 11, "Wind"),
        ("f1 ", "north ", "2024-01-01 23:50", False, 11, "Wind"),
        ("F2", "North", "2024-01-03 05:00", False, 33, "Snow and ice"),
        ("F3", "South", "2024-01-03 07:00", False, 0.4, None),
        ("F4", "South", "2024-01-04 12:00", True, 11, "Works"),
    ],
    columns=["ref", "area", "time", "planned", "kv", "cause"],
)


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings(action="error", category=XFlexWarning):
        yield


def count(log=LOG, **options):
    return count_faults(log, **{"time": "time", "district": "area", **options})


def series(result):
    return result.counts.groupby("district")["faults"].agg(list).to_dict()


def daily(first, last, area="North"):
    return pd.DataFrame({"time": pd.date_range(f"{first} 12:00", f"{last} 12:00"), "area": area})


def test_an_incident_counts_once_on_the_day_it_began():
    result = count(id="ref", where="planned=no")
    assert series(result) == {"North": [1, 0, 1, 0], "South": [0, 0, 1, 0]}
    account = result.account
    assert (account.read, account.filtered, account.repeated, account.counted) == (5, 1, 1, 3)


def test_a_day_has_the_date_on_which_it_starts():
    counts = count(district=None, day_start="06:00").counts
    assert counts["date"].tolist() == list(pd.date_range("2024-01-01", "2024-01-04"))
    assert counts["faults"].tolist() == [2, 1, 1, 1]


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("kv>=11", 4),
        ("KV = 11.0|33", 4),
        ("kv<1", 1),
        ("cause~ICE|wind", 3),
        ("cause!~wind", 3),
        ("cause!=works", 4),
        ("cause=", 1),
        ("planned=1", 1),
    ],
)
def test_filters(condition, kept):
    assert count(where=condition).account.counted == kept


def test_a_misspelt_filter_value_is_reported():
    with pytest.warns(XFlexWarning, match="matches no row. Did you mean 'Works'"):
        count(where="cause!=wroks")


def test_rows_with_no_number_to_compare_are_reported():
    with pytest.warns(XFlexWarning, match="no number for 'kv>1' fail that filter: 1"):
        assert count(LOG.assign(kv=[11, 11, 11, 11, None]), where="kv>1").account.filtered == 1


def test_a_district_that_is_filtered_out_gets_no_zeros():
    result = count(where="area=north")
    assert list(series(result)) == ["North"]
    assert result.account.districts_left_out == ("South",)


def test_circuits_are_mapped_and_strays_are_reported():
    log = pd.DataFrame({"feeder": [7, 8, 9, None], "time": "2024-01-01"})
    table = pd.DataFrame({"Circuit": ["7", "8", "5"], "District": ["A", "a", "B"]})
    with pytest.warns(XFlexWarning, match="no district are not counted: 2.*Add '9'"):
        result = count(log, district=None, circuit="feeder", circuits=table)
    assert series(result) == {"A": [2]}
    assert (result.account.unmapped, result.account.districts_left_out) == (2, ("B",))
    with pytest.raises(InputError, match="'7' has two districts"):
        count(log, district=None, circuit="feeder", circuits=table.assign(Circuit="7"))


def test_rows_without_a_time_or_reference_are_reported():
    with pytest.warns(XFlexWarning, match="no time .* data row 5"):
        assert count(LOG.assign(time=[*LOG["time"][:4], "n/a"])).account.undated == 1
    with pytest.warns(XFlexWarning, match="no reference"):
        assert (
            count(LOG.assign(ref=["NULL", "NULL", "-", "-", None]), id="ref").account.counted == 5
        )


def test_references_used_again_are_reported():
    log = daily("2023-12-01", "2024-01-31").assign(ref=lambda rows: rows["time"].dt.day)
    with pytest.warns(XFlexWarning, match="second `id`"):
        count(log, id="ref", end="2023-12-31")
    assert count(log.assign(year=log["time"].dt.year), id=["ref", "year"]).account.counted == 62


def test_declared_coverage_and_gaps():
    result = count(
        start=dt.date(2023, 12, 31), end="2024-01-03", gaps="south=2024-01-01..2024-01-02"
    )
    assert series(result) == {"North": [0, 1, 1, 1], "South": [0, 1]}
    assert result.account.outside == 1


def test_a_silence_is_reported_in_the_form_that_declares_it():
    log = pd.concat([daily("2024-01-01", "2024-03-31"), daily("2024-04-11", "2024-06-30")])
    for logs, silence in (
        (log, "2024-04-01..2024-04-10"),
        ([log, daily("2024-01-01", "2024-06-30", "South")], "North=2024-04-01..2024-04-10"),
        (pd.concat([log, daily("2024-01-01", "2024-06-30", "S")]), "North=2024-04-01..2024-04-10"),
    ):
        with pytest.warns(XFlexWarning, match=f"gaps=..{silence}"):
            assert (count(logs).counts["faults"] == 0).sum() == 10
        assert count(logs, gaps=silence).counts["faults"].min() == 1


def test_a_quiet_district_is_not_a_silence():
    assert count(daily("2024-01-01", "2024-12-31")[::20]).account.silences == ()


def test_a_missing_file_is_a_gap_and_a_short_seam_is_not():
    january = daily("2024-01-01", "2024-01-30")
    assert series(count([january, daily("2024-02-01", "2024-02-02")]))["North"][-4:] == [1, 0, 1, 1]
    with pytest.warns(XFlexWarning, match="No log covers 2024-01-31..2024-02-29"):
        assert series(count([daily("2024-03-01", "2024-03-02"), january])) == {"North": [1] * 32}


def test_logs_of_different_networks_keep_their_own_coverage():
    logs = [daily("2024-01-01", "2024-01-02"), daily("2024-06-01", "2024-06-03", "South")]
    assert series(count(logs)) == {"North": [1, 1], "South": [1, 1, 1]}


def test_overlapping_logs():
    assert series(count([LOG, LOG], id="ref")) == series(count(id="ref"))
    with pytest.warns(XFlexWarning, match="overlap"):
        count([LOG, LOG])


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_days_follow_the_clock_change(day, hours):
    times = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=1), periods=72, freq="h")
    options = {"timezone": "Europe/London", "log_timezone": "UTC", "start": day, "end": day}
    log = pd.DataFrame({"time": times, "area": "A"})
    assert series(count(log, **options)) == {"A": [hours]}
    assert series(count(log, window="6h", **options)) == {"A": [hours - 18, 6, 6, 6]}
    assert len(count(log, window="1h", **options).counts) == min(hours, 24)


def test_dates_stored_as_utc_midnights_keep_their_day():
    log = pd.DataFrame({"time": [1704067200000, 1704153600000], "area": "A"})
    assert count(log, timezone="America/Vancouver").counts["date"][0] == pd.Timestamp("2024-01-01")


def test_date_and_time_in_two_columns():
    log = LOG.assign(time=LOG["time"].str[:10], clock=[10, 2350, 500, 700, 1200])
    assert count(log, time_of_day="clock", window=6).counts.equals(count(window=6).counts)


@pytest.mark.slow
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 9), st.sampled_from("AB"), st.integers(0, 72 * 3600)), min_size=1
    ),
    origin=st.sampled_from([1711756801, 1729900801, 1712361601]),  # Each is before a clock change.
    zone=st.sampled_from(["Europe/London", "Australia/Lord_Howe", "Asia/Kolkata"]),
    day_start=st.integers(0, 23),
    hours=st.sampled_from([1, 6, 12, 24]),
)
def test_counts_match_a_plain_loop(rows, origin, zone, day_start, hours):
    began = {}
    for ref, area, second in rows:
        local = dt.datetime.fromtimestamp(origin + second, ZoneInfo(zone)).replace(tzinfo=None)
        began[ref, area] = min(local, began.get((ref, area), local))
    expected = Counter()
    for (_, area), local in began.items():
        start = local.replace(minute=0, second=0)
        while (start.hour - day_start) % hours:
            start -= dt.timedelta(hours=1)
        expected[area, start.replace(hour=0) if hours == 24 else start] += 1

    log = pd.DataFrame(rows, columns=["ref", "area", "time"]).eval(f"time = time + {origin}")
    warnings.filterwarnings("ignore", "The log is silent")
    counts, account = count(log, id="ref", timezone=zone, day_start=day_start, window=hours)
    assert {(a, date): n for a, date, n in counts.itertuples(index=False) if n} == expected
    assert account.repeated + account.counted == len(rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "tiem"}, "Did you mean 'time'"),
        ({"timezone": "Europe/Londn"}, "Did you mean 'Europe/London'"),
        ({"window": "5h"}, "window must be"),
        ({"day_start": "25:00"}, "day start must be"),
        ({"where": "planned"}, "Cannot understand"),
        ({"where": "cause>3"}, "holds 'Wind'"),
        ({"where": "kv>99"}, "nothing to count"),
        ({"start": "01/02/2024"}, "`start` needs a date"),
        ({"start": "2025-01-01"}, "leave none"),
        ({"gaps": "2024-01-01..2024-01-09"}, "leave none"),
        ({"gaps": "Nort=2024-01-01"}, "Did you mean 'North'"),
        ({"start": "1700-01-01", "end": "2200-01-01", "window": 1, "district": "time"}, "limit"),
        ({"log": LOG.assign(time="2024-01-01"), "window": 6}, "no times of day"),
        ({"log": LOG[:0]}, "nothing to count"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        count(**options)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "json", "parquet"])
def test_the_command(run_cli, tmp_path, ending):
    log, output = tmp_path / f"log.{ending}", tmp_path / "counts.csv"
    write_table(LOG, log)
    options = ["--time", "Time", "--district", "area", "--id", "ref", "--where", "area=North"]
    assert "repeated 1" in run_cli("counts", log, *options, "-o", output).output
    assert output.read_text().split() == [
        "district,date,faults",
        *(f"North,2024-01-0{day},{day % 2}" for day in (1, 2, 3, 4)),
    ]
    assert log.name in run_cli("counts", log, *options, "-o", log, status=1).output
    assert "twice" in run_cli("counts", log, log, *options, "-o", output, status=1).output


def test_districts_that_differ_only_in_punctuation_are_pointed_out():
    log = LOG.assign(area=["North", "North", "North.", "South", "South"])
    with pytest.warns(XFlexWarning, match=r"'North', 'North\.' are counted apart"):
        assert set(series(count(log))) == {"North", "North.", "South"}


def test_rows_lost_to_a_blank_are_listed_apart_from_those_that_a_filter_refuses(tmp_path):
    rows = ["01 10:00,A,false", "02 10:00,A,true", "03 10:00,A,", "04 10:00,,false"]
    (tmp_path / "log.csv").write_text(
        "start,area,planned\n" + "".join(f"2024-01-{r}\n" for r in rows)
    )
    with pytest.warns(UserWarning, match="no district"):
        _, account = count_faults(
            tmp_path / "log.csv", time="start", district="area", where="planned=false"
        )
    assert account.uncounted["date"].dt.day.tolist() == [3, 4]
