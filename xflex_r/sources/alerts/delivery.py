"""Posts a run's alerts, as fast as the receiver allows, and past those that it refuses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import httpx

from xflex_r.errors import XFlexError
from xflex_r.sources import clock
from xflex_r.sources.alerts.formats import FORMATS, Post
from xflex_r.sources.alerts.news import Alert, News
from xflex_r.sources.http import FailedRequestError, RefusedRequestError, checked_address
from xflex_r.sources.webhook import post_once

#: How long the receiver may keep the page waiting, in all.
_PATIENCE = timedelta(minutes=5)
_TRIES = 5
#: These are about one message. Any other failure would befall the next one too.
_OF_THE_MESSAGE = (400, 409, 413, 422)


def deliver(
    address: str, format: str, news: News, arrived: Callable[[Sequence[Alert]], None]
) -> None:
    """Post the news, and call ``arrived`` with the alerts of each post that is accepted.

    Raises:
        XFlexError: Some alerts did not arrive.
    """
    url = httpx.URL(checked_address(address, "The webhook"))
    sender, refusal = _Sender(url, clock.now() + _PATIENCE), None
    for post in FORMATS[format].posts(news):
        try:
            sender.send(post)
        except RefusedRequestError as error:
            if error.status not in _OF_THE_MESSAGE:
                raise
            refusal = error
        else:
            arrived(post.alerts)
    if refusal:
        raise XFlexError(refusal, f" Check that it takes the format {format}.")


def format_of_host(address: str) -> str | None:
    """Return the format that an address needs, if its host is that of a service we know."""
    host = f".{httpx.URL(checked_address(address, 'The webhook')).host}"
    fitting = (
        name for name, its in FORMATS.items() for end in its.hosts if host.endswith(f".{end}")
    )
    return next(fitting, None)


class _Sender:
    """Tries again only where the receiver says that it did not take the message."""

    def __init__(self, url: httpx.URL, deadline: datetime) -> None:
        self._url, self._deadline = url, deadline
        self._pause = 0.0

    def send(self, post: Post) -> None:
        # Only where needed, as rewriting a query could spoil its signature.
        url = self._url.copy_merge_params(post.query) if post.query else self._url
        wait = self._pause
        for attempt in range(_TRIES):
            if clock.now() + timedelta(seconds=wait) > self._deadline:
                break
            if wait:
                clock.sleep(wait)
            try:
                return post_once(str(url), post.body, post.headers)
            except FailedRequestError as error:
                if error.status != 429 and not (error.status == 503 and error.wait):
                    raise
                # Chat services allow about one post a second.
                self._pause, wait = 1.0, error.wait if error.wait > 0 else 2.0**attempt
        raise FailedRequestError("The webhook is over its rate limit, for longer than we can wait.")
