"""Operators' reports with lines that are no records, and tables that are no logs."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from xflex_r.errors import InputError, ShortfallWarning
from xflex_r.ingest import count_faults, read_table

REPORT = [
    "C,EXAMPLE,OUTAGES,OPERATOR,PUBLIC,2024/02/01,09:00:00,0001,MONTHLY,0001",
    "I,NETWORK,OUTAGEDETAIL,1,OUTAGEID,SUBSTATIONID,STARTTIME",
    *(
        f'D,NETWORK,OUTAGEDETAIL,1,{n},SUB,"2024/01/{day} 01:30:00"'
        for n, day in enumerate([13, 13, 15])
    ),
    'C,"END OF REPORT",8',
]


@pytest.mark.parametrize("padded", [False, True])
def test_a_report_with_a_wide_title_and_a_trailer(tmp_path, padded):
    lines = [line + "," * (9 - line.count(",")) * padded for line in REPORT]
    (path := tmp_path / "report.csv").write_text("\n".join(lines))
    with pytest.warns(UserWarning, match="END OF REPORT"):
        assert count_faults(path, time="STARTTIME").counts["faults"].tolist() == [2, 0, 1]
        assert read_table(path)["OUTAGEID"].tolist() == [0, 1, 2]


def test_a_last_fault_that_a_trailer_caused_is_a_record(tmp_path):
    text = "cause,began,note\nTree,2024-01-13,a\nWind,2024-01-13,b\nTrailer,2024-01-14,\n"
    (path := tmp_path / "log.csv").write_text(text)
    assert count_faults(path, time="began").account.counted == 3


@pytest.mark.parametrize("label", ["Units", None])
def test_a_row_of_units_is_no_record(tmp_path, label):
    book = openpyxl.Workbook()
    book.active.append(["variables", "REGION", "DATE", "TIME", "DURATION"])
    book.active.append([label, None, "day", "clock time", "furlongs" if label else "mins"])
    for day in (30, 31, 31):
        book.active.append([None, "North", dt.datetime(2024, 1, day), dt.time(8), 30])
    book.save(path := tmp_path / "log.xlsx")
    with pytest.warns(UserWarning, match="a row of units"):
        counts, _ = count_faults(path, time="DATE", time_of_day="TIME")
    assert counts["faults"].tolist() == [1, 2]


def readings(step, places):
    """Polls that come a few seconds late, and that leave out some places with nobody off."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2022-06-01", periods=300, freq=step)
    times += pd.to_timedelta(rng.integers(0, 20, 300), "s")
    table = pd.DataFrame({"at": times.repeat(places), "customers_out": 5})
    return table.sample(frac=0.93, random_state=0)


@pytest.mark.parametrize(("step", "places"), [("15min", 1), ("1h", 2), ("15min", 60)])
def test_readings_of_customers_off_are_not_incidents(step, places):
    table = readings(step, places)
    with pytest.raises(InputError, match="readings of 'customers_out', and not incidents"):
        count_faults(table, time="at")
    with pytest.warns(ShortfallWarning, match="look like readings"):
        count_faults(table[["at"]], time="at")


@pytest.mark.parametrize("faults_an_hour", [0.1, 0.7, 1.2, 2, 30])
def test_a_log_that_is_rounded_to_the_hour_is_a_log(faults_an_hour):
    hours = pd.date_range("2022-06-01", periods=500, freq="h")
    faults = np.random.default_rng(0).poisson(faults_an_hour, 500)
    log = pd.DataFrame({"at": hours.repeat(faults), "customers": 5})
    assert count_faults(log, time="at").account.counted == faults.sum()


def test_a_databases_empty_date_is_no_date():
    log = pd.DataFrame({"at": ["2023-01-01T04:45:03", "0001-01-01T00:00:00"]})
    with pytest.warns(UserWarning, match="Rows with no time are not counted: 1"):
        account = count_faults(log, time="at").account
    assert (account.counted, account.undated) == (1, 1)


def test_a_grand_total_may_fill_its_row(tmp_path):
    (path := tmp_path / "t.csv").write_text("date,a,b,c\n2024-01-13,1,2,3\nTotal,1,2,3\n")
    with pytest.warns(UserWarning, match="a row of totals"):
        assert len(read_table(path, dates=["date"])) == 1
