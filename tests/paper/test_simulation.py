import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from xflex_r.errors import InputError
from xflex_r.paper import Setting, read_days, simulate
from xflex_r.paper.compatibility import simulator_quantiles
from xflex_r.paper.days import synthetic_days
from xflex_r.paper.published import published_cells
from xflex_r.paper.replication import LEVELS, threshold_grid

DAYS = synthetic_days().values
P = np.array(LEVELS)[:, None]


def tabulated_cdf(x1, sigma, xi, phi):
    """The paper's definition, summed count by count."""
    edges = np.arange(3000)
    gamma = stats.gamma(1.5, scale=np.exp(1 + 2 * x1))
    u = np.argmax(gamma.cdf(edges + 1) >= 1 - phi)
    tail = gamma.sf(u) * np.diff(stats.genpareto(xi, scale=sigma).cdf(edges))
    return np.cumsum([*np.diff(gamma.cdf(edges))[:u], *tail])


@pytest.mark.parametrize(
    "setting", [Setting(1, 0), Setting(2, 0.3), Setting(3, 0.3, phi=0.25)], ids=str
)
def test_true_distribution_is_the_tabulated_one(setting):
    sample, _ = simulate(setting, DAYS, 1)
    rows = np.argsort(sample.frame.x1.to_numpy())[np.linspace(0, 4999, 12, dtype=int)]
    for row in rows:
        x1, x2, _ = sample.frame.iloc[row]
        sigma = np.exp(-0.05 + 0.85 * x2) if setting.scenario == 2 else 2.5
        cdf = tabulated_cdf(x1, sigma, setting.xi, setting.phi)
        assert sample.truth[row].cdf(np.arange(600)) == pytest.approx(cdf[:600], abs=1e-12)
        assert sample.truth[row].ppf(LEVELS).tolist() == np.searchsorted(cdf, LEVELS).tolist()


def test_counts_follow_the_true_distribution():
    sample, _ = simulate(Setting(1, 0.3, rows=50_000), DAYS, 1)
    y = sample.frame.y.to_numpy()
    spread = sample.truth.cdf(y) - np.random.default_rng(0).random(len(y)) * sample.truth.pmf(y)
    assert stats.kstest(spread, "uniform").pvalue > 0.01
    assert (sample.frame.x1.min(), sample.frame.x1.max()) == pytest.approx((-0.5, 5 / 3))


def test_a_sample_depends_on_its_setting_and_number_alone():
    def counts(setting, number):
        return [tuple(each.frame.y) for each in simulate(setting, DAYS, number)]

    assert counts(Setting(1, 0), 3) == counts(Setting(1.0, 0.0, rain_unit="cm"), 3)
    others = [
        (Setting(1, 0), 3),
        (Setting(1, 0), 4),
        (Setting(3, 0), 3),
        (Setting(1, 0, seed=1), 3),
    ]
    assert len({sample for each in others for sample in counts(*each)}) == 8


@pytest.mark.parametrize(
    "wrong",
    [{"scenario": 4}, {"xi": -0.1}, {"xi": np.nan}, {"phi": 0.9}, {"rows": 10}, {"seed": -1}],
)
def test_settings_are_checked(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Setting(**{"scenario": 1, "xi": 0.3, **wrong})


def test_threshold_grid():
    assert threshold_grid(Setting(1, 0, phi=0.15)) == [n / 100 for n in range(80, 91)]


@pytest.fixture(scope="module")
def paper_days(shared):
    return read_days(shared / "data" / "paper_covariates" / "wind_rain.csv").values


def test_stand_in_resembles_the_papers_days(paper_days):
    levels = [0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 1]
    ours, theirs = (np.quantile(each, levels, axis=0) * [1, 1000] for each in (DAYS, paper_days))
    assert ours == pytest.approx(theirs, rel=0.01, abs=0.01)
    assert stats.spearmanr(DAYS)[0] == pytest.approx(stats.spearmanr(paper_days)[0], abs=0.01)


@pytest.mark.parametrize("xi", [0, 0.3])
@pytest.mark.parametrize(
    ("scenario", "unit", "matches"), [(1, "m", True), (2, "cm", True), (2, "m", False)]
)
def test_true_quantiles_against_the_published(paper_days, scenario, unit, matches, xi):
    """Gaps between tail quantiles depend on the tail alone, so a few samples fix them."""
    setting = Setting(scenario, xi, rain_unit=unit)
    means = [
        simulator_quantiles(simulate(setting, paper_days, n)[1].truth.ppf(P[-4:])).mean(axis=1)
        for n in range(5)
    ]
    cells = published_cells().query("scenario == @scenario and xi == @xi and method == 'xflex'")
    gaps = np.diff(cells.published_true_quantile[-4:])
    assert np.allclose(np.diff(np.mean(means, axis=0)), gaps, rtol=0.015) == matches


def test_days_are_read_as_a_spreadsheet_saves_them(tmp_path):
    frame = pd.DataFrame(DAYS[:200], columns=["X1", "X2"])
    frame.to_csv(tmp_path / "days.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    assert read_days(tmp_path / "days.csv").values == pytest.approx(DAYS[:200], rel=1e-12)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.drop(columns="x2"), "x2"),
        (lambda frame: frame.assign(x1=frame.x1.mask(frame.index == 6)), "'x1'.*missing.*row 7"),
        (lambda frame: frame.assign(x2=0.0), "'x2' has 1 distinct"),
    ],
)
def test_bad_days_are_refused(tmp_path, spoil, message):
    spoil(pd.DataFrame(DAYS[:200], columns=["x1", "x2"])).to_csv(tmp_path / "days.csv", index=False)
    with pytest.raises(InputError, match=f"days.csv.*{message}"):
        read_days(tmp_path / "days.csv")


def test_days_are_read_from_r_data(tmp_path):
    script = """
        x1_x2_df_simulation <- data.frame(x1 = 1:50, x2 = (1:50) / 1024)
        save(x1_x2_df_simulation, file = "sysdata.rda", compress = "bzip2")
        save(letters, file = "other.rda")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    (tmp_path / "text.rda").write_text("x1,x2\n1,2\n")
    assert read_days(tmp_path / "sysdata.rda").values.tolist() == [
        [n, n / 1024] for n in range(1, 51)
    ]
    with pytest.raises(InputError, match=r"other\.rda holds no table"):
        read_days(tmp_path / "other.rda")
    with pytest.raises(InputError, match=r"Cannot read .*text\.rda"):
        read_days(tmp_path / "text.rda")
