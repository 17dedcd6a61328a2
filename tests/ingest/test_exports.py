"""One synthetic log, as reports, web services and old spreadsheets export it."""

import bz2
import datetime as dt
import json
import lzma

import openpyxl
import pandas as pd
import pytest
import xlwt

from xflex_r.errors import InputError, Setting, XFlexWarning
from xflex_r.ingest import count_faults, read_table

TIMES = ["2024-01-20 23:30", "2024-01-21 01:10", "2024-01-21 09:00", "2024-01-22 14:45"]
AREAS = ["North", "North", "South", "North"]
RECORDS = [{"start": time, "area": area} for time, area in zip(TIMES, AREAS, strict=True)]
RIGHT = {"North": [1, 1, 1], "South": [0, 1, 0]}
LINES = ["start,area,customers", *(f"{each['start']},{each['area']},5" for each in RECORDS)]

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::xflex_r.errors.XFlexWarning")]


@pytest.fixture
def save(tmp_path):
    def save(content, name="log"):
        if not isinstance(content, str | bytes):
            content, name = json.dumps(content), f"{name}.json"
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def count(log, **options):
    return count_faults(log, **{"time": "start", "district": "area", **options})


def series(result):
    return result.counts.groupby("district")["faults"].agg(list).to_dict()


def write_workbook(path, rows, *, from_1904=False):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
    else:
        book = xlwt.Workbook()
        book.dates_1904 = from_1904
        book.add_sheet("About").write(0, 0, "A synthetic log")
        sheet, dated = book.add_sheet("Log"), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
        for number, row in enumerate(rows):
            for at, cell in enumerate(row):
                sheet.write(number, at, cell, *[dated] * isinstance(cell, dt.date | dt.time))
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["log.xlsx", "log.xls", "frame.xlsx"])
def test_month_headings_are_left_out_and_accounted_for(tmp_path, name):
    rows = [
        ["Disturbances, one year"],
        ["Date Began", "Time Began", "Region", "Cause"],
        ["January"],
        [dt.datetime(2024, 1, 30), dt.time(23, 8), "North", "Wind"],
        [dt.datetime(2024, 1, 31), dt.time(6), "North", "Ice"],
        ["February"],
        [dt.datetime(2024, 2, 1), dt.time(7), "North", "Wind"],
        [dt.datetime(2024, 2, 1), dt.time(9), "North", "Tree"],
    ]
    log = write_workbook(tmp_path / name, rows)
    log = pd.DataFrame(rows[2:], columns=rows[1]) if name.startswith("frame") else log
    with pytest.warns(XFlexWarning, match="2 rows of headings.*'January', 'February'"):
        result = count(log, time="Date Began", time_of_day="Time Began", district="Region")
    assert series(result) == {"North": [1, 1, 2]}
    assert result.counts["date"][0] == pd.Timestamp("2024-01-30")
    assert (result.account.read, result.account.not_records) == (4, 2)
    assert "Not records 2" in str(result.account)


@pytest.mark.parametrize(
    "line",
    [
        *("January 2024,,", "Jan-24", "2024,,", "Q1 2024", "Week 3,,", ",January,", "Janvier,,"),
        *("Storm Isha,,", "Sunday 21 January 2024,,", "Page 1 of 2", "January total,,10"),
        *("Subtotal,,10", ",Total,10", "Total for January,2", "-----,----,---", "=========="),
        *("January,January,January", "January,2024,", "01/2024,,", "一月,,", "2 records,,"),
        "Printed 22/01/2024 10:00,,",
        *(LINES[0], "\ufeff" + LINES[0], "Note: the feed was slow, and times may be late"),
    ],
)
def test_rows_that_are_not_records(save, line):
    with pytest.warns(XFlexWarning, match="Left out a row"):
        result = count(save("\n".join([*LINES[:3], line, *LINES[3:]])))
    assert (series(result), result.account.not_records) == (RIGHT, 1)


@pytest.mark.parametrize(
    "line",
    [
        *("soon,North,5", "31/02/2024 10:00,,", "2024-01-21 10:00,North"),
        "2024-01-21 10:00;North;a tree came down on the line",
    ],
)
def test_a_damaged_record_is_not_taken_for_a_heading(save, line):
    with pytest.raises(InputError, match=r"row 3|Line 4"):
        count(save("\n".join([*LINES[:3], line, *LINES[3:]])))


@pytest.mark.parametrize("end", ["2024", "2024-01", "2024-01-2", "Nor"])
def test_a_file_that_was_cut_short_is_refused(save, end):
    with pytest.raises(InputError, match="Line 6"):
        count(save("\n".join([*LINES, end])))


@pytest.mark.parametrize("units", [",,-,-", ",yyyy-mm-dd,count,m/s", "(name),(UTC),,[m s-1]"])
def test_a_row_of_units_is_left_out(save, units):
    with pytest.warns(XFlexWarning, match="a row of units"):
        table = read_table(
            save(f"district,date,faults,wind\n{units}\n" + "Ely,2024-01-01,3,7.5\n" * 2)
        )
    assert table["wind"].tolist() == [7.5, 7.5]


def test_names_that_differ_by_a_full_stop_are_pointed_out(save):
    with pytest.warns(XFlexWarning, match="'North.', 'North' are kept apart"):
        read_table(
            save("district,circuit\nNorth.,1-23\nNorth,12-3\n"), text=["district", "circuit"]
        )


def test_sparse_records_stay(save):
    text = "district,date,faults\nMarch,2024-01-01,1\nMarch,,\nEly,,\n"
    text += ",2024-01-02,\nTotal,2024-01-02,\n"
    assert len(read_table(save(text))) == 5


def test_filters_apply_before_times_and_numbers_are_read():
    log = pd.DataFrame(RECORDS).assign(kind="fault", kv="11", clock="10:00")
    works = [("to be agreed", "LV", "am"), ("2024-01-23 08:00", "11", "10:00")]
    works = pd.DataFrame(works, columns=["start", "kv", "clock"]).assign(area="North", kind="works")
    log, where = pd.concat([log, works]), ["kv>=11", "kind=fault"]
    # The work that has a date still shows that the log was kept.
    longer = {name: [*counts, 0] for name, counts in RIGHT.items()}
    assert series(count(log, where=where)) == longer
    dated = log.assign(start=log["start"].str[:10])
    assert series(count(dated, where=where, time_of_day="clock")) == longer
    with pytest.raises(InputError, match="'to be agreed' in data row 5"):
        count(log, where="area=North")


@pytest.mark.parametrize(
    "form",
    [
        *("%I:%M %p, %d %b %Y", "%H:%M %d/%m/%Y", "%H:%M:%S on %A %d %B %Y", "%H:%M UTC %Y-%m-%d"),
        *("%B %d, %Y at %I:%M\u202f%p", "%d.%m.%Y - %H:%M", "%d/%m/%Y %Hh%M", "%I.%M%p %d-%b-%y"),
        *("%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S +0000 %Y", "%Y-%m-%dT%H:%MZ[Europe/London]"),
        "%a %b %d %Y %H:%M:%S GMT+0000 (Greenwich Mean Time)",
        *("%H:%M hrs %d/%m/%Y", "%H%M %d/%m/%Y", "%H.%M %d.%m.%Y", "%b %d %Y %I:%M:%S:000%p"),
        *("/Date({ms})/", "/Date({ms}-0330)/", "\\/Date({ms}+0100)\\/"),
    ],
)
def test_ways_of_writing_a_time(save, form):
    times = list(map(pd.Timestamp, TIMES))
    written = [each.strftime(form).format(ms=each.value // 10**6) for each in times]
    path = save([{"start": time, "area": area} for time, area in zip(written, AREAS, strict=True)])
    assert read_table(path, dates="start")["start"].tolist() == times
    assert series(count(path)) == RIGHT


def test_an_unset_dotnet_date_is_missing(save):
    path = save([*RECORDS, {"start": "/Date(-62135596800000)/", "area": "North"}])
    with pytest.warns(XFlexWarning, match="no time"):
        assert series(count(path)) == RIGHT


def arcgis(records):
    features = [{"attributes": each, "geometry": {"x": -3.5, "y": 55.5}} for each in records]
    fields = [{"name": "start", "type": "esriFieldTypeDate"}, {"name": "area", "type": "text"}]
    return {"spatialReference": {"wkid": 4326}, "fields": fields, "features": features}


def by_area(area):
    return [{"start": each["start"]} for each in RECORDS if each["area"] == area]


@pytest.mark.parametrize(
    "document",
    [
        arcgis(RECORDS),
        [arcgis(RECORDS[:1]), arcgis([]), arcgis(RECORDS[1:])],
        {"d": {"results": RECORDS}},
        {"result": {"crews": [{"area": "North"}], "records": RECORDS, "planned": []}},
        {"regions": [{"area": area, "outages": by_area(area)} for area in ("North", "South", "X")]},
        {"outages": {f"F{at}": each for at, each in enumerate(RECORDS)}},
        {f"F{at}": each for at, each in enumerate(RECORDS)},
        {"columns": ["start", "area"], "data": [list(each.values()) for each in RECORDS]},
        {"values": [["start", "area"], *(list(each.values()) for each in RECORDS)]},
        {f"F{at}": each | {"crews": []} for at, each in enumerate(RECORDS)},
        [RECORDS[:1], [], RECORDS[1:]],
        [each | {"start": {"$date": each["start"]}} for each in RECORDS],
        {
            "meta": {"view": {"columns": [{"name": "start"}, {"name": "area"}]}},
            "data": [list(each.values()) for each in RECORDS],
        },
        {"units": "none", "log": {"start": TIMES, "area": AREAS}},
        [each | {"updates": [{"start": "2024-02-01"}] * 2} for each in RECORDS],
    ],
)
def test_the_records_are_the_list_with_the_needed_columns(save, document):
    assert series(count(save(document))) == RIGHT


def test_arcgis(save):
    stamped = [each | {"start": pd.Timestamp(each["start"]).value // 10**6} for each in RECORDS]
    path = save(arcgis(stamped))
    assert series(count(path, time="attributes.START", district="attributes.AREA")) == RIGHT
    assert len(read_table(path)) == 4
    with pytest.raises(InputError, match=r"no column 'began'.*attributes\.start"):
        count(path, time="began", district=None)
    with pytest.warns(XFlexWarning, match="left records out"):
        count(save(arcgis(stamped) | {"exceededTransferLimit": True}))


def test_a_failed_download_is_not_a_calm_day(save):
    failed = save({"error": {"code": 498, "message": "Invalid token", "details": []}}, "failed")
    with pytest.raises(InputError, match=r"server's error.*Invalid token"):
        count([save(RECORDS), failed])


def test_a_date_that_heads_its_rows_is_no_fault(save):
    text = "start,clock,cause\n2024-01-01,,\n2024-01-20,10:00,Ice\n"
    text += "2024-01-21,,\n2024-01-21,11:00,Ice"
    with pytest.warns(XFlexWarning, match="2 rows of headings"):
        assert series(count(save(text), district=None)) == {"all": [1, 1]}


def test_two_lists_that_would_do_need_a_choice(save):
    path = save({"current": RECORDS[:1], "restored": RECORDS})
    with pytest.raises(InputError, match="'current', 'restored'") as caught:
        count(path)
    assert caught.value.settings == [Setting("sheet")]
    assert series(count(path, sheet="restored")) == RIGHT


@pytest.mark.parametrize(
    "empty", [[], {}, None, {"outages": []}, {"n": 0, "data": []}, arcgis([]), "", "\n", "a,b\n"]
)
def test_an_empty_file_among_logs(save, empty):
    starts = ["2023-12-25T10:08:00-0400", "2023-12-25T21:00:00-0400", "2023-12-27T09:03:00-0400"]
    records = [{"desc": {"start": each}} for each in starts]
    logs = [save(records[:2], "day1"), save(empty, "day2"), save(records[2:], "day3")]
    with pytest.warns(XFlexWarning, match="no rows in .*day2"):
        result = count_faults(logs, time="desc.start", timezone="America/Halifax")
    assert series(result) == {"all": [2, 0, 1]}
    assert result.account.empty_logs == (str(logs[1]),)
    with pytest.raises(InputError, match="nothing to count"):
        count_faults(logs[1], time="desc.start")


@pytest.mark.parametrize("from_1904", [False, True])
def test_xls_reads_as_xlsx_does(tmp_path, from_1904):
    rows = [["start", "area", "n", "x", "planned"]]
    rows += [[dt.datetime.fromisoformat(t), 7, 3, 0.1, False] for t in TIMES] + [[None, "Süd", 4]]
    old = write_workbook(tmp_path / "a.xls", rows, from_1904=from_1904)
    table = read_table(old, text="area")
    pd.testing.assert_frame_equal(
        table, read_table(write_workbook(tmp_path / "a.xlsx", rows), text="area")
    )
    assert table["start"][:4].tolist() == list(map(pd.Timestamp, TIMES))
    old.write_bytes(old.read_bytes()[:1500])
    with pytest.raises(InputError, match="damaged"):
        read_table(old)


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_packed_logs(save, pack):
    packed = pack("\n".join(LINES).encode())
    assert series(count(save(packed))) == RIGHT
    with pytest.raises(InputError, match="damaged"):
        count(save(packed[:-9]))


@pytest.mark.parametrize("clock", ["0.9791666667", "1899-12-30 23:30:00", "23h30", "2330"])
def test_ways_of_writing_a_time_of_day(clock):
    log = pd.DataFrame({"start": ["2024-01-20"], "clock": [clock], "area": "North"})
    counts = count(log, time_of_day="clock", window="1h").counts
    assert counts["date"][counts["faults"].idxmax()] == pd.Timestamp("2024-01-20 23:00")
