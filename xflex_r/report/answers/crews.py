"""What do I need? The crews that cover a day."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from xflex_r.arrays import Floats
from xflex_r.distributions import CountDistribution
from xflex_r.errors import InputError, Setting
from xflex_r.schema.districts import ByDistrict

if TYPE_CHECKING:
    from xflex_r.ensemble.network import Scenarios


@dataclass(frozen=True)
class Crews:
    """How faults turn into crews.

    Attributes:
        faults_per_crew: the faults that a crew mends in a day.
        chance: the probability with which the crews are to be enough.
        districts: the districts that have a ``faults_per_crew`` of their own.
        window_hours: the length of the windows whose faults are counted. In six hours, a crew
            mends a quarter of its day's faults.

    Raises:
        InputError: a number of faults is not above 0, or the chance is not between 0 and 1.
    """

    faults_per_crew: float | None = None
    chance: float = 0.9
    districts: Mapping[str, float] = field(default_factory=dict)
    window_hours: float = 24

    def __post_init__(self) -> None:
        for rate in (self.faults_per_crew, *self.districts.values()):
            if rate is not None and not 0 < rate < math.inf:
                raise InputError(Setting("faults_per_crew"), f" must be above 0, not {rate:g}.")
        if not 0 < self.window_hours <= 24:
            raise InputError(
                Setting("window_hours"),
                f" must be above 0 and up to 24, not {self.window_hours:g}.",
            )
        if not 0 < self.chance < 1:
            raise InputError(
                Setting("crew_chance"), f" must be between 0 and 1, as 0.9 is, not {self.chance:g}."
            )

    def needed(self, dist: CountDistribution, districts: Iterable[str]) -> Floats:
        """Count the fewest crews that are enough with the chosen chance.

        Args:
            dist: the faults of each row.
            districts: the district of each row.

        Returns:
            The crews of each row; NaN where the district has no ``faults_per_crew``.
        """
        return _whole(dist.ppf(self.chance) / self._rates(districts))

    def shared(self, scenarios: Scenarios) -> Floats:
        """Count the crews that cover all districts together, if any crew can go anywhere.

        Args:
            scenarios: joint draws of the districts' faults.

        Returns:
            The crews for each row of ``scenarios.days``.
        """
        keys, rates = scenarios.keys, self._rates(scenarios.keys["district"])
        days = keys.groupby([name for name in ("base_time", "date") if name in keys]).indices
        work = [scenarios.counts[:, days[day]] @ (1 / rates[days[day]]) for day in sorted(days)]
        return _whole(np.quantile(work, self.chance, axis=1, method="inverted_cdf"))

    def _rates(self, districts: Iterable[str]) -> Floats:
        own = ByDistrict(self.districts)
        daily = np.array([own.get(name, self.faults_per_crew) for name in districts], dtype=float)
        return daily * (self.window_hours / 24)


def _whole(crews: Floats) -> Floats:
    # 21 faults at 0.7 a crew need 30 crews, though the floats' quotient is a little more.
    return np.ceil(crews.round(9))
