"""The spreads of all the districts as arrays, which give what each ``Spread`` would, at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions import Spliced
from xflex_r.model.auto.spread import Spread
from xflex_r.model.methods.calibrated import tamed

#: qgam sees log(X + SHIFT), where a count is the ceiling of X.
SHIFT = 1.5
_COLUMNS = ("surge", "staleness", "noise")
_TERMS = ((), ("surge",), ("staleness",), ("surge", "staleness"), ("noise",))
_KNOT_GAP = 0.001


class Spreads:
    """Each attribute has the districts on its last axis."""

    def __init__(self, spreads: Sequence[Spread]) -> None:
        numbers = [each.parts_.calibration for each in spreads]

        def stacked(name: str, size: int | None = None) -> Floats:
            """Return a number or list of every district; a short list repeats its last entry."""
            own = [each[name] for each in numbers]
            own = own if size is None else [[*v, *v[-1:] * (size - len(v))] for v in own]
            return np.moveaxis(np.array(own, float), 0, -1)

        bulks = [_bulk_numbers(each) for each in spreads]
        self.coefficients, self.ranges = (np.stack(e, axis=-1) for e in zip(*bulks, strict=True))
        self.floors, self.ceilings, self.coverage = map(stacked, ("floors", "ceilings", "coverage"))
        self.softness = float(numbers[0]["softness"])
        self.zero_edge, self.shape = stacked("zero_edge"), stacked("shape")
        knots = max(len(each["probabilities"]) for each in numbers)
        self.probabilities = stacked("probabilities", knots)
        self.interpolation = stacked("interpolation", knots)
        self.scale_range = stacked("log_scale_range")
        self.scale_terms = np.array([[*each["scale_coefficients"], 0.0][:2] for each in numbers]).T
        self.levels = spreads[0].bulk_.levels
        self.tail_place = np.array([self.levels.index(each.tail_level) for each in spreads])

    def log_quantiles(self, district: Rows, given: Mapping[str, Floats]) -> Floats:
        """Return the quantiles of log(X + SHIFT), rising on a new first axis.

        ``given`` are the ``spread_columns``, which may have an axis before that of the rows.
        """
        ranges = zip(_COLUMNS, self.ranges[..., district], strict=True)
        surge, stale, noise = (np.clip(given[name], low, high) for name, (low, high) in ranges)
        own = (..., *[None] * (surge.ndim - 1), slice(None))
        one, by_surge, by_stale, by_both, by_noise = self.coefficients[..., district][own]
        fitted = one + by_stale * stale + by_noise * noise + (by_surge + by_both * stale) * surge
        rises = np.sort(fitted, axis=0) + given["surge"]
        floors, ceilings = self.floors[:, district][own], self.ceilings[:, district][own]
        return given["calm"] + tamed(rises, floors, ceilings, self.softness)

    def distribution(self, district: Rows, logs: Floats, widening: Floats | float = 1.0) -> Spliced:
        """Return the distributions of ``log_quantiles``, given a factor on the tail's scale."""
        at_tail = logs[self.tail_place[district], np.arange(len(district))]
        threshold = np.maximum(np.floor(np.exp(at_tail) - SHIFT), 0.0)
        intercept, growth = self.scale_terms[:, district]
        low, high = self.scale_range[:, district]
        log_scale = intercept + growth * np.log(threshold + 1)
        scale = np.exp(tamed(log_scale, low, high, self.softness)) * widening

        knots = np.exp(np.einsum("klr,lr->kr", self.interpolation[..., district], logs)) - SHIFT
        edge = self.zero_edge[district]
        near_zero = (knots - edge) / np.where(knots < edge, 1 + edge, 1 - edge)
        lowest = -1 + _KNOT_GAP * np.arange(1, len(knots) + 1)[:, None]
        knots = np.maximum(np.where(knots < 1, near_zero, knots), lowest)
        knots = np.vstack([np.full_like(threshold, -1.0), knots, threshold])
        levels = self.probabilities[:, district]
        levels = np.vstack([np.zeros_like(threshold), levels, levels[-1]])
        return Spliced.from_curve(
            np.maximum.accumulate(knots), levels, threshold, shape=self.shape[district], scale=scale
        )


def _bulk_numbers(spread: Spread) -> tuple[Floats, Floats]:
    """Return qgam's coefficients as ``(_TERMS, levels)``, and the range of each of ``_COLUMNS``."""
    design = spread.bulk_.design
    known = design.covariates.by_alias
    fitted = np.array([each.coefficients for each in spread.bulk_.quantiles]).T
    coefficients, ranges = np.zeros((len(_TERMS), fitted.shape[1])), np.zeros((len(_COLUMNS), 2))
    for name, values in zip(design.parametric, fitted, strict=True):
        aliases = () if name == "(Intercept)" else name.split(":")
        coefficients[_TERMS.index(tuple(known[alias].column for alias in aliases))] = values
    for each in known.values():
        ranges[_COLUMNS.index(each.column)] = each.low, each.high
    return coefficients, ranges
