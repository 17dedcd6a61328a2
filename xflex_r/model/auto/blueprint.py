"""How the covariates of every district are made, and which terms they have."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from xflex_r.arrays import Floats
from xflex_r.model.auto.climate import Association
from xflex_r.model.auto.terms import Term
from xflex_r.model.auto.variables import WINDS, WeatherColumn


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What the districts of a network share.

    Attributes:
        ages: the ages of the last count, in days, for which coefficients are fitted.
        nearby: for each covariate that is also read from the neighbours, the slope of their mean
            on a district's own value.
        paths: whether a storm is carried from day to day, and today's faults so far are used. It
            is false in the models of release 0.2.
    """

    variables: list[WeatherColumn]
    association: Association
    terms: list[Term]
    ages: tuple[int, ...]
    nearby: dict[str, float] = field(default_factory=dict)
    paths: bool = False

    @cached_property
    def columns(self) -> list[str]:
        """The weather columns, with the leading wind first."""
        return list(dict.fromkeys(each.column for each in self.variables))

    def windless(self, today: Floats) -> NDArray[np.bool_]:
        """Tell which rows have a blank in every column of wind, if there is such a column."""
        winds = [at for at, each in enumerate(self.variables) if each.slot in WINDS]
        return np.asarray(np.isnan(today[:, winds]).all(axis=1) & bool(winds))
