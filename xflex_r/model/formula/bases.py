"""mgcv's spline bases in NumPy, with mgcv's behaviour beyond the knots. R evaluates the others."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from xflex_r.arrays import Floats
from xflex_r.codec import encode
from xflex_r.errors import SetupError

#: Each alias's value in each row, and ``one``. A factor's values are the positions of its levels.
Values = Mapping[str, Floats]


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Basis:
    """Raw basis functions, and ``weights`` that combine them into the model's columns.

    Attributes:
        smooth: for the kind ``mgcv``, the plain data from which R builds the raw functions.
    """

    kind: str
    variables: list[str]
    weights: Floats
    knots: Floats = field(default_factory=_nothing)
    shift: Floats = field(default_factory=_nothing)
    order: int = 0
    margins: list[Basis] = field(default_factory=list)
    smooth: Any = None

    @classmethod
    def from_r(cls, described: Mapping[str, Any]) -> Self:
        """Read ``describe_basis`` of r_scripts/design.R, whose single values come as vectors."""
        return cls(
            kind=described["kind"][0],
            variables=described["variables"],
            weights=described["weights"],
            knots=described.get("knots", _nothing()),
            shift=described.get("shift", _nothing()),
            order=int(described.get("order", [0])[0]),
            margins=[cls.from_r(margin) for margin in described.get("margins", ())],
            smooth=encode(described.get("smooth")),
        )

    @property
    def needs_r(self) -> bool:
        return self.kind == "mgcv"

    def evaluate(self, values: Values) -> Floats:
        """Return the columns, with the shape ``(rows, columns)``."""
        if self.kind == "tensor":
            product = values["one"][:, None]
            for margin in self.margins:
                columns = margin.evaluate(values)
                width = product.shape[1] * columns.shape[1]
                product = (product[:, :, None] * columns[:, None, :]).reshape(-1, width)
            return product @ self.weights
        return _EVALUATORS[self.kind](self, *(values[alias] for alias in self.variables))

    def times(self, coefficients: Floats) -> Self:
        """Return the basis whose columns are the fitted curves, which is quicker to evaluate."""
        return replace(self, weights=self.weights @ coefficients)


def _by_mgcv(basis: Basis, *coordinates: Floats) -> Floats:
    from xflex_r import rbridge

    rows, positions = np.unique(np.column_stack(coordinates), axis=0, return_inverse=True)
    if not len(rows):
        return np.empty((0, basis.weights.shape[1]))
    columns = dict(zip(basis.variables, rows.T, strict=True))
    given = {"described": _as_vectors(basis.smooth), "columns": columns}
    try:
        matrix = rbridge.call("smooth_matrix", given, package="qgam").value
    except SetupError as error:
        raise SetupError(
            "This model needs R to forecast, as mgcv alone can evaluate one of its smooths. ", error
        ) from None
    return (matrix @ basis.weights)[positions.ravel()]


def _as_vectors(stored: Any) -> Any:
    """Return plain data with each list of values as a tuple, which reaches R as one vector."""
    if isinstance(stored, dict):
        return {name: _as_vectors(each) for name, each in stored.items()}
    if stored and not isinstance(stored[0], dict):
        return tuple(stored)
    return [_as_vectors(each) for each in stored]


def _levels(basis: Basis, codes: Floats) -> Floats:
    """One raw function for each level of a factor."""
    return basis.weights[codes.astype(np.intp)]


def _polynomial(basis: Basis, x: Floats) -> Floats:
    """The powers of x less the shift, from 0 up."""
    return np.vander(x - basis.shift[0], len(basis.weights), increasing=True) @ basis.weights


def _thin_plate(basis: Basis, *coordinates: Floats) -> Floats:
    centred = [x - shift for x, shift in zip(coordinates, basis.shift, strict=True)]
    radial, polynomial = np.split(basis.weights, [len(basis.knots)])
    if len(centred) == 1:
        order = basis.order or 2
        curve = _radial_curve(centred[0], basis.knots[:, 0], radial, order)
        return curve + np.vander(centred[0], order, increasing=True) @ polynomial
    x, z = centred
    surface = np.column_stack([np.ones_like(x), x, z]) @ polynomial
    for start in range(0, len(x), 128):
        rows = slice(start, start + 128)
        squared = (x[rows, None] - basis.knots[:, 0]) ** 2 + (
            z[rows, None] - basis.knots[:, 1]
        ) ** 2
        surface[rows] += (squared * np.log(np.maximum(squared, 1e-300))) @ radial / (16 * np.pi)
    return surface


def _radial_curve(x: Floats, knots: Floats, weights: Floats, order: int) -> Floats:
    """Sum the weights times |x - knot| ** (2 order - 1), as one polynomial between two knots.

    Running sums make the cost independent of the number of knots, which can be 2,000.
    """
    power = 2 * order - 1
    rank = np.argsort(knots)
    knots = knots[rank]
    interval = np.searchsorted(knots, x)
    curve = np.zeros((len(x), weights.shape[1]))
    for j in range(power + 1):
        terms = weights[rank] * (-knots.astype(np.longdouble)[:, None]) ** j
        before = np.vstack([np.zeros_like(terms[:1]), np.cumsum(terms, axis=0)])
        signed = (math.comb(power, j) * (2 * before - before[-1])).astype(float)
        curve *= x[:, None]
        curve += signed.take(interval, axis=0)
    return curve * ((-1) ** order / (2 * math.factorial(power)))


def _cubic(basis: Basis, x: Floats) -> Floats:
    """A natural cubic spline through its values at the knots; straight beyond them."""
    knots, heights = basis.knots, basis.weights
    gaps = np.diff(knots)
    slopes = np.diff(heights, axis=0) / gaps[:, None]
    system = np.diag((gaps[:-1] + gaps[1:]) / 3)
    system += np.diag(gaps[1:-1] / 6, 1) + np.diag(gaps[1:-1] / 6, -1)
    curvatures = np.zeros_like(heights)
    curvatures[1:-1] = np.linalg.solve(system, np.diff(slopes, axis=0))
    inside = np.clip(x, knots[0], knots[-1])
    curve = _interpolate(inside, knots, heights, curvatures)
    for beyond, slope in (
        (x < inside, slopes[0] - gaps[0] * curvatures[1] / 6),
        (x > inside, slopes[-1] + gaps[-1] * curvatures[-2] / 6),
    ):
        curve[beyond] += (x - inside)[beyond, None] * slope
    return curve


def _cyclic(basis: Basis, x: Floats) -> Floats:
    """A cubic spline whose last knot is its first."""
    knots, heights = basis.knots, np.vstack([basis.weights, basis.weights[:1]])
    gaps = np.diff(knots)
    slopes = np.diff(heights, axis=0) / gaps[:, None]
    neighbours = np.roll(np.diag(gaps / 6), 1, axis=1)
    system = np.diag((gaps + np.roll(gaps, 1)) / 3) + neighbours + neighbours.T
    curvatures = np.linalg.solve(system, slopes - np.roll(slopes, 1, axis=0))
    wrapped = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
    return _interpolate(wrapped, knots, heights, np.vstack([curvatures, curvatures[:1]]))


def _interpolate(x: Floats, knots: Floats, heights: Floats, curvatures: Floats) -> Floats:
    left = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    gap = np.diff(knots)[left]
    along = (x - knots[left]) / gap
    curve = np.zeros((len(x), heights.shape[1]))
    for knot, share in ((left, 1 - along), (left + 1, along)):
        bend = share * (share * share - 1) * gap * gap / 6
        curve += share[:, None] * heights.take(knot, axis=0)
        curve += bend[:, None] * curvatures.take(knot, axis=0)
    return curve


def _b_spline(basis: Basis, x: Floats) -> Floats:
    """A P-spline of degree ``order``; straight beyond its inner knots."""
    knots, degree, weights = basis.knots, basis.order, basis.weights
    inside = np.clip(x, knots[degree], knots[-degree - 1])
    spans = (knots[degree + 1 : -1] - knots[1 : -degree - 1])[:, None]
    slope = _de_boor(inside, knots[1:-1], degree * np.diff(weights, axis=0) / spans, degree - 1)
    return _de_boor(inside, knots, weights, degree) + (x - inside)[:, None] * slope


def _de_boor(x: Floats, knots: Floats, weights: Floats, degree: int) -> Floats:
    span = np.clip(np.searchsorted(knots, x, side="right") - 1, degree, len(weights) - 1)
    points = [weights[span - degree + j] for j in range(degree + 1)]
    for depth in range(1, degree + 1):
        for j in range(degree, depth - 1, -1):
            start, end = knots[span - degree + j], knots[span + 1 + j - depth]
            share = ((x - start) / (end - start))[:, None]
            points[j] = (1 - share) * points[j - 1] + share * points[j]
    return points[degree]


_EVALUATORS: dict[str, Any] = {
    "thin_plate": _thin_plate,
    "cubic": _cubic,
    "cyclic": _cyclic,
    "b_spline": _b_spline,
    "levels": _levels,
    "polynomial": _polynomial,
    "mgcv": _by_mgcv,
}
