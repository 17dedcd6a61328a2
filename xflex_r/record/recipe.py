"""How a project makes a forecast from its files: today, and again for an audit years later."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from xflex_r.codec import decode, encode
from xflex_r.ensemble import EnsembleForecast, LearnedWeights, Today, WholeRun, forecast
from xflex_r.features.bias import BiasCorrection
from xflex_r.model import Model
from xflex_r.record import part_names
from xflex_r.storage import read_parquet

#: The files of a run folder that make a forecast of the members.
PARTS = (part_names.MODEL, part_names.BIAS, part_names.WEIGHTS, part_names.RECENT)


def informed(model: Model, parts: Mapping[str, Path]) -> Model:
    """Return the model with the counts that have come since its fit, if it uses any."""
    recent = parts.get(part_names.RECENT)
    return model.knowing(read_parquet(recent)) if recent else model


@dataclass(frozen=True)
class Recipe:
    """The options of a forecast, and what it knew of the day on which it was issued."""

    combination: str | None
    source: str
    whole: WholeRun
    today: Today | None = None

    @classmethod
    def from_settings(cls, stored: Mapping[str, Any]) -> Self:
        """Read ``settings``, as a manifest or an issue of any release keeps them."""
        options, whole = stored["ensemble"], WholeRun(**stored.get("whole", {}))
        today = decode(Today, stored["today"]) if stored.get("today") else None
        return cls(options["combination"], options["source"], whole, today)

    @property
    def settings(self) -> dict[str, Any]:
        options = {"combination": self.combination, "source": self.source}
        return {"ensemble": options, "whole": encode(self.whole), "today": encode(self.today)}

    def issue(
        self, model: Model, members: pd.DataFrame, parts: Mapping[str, Path]
    ) -> EnsembleForecast:
        """Forecast whatever can be, with those of ``PARTS`` that there are."""
        bias, weights = parts.get(part_names.BIAS), parts.get(part_names.WEIGHTS)
        return forecast(
            informed(model, parts),
            members,
            combination=self.combination,
            source=self.source,
            bias=BiasCorrection.load(bias) if bias else None,
            weights=LearnedWeights.load(weights) if weights else None,
            whole=self.whole,
            tolerant=True,
            today=self.today,
        )
