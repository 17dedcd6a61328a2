"""A Zarr store on a server, read through our ``Http``, so that its bounds and retries apply."""

from __future__ import annotations

import asyncio
from typing import Any, NoReturn

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from xflex_r.sources.http import Answer, Http

#: No metadata or chunk is larger. A shard is, and is only ever read in parts.
MAX_BYTES = 200_000_000


class HttpStore(Store):
    """Read-only, and with no listing: the store must have consolidated metadata."""

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, http: Http, url: str) -> None:
        super().__init__(read_only=True)
        self._http, self._url = http, url

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        body = await asyncio.to_thread(self._download, key, byte_range)
        return None if body is None else prototype.buffer.from_bytes(body)

    def _download(self, key: str, byte_range: ByteRequest | None) -> bytes | None:
        span, part, size = _range(byte_range)

        def read(answer: Answer) -> bytes | None:
            if answer.status == 404:
                return None
            if key.endswith(".json"):
                answer.json()
            # A server may ignore the range, and send the whole file.
            body = answer.body if answer.status == 206 else answer.body[part]
            if size is not None and len(body) != size:
                raise answer.is_not(f"the {size:,} bytes that we asked for")
            return body

        headers = {"Range": f"bytes={span}", "Accept-Encoding": "identity"} if span else {}
        url = f"{self._url}/{key}"
        return self._http.ask(url, read, limit=MAX_BYTES, allow=(404,), headers=headers)

    def _unsupported(self, *_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError("This store can only get one key at a time.")

    get_partial_values = exists = set = delete = list = list_prefix = list_dir = _unsupported


def _range(request: ByteRequest | None) -> tuple[str, slice, int | None]:
    """Return the bytes as HTTP names them and as a slice, and their number if it is known."""
    if request is None:
        return "", slice(None), None
    if isinstance(request, RangeByteRequest):
        start, end = int(request.start), int(request.end)
        return f"{start}-{end - 1}", slice(start, end), end - start
    if isinstance(request, OffsetByteRequest):
        return f"{request.offset}-", slice(request.offset, None), None
    return f"-{request.suffix}", slice(-request.suffix, None), request.suffix
