"""How a project makes a forecast from its files: today, and again for an audit years later."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from xflex_r.codec import decode, encode
from xflex_r.ensemble import Bands, EnsembleForecast, LearnedWeights, Today, WholeRun, forecast
from xflex_r.features.bias import BiasCorrection
from xflex_r.model import Model
from xflex_r.record import part_names
from xflex_r.screen import passed
from xflex_r.screen.findings import expiry
from xflex_r.storage import read_parquet

#: The files of a run folder that make a forecast of the members.
PARTS = (part_names.MODEL, part_names.BIAS, part_names.WEIGHTS, part_names.RECENT)


def informed(model: Model, parts: Mapping[str, Path]) -> Model:
    """Return the model with the counts that have come since its fit, if it uses any."""
    recent = parts.get(part_names.RECENT)
    with passed():
        return model.knowing(read_parquet(recent)) if recent else model


@dataclass(frozen=True)
class Recipe:
    """The options of a forecast, and what it knew of the day on which it was issued.

    Attributes:
        limits: each district's bands, if a day is in doubt and so must not be green.
        expired_on: the day of issue, if the weather run's days were all past by then.
    """

    combination: str | None
    source: str
    whole: WholeRun
    today: Today | None = None
    limits: dict[str, Bands] | None = None
    expired_on: str | None = None

    @classmethod
    def from_settings(cls, stored: Mapping[str, Any]) -> Self:
        """Read ``settings``, as a manifest or an issue of any release keeps them."""
        options, whole = stored["ensemble"], WholeRun(**stored.get("whole", {}))
        today = decode(Today, stored["today"]) if stored.get("today") else None
        limits = {name: decode(Bands, each) for name, each in stored.get("limits", {}).items()}
        given = (options["combination"], options["source"], whole, today)
        return cls(*given, limits or None, stored.get("expired_on"))

    @property
    def settings(self) -> dict[str, Any]:
        options = {"combination": self.combination, "source": self.source}
        usual = {"ensemble": options, "whole": encode(self.whole), "today": encode(self.today)}
        rare = {"limits": encode(self.limits), "expired_on": self.expired_on}
        return usual | {name: value for name, value in rare.items() if value}

    def issue(
        self, model: Model, members: pd.DataFrame, parts: Mapping[str, Path]
    ) -> EnsembleForecast:
        """Forecast whatever can be, with those of ``PARTS`` that there are."""
        bias, weights = parts.get(part_names.BIAS), parts.get(part_names.WEIGHTS)
        with passed():  # The members were screened before they were kept.
            issued = forecast(
                informed(model, parts),
                members,
                combination=self.combination,
                source=self.source,
                bias=BiasCorrection.load(bias) if bias else None,
                weights=LearnedWeights.load(weights) if weights else None,
                whole=self.whole,
                tolerant=True,
                today=self.today,
            ).earned(self.limits)
        return (
            _expired(issued, members, pd.Timestamp(self.expired_on)) if self.expired_on else issued
        )


def _expired(
    issued: EnsembleForecast, members: pd.DataFrame, day: pd.Timestamp
) -> EnsembleForecast:
    """Add a day that a weather run should have reached to the days with no forecast."""
    start, last = members["base_time"].iloc[0], members["date"].max()
    lead = members["lead_hours"].max() + (day - last) / pd.Timedelta(hours=1)
    districts = sorted({*issued.keys["district"], *issued.missing["district"]})
    owed = pd.DataFrame({"district": districts}).assign(
        base_time=start, lead_hours=lead, date=day, reason=expiry(last)
    )
    missing = pd.concat([each for each in (issued.missing, owed) if len(each)], ignore_index=True)
    return replace(issued, missing=missing)
