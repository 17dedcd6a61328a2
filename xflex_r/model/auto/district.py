"""One district of a fitted automatic model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xflex_r.arrays import Floats
from xflex_r.model.auto.sites import Site, read_site
from xflex_r.model.auto.spread import Spread


@dataclass(frozen=True, eq=False)
class DistrictFit(Site):
    """All that was fitted for one district.

    Attributes:
        coefficients: those of its expected count, as ``(ages, terms)``.
        days: how many of its own days it was fitted on.
        lenders: the districts whose days its spread was fitted on too.
        ranges: the least and greatest training value of each weather column.
    """

    coefficients: Floats
    spread: Spread
    days: int
    lenders: list[str]
    ranges: dict[str, list[float]]

    def to_dict(self) -> dict[str, Any]:
        """Return the district as plain data."""
        fitted = {"coefficients": self.coefficients, "spread": self.spread.to_dict()}
        facts = {"days": self.days, "lenders": self.lenders, "ranges": self.ranges}
        return super().to_dict() | fitted | facts

    @classmethod
    def from_dict(cls, stored: dict[str, Any], site: Site | None = None) -> Self:
        """Rebuild the district from ``to_dict``, or from its site and what its fit returned."""
        site = site or read_site(stored)
        return cls(
            *(site.past, site.climate, site.neighbours),
            np.array(stored["coefficients"], float),
            Spread.from_dict(stored["spread"]),
            int(stored["days"]),
            list(stored["lenders"]),
            dict(stored["ranges"]),
        )
