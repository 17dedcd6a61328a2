"""The section on how far to trust the forecast."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from xflex_r.ensemble import EnsembleForecast
from xflex_r.evaluation.decisions import REST_OF_TODAY, WHOLE_DAY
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
    if (record := facts.track_record) is None:
        yield Section("How it was made", method, folded=True, anchor="trust")
        return
    text = [*_of_warnings(record, facts.board.ahead, forecast), *_of_ranges(record), method]
    yield Section("Can I trust it?", "\n\n".join(text), tables=[_outcomes(record)], anchor="trust")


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
    if not (shown := warned(board.rows, board.days)):
        yield _judged(record, "red", record.by_lead.iloc[0])
        return
    band = shown[0].band
    days = [at for at in range(len(board.dates)) if any(r.states[at] == band for r in board.rows)]
    for at in days[:_MOST_LEADS]:
        row, cell = next((r, c) for r in board.rows if (c := r.cells[at]) and c.band == band)
        lead = float(forecast.keys["lead_hours"].iloc[cell.position])
        part = REST_OF_TODAY if at in row.so_far else WHOLE_DAY
        alike = record.by_lead[record.by_lead["part"] == part]
        alike = alike[(alike["lead_hours"] - lead).abs() <= _SAME_LEAD_HOURS]
        yield f"The {band} on {board.days[at]} has a lead time of {_lead(lead, part)}. " + (
            _judged(record, band, alike.iloc[0])
            if len(alike)
            else "No earlier forecast of that lead time has its count yet."
        )


def _lead(hours: float, part: str) -> str:
    return f"{hours:g} hours" + f" ({REST_OF_TODAY})" * (part == REST_OF_TODAY)


def _judged(record: TrackRecord, band: str, outcomes: pd.Series) -> str:
    hits, misses, wrong = (int(outcomes[f"{band}_{name}"]) for name in _OUTCOMES)
    showed = "red" if band == "red" else "amber or red"
    passed = f"{hits + misses:,} passed the {band} limit, and {hits:,} of those showed {showed}"
    false = f"{wrong:,} of {phrases.plural(hits + wrong, f'{showed} warning')} proved false"
    return (
        f"Of {phrases.plural(outcomes['days'], 'forecast')} with a lead time of "
        f"{_lead(outcomes['lead_hours'], outcomes['part'])} since "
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
    if (table["part"] == REST_OF_TODAY).any():
        caption += " A day that had already passed a limit at the time of issue is no hit."
    table = table.assign(lead=list(map(_lead, table["lead_hours"], table["part"])))
    return caption, table[list(names)].rename(columns=names)
