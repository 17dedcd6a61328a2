"""A storm is carried from day to day, and today is updated on its faults so far."""

import numpy as np
import pandas as pd
import pytest
from auto_support import members_of
from scipy import optimize, stats

from xflex_r import scores
from xflex_r.distributions import Spliced
from xflex_r.ensemble import Today, forecast
from xflex_r.ensemble.network import draw_scenarios
from xflex_r.model.auto import mixing, rest_of_day

DAY = pd.Timestamp("2022-06-10")
COVERAGE = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98])


@pytest.fixture(scope="module")
def informed(model, future):
    return model.knowing(future)


@pytest.fixture
def calm(future):
    """One district's weather run, with no wind on any day."""
    members = members_of(future[future["district"] == "Long"], [DAY])
    return members.assign(wind=5.0, gust=7.5, rain=1.0)


def with_gale(members, rows):
    return members.assign(wind=members["wind"].mask(rows, 19.0))


def test_the_mixtures_quantiles_are_those_of_the_mean_cdf():
    random = np.random.default_rng(0)
    logs = np.sort(random.normal(size=(8, 7, 5)), axis=0) + 2 * random.normal(size=(7, 5))
    found, _ = mixing.mixed(logs, np.repeat(COVERAGE[:, None], 5, axis=1), np.full(5, 5))
    gaps = 0.001 * np.arange(8)

    def cdf(x, row):
        nodes = logs[:, :, row].T + gaps
        ends = [np.r_[2 * q[0] - q[1], q, 2 * q[-1] - q[-2]] for q in nodes]
        return mixing.NODE_WEIGHTS @ [np.interp(x, each, [0, *COVERAGE, 1]) for each in ends]

    for row in range(5):
        roots = [optimize.brentq(lambda x, p=p, r=row: cdf(x, r) - p, -30, 30) for p in COVERAGE]
        np.testing.assert_allclose(found[:, row] + gaps, roots, atol=1e-9)


def test_equal_nodes_give_back_their_own_distribution():
    own = np.array([0, 0, 1, 2, 3, 3, 4, 6.0])[:, None]
    found, widening = mixing.mixed(np.repeat(own[:, None], 7, axis=1), COVERAGE[:, None], [5])
    np.testing.assert_allclose([*found[:, 0], *widening], [*own[:, 0], 1], atol=1e-9)


@pytest.mark.parametrize("so_far", [0, 6, 300])
def test_the_rest_of_today_follows_bayes_rule(so_far):
    prior = Spliced.from_quantiles([[3, 10, 30]], [0.1, 0.5, 0.9], shape=0.3, scale=15)
    total = np.arange(so_far, 10**5)
    storm = np.maximum(1 - 11 / (total + 1), 0)
    share, size = 0.3 + 0.35 * storm * (0.5 - 0.3), 1 / (0.06 + 0.33 * storm**2) - 1
    mass = 0.98 * prior.pmf(total) + 0.02 * (11 / (11 + total) - 11 / (12 + total))
    mass *= stats.betabinom.pmf(so_far, total, share * size, (1 - share) * size)
    found = rest_of_day.updated(prior, np.array([[so_far], [0.5], [0.3]]), np.array([11.0]))
    assert found.cdf(so_far - 1) == 0
    np.testing.assert_allclose(found.cdf(total), np.cumsum(mass) / mass.sum(), atol=0.025)


@pytest.mark.slow
class TestWithAFit:
    def test_the_arrays_give_what_each_districts_own_fit_does(self, model, future):
        whole, counts = model.predict(future, warn=False), np.array([0, 3, 9, 40, 900])[:, None]
        for part in model.split(future):
            own = part.model.predict(part.frame, warn=False)
            np.testing.assert_allclose(whole.take(part.rows).sf(counts), own.sf(counts), rtol=1e-9)

    def test_a_members_gale_leaves_an_aftermath_that_fades(self, informed, calm):
        gale = with_gale(calm, (calm["member"] == 1) & (calm["lead_hours"] == 0))
        quiet, stormy = (informed.predict(each, warn=False).median() for each in (calm, gale))
        own = (calm["member"] == 1).to_numpy()
        assert (np.diff(stormy[own]) < 0).all() and stormy[own][2] > 2 * quiet[own][2]
        assert (stormy[~own] == quiet[~own]).all()
        assert informed.effects(gale)[own].idxmax(axis=1).tolist()[2] == "recent faults"

    def test_the_day_after_a_gale_is_forecast_better_along_a_path(self, model, future):
        days = future[future["district"] == "Long"].assign(lead_days=1)
        after = (days["wind"].shift() > days["wind"].quantile(0.95)).to_numpy()
        [part] = model.split(days)
        dists = model.predict(days, warn=False), part.model.predict(part.frame, warn=False)
        along, direct = (scores.crps(each, days["faults"])[after].mean() for each in dists)
        assert along < 0.9 * direct

    def test_yesterday_is_seen_west_of_greenwich_and_today_never(self, model, future, calm):
        members = calm.assign(lead_hours=calm["lead_hours"] + 3)

        def medians(stormy_day, **options):
            days = future.assign(faults=future["faults"].mask(future["date"] == stormy_day, 900))
            return forecast(model.knowing(days), members, warn=False, **options).dist.median()

        yesterday, today = DAY - pd.Timedelta(days=1), Today(DAY)
        assert medians(yesterday, today=today)[0] > 100 > 15 > medians(yesterday)[0]
        assert (medians(DAY, today=today) == medians(None, today=today)).all()

    def test_faults_so_far_raise_the_rest_of_today_and_tomorrow(self, informed, calm):
        def issued(count, **options):
            today = Today(DAY, options.pop("elapsed", 0.3), {"long": count}, **options)
            return forecast(informed, calm, warn=False, today=today).dist

        quiet, busy = issued(0), issued(200)
        assert busy.cdf(199)[0] == 0 and busy.median()[0] > 215
        assert busy.median()[1] > 3 * quiet.median()[1]
        assert issued(200, elapsed=0.99).median()[0] < 205
        # A log that has stopped says nothing of a calm.
        plain = forecast(informed, calm, warn=False, today=Today(DAY)).dist
        assert (issued(0, incomplete=["Long"]).cdf(5) == plain.cdf(5)).all()
        assert quiet.cdf(5)[0] > plain.cdf(5)[0]

    def test_scenarios_follow_the_paths_and_keep_each_days_forecast(self, informed, calm):
        members = with_gale(calm, calm["lead_hours"] == 0)
        issued = forecast(informed, members, warn=False)
        counts = draw_scenarios(issued, size=4000).counts
        assert stats.spearmanr(counts[:, 0], counts[:, 1]).statistic > 0.25
        medians = issued.dist.median()
        np.testing.assert_allclose((counts <= medians).mean(0), issued.dist.cdf(medians), atol=0.01)
        assert (draw_scenarios(issued, size=4000).counts == counts).all()
