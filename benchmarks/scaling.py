"""Time and peak memory at the usual size and at ten times it, on synthetic days.

Usage: python benchmarks/scaling.py

The exit status is 1 if either grows faster than the job. benchmarks/forecast.py scales the members.
"""

from __future__ import annotations

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import XFLEX_R, measure

BULK = 'faults ~ s(wind, bs="cr", k=10) + rain'
GROWTH = 10


def write_days(path: Path, districts: int, rows: int) -> Path:
    rng, size = np.random.default_rng(0), districts * rows
    wind, rain = rng.gamma(6, 1.2, size).round(2), rng.gamma(0.8, 4, size).round(1)
    rate = np.exp(0.8 + 0.15 * wind + 0.02 * rain) * rng.lognormal(0, 0.55, size)
    names = np.repeat([f"District {n}" for n in range(districts)], rows)
    table = {"district": names, "faults": rng.poisson(rate), "wind": wind, "rain": rain}
    pd.DataFrame(table).to_csv(path, index=False)
    return path


def main() -> None:
    helps = [measure([*XFLEX_R, "--help"]).seconds for _ in range(9)]
    print(f"xflex-r --help: {statistics.median(helps):.3f} s")
    passed = True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = folder / "m.xflex"

        def fit(method: str, districts: int, rows: int, *more: str) -> list:
            data = write_days(folder / "days.csv", districts, rows)
            options = ["--bulk", BULK, "--tail", "~ wind", "--method", method, "--by", "district"]
            return [*XFLEX_R, "fit", data, *options, *more, "-o", model]

        def predict(rows: int) -> list:
            data = write_days(folder / "new.csv", 3, rows // 3)
            return [*XFLEX_R, "predict", model, data, "--bands", "20,100", "-o", folder / "out.csv"]

        jobs = {
            "paper fit, 1,800 rows": lambda n: fit("paper", 1, 1800 * n),
            "quick paper fit, 1,800 rows": lambda n: fit("paper", 1, 1800 * n, "--quick"),
            "calibrated fit, 1,800 rows": lambda n: fit("calibrated", 1, 1800 * n),
            "calibrated fit, 3 districts": lambda n: fit("calibrated", 3 * n, 1800),
            "predict, 30,000 rows": lambda n: predict(30_000 * n),
        }
        for work, command in jobs.items():
            usual, larger = (measure(command(n)) for n in (1, GROWTH))
            slower, fatter = larger.seconds / usual.seconds, larger.peak_mib / usual.peak_mib
            passed &= max(slower, fatter) <= GROWTH
            print(
                f"{work:<29}{usual.seconds:6.1f} s {usual.peak_mib:5.0f} MiB; ten times:"
                f"{larger.seconds:6.1f} s ({slower:.1f}x)"
                f" {larger.peak_mib:5.0f} MiB ({fatter:.1f}x)",
                flush=True,
            )
    sys.exit(int(not passed))


if __name__ == "__main__":
    main()
