import numpy as np
import pandas as pd
import pytest

import xflex_r
from xflex_r import XFlexForecast, scores
from xflex_r.ensemble import Bands
from xflex_r.errors import FitError, FitTimeoutError, InputError, XFlexWarning
from xflex_r.evaluation import Executor, Selection, evaluate, select, selected_models
from xflex_r.evaluation.selection import rule as ranking
from xflex_r.evaluation.selection import tails
from xflex_r.evaluation.selection.candidates import tail_formulas
from xflex_r.evaluation.selection.plain_tail import fit_tail_quickly

pytestmark = pytest.mark.slow


def test_every_subset_of_the_covariates_is_a_tail():
    assert tail_formulas(["a", "b c"]) == ["~ 1", "~ a", "~ `b c`", "~ a + `b c`"]
    with pytest.raises(InputError, match="too many"):
        tail_formulas("abcdefghi")


def test_brier_wins_a_disagreement_and_auc_breaks_a_tie():
    def choice(brier, auc):
        return ranking.choose(pd.DataFrame({"brier_skill": brier, "auc_ratio": auc}))

    assert choice([0.1, 0.2], [1.0, 1.1]) == (1, True)
    assert choice([0.1, 0.2], [1.5, 1.1]) == (1, False)
    assert choice([0.2, 0.2, 0.2], [1.0, 1.1, 1.1]) == (1, True)


def test_the_automatic_threshold_is_the_lowest_that_fits():
    def level(*p_values):
        table = {"bulk": "b", "tail": "t", "tail_level": [0.7, 0.8, 0.9], "fit_p_value": p_values}
        return ranking.lowest_fitting_levels(pd.DataFrame(table))["tail_level"].item()

    assert level(0.001, 0.2, 0.9) == 0.8
    assert level(0.001, 0.04, np.nan) == 0.8
    uniform = np.linspace(0, 1, 300)
    assert ranking.uniformity(uniform**1.5) < 0.001 < 0.05 < ranking.uniformity(uniform)


def test_the_winner_scores_as_it_does_when_gjrm_fits_it_alone(selection, days):
    assert len(selection.candidates) == 8
    winner = selection.candidates.query("chosen").iloc[0]
    assert winner["brier_skill"] == selection.candidates["brier_skill"].max()
    bands = Bands(*selection.table[["amber", "red"]].iloc[0])
    chances = []
    for train, test in ((days[365:], days[:365]), (days[:365], days[365:])):
        fitted = selection.models().settings_for("North").fit_quietly(train)
        chances.append(bands.probabilities(fitted.predict(test, warn=False)))
    brier = scores.brier(np.hstack(chances), bands.observed(days["faults"])).mean(axis=1)
    found = winner[["brier_green", "brier_amber", "brier_red"]].to_numpy(float)
    np.testing.assert_allclose(found, brier, rtol=1e-3)


def test_a_level_is_fitted_once_and_its_failure_costs_only_its_candidates(model, days, monkeypatch):
    calls, fit_bulk = [], XFlexForecast.fit_bulk

    def watched(self, data, *, levels):
        calls.append((data.index[0].year, tuple(levels)))
        if 0.7 in levels and data.index[0].year == 2020:
            raise FitError("No fit at 0.7.")
        return fit_bulk(self, data, levels=levels)

    monkeypatch.setattr(XFlexForecast, "fit_bulk", watched)
    with pytest.warns(XFlexWarning, match="4 fits failed"):
        result = select(model, days, tail_levels=(0.7, 0.8))
    assert [levels for year, levels in calls if year == 2021] == [(0.25, 0.7, 0.8)]
    lost = result.candidates.query("tail_level == 0.7")
    assert (lost["failed_folds"] == 1).all()
    assert lost["brier_skill"].isna().all()
    assert result.table["tail_level"].item() == 0.8


def test_a_tail_that_timed_out_is_tried_again(selection, model, days, executor, monkeypatch):
    def slow_on_rain(candidate, formula, *rest):
        if formula.columns:
            raise FitTimeoutError("Too slow.")
        return fit_tail_quickly(candidate, formula, *rest)

    options = {"tails": ["~ 1", "~ rain"], "tail_levels": (0.7, 0.8), "executor": executor}
    with monkeypatch.context() as patch, pytest.warns(XFlexWarning, match="4 fits failed"):
        patch.setattr(tails, "fit_tail_quickly", slow_on_rain)
        select(model, days, **options)
    assert select(model, days, **options).failures.empty


def test_a_district_with_one_band_leaves_the_others(selection, model, days, executor):
    both = pd.concat([days, days.assign(district="South")])
    bands = {"North": Bands(*selection.table[["amber", "red"]].iloc[0]), "South": Bands(5e3, 6e3)}
    with pytest.warns(XFlexWarning, match="South is left out. Every held-out day"):
        result = select(model, both, tail_levels=(0.7, 0.8), bands=bands, executor=executor)
    pd.testing.assert_frame_equal(result.table, selection.table)


def test_bulk_formulas_compete_and_a_smooth_tail_is_fitted(model, days, executor):
    tail = '~ s(wind, bs="cr", k=3)'
    options = {"tails": [tail], "tail_levels": (0.7, 0.8), "executor": executor}
    result = select(
        model.clone(bulk="faults ~ rain"), days, bulks=["faults ~ wind+rain"], **options
    )
    assert result.table[["bulk", "tail"]].to_numpy().tolist() == [["faults ~ wind+rain", tail]]


def test_a_repeated_search_fits_nothing(selection, model, days, executor, monkeypatch):
    monkeypatch.delattr(Executor, "_run_here")
    again = select(model, days, tail_levels=(0.7, 0.8), executor=executor)
    pd.testing.assert_frame_equal(again.candidates, selection.candidates)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": Bands(5000, 6000)}, "North: Every held-out day lies in one band"),
        ({"tail_levels": [90]}, "between 0 and 1"),
        ({"tail_levels": []}, "at least one"),
        ({"tail_covariates": ["snow"]}, "no column 'snow'"),
        ({"bulks": ["rain ~ wind"], "tails": ["~ 1"]}, "one column"),
        ({"threshold": "automatc"}, "Did you mean 'automatic'"),
    ],
)
def test_a_bad_search_is_refused_before_any_fit(model, days, options, message, monkeypatch):
    monkeypatch.delattr(Executor, "run")
    with pytest.raises(InputError, match=message):
        select(model, days, **options)


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "mine.csv"
    text = "District;Bulk;Tail;Tail level;Levels\n007;y ~ a;~ a;0,85;0.1 0.5\nFife;y ~ b;;;\n"
    path.write_text(text, encoding="utf-8-sig")
    models = selected_models(path, tail="~ b", missing="drop")
    first, second = (models.settings_for(name).specification for name in ("007", "fife"))
    assert (first.tail, first.tail_level, first.levels) == ("~ a", 0.85, (0.1, 0.5))
    assert (second.tail, second.tail_level, second.missing) == ("~ b", 0.9, "drop")
    path.write_text(text.replace("0,85", "85"))
    with pytest.raises(InputError, match=r"mine.csv: 007: The tail level"):
        selected_models(path)
    path.write_text(text.replace("Fife", "007"))
    with pytest.raises(InputError, match="more than one row for '007'"):
        selected_models(path)


def test_the_command_feeds_fit(run_cli, arguments, tmp_path):
    run_cli("select", *arguments, "--tail-levels", "0.7,0.8", "--threshold", "automatic")
    saved = Selection.load(tmp_path / "out")
    chosen = saved.table.iloc[0]
    fitting = saved.stability().query("fit_p_value >= 0.05")
    assert chosen["tail_level"] == fitting["tail_level"].min()

    fit = ["fit", arguments[0], "--selection", tmp_path / "out", "-o", tmp_path / "model.xflex"]
    run_cli(*fit)
    spec = xflex_r.load(tmp_path / "model.xflex")["North"].specification
    assert (spec.tail, spec.tail_level) == (chosen["tail"], chosen["tail_level"])
    assert "leave out --tail" in run_cli(*fit, "--tail", "~ 1", status=2).output


def test_a_selection_is_evaluated_on_the_districts_that_it_has(selection, days, executor):
    both = pd.concat([days, days.assign(district="South")])
    with pytest.warns(XFlexWarning, match="no settings for 'South'"):
        result = evaluate(selection.models(), both, against=(), executor=executor)
    assert result.settings["districts"]["North"]["tail"] == selection.table["tail"].item()
    assert set(result.rows["district"]) == {"North"}
