"""Sites from the positions of synthetic faults."""

import numpy as np
import pandas as pd
import pytest

from xflex_r.errors import InputError, XFlexWarning
from xflex_r.project.init.log_sites import sites_from_log

pytestmark = pytest.mark.filterwarnings("error::xflex_r.errors.XFlexWarning")


def faults(area, latitude, longitude, count):
    scatter = np.random.default_rng(count).normal(0, 0.03, (2, count))
    return pd.DataFrame(
        {"area": area, "latitude": latitude + scatter[0], "longitude": longitude + scatter[1]}
    )


LOG = pd.concat(
    [faults("West", 55.9, -4.3, 300), faults("West", 56.4, -5.5, 100), faults("East", 56, -3, 50)]
)


def test_sites_lie_where_the_faults_are_and_carry_their_number():
    sites = sites_from_log(LOG, district="area", count=2)
    west = sites[sites["district"] == "West"][["latitude", "longitude", "weight"]]
    np.testing.assert_allclose(west, [[55.9, -4.3, 300], [56.4, -5.5, 100]], atol=0.03)
    shuffled = LOG.sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(sites_from_log(shuffled, district="area", count=2), sites)


@pytest.mark.parametrize(
    ("position", "flaw"),
    [
        ((0, 0), "at 0,0"),
        ((-4.3, 55.9), "with latitude and longitude swapped"),
        ((55.9, 4.3), "far from their district"),
        ((665_000, 259_000), "out of range"),
        ((None, -4.3), "blank"),
        (("unknown", np.inf), "blank"),
    ],
)
def test_bad_positions_are_left_out_and_named(position, flaw):
    log = pd.concat(
        [LOG, pd.DataFrame([["West", *position]] * 20, columns=LOG.columns, dtype=object)]
    )
    with pytest.warns(XFlexWarning, match=f"470 positions: 20 {flaw}"):
        sites = sites_from_log(log, district="area")
    pd.testing.assert_frame_equal(sites, sites_from_log(LOG, district="area"))


def test_a_district_that_is_swapped_throughout_gets_no_sites():
    with pytest.warns(XFlexWarning) as caught:
        sites = sites_from_log(pd.concat([LOG, faults("North", -4, 57.5, 30)]), district="area")
    assert set(sites["district"]) == {"East", "West"}
    assert "No fault in 'North'" in str(caught[-1].message)


def test_a_network_across_the_date_line():
    log = pd.concat([faults("Fiji", -16.8, 179.5, 30), faults("Fiji", -16.8, -179.5, 20)])
    assert sites_from_log(log, count=2)["weight"].tolist() == [20, 30]


def test_columns_that_are_not_degrees_are_refused():
    with pytest.raises(InputError, match="50 out of range"):
        sites_from_log(faults("Vancouver", -123, 49, 50))
