"""The section on how far to trust the forecast."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xflex_r.ensemble import EnsembleForecast
from xflex_r.report import phrases
from xflex_r.report.answers.record import RECENT_DAYS, TrackRecord
from xflex_r.report.board import Board
from xflex_r.report.facts import Facts
from xflex_r.report.headline import warned
from xflex_r.report.section import Section

_COMBINATIONS = {
    "quantile": "averaging their quantiles, with the paper's weights",
    "mixture": "mixing their distributions, with the paper's weights",
    "em": "mixing their distributions, with weights learned from past forecasts",
    "beta": "a beta-transformed mixture learned from past forecasts",
}
_SOURCES = {"both": "HRES and ENS members", "ens": "ENS members", "hres": "HRES members"}
_OUTCOMES = {"hits": "hits", "misses": "misses", "false_alarms": "false alarms"}
_MOST_LEADS = 3
#: The clocks' change moves a lead time by this much.
_SAME_LEAD_HOURS = 1


def sections(facts: Facts) -> Iterator[Section]:
    if (forecast := facts.forecast) is None or facts.board is None:
        return
    method = (
        f"The forecast combines the {_SOURCES[forecast.source]} by "
        f"{_COMBINATIONS[forecast.combination]}."
    )
    if forecast.combination == "quantile":
        method += " That leaves the members' disagreement out of the likely range."
    record, text = facts.track_record, []
    if record:
        text = [*_of_warnings(record, facts.board.ahead, forecast), *_of_ranges(record)]
    text += filter(None, [" ".join(facts.verdict), method])
    tables = [_outcomes(record)] if record else []
    is_judged = bool(record or facts.verdict)
    title = "Can I trust it?" if is_judged else "How it was made"
    yield Section(title, "\n\n".join(text), tables=tables, folded=not is_judged, anchor="trust")


def _of_ranges(record: TrackRecord) -> Iterator[str]:
    if len(days := record.recent):
        above = (days["faults"] > days["q0.95"]).sum()
        below = (days["faults"] < days["q0.05"]).sum()
        yield (
            f"In the last {RECENT_DAYS} days, {len(days) - above - below:,} of {len(days):,} "
            f"counts fell in the likely range of their last forecast; {above:,} were above it and "
            f"{below:,} below. About nine in ten should fall in it."
        )


def _of_warnings(record: TrackRecord, board: Board, forecast: EnsembleForecast) -> Iterator[str]:
    """Judge the worst band on the board by earlier forecasts of the same lead times."""
    shown = warned(board.rows, board.days)
    band = shown[0].band if shown else "red"
    leads: dict[float, str] = {}
    for at, day in enumerate(board.days):
        cells = [cell for row in board.rows if (cell := row.cells[at]) and cell.band == band]
        if cells and len(leads) < _MOST_LEADS:
            leads[float(forecast.keys["lead_hours"].iloc[cells[0].position])] = day
    if not leads:
        yield _judged(record, band, record.by_lead.iloc[0])
    for lead, day in leads.items():
        gaps = np.abs(record.by_lead["lead_hours"].to_numpy(float) - lead)
        start = f"The {band} on {day} has a lead time of {lead:g} hours."
        if gaps.min() > _SAME_LEAD_HOURS:
            yield f"{start} No earlier forecast of that lead time has its count yet."
        else:
            yield f"{start} {_judged(record, band, record.by_lead.iloc[gaps.argmin()])}"


def _judged(record: TrackRecord, band: str, outcomes: pd.Series) -> str:
    hits, misses, wrong = (int(outcomes[f"{band}_{name}"]) for name in _OUTCOMES)
    showed = "red" if band == "red" else "amber or red"
    passed = f"{hits + misses:,} passed the {band} limit, and {hits:,} of those showed {showed}"
    false = f"{wrong:,} of {phrases.plural(hits + wrong, f'{showed} warning')} proved false"
    return (
        f"Of {phrases.plural(outcomes['days'], 'forecast')} with a lead time of "
        f"{outcomes['lead_hours']:g} hours since "
        f"{phrases.long_date(record.cells['base_time'].iloc[0])}, "
        f"{passed if hits + misses else f'none passed the {band} limit'}; "
        f"{false if hits + wrong else f'there was no {showed} warning'}."
    )


def _outcomes(record: TrackRecord) -> tuple[str, pd.DataFrame]:
    table = record.by_lead
    names = {"lead": "Lead time", "days": "Forecasts"}
    names |= {"unissued": "No forecast"} if table["unissued"].any() else {}
    names |= {
        f"{band}_{key}": f"{band.title()} {name}"
        for band in ("red", "amber")
        for key, name in _OUTCOMES.items()
    }
    caption = (
        f"The record's warnings, in {phrases.plural(table['days'].sum(), 'forecast')}. A hit is a "
        "warned day that passed the limit, a miss passed it unwarned, and a false alarm did not "
        "pass it. Amber includes red."
    )
    table = table.assign(lead=table["lead_hours"].map("{:g} hours".format))
    return caption, table[list(names)].rename(columns=names)
