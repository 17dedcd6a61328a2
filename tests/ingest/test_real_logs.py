"""Real logs, each checked against a count made with the standard library."""

import csv
import datetime as dt
import gzip
import json
from collections import Counter
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from xflex_r.errors import InputError, XFlexWarning
from xflex_r.ingest import count_faults

VANCOUVER = "America/Vancouver"


@pytest.fixture
def logs(shared):
    return shared / "data" / "fault_logs"


def faulty_days(result):
    return {(area, date.date()): n for area, date, n in result.counts.itertuples(index=False) if n}


def csv_rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
        return list(csv.DictReader(file))


def bc_hydro_days(rows):
    zone = ZoneInfo(VANCOUVER)
    return Counter(
        (row["regionName"], dt.datetime.fromtimestamp(int(row["dateOff"]) / 1000, zone).date())
        for row in rows
    )


@pytest.mark.slow
def test_bc_hydro_history(shared):
    path = shared / "data" / "bchydro" / "incidents.csv.gz"
    options = {"district": "regionName", "id": "id", "timezone": VANCOUVER}
    days = faulty_days(count_faults(path, time="dateOff", where="planned=false", **options))
    storms = {(2022, 11, 4): 1124, (2024, 11, 4): 600, (2021, 11, 15): 570}
    assert {day: days["Lower Mainland", dt.date(*day)] for day in storms} == storms
    assert days == bc_hydro_days(row for row in csv_rows(path) if row["planned"] == "False")


@pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
def test_bc_hydro_snapshot(logs):
    path = logs / "bchydro-outages.json"
    result = count_faults(path, time="dateOff", district="regionName", id="id", timezone=VANCOUVER)
    assert faulty_days(result) == bc_hydro_days(json.loads(path.read_text()))


@pytest.mark.parametrize("name", ["Table_B_1.csv", "Table_B_1.xlsx"])
def test_eia(logs, name):
    time = "Event Date and Time"
    expected = Counter(
        (row["NERC Region"], dt.datetime.strptime(row[time], "%m/%d/%Y %I:%M %p").date())
        for row in csv_rows(logs / "Table_B_1.csv")
        if row["NERC Region"]
    )
    with pytest.warns(XFlexWarning):
        result = count_faults(logs / name, time=time, district="NERC Region")
    assert faulty_days(result) == expected
    assert (result.account.read, result.account.unmapped) == (80, 1)


def test_ssen(logs):
    paths = [logs / "sepd_sample.csv", logs / "shepd_sample.csv"]
    time, district = "HV_INCIDENT_TIME", "DISTRICT_SHORT_CODE"
    with pytest.raises(InputError, match=r"shepd_sample.*`date_order='dmy'`"):
        count_faults(paths, time=time, district=district)
    with pytest.warns(XFlexWarning, match="silent"):
        result = count_faults(paths, time=time, district=district, date_order="dmy")
    assert faulty_days(result) == Counter(
        (row[district], dt.datetime.strptime(row[time], "%d/%m/%Y %H:%M").date())
        for path in paths
        for row in csv_rows(path)
    )


@pytest.mark.slow
def test_aneel(logs):
    path = logs / "interrupcoes-energia-eletrica-2023.xlsx"
    header, *rows = openpyxl.load_workbook(path).active.values
    area, order, kind, time = (header[at] for at in (1, 4, 5, 7))
    began = {}
    for row in sorted(rows, key=lambda row: row[7]):
        if row[5] == "Não Programada":
            began.setdefault((row[1].strip(), row[4]), row[7].date())
    result = count_faults(path, time=time, district=area, id=order, where=f"{kind}=não programada")
    assert faulty_days(result) == Counter((key[0], day) for key, day in began.items())
    assert result.account.repeated > 0
