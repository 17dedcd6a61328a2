"""What to fit: formulas, levels and options, checked before any data is read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from xflex_r.errors import FormulaError, InputError, Setting, did_you_mean
from xflex_r.model import methods
from xflex_r.model.formula.grammar import parse_formula
from xflex_r.model.formula.terms import Formula, Knots, Offset
from xflex_r.model.qgam_options import (
    Pairs,
    arg_gam_for_r,
    checked_arg_gam,
    checked_knots,
    checked_numbers,
)

FAMILIES = ("DGP", "DGP0", "DGPII")
MAX_LEVELS = 50


def _choose(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        hint = did_you_mean(value, choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.{hint}")


def checked_level(value: object, name: str = "A level") -> float:
    """Return a probability level, rounded so that 1 - 0.1 and 0.9 are the same level.

    Args:
        value: the level.
        name: what a message calls it.

    Raises:
        InputError: it is not a number strictly between 0 and 1.
    """
    if not isinstance(value, Real) or not 0 < round(float(value), 10) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, such as 0.9, not {value!r}.")
    return round(float(value), 10)


@dataclass(frozen=True)
class Specification:
    """Everything that decides a fit, apart from the data. XFlexForecast describes the fields."""

    bulk: str
    tail: str | None
    levels: tuple[float, ...]
    tail_level: float
    method: str
    family: str
    missing: str
    strict: bool
    quick: bool = False
    shape: str | None = None
    weights: str | None = None
    select: bool = False
    knots: Knots | None = None
    err: tuple[float, ...] | None = None
    lsig: tuple[float, ...] | None = None
    arg_gam: Pairs | None = None

    def __post_init__(self) -> None:
        _choose("method", self.method, methods.names())
        _choose("family", self.family, FAMILIES)
        _choose("missing", self.missing, ("refuse", "drop"))
        if self.levels is None:
            object.__setattr__(self, "levels", methods.fit_class(self.method).LEVELS)
        if isinstance(self.levels, str) or not isinstance(self.levels, Iterable):
            raise InputError(f"levels must be a list, such as (0.05, 0.5), not {self.levels!r}.")
        object.__setattr__(self, "levels", tuple(sorted({checked_level(p) for p in self.levels})))
        object.__setattr__(self, "tail_level", checked_level(self.tail_level, "The tail level"))
        if len(self.levels) > MAX_LEVELS:
            raise InputError(f"A model may have at most {MAX_LEVELS} levels.")
        if not any(level < self.tail_level for level in self.levels):
            raise InputError(f"Give at least one level below the tail level, {self.tail_level}.")
        self._check_options()
        self._check_tail()
        if self.bulk_formula.response is None:
            raise FormulaError(
                f"The bulk formula {self.bulk!r} needs the column of counts before '~'."
            )
        if self.response in self.columns:
            raise FormulaError(f"The response {self.response!r} cannot also be a covariate.")

    def _check_options(self) -> None:
        if not isinstance(self.weights, str | None):
            raise InputError(Setting("weights"), " is the name of the column that holds them.")
        if self.knots is not None:
            formulas = map(parse_formula, filter(None, (self.bulk, self.tail, self.shape)))
            object.__setattr__(self, "knots", checked_knots(self.knots, formulas) or None)
        if self.arg_gam is not None:
            object.__setattr__(self, "arg_gam", checked_arg_gam(self.arg_gam) or None)
        for name in ("err", "lsig"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, values := checked_numbers(name, given))
                if len(values) not in (1, len(self.fitted_levels)):
                    raise InputError(
                        Setting(name),
                        f" takes one number, or one for each of {self.fitted_levels}.",
                    )
        if self.err and not all(0 < each <= 1 for each in self.err):
            raise InputError(Setting("err"), f" must lie between 0 and 1, not {self.err}.")
        if self.lsig and self.quick:
            raise InputError("Give ", Setting("lsig"), " or ", Setting("quick"), ", not both.")

    def _check_tail(self) -> None:
        for name, text in (("tail", self.tail), ("shape", self.shape)):
            if text is not None and parse_formula(text).response is not None:
                raise FormulaError(f"The {name} formula {text!r} must start with '~'.")
        formula = self.tail_formula
        if any(isinstance(term, Offset) for term in formula.terms + formula.shape_terms):
            raise FormulaError(
                "GJRM cannot fit an offset in the tail: it leaves one out of the scale's "
                "likelihood. Give that variable as a plain term."
            )
        if any(smooth.sp or smooth.id for smooth in formula.smooths):
            raise FormulaError(
                "GJRM cannot take sp or id in the tail: it chooses every smoothing parameter "
                "itself. Use a smaller k, with fx=TRUE for no penalty."
            )
        if formula.shape_terms and (self.tail is None or self.family == "DGP0"):
            raise InputError(Setting("shape"), " needs a tail whose family is DGP or DGPII.")
        if formula.shape_terms and not methods.fit_class(self.method).VARIES_SHAPE:
            raise InputError(
                f"The {self.method} method has one shape for all days, so it takes no ",
                Setting("shape"),
                ".",
            )

    def _formula(self, text: str, **more: Any) -> Formula:
        formula = parse_formula(text)
        if self.knots or self.weights or more:
            return replace(formula, knots=self.knots or (), weights=self.weights, **more)
        return formula

    @property
    def bulk_formula(self) -> Formula:
        """The bulk's formula, parsed, with the knots and weights."""
        return self._formula(self.bulk)

    @property
    def tail_formula(self) -> Formula:
        """The same of the tail, with the shape's terms; ``~ 1`` without a tail."""
        shape = {} if self.shape is None else {"shape_terms": parse_formula(self.shape).terms}
        return self._formula("~ 1" if self.tail is None else self.tail, **shape)

    @property
    def response(self) -> str:
        """The column of counts."""
        return self.bulk_formula.response or ""

    @property
    def columns(self) -> list[str]:
        """The covariates' columns, which a forecast needs."""
        return list(dict.fromkeys(self.bulk_formula.columns + self.tail_formula.columns))

    @property
    def training_columns(self) -> list[str]:
        """The columns that a fit needs: the counts, the covariates and any weights."""
        return list(dict.fromkeys([self.response, *self.columns, *filter(None, [self.weights])]))

    @property
    def bulk_columns(self) -> list[str]:
        """Those of ``training_columns`` that the bulk needs."""
        needed = {self.response, self.weights, *self.bulk_formula.columns}
        return [name for name in self.training_columns if name in needed]

    @property
    def bulk_key(self) -> list[Any]:
        """As plain data, the settings that decide the bulk at any one level."""
        by_level = self.fitted_levels if len(self.err or ()) + len(self.lsig or ()) > 1 else None
        options = [self.quick, self.select, self.err, self.lsig, self.arg_gam, by_level]
        return [repr(self.bulk_formula), self.method, repr(options)]

    def qgam_arguments(self, levels: Sequence[float]) -> dict[str, Any]:
        """Return ``log_rates``, ``err`` and ``arg_gam``, as r_scripts/bulk.R takes them.

        Args:
            levels: those of one call of mqgam.

        Raises:
            InputError: ``err`` or ``lsig`` is given level by level, and lacks one of these.
        """

        def at_levels(name: str) -> tuple[float, ...] | None:
            if (given := getattr(self, name)) is None or len(given) == 1:
                return given and given * len(levels)
            if not set(levels) <= set(self.fitted_levels):
                raise InputError(Setting(name), " must be one number to serve other levels.")
            return tuple(given[self.fitted_levels.index(level)] for level in levels)

        select = {"select": True} if self.select else {}
        return {
            "log_rates": at_levels("lsig") or self.log_rates,
            "err": at_levels("err"),
            "arg_gam": {**arg_gam_for_r(self.arg_gam or ()), **select} or None,
        }

    @property
    def log_rates(self) -> str | None:
        """The learning rates: ``"plug-in"``, or None for its search or ``lsig``."""
        if self.lsig:
            return None
        return None if methods.fit_class(self.method).SEARCHES and not self.quick else "plug-in"

    @property
    def fitted_levels(self) -> tuple[float, ...]:
        """The levels and the tail level, in rising order."""
        return tuple(sorted({*self.levels, self.tail_level}))
