"""How often verify's test of drift warns, on synthetic errors that last from day to day.

./run python3 benchmarks/drift.py
"""

import numpy as np

from xflex_r.record.verification.drift import LEVEL, RECENT_DAYS, p_value

TRIALS = 10_000


def warning_rate(days: int, persistence: float, shift: float) -> float:
    """Return the share of records that warn, if the recent scores rise by ``shift``."""
    scores = np.random.default_rng(0).normal(size=(days, TRIALS))
    for day in range(1, days):
        scores[day] = persistence * scores[day - 1] + np.sqrt(1 - persistence**2) * scores[day]
    scores[-RECENT_DAYS:] += shift
    return float(np.mean([p_value(each, RECENT_DAYS) < LEVEL for each in scores.T]))


if __name__ == "__main__":
    print("days  persistence  false alarms  finds a shift of 1")
    for days in (30, 365):
        for persistence in (0.0, 0.3, 0.6):
            rates = [warning_rate(days, persistence, shift) for shift in (0, 1)]
            print(f"{days:4}  {persistence:11}  {rates[0]:12.2%}  {rates[1]:18.0%}")
