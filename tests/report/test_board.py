import io

import pandas as pd
import pytest

from xflex_r import DistrictModels
from xflex_r.ensemble import Bands, forecast
from xflex_r.errors import InputError
from xflex_r.report import Board, print_board
from xflex_r.report import phrases as wording


def printed(board, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    print_board(board, file=stream)
    stream.seek(0)
    return stream.read()


def test_cells_are_the_forecast_of_their_district_and_day(report, issued, bands):
    table = issued.table(bands=bands).set_index(["district", "date"])
    for row in report.board.rows:
        for date, cell in zip(report.board.dates, row.cells, strict=True):
            expected = table.loc[row.district, date]
            assert [cell.low, cell.median, cell.high] == list(expected[["q0.05", "q0.5", "q0.95"]])
            assert (cell.band, cell.chances["red"]) == (expected["band"], expected["p_red"])
    north = report.board.rows[1]
    assert [cell.band for cell in north.cells] == ["green", "amber", "red"]
    assert [(cell.outside, cell.members) for cell in north.cells] == [(0, 11), (0, 11), (3, 11)]
    assert report.board.headline.startswith("Red in North on Wed 12 Feb. Amber in ")


def test_only_the_latest_run_is_shown(models, members, bands):
    later = members.assign(base_time=pd.Timestamp("2025-02-11"), wind=4.0)
    board = Board.of(forecast(models, pd.concat([later, members]), warn=False), bands=bands)
    assert board.issued == "Tue 11 February 2025, 00:00 UTC"
    assert board.headline == "Green everywhere, up to Thu 13 Feb."
    assert not board.has_outside


def test_a_district_without_a_forecast_is_never_passed_off_as_green(models, members):
    calm = members[members["district"] == "North"].assign(wind=4.0)
    board = Board.of(forecast(models, calm), bands=Bands(12, 25), districts=["North", "South"])
    assert board.rows[1].cells == [None] * 3
    assert board.headline == (
        "No forecast for South on any day. The weather run has no members for that district and "
        "day. The rest is green."
    )
    assert printed(board).count("NO FORECAST") == 3


def test_windows_shorter_than_a_day_show_their_time(small_model, members):
    model = DistrictModels.from_fitted({"North": small_model})
    hours = members[members["district"] == "North"].eval("lead_hours = lead_hours / 4")
    with pytest.raises(InputError, match="several lead times on 2025-02-10"):
        Board.of(forecast(model, hours, warn=False))
    dated = hours.assign(date=hours["base_time"] + pd.to_timedelta(hours["lead_hours"], unit="h"))
    board = Board.of(forecast(model, dated, warn=False))
    assert board.labels == [("Mon 10", "00:00"), ("Mon 10", "06:00"), ("Mon 10", "12:00")]
    assert [len(part.dates) for part in board.parts(2)] == [2, 1]


@pytest.mark.parametrize(("columns", "encoding"), [(40, "utf-8"), (120, "utf-8"), (80, "ascii")])
def test_the_terminal_shows_every_cell_at_any_width(report, monkeypatch, columns, encoding):
    monkeypatch.setenv("COLUMNS", str(columns))
    text = printed(report.board, encoding)
    cells = [cell for row in report.board.rows for cell in row.cells]
    for band in ("green", "amber", "red"):
        assert text.count(band.upper()) == sum(cell.band == band for cell in cells)
    dash = "-" if encoding == "ascii" else "–"
    for each in (*cells, *report.board.totals):
        assert f"{each.low:.0f}{dash}{each.high:.0f}" in text
    assert "[red]" in text
    # The terminal wraps the headline for itself.
    assert max(map(len, text.splitlines()[1:])) <= columns


def test_a_name_cannot_steer_the_terminal(small_model, members):
    north = members[members["district"] == "North"].assign(district="A\x1b[2JB")
    assert "\x1b" not in printed(Board.of(forecast(small_model, north, warn=False)))


def test_chances_are_not_rounded_to_certainty():
    chances = [0.005, 0.0051, 0.5, 0.9949, 0.995]
    assert list(map(wording.percent, chances)) == ["<1%", "1%", "50%", "99%", ">99%"]
