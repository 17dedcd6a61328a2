"""Re-forecasts a block of held-out days as the daily job would, learning only from other days."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from xflex_r import ensemble
from xflex_r.ensemble import EnsembleForecast, LearnedWeights
from xflex_r.ensemble.combination import LEARNED
from xflex_r.ensemble.coverage import CELL_KEYS, NO_MEMBERS
from xflex_r.ensemble.today import Today
from xflex_r.errors import InputError, Message, NoForecastWarning, Setting, XFlexWarning
from xflex_r.evaluation.backtests.blocks import Block
from xflex_r.evaluation.rows import forecast_winds
from xflex_r.evaluation.rule_in_study import RuleInStudy
from xflex_r.evaluation.study import Split, Study
from xflex_r.features.bias import BiasCorrection
from xflex_r.model import Model
from xflex_r.notices import held_back, quietly, warn
from xflex_r.schema.names import find_column

_NO_PAST = "The archive has too few other runs from which to learn."
_WITHOUT_BIAS = (" To go without a bias correction, use ", Setting("bias", False), ".")
#: The rows of members that are forecast at once, which bounds the memory.
_BATCH = 250_000


@dataclass(frozen=True, eq=False)
class Reforecaster:
    """The ways in which each block is re-forecast. ``backtest`` describes them.

    Attributes:
        runs: all the members, also those of days that are not scored.
    """

    study: Study
    runs: pd.DataFrame
    rule: RuleInStudy
    sources: tuple[str, ...]
    combinations: tuple[str, ...]
    bias: bool
    ensemble_size: int | None

    @property
    def weighs(self) -> bool:
        return any(each in LEARNED for each in self.combinations)

    def rows(
        self, model: Model, splits: Sequence[Split], block: Block
    ) -> dict[Split, pd.DataFrame | Message]:
        """Return each district's scored forecasts of every source and combination, or why none."""
        splits = [each for each in splits if len(block.new[each.district])]
        found: dict[Split, pd.DataFrame | Message]
        found = dict.fromkeys(splits, Message(_NO_PAST, *_WITHOUT_BIAS))
        try:
            bias = self._bias(model, block) if self.bias else None
            splits = [s for s in splits if not bias or bias.covers(block.new[s.district]).any()]
            weights = self._weights(model, block, bias) if self.weighs else None
            return found | self._scored(model, splits, block, bias, weights) if splits else found
        except InputError as error:
            return found | dict.fromkeys(splits, error.message)

    def _bias(self, model: Model, block: Block) -> BiasCorrection:
        try:
            past, days = _past_runs(block), self.study.subject.days
            seen = days.frame.iloc[np.unique(days.positions(past))]
            weather = [find_column(seen, name) for name in model.columns]
            return BiasCorrection().fit(past, seen[["district", "date", *weather]])
        except InputError as error:
            raise InputError(error, *_WITHOUT_BIAS) from None

    def _weights(self, model: Model, block: Block, bias: BiasCorrection | None) -> LearnedWeights:
        past = _past_runs(block)
        past = past[bias.covers(past)] if bias else past
        with quietly():  # The same members are accounted for when their own days are re-forecast.
            return ensemble.learn_weights(
                model, past, self.study.subject.days, bias=bias, drop_missing=True
            )

    def _scored(
        self,
        model: Model,
        splits: Sequence[Split],
        block: Block,
        bias: BiasCorrection | None,
        weights: LearnedWeights | None,
    ) -> dict[Split, pd.DataFrame | Message]:
        new = pd.concat(block.new[each.district] for each in splits)
        parts: dict[Split, list[pd.DataFrame]] = {each: [] for each in splits}
        for source, combination in product(self.sources, self.combinations):
            draws = {each: self.study.draws(each, block.number) for each in splits}
            for members in _batches(self._whole_runs(model, new) if model.READS_PAST else new):
                made = ensemble.forecast(
                    model,
                    members,
                    source=source,
                    combination=combination,
                    bias=bias,
                    weights=weights if combination in LEARNED else None,
                    ensemble_size=self.ensemble_size,
                    warn=False,
                    tolerant=True,
                    today=_days_of_issue(members) if model.READS_PAST else None,
                )
                if made.combination != combination:
                    raise InputError(
                        "The other days are too few to learn each lead time's weights."
                    )
                for reason in made.missing["reason"].unique() if source == self.sources[0] else ():
                    if reason != NO_MEMBERS:
                        warn("Some past forecasts are not scored. ", reason)
                for split, keys in self._keys(made, splits, block):
                    dist = made.dist.take(keys.index.to_numpy())
                    keys = keys.assign(fold=split.fold, source=source, combination=combination)
                    parts[split].append(self.study.scored(split, keys, dist, draws[split]))
        return {
            split: pd.concat(own, ignore_index=True).assign(**self.rule.speeds.get(split, {}))
            if own
            else Message("No member of their runs can be used.")
            for split, own in parts.items()
        }

    def _whole_runs(self, model: Model, new: pd.DataFrame) -> pd.DataFrame:
        """Add the same weather runs' earlier days and other districts, which a forecast reads."""
        runs = self.runs
        covered = [name for name in runs["district"].unique() if model.covers(name)]
        earlier = runs["base_time"].isin(new["base_time"]) & (runs["date"] <= new["date"].max())
        return runs[earlier & runs["district"].isin(covered)]

    def _keys(
        self, made: EnsembleForecast, splits: Sequence[Split], block: Block
    ) -> Iterator[tuple[Split, pd.DataFrame]]:
        """Yield the keys and wind of each district's scored days, indexed by row in ``made``."""
        winds = {name: forecast_winds(made, name) for name in set(self.rule.winds.values())}
        places = made.keys.groupby("district").indices
        for split in splits:
            keys = made.keys[CELL_KEYS].iloc[places.get(split.district.name, [])]
            if len(keys := keys[keys["date"].isin(block.new[split.district]["date"])]):
                yield split, keys.assign(wind=winds[self.rule.winds[split.district]][keys.index])


def _past_runs(block: Block) -> pd.DataFrame:
    if not (runs := [each for each in block.past.values() if len(each)]):
        raise InputError(_NO_PAST)
    return pd.concat(runs)


def _days_of_issue(members: pd.DataFrame) -> dict[pd.Timestamp, Today]:
    """Return the day on which each weather run is issued, and so knows the counts before.

    As in a replay, that is the run's own date, unless the next day had begun by its start.
    """
    first = members.sort_values("lead_hours").drop_duplicates("base_time")
    under_way = first["date"] - pd.to_timedelta(np.ceil(first["lead_hours"] / 24), unit="D")
    days = np.maximum(under_way.dt.normalize(), first["base_time"].dt.normalize())
    return {start: Today(str(day)) for start, day in zip(first["base_time"], days, strict=True)}


def _batches(members: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield whole weather runs, in order of time."""
    batch = members.groupby("base_time").size().cumsum() // _BATCH
    for _, rows in members.groupby(members["base_time"].map(batch).to_numpy()):
        yield rows


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Pass on the first warning of each kind, as every block and source repeats them.

    They tell of the archive, so none of them is a shortfall of today's forecast.
    """
    with held_back() as held:
        yield
    kinds: dict[str, XFlexWarning] = {}
    for each in held:
        # A block has only some of each run's days, and none that the data lacks.
        if not isinstance(each, NoForecastWarning):
            kinds.setdefault(re.sub(r"\d[\d,.:-]*", "", str(each)), each)
    for each in kinds.values():
        warn("In a part of the backtest: ", each)
