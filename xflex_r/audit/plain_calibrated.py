"""The calibrated method's distribution of one row, written a second time for checking."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Sequence
from statistics import NormalDist

from xflex_r.audit.plain_mixture import PlainMixture, interpolate


class PlainCalibrated(PlainMixture):
    """From the quantiles, the share of training days below each, and the knots' probabilities."""

    def __init__(
        self,
        quantiles: Sequence[float],
        coverage: Sequence[float],
        probabilities: Sequence[float],
        zero_edge: float,
        tail_quantile: float,
        tail: tuple[float, float] | None,
    ) -> None:
        score = NormalDist().inv_cdf
        scores = [score(share) for share in coverage]
        logs = [math.log(quantile + 1.5) for quantile in quantiles]
        self.points = [(-1.0, 0.0)]
        for probability in probabilities:
            right = min(max(bisect(scores, score(probability)), 1), len(scores) - 1)
            slope = (logs[right] - logs[right - 1]) / (scores[right] - scores[right - 1])
            knot = math.exp(logs[right] + slope * (score(probability) - scores[right])) - 1.5
            if knot < 1:
                knot = (knot - zero_edge) / (1 - zero_edge if knot > zero_edge else 1 + zero_edge)
            self.points.append((max(knot, -1 + len(self.points) / 1000), probability))
        self.tail = tail
        self.threshold = max(math.floor(tail_quantile), 0)
        self.bulk_mass = interpolate(self.threshold, self.points)

    def landmarks(self) -> list[float]:
        return [*(mark for mark in super().landmarks() if mark < self.threshold), self.threshold]
