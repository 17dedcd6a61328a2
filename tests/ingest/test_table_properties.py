"""Any bytes give a table or one of our errors, and what we write reads back the same."""

import contextlib
import datetime as dt

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xflex_r.errors import InputError
from xflex_r.ingest import count_faults, read_table, write_table
from xflex_r.schema import blanks as missing

pytestmark = pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")

ENDINGS = ["csv", "tsv.gz", "json", "xlsx", "parquet", "feather"]
PIECES = [
    *',,,;\t|\n\n\n\r"" []{}:.-#\'é\u2212',
    *["a", "b", "a,b\n", "1", "1,5", "1e999", "NA", "true", "sep=", "Total", "Note:", "\ufeff"],
    *["2024-01-31", "31/01/24", " 18:30", "Z", "45000", "1700000000", '"a":', "null", "9" * 30],
]
WORDS = st.text(
    st.sampled_from("=+-@'\",;|#\t\r\n 01a") | st.characters(categories=["L", "N", "P", "S"]),
    max_size=8,
).filter(lambda text: text == text.strip() and text not in missing.IN_NAMES)
ROWS = st.tuples(
    st.none() | WORDS,
    st.datetimes(dt.datetime(1950, 1, 1), dt.datetime(2100, 1, 1)).map(
        lambda time: time.replace(microsecond=0)
    ),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(),
    st.booleans(),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def table_or_our_error(path):
    with contextlib.suppress(InputError):
        assert read_table(path, text=["a"], dates=["b"]).columns.is_unique
    with contextlib.suppress(InputError):
        counts, account = count_faults(path, time="b", district="a")
        assert counts["faults"].sum() == account.counted


@pytest.mark.slow
@settings(max_examples=200)
@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode))
def test_any_bytes(folder, content):
    for start in (b"", b"a,b\n"):
        (folder / "any.csv").write_bytes(start + content)
        table_or_our_error(folder / "any.csv")


@pytest.mark.parametrize("ending", ENDINGS)
@settings(max_examples=40)
@given(place=st.floats(0, 1), cut=st.integers(0, 9), patch=st.binary(max_size=4))
def test_any_damage(folder, ending, place, cut, patch):
    whole = folder / f"whole.{ending}"
    if not whole.exists():
        days = pd.date_range("2024-01-01", periods=2)
        write_table(pd.DataFrame({"a": ["x", "y"], "b": days, "c": [0.5, 2]}), whole)
    content = whole.read_bytes()
    at = int(place * len(content))
    (folder / f"damaged.{ending}").write_bytes(content[:at] + patch + content[at + cut :])
    table_or_our_error(folder / f"damaged.{ending}")


@pytest.mark.slow
@pytest.mark.parametrize("ending", ENDINGS)
@settings(max_examples=40)
@given(rows=st.lists(ROWS, min_size=1, max_size=5))
def test_write_then_read(folder, ending, rows):
    frame = pd.DataFrame(rows, columns=["name", "time", "whole", "real", "flag"])
    write_table(frame, folder / f"written.{ending}")
    back = read_table(folder / f"written.{ending}", text=["name"], dates=["time"])

    def cells(table):
        return table.astype(object).where(table.notna(), None).to_dict("list")

    assert cells(back) == cells(frame)
