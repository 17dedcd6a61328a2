"""The one way to a server: bounded in tries, time and size, and silent about secrets."""

from __future__ import annotations

import json
import logging
import re
import textwrap
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar
from urllib.parse import quote, quote_plus

import httpx
import tenacity

from xflex_r import __version__
from xflex_r.errors import InputError, XFlexError
from xflex_r.sources import clock
from xflex_r.sources.console import say

Result = TypeVar("Result")

_CONNECTIONS = 4
_MAX_ERROR_BYTES = 20_000
_SLOWEST_BYTES_A_SECOND = 20_000


class SourceUnavailableError(XFlexError, RuntimeError):
    """A server is down, over its limit, or does not have the data yet. A later try may work."""


class FailedRequestError(SourceUnavailableError):
    """The last try failed. ``status`` is 0 if there was none, and ``wait`` is the Retry-After."""

    def __init__(self, *parts: object, status: int = 0, wait: float = 0.0) -> None:
        super().__init__(*parts)
        self.status, self.wait = status, wait


class RefusedRequestError(InputError):
    """The server refused the request itself, so another try is of no use."""

    def __init__(self, *parts: object, status: int = 0) -> None:
        super().__init__(*parts)
        self.status = status


class BadAnswerError(Exception):
    """An answer that another try may mend. The text completes "The provider ..."."""

    def __init__(self, text: str, wait: float = 0.0, status: int = 0) -> None:
        super().__init__(text)
        self.wait, self.status = wait, status


@dataclass(frozen=True)
class Patience:
    """The bounds on one request."""

    tries: int = 4
    #: Seconds that a server may stay silent.
    silence: float = 60.0
    #: Seconds of waiting between the tries, in all.
    waiting: float = 100.0


PATIENT = Patience()


class Answer(NamedTuple):
    """A whole answer."""

    status: int
    body: bytes

    def json(self) -> Any:
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            raise self.is_not("whole JSON") from None

    def is_not(self, expected: str) -> BadAnswerError:
        """Return the error for a body of the wrong kind, such as a proxy's page."""
        return BadAnswerError(f"sent something that is not {expected}{explanation(self.body)}")


def explanation(body: bytes) -> str:
    """Return the reason in an error's JSON or page, in brackets, or an empty string."""
    # Open-Meteo appends a failure to whatever it has already sent with status 200.
    start = max(0, body.rfind(b"Unexpected error while streaming"))
    text = body[start : start + _MAX_ERROR_BYTES].decode(errors="replace")
    with suppress(ValueError, TypeError, RecursionError):
        content = json.loads(text)
        keys = ("reason", "title", "detail", "message", "traceback")
        text = ": ".join(str(content[key]) for key in keys if key in content)
    if text.startswith(("{", "[")) or "\ufffd" in text or "\0" in text:
        return ""
    words = "".join(filter(str.isprintable, " ".join(re.sub(r"<[^<>]*>", " ", text).split())))
    # Cut between words, so that no part of a secret escapes being hidden.
    words = textwrap.shorten(words, 400, break_on_hyphens=False, break_long_words=False)
    return f" ({words.rstrip('.')})" if words else ""


def checked_address(url: str, *what: object) -> str:
    """Return an http or https address. The error names ``what``, since it may hold a secret."""
    with suppress(httpx.InvalidURL, ValueError):
        parts = httpx.URL(url.strip())
        if parts.scheme in ("http", "https") and parts.host and 0 <= (parts.port or 0) < 65536:
            return url.strip()
    raise InputError(*what, " must be an address that starts with https:// or http://.")


class Http:
    """A connection to one provider, for use in a ``with`` statement. Threads may share it.

    Args:
        provider: Its name in messages.
        secrets: Texts to keep out of messages.
        redirects: Whether a server may send us elsewhere.
        pause: Gives the seconds to wait from the reason in a 429, where Retry-After is absent.
        discreet: Leave the server's address and words out of messages.
        keyless: We show no key, so a 401 or 403 is the server's own fault, and is tried again.
    """

    def __init__(
        self,
        provider: str,
        *,
        secrets: Collection[str] = (),
        redirects: bool = False,
        patience: Patience = PATIENT,
        pause: Callable[[str], float] = lambda reason: 0.0,
        discreet: bool = False,
        keyless: bool = False,
    ) -> None:
        self._provider, self._patience, self._pause = provider, patience, pause
        self._redirects, self._discreet = redirects, discreet
        self._passing = (408, 401, 403) if keyless else (408,)
        self._secrets = [
            form(each) for each in secrets if each for form in (str, quote, quote_plus)
        ]
        self._quiet: Callable[[logging.LogRecord], bool] = lambda record: not self._secrets

    def __enter__(self) -> Self:
        silence = self._patience.silence
        try:
            self._client = httpx.Client(
                headers={"User-Agent": f"xflex-r/{__version__}"},
                timeout=httpx.Timeout(silence, connect=min(15, silence)),
                follow_redirects=self._redirects,
            )
        except (ImportError, ValueError, OSError, httpx.InvalidURL):
            raise InputError(
                "The environment's proxy or certificates cannot be used. Check HTTPS_PROXY, "
                "ALL_PROXY and SSL_CERT_FILE; a SOCKS proxy needs: pip install 'httpx[socks]'"
            ) from None
        # httpx logs each request's whole address.
        logging.getLogger("httpx").addFilter(self._quiet)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()
        logging.getLogger("httpx").removeFilter(self._quiet)

    def hide(self, text: str) -> str:
        """Return the text without the secrets."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text

    def ask(
        self,
        url: str,
        read: Callable[[Answer], Result],
        *,
        limit: int,
        method: str = "GET",
        allow: Collection[int] = (),
        **request: Any,
    ) -> Result:
        """Return what ``read`` makes of an answer. It raises BadAnswerError to have another.

        Args:
            limit: The most bytes that a true answer can have.
            allow: Statuses of failure that ``read`` deals with itself.
            request: For httpx, such as ``params`` and ``headers``.

        Raises:
            SourceUnavailableError: No try gave a good answer.
            InputError: The server refused the request itself, as for a wrong key.
        """

        def once() -> Result:
            with self._open(method, url, allow, request) as response:
                if not response.is_success:
                    return read(Answer(response.status_code, self._start(response)))
                return read(Answer(response.status_code, b"".join(self._blocks(response, limit))))

        return self._persist(url, once)

    def post(self, url: str, **request: Any) -> None:
        """Send a message. The status alone tells that it arrived, so the body is not awaited."""

        def once() -> None:
            with self._open("POST", url, (), request):
                pass

        def deliver() -> None:
            try:
                outcome.set_result(self._persist(url, once))
            except BaseException as error:
                outcome.set_exception(error)

        # In a thread, since httpx's timeouts bound neither a name's look-up nor a slow trickle.
        outcome: Future[None] = Future()
        threading.Thread(target=deliver, daemon=True).start()
        try:
            outcome.result(2 * self._patience.silence * self._patience.tries)
        except TimeoutError:
            raise SourceUnavailableError(f"{self._name(url)} did not answer in time.") from None

    def download(self, url: str, path: Path, size: int) -> None:
        """Bring a file of a known size to ``path``, going on from the bytes that are there."""

        def once() -> None:
            held = path.stat().st_size if path.exists() else 0
            if held == size:
                return
            held = held if held < size else 0
            headers = {"Accept-Encoding": "identity"} | (
                {"Range": f"bytes={held}-"} if held else {}
            )
            with self._open("GET", url, (), {"headers": headers}) as response:
                held = held if response.status_code == httpx.codes.PARTIAL_CONTENT else 0
                with path.open("ab" if held else "wb") as file:
                    file.writelines(self._blocks(response, size - held))
            if (held := path.stat().st_size) != size:
                with path.open("rb") as file:
                    words = explanation(file.read(_MAX_ERROR_BYTES))
                # Short yet properly ended, so it is something else and no start to go on from.
                path.unlink()
                raise BadAnswerError(f"sent {held:,} bytes of a file of {size:,}{words}")

        self._persist(url, once)

    @contextmanager
    def _open(
        self, method: str, url: str, allow: Collection[int], request: Mapping[str, Any]
    ) -> Iterator[httpx.Response]:
        try:
            with self._client.stream(method, url, **request) as response:
                if not response.is_success and response.status_code not in allow:
                    raise self._refusal(response)
                yield response
        except httpx.TimeoutException:
            raise BadAnswerError("did not answer in time") from None
        except httpx.ConnectError as error:
            cause = "" if self._discreet else f" ({error})"
            raise BadAnswerError(f"could not be reached{cause}") from None
        except (httpx.NetworkError, httpx.RemoteProtocolError):
            raise BadAnswerError("cut the connection before its answer was whole") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise BadAnswerError(f"gave no usable answer ({type(error).__name__})") from None

    def _blocks(self, response: httpx.Response, limit: int) -> Iterator[bytes]:
        declared = response.headers.get("Content-Length", "")
        size, started = 0, time.monotonic()
        if not (declared.isdigit() and int(declared) > limit):
            for block in response.iter_bytes():
                if (size := size + len(block)) > limit:
                    break
                allowed = self._patience.silence + size / _SLOWEST_BYTES_A_SECOND
                if time.monotonic() - started > allowed:
                    raise BadAnswerError("sent its answer too slowly")
                yield block
            else:
                return
        raise SourceUnavailableError(
            f"{self._name(response.url)} sent an answer that is too large: this request needs at "
            f"most {limit:,} bytes. It was not kept. Check the address, and any proxy on the way."
        )

    def _start(self, response: httpx.Response) -> bytes:
        """Return enough of a failure's body to tell its reason."""
        body = b""
        with suppress(SourceUnavailableError, BadAnswerError):
            for block in self._blocks(response, 50 * _MAX_ERROR_BYTES):
                body += block
        return body[:_MAX_ERROR_BYTES]

    def _refusal(self, response: httpx.Response) -> Exception:
        status, name = response.status_code, self._name(response.url)
        words = ""
        if not self._discreet:
            words = explanation(self.hide(self._start(response).decode(errors="replace")).encode())
        wait = _retry_after(response.headers.get("Retry-After", ""))
        if status == httpx.codes.TOO_MANY_REQUESTS:
            text = f"says that we are over its rate limit, with status 429{words}"
            return BadAnswerError(text, self._pause(words) if wait is None else wait, status)
        if response.is_server_error or status in self._passing:
            return BadAnswerError(f"failed with status {status}{words}", wait or 0.0, status)
        if status in (httpx.codes.NOT_FOUND, httpx.codes.GONE) or not response.is_client_error:
            what = "a redirect, which we do not follow" if status < 400 else f"nothing there{words}"
            return SourceUnavailableError(
                f"{name} answered with status {status}: {what}. Check the address."
            )
        return RefusedRequestError(
            f"{name} refused the request with status {status}{words}.", status=status
        )

    def _name(self, url: httpx.URL | str) -> str:
        if self._discreet:
            return self._provider
        return f"{self._provider} at {httpx.URL(url).netloc.decode()}"

    def _persist(self, url: str, once: Callable[[], Result]) -> Result:
        def wait(state: tenacity.RetryCallState) -> float:
            return max(2.0 ** (state.attempt_number - 1), failure(state).wait)

        def failure(state: tenacity.RetryCallState) -> BadAnswerError:
            error = state.outcome.exception() if state.outcome else None
            assert isinstance(error, BadAnswerError)
            return error

        def stop(state: tenacity.RetryCallState) -> bool:
            too_long = state.idle_for + wait(state) > self._patience.waiting
            return too_long or state.attempt_number >= self._patience.tries

        def give_up(state: tenacity.RetryCallState) -> Result:
            tries = state.attempt_number
            raise FailedRequestError(
                self.hide(f"{self._name(url)} {failure(state)}")
                + (f", at the last of {tries} tries" if tries > 1 else "")
                + ". Try again later.",
                status=failure(state).status,
                wait=failure(state).wait,
            ) from None

        def sleep(seconds: float) -> None:
            if seconds >= 10:
                say(f"{self._provider} asks us to wait, so the next try is in {seconds:.0f} s.")
            clock.sleep(seconds)

        return tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(BadAnswerError),
            wait=wait,
            stop=stop,
            sleep=sleep,
            retry_error_callback=give_up,
        )(once)


@contextmanager
def connections() -> Iterator[ThreadPoolExecutor]:
    """Yield threads for a few requests at a time. A failure cancels those that have not begun."""
    pool = ThreadPoolExecutor(_CONNECTIONS)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _retry_after(header: str) -> float | None:
    if re.fullmatch(r"\d{1,9}(\.\d+)?", header.strip()):
        return float(header)
    try:
        until = parsedate_to_datetime(header)
    except ValueError:
        return None
    in_utc = until.replace(tzinfo=None) - (until.utcoffset() or timedelta(0))
    return (in_utc - clock.now()).total_seconds()
