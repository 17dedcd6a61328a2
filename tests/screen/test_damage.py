"""Whatever one input suffers, a red day stays red, or else is not green and has a notice.

XFLEX_DAMAGE_SEEDS=200 runs it widely.
"""

import os

import numpy as np
import pytest
from stormy_project import Morning, damaged

from xflex_r.errors import XFlexError

pytestmark = pytest.mark.slow
SEEDS = range(int(os.environ.get("XFLEX_DAMAGE_SEEDS", 8)))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_damage_turns_a_storm_green(request, tmp_path, seed):
    inputs, before = request.getfixturevalue("formula" if seed % 2 else "automatic")
    spoilt, how = damaged(inputs, np.random.default_rng(seed))
    storms = before.cells.index[before.cells["band"] == "red"]
    assert len(storms) >= 2
    try:
        after = Morning.of(spoilt, tmp_path / "project", before)
    except XFlexError as error:
        print(how, "is refused:", error)
        return  # A refusal replaces the page by its reason.
    print(how, [after.band(date, name) for name, date in storms], len(after.shortfalls))
    assert not after.said("unforeseen"), how
    has_notice = bool(after.shortfalls or set(after.warnings) - set(before.warnings))
    for district, date in storms:
        band = after.band(date, district)
        is_named = band == "none" and (district, date) in after.cells.index
        assert band == "red" or is_named or (band != "green" and has_notice), (
            f"{how}: {district} is {band}"
        )
