"""The step that tells a webhook when a day gets worse, or loses its forecast."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from xflex_r import sources
from xflex_r.errors import InputError, ShortfallWarning, XFlexError
from xflex_r.notices import warn
from xflex_r.project.engine.step import Job, Work
from xflex_r.storage import content_sha256, damaged, write_text

VERSION = 1
LOST = "no forecast"
#: The states that make each one old news.
_TOLD_BY = {"amber": ("amber", "red"), "red": ("red",), LOST: (LOST,)}
_MEMORY = pd.Timedelta(days=30)
_SHOWN = {"p_amber": "p_amber", "p_red": "p_red", "q0.05": "low", "q0.5": "median", "q0.95": "high"}


@dataclass
class _Outbox:
    """The day of each message that has been made, by its id, and those yet to be delivered."""

    told: dict[str, str] = field(default_factory=dict)
    waiting: list[dict[str, Any]] = field(default_factory=list)
    version: int = VERSION

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            return cls(**json.loads(path.read_bytes())) if path.exists() else cls()
        except (ValueError, TypeError):
            raise damaged(path, "it is not a list of alerts") from None

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(asdict(self), ensure_ascii=False))


def send(job: Job) -> Work:
    """Post what is new in the forecast, and whatever earlier runs could not deliver."""

    def post() -> None:
        issued = job.results.forecast
        tables = issued.table(bands=job.results.bands), issued.missing.assign(band=LOST)
        _tell(job, pd.concat([each for each in tables if len(each)]))

    return Work(post, always=True)


def send_loss(job: Job, reason: str) -> None:
    """Post that the days of the last issue have lost their forecast, as the run has failed."""
    if job.settings.alerts.given and job.known.is_live:
        with suppress(XFlexError, OSError):
            for last in job.record.runs(1):
                keys = last.cells()[["district", "base_time", "lead_hours", "date"]]
                _tell(job, keys.assign(band=LOST, reason=reason))


def _tell(job: Job, cells: pd.DataFrame) -> None:
    path = job.record.folder / "_alerts.json"
    outbox, oldest = _Outbox.load(path), (cells["date"].min() - _MEMORY).isoformat()
    outbox.told = {key: day for key, day in outbox.told.items() if day >= oldest}
    for message in _news(job.settings.title, cells, outbox):
        outbox.told[message["id"]] = message["date"]
        outbox.waiting.append(message)
    outbox.save(path)
    try:
        while outbox.waiting:
            sources.post_json(_address(job), outbox.waiting[0], key=outbox.waiting[0]["id"])
            del outbox.waiting[0]
            outbox.save(path)
    except XFlexError as error:
        warn(
            f"{len(outbox.waiting):,} alert(s) were not delivered. The next run tries again. ",
            error,
            category=ShortfallWarning,
        )


def _news(title: str, cells: pd.DataFrame, outbox: _Outbox) -> Iterator[dict[str, Any]]:
    """Yield a message for each cell that is worse than the webhook has been told, red first."""
    for state in ("red", LOST, "amber"):
        for cell in cells[cells["band"] == state].to_dict("records"):
            district, date = cell["district"], cell["date"].isoformat()
            ids = [content_sha256([district, date, each])[:32] for each in _TOLD_BY[state]]
            if outbox.told.keys().isdisjoint(ids):
                day = f"{cell['date']:%a %Y-%m-%d %H:%M}".removesuffix(" 00:00")
                known = state != LOST
                news = f"is {state}" if known else "has no forecast"
                yield {
                    "version": VERSION,
                    "id": ids[0],
                    "text": f"{title}: {district} {news} on {day}.",
                    "state": state,
                    "district": district,
                    "date": date,
                    "base_time": f"{cell['base_time'].isoformat()}Z",
                    "reason": None if known else str(cell["reason"]),
                    **{name: float(cell[key]) if known else None for key, name in _SHOWN.items()},
                }


def _address(job: Job) -> str:
    alerts = job.settings.alerts
    if not (address := alerts.webhook or os.environ.get(alerts.webhook_env or "")):
        raise InputError(f"The variable {alerts.webhook_env} of alerts.webhook_env is not set.")
    return address
