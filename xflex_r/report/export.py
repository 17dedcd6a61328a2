"""The page's facts for other systems. docs/report-formats.md describes both files."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from xflex_r import __version__
from xflex_r.report.answers.causes import Explanation
from xflex_r.report.answers.groups import grouped
from xflex_r.report.answers.record import TrackRecord
from xflex_r.report.answers.workload import NETWORK, Backlog
from xflex_r.report.board import Board, expiry_of
from xflex_r.report.facts import Facts
from xflex_r.report.issue_time import IssueTime
from xflex_r.report.places import Places
from xflex_r.report.rows import LOST, Cell, Likely, Row, Total

VERSION = 1
Json = dict[str, Any]
_RECENT = {"q0.05": "low", "q0.5": "median", "q0.95": "high", "faults": "faults"}


def document(facts: Facts) -> Json:
    """Return all that the page says of the forecast."""
    heading = _heading(facts.title, facts.banner, facts.notices, facts.issued)
    heading |= {"warnings": facts.warnings, "credits": list(facts.credits)}
    heading |= {"record_head": facts.record_head, "verdict": list(facts.verdict)}
    if (board := facts.board) is None:
        return heading
    record, borrowers = facts.track_record, facts.model.borrowers_
    days = range(len(board.dates))
    recent = _recent(record)
    return heading | {
        "status": _status(board),
        "notices": _notices(board),
        "base_time": _utc(board.base_time),
        "previous_base_time": _utc(board.last_run),
        "today": _date(board.today),
        "headline": board.headline,
        "changes": board.news or None,
        "ages": {
            name: {"date": f"{age.date:%Y-%m-%d}", "days": age.days, "old": age.is_old}
            for name, age in facts.ages.items()
        },
        "crew_chance": facts.crews.chance if facts.crews else None,
        "dates": [date.isoformat() for date in board.dates],
        "districts": [
            {
                "district": row.district,
                "amber": row.bands.amber if row.bands else None,
                "red": row.bands.red if row.bands else None,
                "short_record": borrowers.get(row.district),
                "yesterday": _number(row.yesterday),
                "total": _likely(row.total),
                "clearing": _clearing(facts.backlogs.get(row.district)),
                "days": [
                    _day(board, row, day)
                    | _answers(facts, board, row, day)
                    | _workload(facts, row.district, board.dates[day])
                    for day in days
                ],
                "recent": recent.get(row.district, []),
            }
            for row in board.by_risk
        ],
        "groups": [
            {
                "group": group.name,
                "districts": [row.district for row in group.rows],
                "bands": [{n: v for n, v in group.tally(day).items() if n} for day in days],
            }
            for group in (grouped(board, facts.groups) if facts.groups else ())
        ],
        "network": [
            _total(date, board.totals[day] if board.totals else None, board.crews_added[day])
            | _workload(facts, NETWORK, date)
            for day, date in enumerate(board.dates)
        ],
        "total": _likely(board.total),
        "clearing": _clearing(facts.backlogs.get(NETWORK)),
        "record": record.outcomes.to_dict("records") if record else [],
        "record_by_lead": record.by_lead.to_dict("records") if record else [],
    }


def failure(title: str, banner: str, reasons: Sequence[str], issued: IssueTime | None) -> str:
    """Return the JSON of a run that could issue nothing."""
    return json.dumps(_heading(title, banner, reasons, issued), ensure_ascii=False)


def geojson(board: Board | None, places: Places | None, reason: str | None = None) -> str:
    """Return a feature for each district and day. With no board, each place has no forecast."""
    # A district's shape is written once for each day, so it is turned into text only once.
    known = places.districts if places else {}
    names = [row.district for row in board.rows] if board else list(known)
    shapes = {
        n: json.dumps(known[n]["geometry"] if n in known else None, separators=(",", ":"))
        for n in names
    }
    if board:
        start = _utc(board.base_time)
        rows = [
            {"district": row.district, "base_time": start, **_day(board, row, day)}
            for row in board.by_risk
            for day in range(len(board.dates))
        ]
    else:
        start = None
        rows = [{"district": name, "date": None, "band": LOST, "reason": reason} for name in names]
    features = ",\n".join(
        f'{{"type": "Feature", "properties": {json.dumps(row, ensure_ascii=False)}, '
        f'"geometry": {shapes[row["district"]]}}}'
        for row in rows
    )
    heading = {"type": "FeatureCollection", "format": "xflex-r bands", "version": VERSION}
    heading |= {"status": _status(board), "base_time": start}
    return f'{json.dumps(heading)[:-1]}, "features": [\n{features}\n]}}\n'


def _heading(title: str, banner: str, notices: Sequence[str], issued: IssueTime | None) -> Json:
    """Return every key of the file, as it is with no forecast."""
    return {
        "format": "xflex-r report",
        "version": VERSION,
        "release": __version__,
        "status": LOST,
        "title": title,
        "banner": banner,
        "headline": "No forecast. Nothing is known of the days ahead.",
        "notices": list(notices),
        **dict.fromkeys(("changes", "base_time", "previous_base_time", "crew_chance")),
        "issued": issued and _utc(issued.moment.tz_convert(None)),
        "today": issued and _date(issued.today),
        **dict.fromkeys(("total", "clearing", "record_head")),
        "ages": {},
        **{name: [] for name in ("dates", "districts", "groups", "network", "record")},
        **{name: [] for name in ("record_by_lead", "verdict", "warnings", "credits")},
    }


def _status(board: Board | None) -> str:
    if board is None or not any(cell for row in board.ahead.rows for cell in row.cells):
        return LOST
    return "incomplete" if _notices(board) else "complete"


def _notices(board: Board) -> list[str]:
    return list(dict.fromkeys(filter(None, [expiry_of(board), *board.notices])))


def _day(board: Board, row: Row, day: int) -> Json:
    cell = row.cells[day]
    chances = cell.chances if cell else {}
    return {
        "date": board.dates[day].isoformat(),
        "past": day < board.past_days,
        "band": row.states[day],
        "reason": row.gaps[day] or None,
        "doubt": (cell and cell.doubt) or None,
        "so_far": _number(row.so_far.get(day)),
        **_amounts(cell),
        **{f"p_{name}": _number(chances.get(name)) for name in ("green", "amber", "red")},
        "members": cell.members if cell else 0,
        "members_missing": cell.lost if cell else None,
        "members_outside": cell.outside if cell else None,
        "previous_band": row.before.get(day),
        "change": row.change(day),
        "happened": _number(row.happened.get(day)),
    }


def _amounts(each: Cell | Total | None) -> Json:
    return {name: _number(getattr(each, name, None)) for name in ("low", "median", "high", "crews")}


def _answers(facts: Facts, board: Board, row: Row, day: int) -> Json:
    cell, earlier = row.cells[day], facts.earlier
    why = facts.explanations.get(cell.position) if cell else None
    runs = earlier.chances(row.district, board.dates[day]) if earlier else []
    return {
        "earlier_runs": [{"base_time": _utc(each), "p_red": _number(red)} for each, red in runs],
        "why": _why(why) if why else None,
        "similar_days": [
            {
                "date": _date(each.date),
                "faults": _number(each.faults),
                "weather": {name: _number(value) for name, value in each.weather.items()},
            }
            for each in (why.similar if why else ())
        ],
    }


def _workload(facts: Facts, district: str, date: pd.Timestamp) -> Json:
    backlog = facts.backlogs.get(district)
    return {
        "customers": _likely(facts.customers.get(district, {}).get(date)),
        "backlog": _likely(backlog.left.get(date) if backlog else None),
        "crews_to_clear": _number(backlog.crews_to_clear.get(date) if backlog else None),
    }


def _clearing(backlog: Backlog | None) -> Json | None:
    if backlog is None:
        return None
    return {
        "open": _number(backlog.open),
        "open_is_estimated": backlog.open_is_estimated,
        "crews": _number(backlog.crews),
        "clears": _date(backlog.clears),
        "clears_late": _date(backlog.clears_late),
    }


def _likely(counts: Likely | None) -> Json | None:
    return None if counts is None else {n: _number(v) for n, v in counts._asdict().items()}


def _why(why: Explanation) -> Json:
    numbers = ("factor", "value", "high", "rank")
    return {
        "text": why.sentence,
        "weather_share": _number(why.weather_share),
        "drivers": [
            {"name": each.name, **{name: _number(getattr(each, name)) for name in numbers}}
            for each in why.drivers
        ],
    }


def _total(date: pd.Timestamp, total: Total | None, added: float | None) -> Json:
    return {
        "date": date.isoformat(),
        **_amounts(total),
        "p_any_red": _number(total.any_red if total else None),
        "crews_added": _number(added),
    }


def _recent(record: TrackRecord | None) -> dict[str, list[Json]]:
    found: dict[str, list[Json]] = {}
    for each in record.recent.to_dict("records") if record else ():
        numbers = {name: _number(each[key]) for key, name in _RECENT.items()}
        day = {"date": each["date"].isoformat(), "band": each["band"], **numbers}
        found.setdefault(each["district"], []).append(day)
    return found


def _date(date: pd.Timestamp | None) -> str | None:
    return None if date is None else date.isoformat()


def _utc(time: pd.Timestamp | None) -> str | None:
    return None if time is None else f"{time.isoformat()}Z"


def _number(value: float | None) -> float | None:
    """Return a number that JSON can hold, with whole ones as integers."""
    if value is None or math.isnan(value):
        return None
    value = min(float(value), 2.0**53)
    return int(value) if value.is_integer() else value
