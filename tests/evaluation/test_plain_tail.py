import numpy as np
import pytest

from xflex_r.evaluation.selection.plain_tail import fit_tail_quickly
from xflex_r.model.fits.tail import fit_tail


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tail", "family", "needs_r"),
    [
        ("~ 1", "DGP0", False),
        ("~ log(wind) + wind:rain + season", "DGP", False),
        ("~ wind", "DGPII", False),
        ("~ wind:season", "DGP", True),
    ],
)
def test_the_quick_fit_is_the_models_own(model, days, tail, family, needs_r):
    frame = days.assign(season=np.resize(["a", "b", "c"], len(days)))
    candidate = model.clone(tail=tail, family=family)
    problem = (candidate.specification.tail_formula, frame, frame["faults"].to_numpy() - 12.0)
    quick, full = fit_tail_quickly(candidate, *problem), fit_tail(*problem, family=family)
    assert bool(quick.gjrm) == needs_r
    assert quick.shape == pytest.approx(full.shape, abs=1e-3)
    np.testing.assert_allclose(quick.scale(frame), full.scale(frame), rtol=5e-3)
