"""The green, amber and red bands, and the rule that picks the one to show."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xflex_r.distributions import CountDistribution
from xflex_r.distributions.base import Floats
from xflex_r.errors import InputError

BAND_NAMES = ("green", "amber", "red")


@dataclass(frozen=True)
class Bands:
    """Green is up to ``amber`` faults, amber is up to ``red``, and red is more.

    A forecast shows green if P(green) > ``green_rule``; else red if P(red) > ``red_rule``; else
    the likelier of amber and red.
    """

    amber: float
    red: float
    green_rule: float = 0.8
    red_rule: float = 0.2

    def __post_init__(self) -> None:
        if not 0 <= self.amber < self.red < math.inf:
            raise InputError(
                f"Band limits must rise from zero or more, as in 20,100, not {self.amber:g},{self.red:g}."
            )
        for name in ("green_rule", "red_rule"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} is a probability from 0 to 1, not {getattr(self, name)}.")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read two limits, as in ``20,100``."""
        try:
            amber, red = map(float, text.split(","))
        except ValueError:
            raise InputError(f"Bands are two limits, as in 20,100, not {text!r}.") from None
        return cls(amber, red)

    def probabilities(self, dist: CountDistribution) -> Floats:
        """Return the chance of each band, with the shape ``(3, rows)``."""
        return dist.band_probabilities(self.amber, self.red)

    def shown(self, probabilities: Floats) -> NDArray[np.intp]:
        """Return the position in BAND_NAMES of the band to show."""
        green, amber, red = probabilities
        return np.select([green > self.green_rule, red > self.red_rule, amber > red], [0, 2, 1], 2)

    def observed(self, counts: ArrayLike) -> NDArray[np.intp]:
        """Return the position in BAND_NAMES of each count's band."""
        return np.searchsorted([self.amber, self.red], counts)
