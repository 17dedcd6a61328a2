"""Each term's effect on its regression, with a confidence band."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import InputError
from xflex_r.model.formula.covariates import Covariate
from xflex_r.model.formula.design import Design
from xflex_r.model.intervals import known, normal_score, standard_errors
from xflex_r.model.methods.base import MethodFit

COLUMNS = ["part", "level", "term", "column", "value", "given", "estimate", "low", "high"]
_POINTS, _MOST_SLICES = 50, 12


class Equation(NamedTuple):
    """One linear predictor: a level of the bulk, the tail's shape, or its log scale."""

    part: str
    level: float | None
    design: Design
    coefficients: Floats
    covariance: Floats
    edf: Floats
    smooth_p_values: Floats | None


def equations(parts: MethodFit) -> Iterator[Equation]:
    """Yield a fit's linear predictors, or raise an InputError if it has no covariances."""
    for fit in parts.bulk.quantiles:
        numbers = fit.coefficients, known(fit.covariance), fit.edf, fit.smooth_p_values
        yield Equation("bulk", fit.level, parts.bulk.design, *numbers)
    if (tail := parts.tail) is None:
        return
    constant = Design(tail.design.covariates, ["(Intercept)"], [])
    shape = tail.shape_design or constant
    first, smooths, p_values = tail.shape_terms, len(shape.smooths), tail.smooth_p_values
    for part, design, own, tests in (
        ("log shape" if tail.family == "DGPII" else "shape", shape, slice(first), slice(smooths)),
        ("log scale", tail.design, slice(first, None), slice(smooths, None)),
    ):
        if len(coefficients := tail.coefficients[own]):
            tested = None if p_values is None else p_values[tests]
            covariance = known(tail.covariance)[own, own]
            yield Equation(part, None, design, coefficients, covariance, tail.edf[own], tested)


def term_bands(parts: MethodFit, confidence: float) -> pd.DataFrame:
    """Return the table that ``Model.term_bands`` describes, for one district."""
    tables, score = [], normal_score(confidence)
    slices: dict[int, list[_Slice]] = {}
    for each in list(equations(parts)):
        if id(each.design) not in slices:  # The levels share their design.
            slices[id(each.design)] = list(_slices(each.design))
        for keys, positions, matrix in slices[id(each.design)]:
            estimate = matrix @ each.coefficients[positions]
            reach = score * standard_errors(matrix, each.covariance[np.ix_(positions, positions)])
            ends = {"estimate": estimate, "low": estimate - reach, "high": estimate + reach}
            level = np.nan if each.level is None else each.level
            tables.append(pd.DataFrame({"part": each.part, "level": level, **keys, **ends}))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)


class _Slice(NamedTuple):
    """A term along its first column, with its other columns held."""

    keys: dict[str, Any]
    positions: list[int]
    matrix: Floats


def _terms(design: Design) -> Iterator[tuple[str, list[str], list[int], Design]]:
    """Yield each term's label, aliases, coefficients' positions, and a design of it alone."""
    plain: dict[tuple[str, ...], list[int]] = {}
    for position, name in list(enumerate(design.parametric))[1:]:
        aliases = tuple(part.partition("_")[0] for part in name.split(":"))
        plain.setdefault(aliases, []).append(position)
    for aliases, positions in plain.items():
        names = [design.parametric[position] for position in positions]
        alone = Design(design.covariates, names, [], expansions=design.expansions)
        yield ":".join(aliases), list(aliases), positions, alone
    for smooth, own in design.smooth_columns():
        used = [*smooth.basis.variables, *([smooth.by.partition("_")[0]] if smooth.by else [])]
        alone = Design(design.covariates, [], [smooth])
        yield smooth.label, used, list(range(own.start, own.stop)), alone


def _slices(design: Design) -> Iterator[_Slice]:
    for label, aliases, positions, alone in _terms(design):
        sources = {s.column: s for alias in aliases for s in design.covariates[alias].sources}
        first, *others = sorted(sources.values(), key=lambda each: each.levels is not None)
        along = first.levels or np.linspace(first.low, first.high, _POINTS)
        found = (
            _slice(alone, aliases, first, along, others, held)
            for held in product(*map(_held, others))
        )
        for given, matrix in islice(filter(None, found), _MOST_SLICES):
            keys = {"term": design.covariates.translate(label), "column": first.column}
            yield _Slice(
                keys | {"value": pd.Series(along, dtype=object), "given": given}, positions, matrix
            )


def _held(source: Covariate) -> list[Any]:
    return source.levels or [source.low + (source.high - source.low) * n / 4 for n in (1, 2, 3)]


def _slice(
    alone: Design,
    aliases: list[str],
    first: Covariate,
    along: Any,
    others: list[Covariate],
    held: tuple[Any, ...],
) -> tuple[str, Floats] | None:
    """Return what is held, and the term's columns; None where it is zero or has no value."""
    given = {each.column: value for each, value in zip(others, held, strict=True)}
    frame = pd.DataFrame({first.column: along, **given})
    try:
        values = {alias: alone.covariates[alias].encode(frame) for alias in aliases}
    except InputError:
        return None
    if not (matrix := alone.matrix(values | {"one": np.ones(len(frame))})).any():
        return None
    shown = (f"{n} = {v:.3g}" if isinstance(v, float) else f"{n} = {v}" for n, v in given.items())
    return ", ".join(shown), matrix
