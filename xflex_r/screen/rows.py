"""Screens rows of known weather, which a model is to forecast or to learn of."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r.counting import counted
from xflex_r.screen.climate import Climates
from xflex_r.screen.conform import conform
from xflex_r.screen.findings import DOUBT, Finding
from xflex_r.screen.values import describe_values, unsound


def doubts_of(frame: pd.DataFrame) -> np.ndarray:
    """Return each row's doubt, or an empty text."""
    if DOUBT not in frame:
        return np.full(len(frame), "", dtype=object)
    return frame[DOUBT].astype(object).where(frame[DOUBT].notna(), "").to_numpy(object, copy=True)


def with_doubts(frame: pd.DataFrame, doubts: np.ndarray) -> pd.DataFrame:
    """Return the table with a column of doubts, if there is any."""
    if not (doubted := doubts != "").any():
        return frame
    return frame.assign(**{DOUBT: pd.Series(doubts, frame.index, object).where(doubted, None)})


def doubts_of_history(climates: Climates) -> list[Finding]:
    """Return the doubts that a model has kept of its own history."""
    found = (
        Finding(f"units:{name}", "doubt", each.doubt, "Mend the history, and fit again.")
        for name, each in climates.items()
        if each.doubt
    )
    return [each for each in found if each.stands]


def screen_rows(frame: pd.DataFrame, climates: Climates) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the rows in the model's units, with codes blank and doubts marked; and the findings.

    A second pass changes nothing, and finds nothing new.
    """
    found, doubts = conform(frame, climates), doubts_of(frame)
    fresh, findings = doubts == "", [*found.findings, *doubts_of_history(climates)]
    for each in findings:
        if each.severity == "doubt":
            doubts[doubts == ""] = each.text
    for name, values in found.values.items():
        climate = found.climates[name]
        if (wrong := unsound(name, values, climate) & fresh).any():
            key, words = describe_values(name, values[wrong])
            text = f"The weather has {words}."
            findings.append(Finding(key, "doubt", text, f"It is in {counted(wrong.sum(), 'row')}."))
            doubts[wrong] = text
            # A wind that is merely too strong stays, for whoever asks how the model extrapolates.
            stays = climate.too_large(values) & ~climate.codes(values)
            found.values[name] = np.where(wrong & ~stays, np.nan, values)
        blank = np.isnan(values) & ~found.unread[name] & fresh
        if climate.calm is not None and blank.any() and "member" not in frame:
            text = (
                f"The column {name!r} is blank in {counted(blank.sum(), 'row')}. That is taken as "
                "a calm day, as it was in the history."
            )
            if (finding := Finding(f"calm:{name}", "note", text)).stands:
                findings.append(finding)
                found.values[name] = np.where(blank, climate.calm, found.values[name])
    said = set() if fresh.all() else set(doubts_of(frame))
    mended = with_doubts(found.into(frame), doubts)
    return mended, [each for each in findings if each.text not in said]
