"""Opens a saved model, without R."""

from __future__ import annotations

from contextlib import nullcontext, suppress

import numpy as np
import pandas as pd

import xflex_r.model
from xflex_r.codec import decode
from xflex_r.errors import InputError, XFlexError
from xflex_r.model.base import Model
from xflex_r.model.file_format import CLIMATE, KINDS, read_model
from xflex_r.model.fits.bulk import QuantileFit
from xflex_r.model.fits.tail import TailFit
from xflex_r.model.regression import Regression
from xflex_r.model.summary import environment_line
from xflex_r.rbridge.pins import unpinned_warning
from xflex_r.screen.climate import ColumnClimate
from xflex_r.storage import PathOrFile, damaged


def load(path: PathOrFile) -> Model:
    """Open a file written by a model's ``save``. That needs no R, and runs no code from the file.

    Args:
        path: the file, or one that is open for reading bytes.

    Returns:
        The fitted model, of the class that saved it.

    Raises:
        InputError: the path is a URL.
        ModelFileError: the file is absent, damaged, of another kind, or from a newer release.
    """
    content = read_model(path)
    try:
        climate = content.pop(CLIMATE, {})
        [kind] = KINDS.keys() & content.keys()
        stored = content if len(content) > 1 else content[kind]
        model: Model = getattr(xflex_r.model, KINDS[kind]).from_dict(stored)
        model.climate_ = {name: decode(ColumnClimate, each) for name, each in climate.items()}
        for each in () if model.CHECKS_ITSELF else model.regressions_.values():
            _try_out(each)
        return model
    except (
        XFlexError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
    ) as error:
        raise damaged(path, f"it does not hold a whole model ({error})") from None


def _try_out(model: Regression) -> None:
    """Use the model once, so that a file whose parts do not fit together fails here, not later."""
    if (model.tail_ is None) != (model.specification.tail is None):
        raise ValueError("the tail and the specification disagree")
    if model.bulk_.levels != model.specification.fitted_levels:
        raise ValueError("the levels and the specification disagree")
    _check_records(model)
    if model.parts_.needs_r:
        return
    with np.errstate(all="ignore"):
        # An expression of several columns may have no value at a corner of their ranges.
        is_computed = any(
            each.expression
            for each in model.specification.bulk_formula.variables
            + model.specification.tail_formula.variables
        )
        with suppress(InputError) if is_computed else nullcontext():
            model.predict(_acceptable_row(model), warn=False)
        if model.tail_:
            float(model.parts_.scale_limit(model.provenance_))


def _check_records(model: Regression) -> None:
    """Check what only the summary and the intervals read."""
    fits: list[QuantileFit | TailFit] = [*model.bulk_.quantiles, *filter(None, [model.tail_])]
    for fit in fits:
        size = fit.coefficients.shape
        is_square = fit.covariance is None or fit.covariance.shape == size * 2
        if not (is_square and fit.standard_errors.shape == fit.edf.shape == size):
            raise ValueError("a fit's numbers differ in length")
    provenance = model.provenance_
    environment, counts = (
        provenance["environment"],
        (provenance["rows"], provenance["dropped_rows"]),
    )
    if not all(isinstance(each, int) for each in counts):
        raise ValueError("its numbers of rows are not numbers")
    environment_line(environment), unpinned_warning(environment), model.parts_.remarks()


def _acceptable_row(model: Regression) -> pd.DataFrame:
    """Return one row that the model accepts: each number's greatest value, and first levels."""
    numbers = {name: max(low, high) for name, (low, high) in model.training_ranges_.items()}
    labels = {name: levels[0] for name, levels in model.training_levels_.items()}
    return pd.DataFrame({**numbers, **labels}, index=[0])
