"""Picks the members that a forecast can use, and says why it cannot use the others."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Message, Setting, ShortfallWarning, did_you_mean, listing
from xflex_r.model import Model
from xflex_r.model.screening import climates_of
from xflex_r.notices import warn
from xflex_r.schema.columns import column, complete_rows
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.members import FORECAST_KEYS, HRES, Members
from xflex_r.schema.names import find_column, first_present
from xflex_r.schema.roles import has_role
from xflex_r.screen.declarations import has_passed
from xflex_r.screen.findings import announce
from xflex_r.screen.rows import doubts_of
from xflex_r.screen.runs import screen_members, uncorrected

if TYPE_CHECKING:
    from xflex_r.features.bias import BiasCorrection

#: The column in which the weather's features give the cause of a row's blanks.
WHY = "why"
SOURCES = ("both", "hres", "ens")
#: Packing can leave wind or rain just below zero. Further below, it is a code such as -999.
_LEAST_AMOUNT = -1.0
_LACK = "The weather run gives no"


def require_choice(value: str, choices: tuple[str, ...], what: str) -> None:
    if value not in choices:
        raise InputError(
            f"The {what} is one of {listing(choices)}, not {value!r}.{did_you_mean(value, choices)}"
        )


def members_for(model: Model, members: Any, bias: BiasCorrection | None = None) -> pd.DataFrame:
    """Return screened members, in order, with their districts spelled as the model does."""
    frame = Members.of(members, by=model.by).frame
    if model.by:
        known = ByDistrict(dict.fromkeys(model.districts_))
        names = {name: known.spelling(name) for name in frame["district"].unique()}
        frame = frame.assign(**dict.fromkeys(["district", model.by], frame["district"].map(names)))
    frame = frame.sort_values([*FORECAST_KEYS, "member"])
    if has_passed():
        return frame
    climates = climates_of(model, witnesses=True)
    frame, findings = screen_members(frame, climates, bias.typical if bias else uncorrected)
    announce(findings)
    return frame


def with_blanks(model: Model, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the members with a blank for each absent column, and for what is no measurement."""
    frame, factors = frame.copy(deep=False), model.factors_
    for name in model.columns:
        if not first_present(frame, name):
            frame[name] = np.nan
        elif name not in factors:
            header = find_column(frame, name)
            plain = (
                frame[header]
                if frame[header].dtype.kind in "fiub"
                else frame[header].astype(object)
            )
            values = pd.to_numeric(plain, errors="coerce").astype(float)
            least = _LEAST_AMOUNT if _is_amount(model, name) else -np.inf
            frame[header] = values.where(np.isfinite(values) & (values >= least))
    return frame


def _is_amount(model: Model, name: str) -> bool:
    ranges = [each.training_ranges_.get(name, (0.0, 0.0)) for each in model.regressions_.values()]
    never_negative = all(least >= 0 for least, _ in ranges)
    return never_negative and (has_role(name, "wind") or has_role(name, "rain"))


def unusable(
    model: Model, frame: pd.DataFrame, *, source: str, drop_missing: bool, tolerant: bool
) -> np.ndarray:
    """Return why each member cannot be used, or an empty text for one that can."""
    reasons = np.full(len(frame), "", dtype=object)
    causes = frame[WHY].fillna("").to_numpy(object) if WHY in frame else reasons.copy()
    is_blank = cache(lambda name: column(frame, name).isna().to_numpy())
    for district, rows in model.rows_by_district(frame).items():
        if failure := model.failure(district):
            reasons[rows] = [Message("It has no model, as its fit failed. ", failure)] * len(rows)
        elif tolerant and not model.covers(district):
            reasons[rows] = "The model has no such district, as the history has none."
        else:
            for name in reversed(model.columns_for(district)):
                blank = rows[is_blank(name)[rows]]
                lack = f"{_LACK} {name} for that day"
                reasons[blank] = [f"{lack}: {why}." if why else f"{lack}." for why in causes[blank]]
    doubts = doubts_of(frame)
    # The screen has given its own notice, and its blanks are not the user's to mend.
    spoilt = (doubts != "") & np.array([str(each).startswith(_LACK) for each in reasons], bool)
    reasons[spoilt] = doubts[spoilt]
    if source != "both":
        other = ((frame["member"] == HRES) != (source == "hres")).to_numpy()
        if other.all() and not tolerant:
            lacking = "no member 0, which is HRES" if source == "hres" else "only member 0, HRES"
            raise InputError(f"The table has {lacking}. Choose another ", Setting("source"), ".")
        reasons[other] = _OTHER_SOURCE[source]
    unused = (reasons != "") & (reasons != _OTHER_SOURCE.get(source)) & ~spoilt
    if unused.any() and not (drop_missing or tolerant):
        _refuse_blanks(model, frame[unused])
    return reasons


_OTHER_SOURCE = {
    "hres": "The weather run has no HRES for that day.",
    "ens": "The weather run has no ENS member for that day.",
}


def _refuse_blanks(model: Model, unused: pd.DataFrame) -> None:
    for district, rows in model.rows_by_district(unused).items():
        if model.covers(district):
            with model.naming(district):
                needed, remedy = model.columns_for(district), Setting("drop_missing", True)
                complete_rows(unused.iloc[rows], needed, drop=False, remedy=remedy)


def refused(model: Model, frame: pd.DataFrame) -> np.ndarray:
    """Return why the model refuses each member's forecast, such as a label that it never saw."""
    reasons = np.full(len(frame), "", dtype=object)

    def objection(rows: np.ndarray) -> str:
        try:
            model.predict(frame.iloc[rows], warn=False)
        except InputError as error:
            return error.message
        return ""

    for rows in model.rows_by_district(frame).values():
        if objection(rows):
            for own in frame.iloc[rows].groupby(FORECAST_KEYS).indices.values():
                reasons[rows[own]] = [objection(rows[own])] * len(own)
    return reasons


def corrected(frame: pd.DataFrame, bias: BiasCorrection | None, *, tolerant: bool) -> pd.DataFrame:
    """Return the members without their bias. If ``tolerant``, those with no line stay raw."""
    if bias is None or frame.empty:
        return frame
    members = Members(frame, "the members")
    if not tolerant:
        return bias.apply(members)
    covered = bias.covers(members)
    if not covered.all():
        raw = frame[~covered]
        sources = np.where(raw["member"] == HRES, "HRES", "ENS")
        warn(
            f"The weather of {listing(raw['district'].unique())} has no bias correction for "
            f"{' and '.join(np.unique(sources))} at {listing(raw['lead_hours'].unique().tolist())} "
            "hours, as the past forecasts hold too few such days. It is used as it is.",
            category=ShortfallWarning,
        )
    if not covered.any():
        return frame
    both = pd.concat([bias.apply(members.take(covered)), frame[~covered]])
    return both.sort_values([*FORECAST_KEYS, "member"])
