import numpy as np
import pandas as pd
import pytest
from support import synthetic_days

from xflex_r import report as charts
from xflex_r.errors import InputError


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


def north(issued):
    return issued.dist[np.flatnonzero(issued.keys["district"] == "North")]


def test_the_fan_shows_the_districts_quantiles_and_limits(issued, bands):
    (axes,) = charts.fan_chart(issued, "north", bands=bands).axes
    assert list(line(axes, "Median").get_ydata()) == list(north(issued).ppf(0.5))
    widest = next(each for each in axes.collections if each.get_label() == "1–99%")
    assert widest.get_paths()[0].vertices[:, 1].max() == north(issued).ppf(0.99).max()
    assert axes.get_ylim()[1] > north(issued).ppf(0.99).max()
    assert [text.get_text() for text in axes.texts] == ["amber 12", "red 25"]


def test_the_bars_are_the_chances_of_passing_each_limit(issued, bands):
    (axes,) = charts.exceedance_chart(issued, "North", bands=bands).axes
    heights = [[bar.get_height() for bar in bars] for bars in axes.containers]
    np.testing.assert_allclose(heights, [north(issued).sf(12), north(issued).sf(25)])


def test_members_are_drawn_with_the_end_of_the_training_range(issued, small_model):
    ranges = small_model.training_ranges_
    wind, rain = charts.members_chart(issued, "North", columns=["wind", "rain"], ranges=ranges).axes
    assert list(line(wind, "HRES").get_ydata()) == [4, 9, 14]
    assert np.isfinite(line(wind, "ENS members").get_ydata()).sum() == 30
    assert line(wind, "End of training range").get_ydata()[0] == ranges["wind"][1]
    assert len(rain.lines) == 2


def test_the_response_follows_the_models_median(small_model):
    days = synthetic_days()
    (axes,) = charts.response_chart(small_model, training=days).axes
    wind, drawn = line(axes, "Median").get_data()
    rows = pd.DataFrame({"wind": wind, "rain": days["rain"].median()})
    np.testing.assert_allclose(drawn, small_model.predict(rows, warn=False).ppf(0.5), atol=0.51)
    assert (wind[0], wind[-1]) == small_model.training_ranges_["wind"]


def test_the_network_figures_show_its_tables(report):
    (total,), (red,) = (
        chart(report.network).axes for chart in (charts.total_chart, charts.red_districts_chart)
    )
    assert list(line(total, "Median").get_ydata()) == list(report.network.totals["q0.5"])
    grid = red.collections[0].get_array().reshape(2, 3)
    np.testing.assert_array_equal(grid.T.ravel(), report.network.red["probability"])


def test_unknown_names_get_a_suggestion(issued, small_model):
    with pytest.raises(InputError, match="Did you mean 'North'"):
        charts.fan_chart(issued, "Nroth")
    with pytest.raises(InputError, match="Did you mean 'wind'"):
        charts.response_chart(small_model, covariate="wnd")
