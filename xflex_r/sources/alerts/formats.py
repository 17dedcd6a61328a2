"""The body that each service accepts. Whatever users wrote arrives as text, and calls nobody."""

from __future__ import annotations

import base64
import html
import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from xflex_r.errors import InputError
from xflex_r.sources.alerts.news import AMBER, LOST, RED, Alert, News, Numbers
from xflex_r.storage import content_sha256

ROUTING_KEY = "PAGERDUTY_ROUTING_KEY"
_JSON = {"Content-Type": "application/json"}
_ZERO_WIDTH = "\N{ZERO WIDTH SPACE}"


@dataclass(frozen=True)
class Post:
    """One request, and the alerts that it delivers."""

    alerts: Sequence[Alert]
    body: bytes
    headers: Mapping[str, str] = field(default_factory=lambda: _JSON)
    #: Added to the address's own query.
    query: Mapping[str, str] = field(default_factory=dict)


class Format(NamedTuple):
    """How to write to one service."""

    posts: Callable[[News], list[Post]]
    #: The ends of the host names at which only this format works.
    hosts: tuple[str, ...] = ()


def _each_as_json(news: News) -> list[Post]:
    def message(alert: Alert) -> dict[str, object]:
        numbers = alert.numbers._asdict() if alert.numbers else dict.fromkeys(Numbers._fields)
        # Slack shows this field, and would take <!channel> for a call to everyone.
        text = f"{news.title}: {alert.sentence}".replace("<", "&lt;").replace(">", "&gt;")
        return {
            "version": 1,
            "id": alert.id,
            "text": text,
            "state": alert.state,
            "district": alert.district,
            "date": alert.date.isoformat(),
            "base_time": f"{alert.base_time.isoformat()}Z",
            "reason": alert.reason,
            **numbers,
            "record_head": news.head,
        }

    return [
        Post([each], json.dumps(message(each)).encode(), _JSON | {"Idempotency-Key": each.id})
        for each in news.alerts
    ]


def _slack(news: News) -> list[Post]:
    def message(lines: list[str]) -> object:
        text = html.escape("\n".join([news.heading, *lines]), quote=False)
        return {"text": text, "mrkdwn": False, "unfurl_links": False}

    return [Post(news.alerts, _within(4_000, news, message))]


def _teams(news: News) -> list[Post]:
    """Workflows accepts any JSON, and shows only a card. Unlike a TextBlock, a TextRun is plain."""

    def block(text: str, **style: str) -> object:
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}

    def message(lines: list[str]) -> object:
        card = {
            "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
            "type": "AdaptiveCard",
            "version": "1.2",
            "body": [block(news.heading, weight="Bolder"), *map(block, lines)],
        }
        kind = "application/vnd.microsoft.card.adaptive"
        attachment = {"contentType": kind, "contentUrl": None, "content": card}
        return {"type": "message", "attachments": [attachment]}

    # The limit is 28 kB, to which Workflows adds a footer.
    return [Post(news.alerts, _within(24_000, news, message))]


def _google_chat(news: News) -> list[Post]:
    """It has no escapes, so brackets are replaced, and a mark of style is parted from its word."""

    def message(lines: list[str]) -> object:
        text = "\n".join([news.heading, *lines]).translate(str.maketrans("<>", "\u2039\u203a"))
        return {"text": re.sub(r"(?<![^\W_])([*_~`])", rf"{_ZERO_WIDTH}\1{_ZERO_WIDTH}", text)}

    # It takes 32,000 bytes, which is more than anyone reads in a chat.
    return [Post(news.alerts, _within(4_000, news, message))]


def _discord(news: News) -> list[Post]:
    def message(lines: list[str]) -> object:
        text = re.sub(r"([\\*_~`|<>\[\]#])", r"\\\1", "\n".join([news.heading, *lines]))
        without_previews = 4
        return {"content": text, "allowed_mentions": {"parse": []}, "flags": without_previews}

    # Without wait, Discord reports success for a message that it did not save.
    return [Post(news.alerts, _within(2_000, news, message), query={"wait": "true"})]


def _ntfy(news: News) -> list[Post]:
    """A topic takes plain text, and turns more than 4,096 bytes into an attachment."""
    lines = news.digest(lambda lines: len("\n".join(lines).encode()) <= 4_000)
    title = news.heading
    if not title.isascii():
        title = f"=?UTF-8?B?{base64.b64encode(title.encode()).decode()}?="
    headers = {
        "Content-Type": "text/plain; charset=utf-8",
        "Title": title.strip(),
        "Priority": "high" if news.alerts[0].state == RED else "default",
    }
    return [Post(news.alerts, "\n".join(lines).encode(), headers)]


def _pagerduty(news: News) -> list[Post]:
    """One event of the Events API v2, so that a storm wakes the engineer once."""
    severities = {RED: "critical", LOST: "error", AMBER: "warning"}

    def message(lines: list[str]) -> object:
        return {
            "routing_key": routing_key(),
            "event_action": "trigger",
            "dedup_key": content_sha256([news.title, *(each.id for each in news.alerts)]),
            "payload": {
                "summary": f"{news.heading}. {lines[0]}"[:1024],
                "source": "xflex-r",
                "severity": severities.get(news.alerts[0].state, "info"),
                "custom_details": {"alerts": lines},
            },
        }

    # The limit is 512 kB.
    return [Post(news.alerts, _within(100_000, news, message))]


def routing_key() -> str:
    """Return the key of the PagerDuty service, which goes in the body and not in the address."""
    if not (key := os.environ.get(ROUTING_KEY, "").strip()):
        raise InputError(f"PagerDuty needs the service's integration key. Put it in {ROUTING_KEY}.")
    return key


def _within(limit: int, news: News, message: Callable[[list[str]], object]) -> bytes:
    """Return the fullest digest whose whole body has at most so many bytes."""

    def body(lines: list[str]) -> bytes:
        return json.dumps(message(lines), ensure_ascii=False, separators=(",", ":")).encode()

    return body(news.digest(lambda lines: len(body(lines)) <= limit))


FORMATS = {
    "json": Format(_each_as_json),
    "slack": Format(_slack),
    "teams": Format(_teams, ("powerplatform.com", "logic.azure.com", "webhook.office.com")),
    "google-chat": Format(_google_chat, ("chat.googleapis.com",)),
    "discord": Format(_discord, ("discord.com", "discordapp.com")),
    "ntfy": Format(_ntfy, ("ntfy.sh",)),
    "pagerduty": Format(_pagerduty, ("pagerduty.com",)),
}
