import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import synthetic_days

from xflex_r import scores
from xflex_r.audit import check_forecast
from xflex_r.distributions import DiscretePareto, Membership, Mixture
from xflex_r.ensemble import LearnedWeights, forecast, learn_weights
from xflex_r.errors import InputError, ModelFileError, XFlexWarning
from xflex_r.storage import write_archive

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def learned(models, days, members_for):
    return learn_weights(models, members_for(days, hres_error=0, ens_error=1), days)


@pytest.mark.parametrize(("share", "alpha", "beta"), [(0.7, 1, 1), (0.2, 1.6, 0.7)])
def test_known_parameters_are_recovered(share, alpha, beta):
    size, random = 6000, np.random.default_rng(0)
    members = DiscretePareto(0.1, random.lognormal(2.5, 1.5, 3 * size))
    groups, number = np.divmod(np.arange(3 * size), 3)
    weights = np.where(number == 0, share, (1 - share) / 2)
    pool = Mixture(members, Membership.from_groups(groups, weights))
    counts = pool.ppf(stats.beta.rvs(alpha, beta, size=size, random_state=random))
    times = pd.Timestamp("2000-01-01") + pd.to_timedelta(groups, unit="D")
    keys = pd.DataFrame({"base_time": times, "lead_hours": 23 + groups % 2, "member": number})
    table = LearnedWeights.from_distributions(keys, members, counts[groups]).table
    (found,) = table.query("source == 'both'").itertuples()
    assert (found.beta_hres, found.alpha, found.beta) == pytest.approx((share, alpha, beta), 0.1)
    if alpha == beta == 1:
        assert found.em_hres == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("combination", ["em", "beta"])
def test_weights_help_on_new_days_when_one_source_is_better(
    models, members_for, learned, combination
):
    new = synthetic_days(300, seed=9, districts=["North"])
    members = members_for(new, leads=[96], hres_error=0, ens_error=1, seed=3)
    fixed = forecast(models, members, combination="mixture", warn=False)
    tuned = forecast(models, members, combination=combination, weights=learned, warn=False)
    crps = [scores.crps(each.dist, new["faults"]).mean() for each in (tuned, fixed)]
    assert crps[0] < 0.95 * crps[1]


@pytest.mark.parametrize("combination", ["em", "beta"])
@pytest.mark.parametrize("source", ["both", "hres", "ens"])
def test_saved_weights_pass_the_check(models, run, learned, tmp_path, combination, source):
    learned.save(tmp_path / "w")
    loaded = LearnedWeights.load(tmp_path / "w")
    issued = forecast(models, run, combination=combination, source=source, weights=loaded)
    assert check_forecast(models, issued, weights=learned).passed


def test_ens_keeps_its_share_when_a_member_is_missing(models, run, learned):
    with pytest.warns(XFlexWarning, match="reweighted"):
        weight = forecast(models, run.drop(1), combination="em", weights=learned).members["weight"]
    assert weight[0] == pytest.approx(weight[14]) and weight[1:4].nunique() == 1


def test_weights_are_not_misapplied(models, run, learned):
    with pytest.raises(InputError, match="within 12 hours of 240"):
        forecast(models, run[:5].assign(lead_hours=240), combination="em", weights=learned)
    with pytest.warns(XFlexWarning, match="keeps to the paper's weights"):
        forecast(models, run, combination="quantile", weights=learned)


def test_the_history_is_accounted_for(models, days, members_for):
    members = members_for(days, leads=[0])
    with pytest.warns(XFlexWarning, match="7 of 400 past forecasts have no count"):
        learn_weights(models, members, days[7:])
    with pytest.raises(InputError, match="needs 10 past forecasts"):
        learn_weights(models, members, days[:3])
    with pytest.raises(InputError, match="share no district and date"):
        learn_weights(models, members, days.assign(district=days["district"] + "ern"))


def test_a_damaged_file_is_refused(tmp_path, learned):
    write_archive(tmp_path / "w", "weights", 1, learned.table.assign(alpha=-1).to_dict("list"))
    with pytest.raises(ModelFileError, match="damaged"):
        LearnedWeights.load(tmp_path / "w")
