"""What a control room asks of any scored forecasts: are the warnings right, and do they pay?"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar, NotRequired, TypedDict

import numpy as np
import pandas as pd

from xflex_r import scores
from xflex_r.counting import counted
from xflex_r.ensemble.bands import Bands
from xflex_r.errors import InputError, Setting, listing
from xflex_r.evaluation.competitors.table import RULE, SUBJECT
from xflex_r.evaluation.outcomes import OUTCOMES, WARNED, band_outcomes, undecided
from xflex_r.evaluation.summaries import overall, with_all_districts

COST_RATIOS = (0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, *(n / 10 for n in range(2, 10)))
CHANCE_BINS = (0, 0.01, 0.05, 0.2, 0.5, 0.8, 1)
WHOLE_DAY, REST_OF_TODAY = "whole day", "rest of today"
FIRST_DAYS = "first days"


class RuleSettings(TypedDict):
    """The columns that the wind rule read, if there were any, and whether its speeds were tuned."""

    wind: list[str]
    tuned: bool


class DecisionSettings(TypedDict):
    rule: NotRequired[RuleSettings]
    costs: NotRequired[list[float]]


def cost_ratio(costs: Sequence[float]) -> float:
    """Return the cost of preparing over the loss that it saves, or raise an InputError."""
    if len(costs) != 2 or not 0 < costs[0] < costs[1] < math.inf:
        raise InputError(
            Setting("costs"),
            " takes two amounts, as in 2000,25000: the cost of calling crews out, and the greater "
            f"loss that this saves on a red day. It was given {listing(costs) or 'none'}.",
        )
    return costs[0] / costs[1]


def cost_settings(costs: Sequence[float] | None) -> DecisionSettings:
    """Check the user's costs, and return them as a result keeps them."""
    if costs is None:
        return {}
    cost_ratio(costs)
    return {"costs": [float(each) for each in costs]}


class Decisions(ABC):
    """The tables of warnings, which an evaluation, a backtest and a verification all give."""

    #: The columns that tell one lead time from another.
    _LEAD: ClassVar[Sequence[str]] = ()
    settings: DecisionSettings

    @abstractmethod
    def _forecasts(self) -> pd.DataFrame:
        """Return the scored rows, with their limits, of each ``model`` on the same days."""

    @cached_property
    def _with_rule(self) -> pd.DataFrame:
        rows = self._forecasts()
        if "rule_red" in rows:
            own = rows[rows["model"] == SUBJECT]
            amber, red = (own["wind"] >= own[f"rule_{band}"] for band in WARNED)
            band = np.select([red, amber], ["red", "amber"], "green")
            rows = pd.concat([rows, own.assign(model=RULE, band=band, p_red=red.astype(float))])
        used = ["district", "model", *self._LEAD, "band", "p_red", "faults", *WARNED]
        return rows.filter([*used, "so_far", "recent_peak"]).reset_index(drop=True)

    def warnings(self) -> pd.DataFrame:
        """Return the hits, misses and false alarms of each model, and of the wind rule.

        Returns:
            Rows by district, model, any lead time, band and ``subset``. "Amber" means amber or
            worse. The subset ``"first days"`` has the days on which a storm could begin, as none
            of the three before passed the band's limit.
        """
        rows, keys = with_all_districts(self._with_rule), ["district", *self._LEAD, "model"]
        parts = []
        for band in reversed(WARNED):
            subsets = {"all": rows}
            if "recent_peak" in rows:
                subsets[FIRST_DAYS] = rows[~(rows["recent_peak"] > rows[band])]
            for subset, own in subsets.items():
                found = band_outcomes(own, keys)
                counts = {each: found[f"{band}_{each}"] for each in OUTCOMES}
                parts.append(found[keys].assign(band=band, subset=subset, **counts))
        return pd.concat(parts, ignore_index=True)

    def _red_forecasts(self) -> Iterator[tuple[dict[str, object], pd.Series, pd.Series]]:
        """Yield the keys, chances and outcomes of each model and lead time, over all districts."""
        rows, keys = self._with_rule, [*self._LEAD, "model"]
        rows = rows.sort_values(list(self._LEAD), kind="stable")
        for values, own in rows[undecided(rows, "red")].groupby(keys, sort=False):
            yield dict(zip(keys, values, strict=True)), own["p_red"], own["faults"] > own["red"]

    def value(self, cost_ratios: Sequence[float] | None = None) -> pd.DataFrame:
        """Return the cost-loss value of preparing for red days, over all districts.

        Args:
            cost_ratios: the cost of preparing over the loss that it saves; by default, sixteen
                ratios from 0.005 to 0.9, and that of the study's ``costs``.

        Returns:
            The ``value`` by model, any lead time and ``cost_ratio``, as ``scores.cost_loss_value``
            defines it. A day with no forecast counts as unprepared.
        """
        if cost_ratios is None:
            costs = self.settings.get("costs")
            cost_ratios = sorted({*COST_RATIOS, *([cost_ratio(costs)] if costs else [])})
        table = [
            {**keys, "cost_ratio": ratio, "value": value}
            for keys, chances, red in self._red_forecasts()
            for ratio, value in zip(
                cost_ratios,
                scores.cost_loss_value(chances.fillna(0), red, cost_ratios),
                strict=True,
            )
        ]
        return pd.DataFrame(table, columns=[*self._LEAD, "model", "cost_ratio", "value"])

    def red_reliability(self) -> pd.DataFrame:
        """Return how often a day was red, by the chance of red that it was given.

        Returns:
            By model, any lead time, and range of chances ``above`` one and ``up_to`` another: the
            ``days`` of all districts, their mean ``chance``, and the share ``observed`` to be red.
        """
        table = []
        for keys, chances, red in self._red_forecasts():
            given = chances.dropna() if keys["model"] != RULE else chances[:0]
            for at, own in given.groupby(np.searchsorted(CHANCE_BINS[1:-1], given)):
                ends = CHANCE_BINS[int(at) : int(at) + 2]
                table.append([*keys.values(), *ends, len(own), own.mean(), red[own.index].mean()])
        columns = [*self._LEAD, "model", "above", "up_to", "days", "chance", "observed"]
        return pd.DataFrame(table, columns=columns)

    def _decision_tables(self) -> dict[str, pd.DataFrame]:
        return {
            "warnings": self.warnings(),
            "value": self.value(),
            "red_reliability": self.red_reliability(),
        }

    def verdict(self) -> list[str]:
        """Return sentences on the wind rule and the user's costs, where the study had those.

        With several lead times, they tell of the shortest at which whole days were forecast.
        """
        sentences: list[str] = []
        if rule := self.settings.get("rule"):
            sentences += self._against_rule(rule)
        if costs := self.settings.get("costs"):
            sentences += self._advice(costs)
        return sentences

    def _against_rule(self, rule: RuleSettings) -> Iterator[str]:
        if not rule["wind"]:
            yield "No wind rule is compared, as there is no wind for it to read."
            return
        table = shortest_lead(overall(self.warnings())).query("band == 'red'")
        found = {(row.subset, row.model): row for row in table.itertuples()}
        if ("all", SUBJECT) not in found:
            return
        ours, theirs = found["all", SUBJECT], found["all", RULE]
        when = f"At a lead time of {ours.lead_hours:g} hours, the" if self._LEAD else "The"
        yield (
            f"{when} forecast showed red on {ours.hits:,} of "
            f"{counted(ours.hits + ours.misses, 'red day')}, with "
            f"{counted(ours.false_alarms, 'false alarm')}. "
            f"{'A tuned' if rule['tuned'] else 'Your'} rule on {listing(rule['wind'])} showed red "
            f"on {theirs.hits:,}, with {counted(theirs.false_alarms, 'false alarm')}."
        )
        first = found.get((FIRST_DAYS, SUBJECT))
        if first is not None and (storms := first.hits + first.misses):
            yield (
                f"On the first red day of a storm, the forecast showed red in {first.hits:,} of "
                f"{counted(storms, 'case')}, and the rule in {found[FIRST_DAYS, RULE].hits:,}."
            )

    def _advice(self, costs: Sequence[float]) -> Iterator[str]:
        ratio = cost_ratio(costs)
        # A day that is likely to be green shows green, whatever its chance of red.
        green = f" and green_rule to {1 - ratio:.3g}" * (1 - ratio > Bands.green_rule)
        yield (
            f"With a cost of {costs[0]:,.10g} and a loss of {costs[1]:,.10g}, call crews out when "
            f"the chance of red is above {100 * ratio:.3g}%: set red_rule to {ratio:.3g}{green}."
        )
        value = shortest_lead(self.value([ratio])).set_index("model")["value"].dropna()
        if SUBJECT in value:
            rule = f", and the wind rule's is {value[RULE]:.2f}" if RULE in value else ""
            yield (
                f"The value of doing so is {value[SUBJECT]:.2f}{rule}, where a perfect forecast "
                "has 1 and no forecast has 0."
            )


def shortest_lead(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the shortest lead time that has whole days; all, if there are no leads."""
    if "part" in table and (whole := table["part"] == WHOLE_DAY).any():
        # Today is a whole day only on the odd morning when its faults so far were not known.
        later = whole & ~table["lead_hours"].isin(table.loc[~whole, "lead_hours"])
        table = table[later if later.any() else whole]
    if "lead_hours" in table:
        table = table[table["lead_hours"] == table["lead_hours"].min()]
    return table
