"""The wind rule in a study: each district's wind, and the speeds of each fold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.evaluation.competitors.wind_rule import WindRule, rule_speeds
from xflex_r.evaluation.decisions import DecisionSettings, RuleSettings
from xflex_r.evaluation.study import DistrictDays, Split, Study
from xflex_r.schema.names import find_column, first_present


@dataclass(frozen=True, eq=False)
class RuleInStudy:
    """``speeds`` is empty where no rule is compared."""

    winds: Mapping[DistrictDays, str | None]
    speeds: Mapping[Split, Mapping[str, float]]
    settings: DecisionSettings

    @classmethod
    def of(cls, study: Study, rule: WindRule | None, members: pd.DataFrame | None = None) -> Self:
        """Tune the rule on each fold's training days. Its wind must be in any ``members`` too."""
        if (named := rule.wind if rule else None) and members is not None:
            find_column(members, named, source="the members")
        usable = [
            name
            for each in study.splits
            if (name := each.wind) and (members is None or first_present(members, name))
        ]
        usual = next(iter(usable), None)
        winds = {d: named or (d.wind if d.wind in usable else usual) for d in study.splits}
        if rule is None:
            return cls(winds, {}, {})
        read = list(dict.fromkeys(filter(None, winds.values())))
        speeds = {}
        for split in study.every_split if read else ():
            district, dates, bands = split.district, split.train.index, study.bands[split.district]
            wind, counts = district.numbers(winds[district])[dates], district.counts[dates]
            speeds[split] = rule_speeds(rule, wind, counts, bands.amber, bands.red)
        return cls(winds, speeds, {"rule": RuleSettings(wind=read, tuned=rule.red is None)})

    def observed(self, split: Split) -> Floats:
        """Return the wind of the held-out days."""
        return split.district.numbers(self.winds[split.district])[split.test.index].to_numpy()
