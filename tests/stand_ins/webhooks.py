"""The receivers of alerts. Each refuses, drops or obeys a message as its service does."""

import json
import re
from datetime import datetime
from email.header import decode_header, make_header

from stand_ins.server import Reply, StandIn
from xflex_r.sources import clock

ROUTING_KEY = "synthetic0routing0key00000000000"


class Webhook(StandIn):
    """``service`` is one of the formats.

    messages: The JSON of each post that it accepted.
    shown: The text of each message that a person would see.
    mentions: Everyone whom a message has called.
    posts_a_second: Any more get a 429 with Retry-After.
    """

    def __init__(self, service="json"):
        super().__init__()
        self.service, self.posts_a_second = service, None
        self.messages, self.shown, self.mentions = [], [], []
        self._last = datetime.min

    def answer(self, request):
        since = (clock.now() - self._last).total_seconds()
        if self.posts_a_second and since < 1 / self.posts_a_second:
            return Reply(b"rate_limited", 429, {"Retry-After": "3"})
        self._last = clock.now()
        if request.method != "POST":
            return Reply(b"", 405)
        if self.service == "ntfy":
            return self._ntfy(request)
        try:
            assert request.headers["Content-Type"].startswith("application/json")
            body = json.loads(request.body)
            reply = getattr(self, f"_{self.service.replace('-', '_')}")(body, request)
        except (AssertionError, KeyError, TypeError, ValueError):
            return Reply(b"invalid_payload", 400)
        self.messages.append(body)
        return reply

    def _json(self, body, request):
        self.shown.append(body.get("text"))
        return Reply(b"ok")

    def _slack(self, body, request):
        self.mentions += re.findall(r"<[!@][^>]*>", body["text"])
        text = body["text"][:40_000].replace("&lt;", "<").replace("&gt;", ">")
        self.shown.append(text.replace("&amp;", "&"))
        return Reply(b"ok")

    def _teams(self, body, request):
        """The flow runs after the answer, so whatever it cannot show is lost in silence."""
        for attachment in body.get("attachments", []) if len(request.body) <= 28_000 else []:
            card = attachment["content"]
            is_card = attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
            if is_card and card["type"] == "AdaptiveCard" and float(card["version"]) <= 1.5:
                runs = [run for block in card["body"] for run in block.get("inlines", [block])]
                self.shown.append("\n".join(run["text"] for run in runs))
        return Reply(b"", 202)

    def _google_chat(self, body, request):
        assert set(body) <= {"text", "cardsV2", "thread"} and len(request.body) <= 32_000
        self.mentions += re.findall(r"<users/[^>]*>", body["text"])
        self.shown.append(body["text"].replace("\N{ZERO WIDTH SPACE}", ""))
        return Reply({"name": "spaces/A/messages/B"})

    def _discord(self, body, request):
        assert 0 < len(body["content"]) <= 2000
        if "everyone" in body.get("allowed_mentions", {"parse": ["everyone"]}).get("parse", []):
            self.mentions += re.findall(r"@everyone|@here", body["content"])
        self.shown.append(re.sub(r"\\(\W|_)", r"\1", body["content"]))
        return Reply({"id": "1"}) if request.query.get("wait") == "true" else Reply(b"", 204)

    def _pagerduty(self, body, request):
        payload = body["payload"]
        assert body["routing_key"] == ROUTING_KEY and body["event_action"] == "trigger"
        assert payload["severity"] in ("critical", "error", "warning", "info") and payload["source"]
        assert 0 < len(payload["summary"]) <= 1024 and len(body.get("dedup_key", "")) <= 255
        assert len(request.body) <= 512_000
        self.shown.append("\n".join([payload["summary"], *payload["custom_details"]["alerts"]]))
        return Reply({"status": "success"}, 202)

    def _ntfy(self, request):
        title = str(make_header(decode_header(request.headers.get("Title", ""))))
        is_text = len(request.body) <= 4096
        self.shown.append(f"{title}\n{request.body.decode() if is_text else 'You received a file'}")
        return Reply({"event": "message"})
