"""What the receiver has been told. There is no queue: each run works out its news afresh.

So an alert that did not arrive is sent again only if it is still true.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import count, takewhile
from pathlib import Path

from xflex_r.notices import warn
from xflex_r.sources.alerts.news import AMBER, GREEN, LOST, RED, Alert
from xflex_r.storage import content_sha256, write_text

_DOUBTED_RED, _DOUBTED_AMBER = "red in doubt", "amber in doubt"
#: A warned day that turned green. That is kept and not sent, so that a new rise is news.
_FELL = "fell"
#: Each word, and the last words after which it is news. None is no word yet.
_NEWS_AFTER = {
    RED: (None, GREEN, _FELL, LOST, AMBER, _DOUBTED_AMBER),
    AMBER: (None, GREEN, _FELL, LOST),
    _DOUBTED_RED: (None, GREEN, _FELL, LOST, AMBER, _DOUBTED_AMBER, RED),
    _DOUBTED_AMBER: (None, GREEN, _FELL, LOST, AMBER, RED),
    LOST: (None, GREEN, _FELL, AMBER, _DOUBTED_AMBER, RED, _DOUBTED_RED),
    GREEN: (LOST,),
    _FELL: (AMBER, _DOUBTED_AMBER, RED, _DOUBTED_RED),
}
_VERSION = 1


class Told:
    """The ids of the alerts that arrived, in that order, each with the day that it was about."""

    def __init__(self, path: Path, since: datetime) -> None:
        self._path = path
        self._days = {key: day for key, day in _read(path).items() if day >= since.isoformat()}
        self._order = {key: place for place, key in enumerate(self._days)}

    def id_if_new(self, alert: Alert) -> str | None:
        """Return the id for an alert, or None if the receiver knows it already."""
        return self._next_id(alert, f"{alert.state} in doubt" if alert.is_doubted else alert.state)

    def keep_falls(self, alerts: Iterable[Alert]) -> None:
        """Keep the days that were warned of and are green now."""
        greens = (each for each in alerts if each.state == GREEN)
        if fell := [
            replace(each, id=key) for each in greens if (key := self._next_id(each, _FELL))
        ]:
            self.add(fell)

    def _next_id(self, alert: Alert, word: str) -> str | None:
        sent = {each: list(self._sent(alert, each)) for each in _NEWS_AFTER}
        said = [(self._order[key], each) for each, keys in sent.items() for key in keys]
        last = max(said)[1] if said else None
        return _id(alert, word, len(sent[word])) if last in _NEWS_AFTER[word] else None

    def add(self, alerts: Iterable[Alert]) -> None:
        """Keep alerts that have arrived."""
        for alert in alerts:
            self._days[alert.id], self._order[alert.id] = alert.date.isoformat(), len(self._order)
        write_text(self._path, json.dumps({"told": self._days, "version": _VERSION}))

    def _sent(self, alert: Alert, word: str) -> Iterator[str]:
        keys = (_id(alert, word, repeat) for repeat in count())
        return takewhile(self._days.__contains__, keys)


def _id(alert: Alert, word: str, repeat: int) -> str:
    """A word that returns gets a new id, or the receiver would drop it as a copy."""
    content = [alert.district, alert.date.isoformat(), word, *[repeat] * bool(repeat)]
    return content_sha256(content)[:32]


def _read(path: Path) -> dict[str, str]:
    try:
        stored = json.loads(path.read_bytes())
        # Earlier releases listed an alert as told while it was still waiting.
        unsent = {message["id"] for message in stored.get("waiting", ())}
        return {key: str(day) for key, day in stored["told"].items() if key not in unsent}
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        kept = path.replace(path.with_suffix(".damaged"))
        warn(f"{path} was damaged, and is now {kept.name}. Earlier alerts may be sent once more.")
        return {}
