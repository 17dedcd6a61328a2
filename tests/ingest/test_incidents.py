"""The list of counted incidents, with their customers and restorations."""

import numpy as np
import pandas as pd
import pytest

from xflex_r.ingest import count_faults

KEYS = {"time": "began", "customers": "off", "restored": "back"}


def incidents(rows, **options):
    log = pd.DataFrame(rows, columns=["began", "off", "back", "ref"][: len(rows[0])])
    return count_faults(log, **KEYS, **options).account.incidents


def test_times_are_in_utc_and_dates_on_the_local_clock():
    rows = [("2024-01-20 23:30", 12, "2024-01-21 01:00"), ("2024-01-22T02:00Z", None, None)]
    found = incidents(rows, timezone="America/Halifax")
    assert list(found) == ["district", "date", "time", "customers", "restored"]
    assert found["date"].dt.day.tolist() == [20, 21]
    assert found["time"].astype(str).tolist() == ["2024-01-21 03:30:00", "2024-01-22 02:00:00"]
    assert found["restored"].tolist() == [pd.Timestamp("2024-01-21 05:00"), pd.NaT]
    np.testing.assert_array_equal(found["customers"], [12, np.nan])


def test_a_log_of_dates_has_no_times_and_is_restored_at_the_end_of_the_day():
    found = incidents([("2024-01-20", 1, "2024-01-20"), ("2024-01-21", 1, "2024-01-23")])
    assert found["time"].isna().all()
    assert found["restored"][0] == pd.Timestamp("2024-01-20 23:59:59")


def test_only_counted_incidents_are_listed():
    log = pd.DataFrame({"began": pd.date_range("2024-01-01 03:00", periods=20, freq="9h")})
    log["planned"] = log.index % 4 == 0
    options = {"where": "planned=false", "gaps": "2024-01-03", "end": "2024-01-06"}
    counts, account = count_faults(log, time="began", **options)
    assert list(account.incidents) == ["district", "date", "time"]
    by_day = account.incidents.groupby("date").size()
    assert by_day.to_dict() == counts.set_index("date")["faults"].to_dict()


def test_stages_add_their_customers_and_repeats_do_not():
    began = "2024-01-20 10:00"
    stages = [(began, 100, "2024-01-20 11:00", "a"), (began, 20, "2024-01-20 15:00", "a")]
    updates = [(began, 50, None, "b"), (began, 40, "2024-01-20 12:00", "b")]
    found = incidents([*stages, *stages, *updates], id="ref")
    assert found["customers"].tolist() == [120, 50]
    assert found["restored"].dt.hour.tolist() == [15, 12]


def test_unreadable_cells_are_blank_and_named_and_the_faults_still_count():
    cells = [("<20", "ongoing"), ("1,204", "1900-01-01 00:00"), ("many", "2024-01-20 09:59")]
    with pytest.warns(UserWarning, match="taken as blank") as caught:
        found = incidents([("2024-01-20 10:00", *each) for each in cells])
    assert "'many' in data row 3" in str(caught[0].message)
    assert "2 in all, the first being 'ongoing'" in str(caught[1].message)
    np.testing.assert_array_equal(found["customers"], [10, 1204, np.nan])
    assert found["restored"].tolist() == [pd.NaT, pd.NaT, pd.Timestamp("2024-01-20 10:00")]


@pytest.mark.parametrize(
    "cells", [("12", "1,250"), ("12", "1.250"), ("12,0", "1 250,0"), ("12.000", "1250.000")]
)
def test_customers_are_whole_whatever_their_marks(tmp_path, cells):
    rows = "".join(f"2024-01-20 10:00;{each};\n" for each in (*cells, "n/a"))
    (path := tmp_path / "log.csv").write_text(f"began;off;back\n{rows}")
    found = count_faults(path, **KEYS).account.incidents
    np.testing.assert_array_equal(found["customers"], [12, 1250, np.nan])
