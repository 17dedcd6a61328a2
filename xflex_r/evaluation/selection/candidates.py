"""The settings that ``select`` searches."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations, product

from xflex_r.errors import InputError, listing
from xflex_r.evaluation.bulks import varied
from xflex_r.model import XFlexForecast
from xflex_r.model.formula.grammar import parse_formula
from xflex_r.model.formula.terms import quote_name
from xflex_r.model.specification import checked_level
from xflex_r.schema.names import as_names

TAIL_LEVELS = (0.75, 0.8, 0.9, 0.95)
MAX_TAIL_COVARIATES = 8
MAX_CANDIDATES = 5000


def tail_formulas(covariates: Iterable[str]) -> list[str]:
    """Return a formula for every subset of the covariates, the smallest first."""
    names = [quote_name(name) for name in dict.fromkeys(covariates)]
    if len(names) > MAX_TAIL_COVARIATES:
        raise InputError(
            f"The subsets of {len(names)} tail covariates are too many to search. Name at most "
            f"{MAX_TAIL_COVARIATES}, or give the tail formulas themselves."
        )
    subsets = (each for size in range(len(names) + 1) for each in combinations(names, size))
    return [f"~ {' + '.join(subset) or 1}" for subset in subsets]


class SearchSpace:
    """Bulk formulas, tail formulas and tail levels. ``select`` describes the arguments."""

    def __init__(
        self,
        bulks: Iterable[str],
        tails: Iterable[str],
        tail_covariates: Iterable[str],
        tail_levels: Iterable[float],
    ) -> None:
        self.bulks, self.tails = list(as_names(bulks)), list(as_names(tails))
        if covariates := as_names(tail_covariates):
            self.tails = tail_formulas(covariates) + self.tails
        self.tail_levels = sorted({checked_level(p, "A tail level") for p in tail_levels})
        if not self.tail_levels:
            raise InputError("Give at least one tail level to search.")

    @property
    def columns(self) -> list[str]:
        """The columns that the given formulas use. All candidates are scored on the same days."""
        return [name for text in self.bulks + self.tails for name in parse_formula(text).columns]

    def around(self, model: XFlexForecast) -> list[list[XFlexForecast]]:
        """Return the candidates of each bulk formula, the model's own formula first."""
        bulks = _distinct([model.specification.bulk, *self.bulks])
        tails = _distinct(self.tails or tail_formulas(model.columns))
        if (count := len(bulks) * len(tails) * len(self.tail_levels)) > MAX_CANDIDATES:
            raise InputError(
                f"A search takes at most {MAX_CANDIDATES:,} candidates, not {count:,}."
            )
        pairs = list(product(tails, self.tail_levels))
        groups = [[varied(model, bulk=b, tail=t, tail_level=p) for t, p in pairs] for b in bulks]
        if len(responses := {group[0].specification.response for group in groups}) > 1:
            raise InputError(
                f"The bulk formulas must forecast one column, not {listing(sorted(responses))}."
            )
        return groups


def _distinct(formulas: Sequence[str]) -> list[str]:
    spellings: dict[object, str] = {}
    for text in formulas:
        spellings.setdefault(parse_formula(text), text)
    return list(spellings.values())
