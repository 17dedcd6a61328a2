import numpy as np
import pandas as pd
import pytest
from support import CHECKOUT, synthetic_days

from xflex_r import DistrictModels, load
from xflex_r.diagnostics import diagnose
from xflex_r.errors import InputError

DAYS = synthetic_days()


def drawn_from(model, rows=4000, times=1):
    """Synthetic days whose counts are the model's own, perhaps with their excesses multiplied."""
    days = synthetic_days(rows, seed=5)
    dist = model.predict(days, warn=False)
    counts = dist.sample(seed=1)[0]
    return days.assign(faults=counts + (times - 1) * np.maximum(counts - dist.threshold - 1, 0))


def test_a_true_model_passes_its_checks(small_model):
    found = diagnose(small_model, drawn_from(small_model))
    residuals, qq = found.tables["residuals"]["residual"], found.tables["tail_qq"]
    assert (residuals.mean(), residuals.std()) == pytest.approx((0, 1), abs=0.05)
    assert qq.eval("low <= observed <= high").mean() > 0.9
    at_the_tail = found.tables["shape_by_threshold"].set_index("level").loc[0.9]
    assert at_the_tail["low"] < small_model.shape_ < at_the_tail["high"]
    assert "not the model's training days" in found.remarks["all"]


def test_a_wrong_model_fails_them(small_model):
    heavier = diagnose(small_model, drawn_from(small_model, times=2)).tables
    assert heavier["tail_qq"].eval("observed > high").mean() > 0.5
    windy = DAYS.assign(faults=DAYS["faults"] * np.where(DAYS["wind"] > 9, 4, 1))
    bins = (
        diagnose(small_model, windy)
        .tables["calibration"]
        .query("column == 'wind' and level == 0.5")
    )
    assert bins.eval("share_below < low").tolist()[-1]
    assert bins[:5].eval("low <= share_below <= high").mean() >= 0.8


def test_the_tables_hold_the_fit(small_model):
    tables = diagnose(small_model, DAYS).tables
    tail = tables["convergence"].query("part == 'tail'")
    assert tail["aic"].item() == pytest.approx(6 - 2 * small_model.tail_.log_likelihood)
    assert tables["smooths"]["basis_size"].tolist() == [3] * 4
    assert (tables["smooths"]["p_value"] < 1e-3).all()
    assert tables["search"].groupby("level")["chosen"].any().all()


def test_an_older_model_is_checked_as_far_as_it_can_be():
    found = diagnose(
        load(CHECKOUT / "tests/saved/paper-v1.xflex"),
        pd.read_csv(CHECKOUT / "tests/saved/paper-v1.csv").assign(faults=5),
    )
    assert "residuals" in found.tables and "term_bands" not in found.tables
    assert any("needs a refit" in each for each in found.findings)


def test_no_day_is_left_out_in_silence(small_model):
    network = DistrictModels.from_fitted({"North": small_model, "South": small_model})
    days = DAYS.assign(district=np.where(DAYS.index < 300, "North", "West"))
    found = diagnose(network, days.assign(rain=days["rain"].mask(days.index == 7)))
    assert len(found.tables["residuals"]) == 299
    for told in ("no model for 'West'", "no days of 'South'", "missing values: row 7"):
        assert told in " ".join(found.findings)
    with pytest.raises(InputError, match="no complete day"):
        diagnose(network, days.assign(district="West"))


@pytest.mark.slow
def test_the_command_writes_a_page_and_its_tables(small_model, run_cli, tmp_path):
    DistrictModels.from_fitted({"<b>$Fife$": small_model}).save(tmp_path / "m.xflex")
    DAYS.assign(district="<b>$Fife$").to_csv(tmp_path / "days.csv", index=False)
    run_cli("diagnose", tmp_path / "m.xflex", tmp_path / "days.csv", "-o", tmp_path / "out")
    page = (tmp_path / "out" / "diagnostics.html").read_text()
    assert page.count("<img") == 7 and "&lt;b&gt;$Fife$" in page and "are the training days" in page
    assert len(list((tmp_path / "out").glob("*.csv"))) == 10
