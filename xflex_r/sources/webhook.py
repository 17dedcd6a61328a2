"""Delivers one message to a webhook."""

from __future__ import annotations

import json
from collections.abc import Mapping

from xflex_r.sources.http import (
    Http,
    Patience,
    RefusedRequestError,
    SourceUnavailableError,
    checked_address,
)

#: One try, since a message whose answer was lost may have arrived all the same.
_ONCE = Patience(tries=1, silence=10.0)


def post_json(url: str, message: Mapping[str, object], *, key: str | None = None) -> None:
    """Post one JSON message, once, and follow no redirect. It takes at most 20 seconds.

    Whoever knows a webhook's address can post to it, so no error or log shows any part of it.

    Args:
        url: The webhook's address.
        message: Plain data, with no NaN.
        key: Sent as ``Idempotency-Key``, by which a receiver can tell a message that is sent again.

    Raises:
        SourceUnavailableError: The receiver did not accept the message.
        InputError: The address is not one of HTTP.
    """
    address = checked_address(url, "The webhook")
    headers = {"Content-Type": "application/json"} | ({"Idempotency-Key": key} if key else {})
    try:
        post_once(address, json.dumps(message, allow_nan=False).encode(), headers)
    except RefusedRequestError as error:
        raise SourceUnavailableError(error) from None


def post_once(address: str, body: bytes, headers: Mapping[str, str]) -> None:
    """Post a body. An error has the answer's status, and no part of the address."""
    with Http("The webhook", secrets=[address], patience=_ONCE, discreet=True) as http:
        http.post(address, headers=headers, content=body)
