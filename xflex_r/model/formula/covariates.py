"""What training saw of each variable, and the numbers that stand for it in R and in NumPy.

R only ever sees the aliases v1, v2, ... and the levels _0, _1, ..., never a user's text.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import InputError, did_you_mean, listing
from xflex_r.model.formula import expressions
from xflex_r.model.formula.bases import Values
from xflex_r.model.formula.terms import (
    FACTOR_BASES,
    FUNCTIONS,
    Expansion,
    Formula,
    Offset,
    Smooth,
    Term,
    Variable,
)
from xflex_r.schema import columns
from xflex_r.schema.names import as_text, name_key

MAX_LEVELS = 100
TRUTH_LEVELS = ["FALSE", "TRUE"]
_PROBE_ROWS = 64
_SPAN_ROWS = 2000
_BOOLEANS = {"0": "false", "1": "true", "no": "false", "yes": "true"}


@dataclass(frozen=True)
class Covariate:
    """A factor, which has levels, or a number, which has the range of its column.

    Attributes:
        expression: as in ``Variable``. A comparison is a factor, with ``TRUTH_LEVELS``.
        inputs: what training saw of each column of the expression.
    """

    column: str
    function: str
    levels: list[str] | None = None
    low: float = 0.0
    high: float = 0.0
    expression: Any = None
    inputs: list[Covariate] = field(default_factory=list)
    expansion: Expansion | None = None

    @property
    def variable(self) -> Variable:
        tree = self.expression and expressions.frozen(self.expression)
        return Variable(self.column, self.function, tree, self.expansion)

    @property
    def sources(self) -> list[Covariate]:
        """One covariate for each column that it reads."""
        return self.inputs or [self]

    @classmethod
    def learn(cls, variable: Variable, frame: pd.DataFrame) -> Self:
        def of_column(name: str, is_factor: bool | None) -> Covariate:
            values = columns.column(frame, name)
            if is_factor or (is_factor is None and columns.holds_labels(values)):
                return cls(name, "", _ordered_levels(values))
            array = columns.numbers(values)
            return cls(name, "", low=float(array.min()), high=float(array.max()))

        covariate = cls.of(variable, of_column)
        if np.ptp(covariate.encode(frame)) == 0:
            first = listing(columns.column(frame, variable.column).iloc[:1])
            raise InputError(
                f"{variable} is the same in every row, so it explains nothing."
                if variable.expression
                else f"The column {variable.column!r} is constant ({first} in every row), so it "
                "explains nothing.",
                f" Remove {variable} from the formula.",
            )
        return covariate

    @classmethod
    def of(cls, variable: Variable, of_column: Callable[[str, bool | None], Covariate]) -> Self:
        """Build one from ``of_column(name, is_factor)``. None leaves that to the column."""
        if (tree := variable.expression) is None:
            is_free = not (variable.function or variable.expansion)
            own = of_column(variable.column, None if is_free else variable.function == "factor")
            return cls(
                **vars(own) | {"function": variable.function, "expansion": variable.expansion}
            )
        uses = dict.fromkeys((name, label is not None) for name, label in expressions.leaves(tree))
        return cls(
            variable.column,
            "",
            TRUTH_LEVELS if expressions.is_logical(tree) and not variable.expansion else None,
            expression=tree,
            inputs=[of_column(*use) for use in uses],
            expansion=variable.expansion,
        )

    def encode(self, frame: pd.DataFrame, *, clip: bool = False) -> Floats:
        """Return the variable's values; for a factor, the position of each row's level."""
        values = columns.column(frame, self.column)
        if self.expression is not None:
            with np.errstate(all="ignore"):
                array = expressions.evaluate(
                    expressions.frozen(self.expression), partial(self._read, frame, clip)
                )
        elif self.levels is not None:
            return self._level_codes(values, self.levels)
        else:
            array = columns.numbers(values)
            if clip:
                array = np.clip(array, self.low, self.high)
            if not self.function:
                return array
            with np.errstate(all="ignore"):
                if self.function in FUNCTIONS:
                    array = getattr(np, self.function)(array)
                else:
                    array = array ** int(self.function.removeprefix("^"))
        if not (finite := np.isfinite(array)).all():
            columns.refuse_values(values, ~finite, f"values for which {self.variable} is finite")
        return array

    def _read(self, frame: pd.DataFrame, clip: bool, name: str, label: str | None) -> Floats:
        [own] = (e for e in self.inputs if (e.column, e.levels is None) == (name, label is None))
        values = own.encode(frame, clip=clip)
        if label is None:
            return values
        wanted = [name_key(level) == name_key(label) for level in own.levels or ()]
        return np.array(wanted, dtype=float)[values.astype(np.intp)]

    def _level_codes(self, values: pd.Series, levels: list[str]) -> Floats:
        codes, found = columns.labels(values)
        known = {name_key(level): position for position, level in enumerate(levels)}
        if set(known) == {"false", "true"}:
            known |= {spelling: known[meaning] for spelling, meaning in _BOOLEANS.items()}
        known = {_as_number(key): position for key, position in known.items()} | known  # R's 1e+05
        keys = [key if (key := name_key(label)) in known else _as_number(key) for label in found]
        for position, label in enumerate(found):
            if keys[position] not in known:
                raise InputError(
                    f"The column {self.column!r} has the level {label!r} "
                    f"({columns.name_rows(values, codes == position)}), which the model never saw. "
                    f"It knows {listing(levels, 10)}.{did_you_mean(label, levels)}"
                )
        return np.array([known[key] for key in keys], dtype=float)[codes]


def _as_number(label: str) -> str:
    """Spell 07 and 7.0 as 7, as a factor fitted on numbers knows it."""
    try:
        return as_text(float(label))
    except ValueError:
        return label


def _ordered_levels(values: pd.Series) -> list[str]:
    try:
        ordered = values.drop_duplicates().sort_values()
    except TypeError:
        ordered = values.astype(str).drop_duplicates().sort_values()
    levels = columns.labels(ordered)[1]
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"The column {values.name!r} has {len(levels):,} labels ({listing(levels, 3)}), "
            f"and a factor may have {MAX_LEVELS}. If these are numbers or dates, convert them."
        )
    return levels


class Covariates(dict[str, Covariate]):
    """The variables of one formula, by alias."""

    @classmethod
    def learn(cls, formula: Formula, frame: pd.DataFrame) -> Self:
        """Learn from rows without missing values, and check that they can carry the formula."""
        numbered = enumerate(formula.variables, start=1)
        learnt = cls({f"v{n}": Covariate.learn(variable, frame) for n, variable in numbered})
        values = learnt.encode(frame) if formula.smooths else {}
        for smooth in formula.smooths:
            learnt._check_smooth(smooth, values)
        for term in formula.terms:
            if isinstance(term, Offset) and learnt[learnt.aliases[term.variables[0]]].levels:
                raise InputError(f"An offset must be a number, and {term.variables[0]} is not.")
        return learnt

    @property
    def by_alias(self) -> dict[str, Covariate]:
        return self

    @property
    def aliases(self) -> dict[Variable, str]:
        return {covariate.variable: alias for alias, covariate in self.items()}

    @property
    def sources(self) -> list[Covariate]:
        """A covariate of one column for each use of a column."""
        return [source for covariate in self.values() for source in covariate.sources]

    @property
    def columns(self) -> list[str]:
        return [each.column for each in self.sources]

    @property
    def labels(self) -> dict[str, list[str]]:
        """The labels of each factor's column."""
        return {each.column: each.levels for each in self.sources if each.levels}

    @property
    def ranges(self) -> dict[str, list[float]]:
        """The least and greatest value of each column that is used as a number."""
        return {each.column: [each.low, each.high] for each in self.sources if not each.levels}

    def _check_smooth(self, smooth: Smooth, values: Values) -> None:
        for margin, basis, size in zip(smooth.margins, smooth.bases, smooth.sizes, strict=True):
            aliases = [self.aliases[variable] for variable in margin]
            factors = [self[alias] for alias in aliases if self[alias].levels]
            if basis in ("fs", "sz") and not factors:
                raise InputError(
                    f'bs="{basis}" needs a factor among its variables. Write factor(x) for one '
                    "whose labels are numbers."
                )
            if basis in FACTOR_BASES:
                continue
            for each in factors:
                raise InputError(
                    f"The column {each.column!r} holds labels, and cannot be smoothed "
                    f"({listing(each.levels or (), 3)}). Use it as a plain term, in by=, or with "
                    'bs="re".'
                )
            distinct = len(np.unique(np.column_stack([values[alias] for alias in aliases]), axis=0))
            if size > distinct:
                names = " and ".join(repr(self[alias].column) for alias in aliases)
                raise InputError(
                    f"The smooth of {names} has k={size}, but only {distinct} distinct values to "
                    "work with. Lower k, or use a plain term."
                )

    def encode(self, frame: pd.DataFrame, *, clip: bool = False) -> dict[str, Floats]:
        """Return each alias's values, and ``one``, which gives the number of rows.

        ``clip`` holds each number within the range that training saw.
        """
        values = {alias: each.encode(frame, clip=clip) for alias, each in self.items()}
        return {**values, "one": np.ones(len(frame))}

    def probe(self, values: Values) -> dict[str, Floats]:
        """Return rows for comparing predictions with R's, half of them beyond the data."""
        rng = np.random.default_rng(0)
        rows = rng.integers(len(values["one"]), size=_PROBE_ROWS)
        probe = {alias: array[rows] for alias, array in values.items()}
        for alias, covariate in self.items():
            if covariate.levels is None:
                spread = rng.permutation(np.linspace(-1, 2, _PROBE_ROWS // 2))
                probe[alias][::2] = values[alias].min() + spread * np.ptp(values[alias])
        return probe

    def span(self, ranges: Mapping[str, Sequence[float]] | None = None) -> pd.DataFrame:
        """Return rows that cover the columns' ranges, or these ``ranges``, corners included."""
        rng, rows = np.random.default_rng(0), {}
        for each in self.sources:
            if each.levels is not None:
                rows[each.column] = rng.choice(each.levels, _SPAN_ROWS)
            else:
                low, high = ranges[each.column] if ranges else (each.low, each.high)
                share = rng.uniform(-0.5, 1.5, _SPAN_ROWS)
                rows.setdefault(each.column, np.clip(low + share * (high - low), low, high))
        return pd.DataFrame(rows, index=range(_SPAN_ROWS))

    def for_r(self, values: Values) -> dict[str, Any]:
        """Return the columns as ``build_frame`` in r_scripts/formula.R takes them."""
        converted: dict[str, Any] = dict(values)
        for alias, covariate in self.items():
            if covariate.levels is not None:
                levels = tuple(f"_{position}" for position in range(len(covariate.levels)))
                converted[alias] = {"codes": values[alias], "levels": levels}
        return converted

    def terms_for_r(self, formula: Formula | Sequence[Term]) -> list[dict[str, Any]]:
        """Return the terms as ``build_formula`` in r_scripts/formula.R takes them."""
        aliases, terms = self.aliases, formula.terms if isinstance(formula, Formula) else formula
        return [term.for_r(lambda each: each.expanded(aliases[each])) for term in terms]

    def translate(self, text: str) -> str:
        """Put the user's names back into a label or message from R."""

        def original(match: re.Match[str]) -> str:
            if (covariate := self.get(match[1])) is None:
                return match[0]
            if match[2]:
                return f"{covariate.variable}[{int(match[3]) + 1}]"
            level = f"[{covariate.levels[int(match[3])]}]" if match[3] and covariate.levels else ""
            return f"{covariate.variable}{level}"

        return re.sub(r"\b(v\d+)(?:_(x?)(\d+))?\b", original, text)
