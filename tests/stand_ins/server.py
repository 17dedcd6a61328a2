"""The server under every stand-in, and the faults that any of them can have."""

import json
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from stand_ins.weather import Weather
from xflex_r.sources import clock

FAULTS = ("down", "rate_limit", "error_page", "cut", "hang_up", "oversized", "endless", "redirect")
_PAGE = b"<html><h1>Maintenance</h1>We will be back soon.</html>"


def latest_run(delay=9):
    """Return the newest run that began at least ``delay`` hours ago."""
    return (pd.Timestamp(clock.now()) - pd.Timedelta(hours=delay)).floor("6h")


def no_waiting(monkeypatch):
    """Make the downloads' waits pass at once, and return the list that records them."""
    waits, now = [], clock.now
    monkeypatch.setattr(clock, "sleep", waits.append)
    monkeypatch.setattr(clock, "now", lambda: now() + timedelta(seconds=sum(waits)))
    return waits


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: object
    body: bytes


@dataclass
class Reply:
    body: object = b""
    status: int = 200
    headers: dict = field(default_factory=dict)

    def __post_init__(self):
        if not isinstance(self.body, bytes):
            self.body = json.dumps(self.body, ensure_ascii=False).encode()
            self.headers["Content-Type"] = "application/json; charset=utf-8"


def ranged(request, content):
    """Serve a file, or the ranges of it that were asked for."""
    headers = {"Accept-Ranges": "bytes"}
    if "Range" not in request.headers:
        return Reply(content, 200, headers)
    parts = {}
    for span in request.headers["Range"].removeprefix("bytes=").split(","):
        first, last = span.split("-")
        if not first:
            first, last = max(0, len(content) - int(last)), ""
        first, last = int(first), min(int(last or len(content)), len(content) - 1)
        if first >= len(content):
            return Reply(b"", 416)
        parts[f"bytes {first}-{last}/{len(content)}"] = content[first : last + 1]
    if len(parts) == 1:
        headers["Content-Range"], body = parts.popitem()
        return Reply(body, 206, headers)
    headers["Content-Type"] = "multipart/byteranges; boundary=PART"
    body = b"".join(
        b"--PART\r\nContent-Range: %s\r\n\r\n%s\r\n" % (span.encode(), part)
        for span, part in parts.items()
    )
    return Reply(body + b"--PART--\r\n", 206, headers)


class StandIn:
    """Use it in a ``with`` statement. ``requests`` holds all that it was asked."""

    def __init__(self, weather=None):
        self.weather = weather or Weather()
        self.requests = []
        self._faults = []
        self._lock = threading.Lock()

    def answer(self, request):
        raise NotImplementedError

    def rate_limited(self):
        return Reply(b"Too Many Requests", 429, {"Retry-After": "7"})

    def fail(self, fault, *, times=float("inf"), after=0, path=""):
        """Spoil ``times`` answers to paths that hold ``path``, after ``after`` good ones.

        ``fault`` is one of FAULTS, a Reply, or a function to call before answering.
        """
        assert fault in FAULTS or not isinstance(fault, str)
        self._faults.append({"fault": fault, "times": times, "after": after, "path": path})

    def mend(self):
        self._faults.clear()

    def asked(self, path=""):
        return [request for request in self.requests if path in request.path]

    def __enter__(self):
        handler = type("Handler", (_Handler,), {"stand_in": self})
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _respond(self, request):
        with self._lock:
            self.requests.append(request)
            fault = None
            for each in self._faults:
                if each["path"] in request.path:
                    each["after"] -= 1
                    if each["after"] < 0 and each["times"] > 0 and fault is None:
                        each["times"] -= 1
                        fault = each["fault"]
            if callable(fault):
                fault = fault()
            if isinstance(fault, Reply):
                return fault, None
            replies = {
                "down": Reply(b"Service Unavailable", 503),
                "rate_limit": self.rate_limited(),
                "error_page": Reply(_PAGE, 200, {"Content-Type": "text/html"}),
                "redirect": Reply(b"", 307, {"Location": f"{self.url}/elsewhere"}),
            }
            return replies.get(fault) or self.answer(request), fault


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def respond(self):
        address = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        query = dict(parse_qsl(address.query))
        reply, fault = self.stand_in._respond(
            Request(self.command, address.path, query, self.headers, body)
        )
        self.close_connection = fault in ("cut", "hang_up", "oversized", "endless")
        if fault == "hang_up":
            return
        self.send_response(reply.status)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        if fault != "endless":
            self.send_header("Content-Length", 10**12 if fault == "oversized" else len(reply.body))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body[: len(reply.body) // 2] if fault == "cut" else reply.body)
        # Beyond every limit of the client's, which hangs up long before.
        for _ in range(1000 if fault == "endless" else 0):
            self.wfile.write(b" " * 100_000)

    do_GET = do_HEAD = do_POST = do_DELETE = respond

    def log_message(self, *_):
        pass
