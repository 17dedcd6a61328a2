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
from xflex_r.schema.roles import names_for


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
        tables = [study.subject.days.frame, *([] if members is None else [members])]
        columns = study.subject.model.columns or study.subject.days.frame.select_dtypes("number")
        gusts = names_for("gust", columns) if rule else []
        usable = [
            name
            for name in dict.fromkeys([*gusts, *(each.wind for each in study.splits)])
            if name and all(first_present(each, name) for each in tables)
        ]
        usual = named or next(iter(usable), None)
        has_own = not named and usual not in gusts
        winds = {d: d.wind if has_own and d.wind in usable else usual for d in study.splits}
        if rule is None:
            return cls(winds, {}, {})
        read = list(dict.fromkeys(filter(None, winds.values())))
        speeds: dict[Split, dict[str, float]] = {}
        for fold in {split.fold for split in study.every_split} if read else ():
            splits = [split for split in study.every_split if split.fold == fold]
            days = [_training_days(study, each, winds[each.district]) for each in splits]
            found = rule_speeds(rule, pd.concat(days, ignore_index=True))
            speeds |= {each: found.loc[each.district.name].to_dict() for each in splits}
        return cls(winds, speeds, {"rule": RuleSettings(wind=read, tuned=rule.red is None)})

    def observed(self, split: Split) -> Floats:
        """Return the wind of the held-out days."""
        return split.district.numbers(self.winds[split.district])[split.test.index].to_numpy()


def _training_days(study: Study, split: Split, wind: str | None) -> pd.DataFrame:
    district, bands = split.district, study.bands[split.district]
    days = pd.DataFrame({"wind": district.numbers(wind), "faults": district.counts})
    return days.loc[split.train.index].assign(
        district=district.name, amber=bands.amber, red=bands.red
    )
