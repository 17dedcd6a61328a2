"""What an issued forecast is compared with: climatology, and the wind rule."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.evaluation.competitors.wind_rule import WindRule, rule_speeds
from xflex_r.evaluation.rows import recent_peaks
from xflex_r.schema.columns import column, numbers_or_blanks
from xflex_r.schema.days import Days

_LEAST_CLIMATE_DAYS = 30


def with_past_counts(cells: pd.DataFrame, counts: Days) -> pd.DataFrame:
    """Add ``recent_peak``, and the CRPS of the counts from before each district's first forecast.

    For the rest of today, climatology knows the faults so far too, and adds the share of a past
    day that was still to come. It is NaN where there are few past days.
    """
    crps, peaks, history = *np.full((2, len(cells)), np.nan), counts.by_district()
    for district, at in cells.groupby("district").indices.items():
        own, days = cells.iloc[at], history[district].frame
        seen = days.set_index("date")["faults"].astype(float)
        peaks[at] = recent_peaks(seen)[own["date"]]
        past = seen[seen.index < own.loc[own["band"].notna(), "date"].min()].dropna()
        if len(past) >= _LEAST_CLIMATE_DAYS:
            rest = (own["faults"] - own["so_far"].fillna(0)).to_numpy()
            crps[at] = _sample_crps(past.to_numpy(), own["share_left"].fillna(1).to_numpy(), rest)
    return cells.assign(climatology_crps=crps, recent_peak=peaks)


def _sample_crps(sample: Floats, scale: Floats, counts: Floats) -> Floats:
    """Return E|X - y| - E|X - X'| / 2 for each count y, where X is its scale times the sample."""
    sample, size = np.sort(sample), len(sample)
    sums = np.r_[0, sample.cumsum()]
    below = np.searchsorted(sample, counts / np.maximum(scale, 1e-12))
    distance = (counts * (2 * below - size) + scale * (sums[-1] - 2 * sums[below])) / size
    return distance - scale * ((2 * np.arange(size) + 1 - size) @ sample) / size**2


def with_rule(cells: pd.DataFrame, rule: WindRule, wind: str, history: Days | None) -> pd.DataFrame:
    """Add the rule's speeds. Tuning sees only the days before a district's first forecast."""
    first = cells.sort_values("date").groupby("district")[["date", "amber", "red"]].first()
    days = first.reset_index().assign(wind=np.nan, faults=np.nan)
    if history is not None and rule.red is None:
        known = history.by_district()
        past = [
            pd.DataFrame({"wind": numbers_or_blanks(column(own, wind)), "faults": own["faults"]})
            .dropna(subset="faults")
            .assign(district=name, amber=amber, red=red)
            for name, start, amber, red in first.itertuples()
            if name in known and len(own := known[name].frame[known[name].frame["date"] < start])
        ]
        days = pd.concat(past, ignore_index=True) if past else days
    return cells.join(rule_speeds(rule, days), on="district")
