"""Re-forecasts a block of held-out days as the daily job would, learning only from other days."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

from xflex_r import ensemble
from xflex_r.ensemble import LearnedWeights
from xflex_r.ensemble.combination import LEARNED
from xflex_r.ensemble.coverage import NO_MEMBERS
from xflex_r.errors import InputError, Message, NoForecastWarning, Setting, XFlexWarning
from xflex_r.evaluation.backtests.blocks import Archive, Block
from xflex_r.evaluation.held_out import rows as held_out
from xflex_r.evaluation.study import District, Split, Study
from xflex_r.features.bias import BiasCorrection
from xflex_r.model import AutoForecast, Model
from xflex_r.notices import held_back, quietly, warn
from xflex_r.schema.members import FORECAST_KEYS

_NO_PAST = "The archive has no other runs from which to learn."


@dataclass(frozen=True, eq=False)
class Learned:
    """What a block learns: each district's correction or why it has none, and the weights."""

    bias: dict[District, BiasCorrection] = field(default_factory=dict)
    failures: dict[District, Message] = field(default_factory=dict)
    weights: LearnedWeights | None = None


@dataclass(frozen=True, eq=False)
class Reforecaster:
    """The ways in which each block is re-forecast. ``backtest`` describes them."""

    study: Study
    archive: Archive
    sources: tuple[str, ...]
    combinations: tuple[str, ...]
    bias: bool
    ensemble_size: int | None

    @property
    def weighs(self) -> bool:
        return any(each in LEARNED for each in self.combinations)

    def learn(self, model: Model, block: Block) -> Learned:
        """Learn a correction for each district and, as a project does, one set of weights."""
        bias, failures, past = {}, {}, dict(block.past)
        for district, runs in block.past.items() if self.bias else ():
            try:
                if runs.empty:
                    raise InputError(_NO_PAST)
                weather = _history(district)[
                    ["district", "date", *model.for_district(district.name).columns]
                ]
                known = weather[weather["date"].isin(runs["date"])]
                bias[district] = BiasCorrection().fit(runs, known)
                past[district] = bias[district].apply(runs) if self.weighs else runs
            except InputError as error:
                advice = " To go without a bias correction, use ", Setting("bias", False), "."
                failures[district] = Message(error, *advice)
                del past[district]
        try:
            return Learned(bias, failures, self._weights(model, past) if self.weighs else None)
        except InputError as error:
            return Learned(bias, dict.fromkeys(block.past, error.message) | failures)

    def _weights(self, model: Model, past: Mapping[District, pd.DataFrame]) -> LearnedWeights:
        if not (runs := [each for each in past.values() if len(each)]):
            raise InputError(_NO_PAST, " Leave out the learned combinations.")
        members, counts = pd.concat(runs), pd.concat(map(_history, past), ignore_index=True)
        with quietly():  # The same members are accounted for when their own days are re-forecast.
            return ensemble.learn_weights(model, members, counts, drop_missing=True)

    def rows(self, model: Model, split: Split, block: Block, learned: Learned) -> pd.DataFrame:
        """Return a district's scored forecasts, of every source and combination."""
        district = split.district
        if reason := learned.failures.get(district):
            raise InputError(reason)
        windy, parts, new = district.windiest(), [], block.new[district]
        members = (
            _with_day_before(new, self.archive[district])
            if isinstance(model, AutoForecast)
            else new
        )
        for source, combination in product(self.sources, self.combinations):
            made = ensemble.forecast(
                model,
                members,
                source=source,
                combination=combination,
                bias=learned.bias.get(district),
                weights=learned.weights if combination in LEARNED else None,
                ensemble_size=self.ensemble_size,
                warn=False,
                tolerant=True,
            )
            if made.combination != combination:
                raise InputError("The other days are too few to learn weights for each lead time.")
            for reason in made.missing["reason"] if source == self.sources[0] else ():
                if reason != NO_MEMBERS:
                    warn("Some past forecasts are not scored. ", reason)
            if not len(own := np.flatnonzero(made.keys["date"].isin(new["date"]))):
                continue
            keys = made.keys[[*FORECAST_KEYS, "date"]].iloc[own].reset_index(drop=True)
            dates = keys["date"]
            keys = keys.assign(fold=split.fold, source=source, combination=combination)
            draws = held_out.pit_draws(split, self.study.settings["seed"], block.number)
            counts, bands = district.counts[dates].to_numpy(), self.study.bands[district]
            scored = held_out.scored_rows(made.dist.take(own), counts, bands, draws)
            parts.append(pd.concat([keys, scored], axis=1).assign(windy=windy[dates].to_numpy()))
        if not parts:
            raise InputError("No member of their runs can be used.")
        return pd.concat(parts, ignore_index=True)


def _with_day_before(new: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Add what the same runs forecast for the day before a block, which its first day reads."""
    eve = runs["date"] == new["date"].min() - pd.Timedelta(days=1)
    return pd.concat([runs[eve & runs["base_time"].isin(new["base_time"])], new])


def _history(district: District) -> pd.DataFrame:
    days = district.days
    return days.assign(district=district.name, date=days.index).reset_index(drop=True)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Pass on the first warning of each kind, as every block, district and source repeats them.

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
