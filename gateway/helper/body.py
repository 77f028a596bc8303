"""A call's body: unpacked, within the route's limit and the worker's."""

from collections.abc import AsyncGenerator

from gateway.basics.reasons import Reason, Refusal
from gateway.wire.content import Decompressor
from gateway.wire.exchange import Exchange

MAX_BUFFERED = 256 * 1024 * 1024
"""All request bodies that one worker holds."""
START_SIZE = 64 * 1024
"""What is read before the caller is known."""
_PLAIN, _PACKED = (b"", b"identity"), (b"gzip", b"x-gzip", b"deflate")


class Buffered:
    """The bytes that all of a worker's calls hold together."""

    size = 0


class RequestBody:
    def __init__(self, client: Exchange, buffered: Buffered) -> None:
        self._client = client
        self._buffered = buffered
        self._limit = 4 * START_SIZE  # Until the grant has named the route, whose limit then counts.
        self._pieces: list[bytes] = []
        self._size = 0
        self._source = self._unpacked()

    async def start(self) -> bytes:
        while self._size < START_SIZE and (piece := await anext(self._source, None)) is not None:
            self._keep(piece)
        return b"".join(self._pieces)[:START_SIZE]

    async def whole(self, limit: int) -> bytes:
        self._limit = limit
        self._require_within_limit(max(self._size, int(self._client.headers.fields.get(b"content-length", 0))))
        async for piece in self._source:
            self._keep(piece)
            self._require_within_limit(self._size)
            if self._buffered.size > max(MAX_BUFFERED, limit):
                raise Refusal(Reason.netsuite_busy, "Too many large calls are waiting.")
        self._pieces = [b"".join(self._pieces)]
        return self._pieces[0]

    async def release(self) -> None:
        self._buffered.size -= self._size
        await self._source.aclose()

    def _keep(self, piece: bytes) -> None:
        self._pieces.append(piece)
        self._size += len(piece)
        self._buffered.size += len(piece)

    def _require_within_limit(self, size: int) -> None:
        if size > self._limit:
            raise Refusal(Reason.body_too_large, f"The limit is {self._limit} bytes.")

    async def _unpacked(self) -> AsyncGenerator[bytes, None]:
        coding = self._client.headers.fields.get(b"content-encoding", b"").strip().lower()
        if coding not in (*_PLAIN, *_PACKED):
            raise Refusal(Reason.bad_payload, "The only Content-Encodings are gzip and deflate.")
        decompressor, sent = Decompressor(coding if coding in _PACKED else b""), 0
        try:
            while chunk := await self._client.read():
                for piece in decompressor.feed(chunk):
                    yield piece
                # A packed body can go on for ever and unpack to nothing.
                self._require_within_limit((sent := sent + len(chunk)) - START_SIZE)
            decompressor.finish()
        except Refusal as refusal:
            if refusal.reason is not Reason.app_broken:
                raise
            raise Refusal(Reason.bad_payload, "The compressed body is corrupt, or cut short.") from None
