"""Getting a request to the app: its body in one piece, streamed or spooled, and one retry where that is safe."""

import asyncio
import tempfile
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from typing import IO, NamedTuple

from gateway.basics.reasons import Reason, Refusal
from gateway.wire.app_connection import AppConnection, Unanswered
from gateway.wire.exchange import ClientGone, Exchange
from gateway.wire.pool import IDLE_LIFETIME, SAFE_IDLE_TIME, Claim, Pool

REPLAYABLE_SIZE = 64 * 1024
CONTINUE_PATIENCE = 1
_SPOOL_BLOCK = 256 * 1024
_READS = frozenset(b"GET HEAD OPTIONS PROPFIND REPORT SEARCH QUERY".split())
"""By their standards these change no record, so they may be sent again even after the app has answered."""
_IDEMPOTENT = _READS | {b"TRACE", b"PUT", b"DELETE"}
"""Twice has the same effect as once, so these may be sent again if a reused connection gave no answer at all."""


class Body(NamedTuple):
    framing: bytes = b""
    """The header line that says how long it is."""
    whole: bytes = b""
    stream: AsyncGenerator[bytes, None] | None = None


NO_BODY = Body()
_CHUNKED = b"Transfer-Encoding: chunked\r\n"


class HeldBackUpload:
    """A stream that waits for the app's 100 Continue, so that a refusal of its head leaves it whole for another try."""

    def __init__(self, stream: AsyncGenerator[bytes, None]) -> None:
        self._stream = stream
        self.is_wanted = asyncio.Event()
        self.has_begun = False

    async def chunks(self) -> AsyncGenerator[bytes, None]:
        with suppress(TimeoutError):  # Old servers never ask.
            async with asyncio.timeout(CONTINUE_PATIENCE):
                await self.is_wanted.wait()
        self.has_begun = True
        async with aclosing(self._stream):
            async for chunk in self._stream:
                yield chunk


def whole_body(content: bytes) -> Body:
    return Body(b"Content-Length: %d\r\n" % len(content), content)


def is_repeatable_read(method: bytes, body: Body) -> bool:
    """A streamed body is gone once it has been sent."""
    return method in _READS and body.stream is None


async def client_body(client: Exchange, fields: dict[bytes, bytes], limit: int, spool: bool) -> Body:
    too_large = Refusal(Reason.body_too_large, f"The limit is {limit} bytes.")
    if b"content-length" not in fields:
        chunks = _chunks(client, limit, too_large)
        return await _spooled(chunks) if spool else Body(_CHUNKED, stream=chunks)
    if (length := int(fields[b"content-length"])) > limit:
        raise too_large
    if length <= REPLAYABLE_SIZE:
        return whole_body(await client.read_all(length) if length else b"")
    return Body(b"Content-Length: %d\r\n" % length, stream=_chunks(client, limit, too_large))


async def ask_app(
    pool: Pool,
    method: bytes,
    head: bytes,
    body: Body,
    client: Exchange | None = None,
    on_interim: Callable[[AppConnection], None] | None = None,
    claim: Claim | None = None,
    *,
    held: AppConnection | None = None,
    may_retry: bool = True,
) -> AppConnection:
    """Returns once the answer's headers are in, and the caller releases the connection. If it raises, none is held.

    `held` is a connection that the caller already has, and hands over for the first try.
    """
    may_retry = may_retry and body.stream is None and method in _IDEMPOTENT
    longest_idle = IDLE_LIFETIME if may_retry else SAFE_IDLE_TIME
    while True:
        connection = held or await pool.acquire(longest_idle, claim)
        try:
            await _ask_on(pool, connection, method, head, body, client, on_interim)
        except Unanswered:
            if not (may_retry and connection.reused):
                raise
            held, longest_idle = None, 0  # The app had closed an idle connection, so take a new one.
        else:
            return connection


async def _ask_on(
    pool: Pool,
    connection: AppConnection,
    method: bytes,
    head: bytes,
    body: Body,
    client: Exchange | None,
    on_interim: Callable[[AppConnection], None] | None,
) -> None:
    """One try. If it fails, the connection has been released."""
    try:
        if client is not None:
            if client.disconnected:
                raise ClientGone
            client.on_interrupt = connection.fail
        connection.begin(method, pool.timeouts, on_interim)
        if body.stream is None:
            connection.send_whole(head + body.whole)
        else:
            connection.write(head)
            connection.upload = asyncio.create_task(pump(connection, body.stream, body.framing is _CHUNKED))
        while not connection.has_head:
            await connection.next_event()
    except BaseException:
        if client is not None:
            client.on_interrupt = None
        connection.close()
        pool.release(connection)
        raise


async def pump(connection: AppConnection, chunks: AsyncGenerator[bytes, None], chunked: bool = False) -> None:
    """Runs beside the reading of the answer, which may come before the request has ended."""
    try:
        async with aclosing(chunks):
            async for chunk in chunks:
                if connection.closed:
                    return
                connection.write(b"%x\r\n%b\r\n" % (len(chunk), chunk) if chunked else chunk)
                connection.postpone_idle_timeout()
                await connection.drain()
    except (Refusal, ClientGone) as error:
        connection.fail(error)
    else:
        if chunked:
            connection.write(b"0\r\n\r\n")
        # An app that answered first may not have read the rest, so its connection stays unfit for reuse.
        if not connection.has_head:
            connection.end_request()


async def tunnelled(client: Exchange) -> AsyncGenerator[bytes, None]:
    while chunk := await client.read():
        yield chunk


async def _chunks(client: Exchange, limit: int, too_large: Refusal) -> AsyncGenerator[bytes, None]:
    while chunk := await client.read():
        if (limit := limit - len(chunk)) < 0:
            raise too_large
        yield chunk


async def _spooled(chunks: AsyncGenerator[bytes, None]) -> Body:
    # It has no name on disk, and closes when the last reference to it goes.
    file = tempfile.SpooledTemporaryFile(REPLAYABLE_SIZE)  # noqa: SIM115
    try:
        async for chunk in chunks:
            await asyncio.to_thread(file.write, chunk)
        length = await asyncio.to_thread(file.tell)
        await asyncio.to_thread(file.seek, 0)
    except BaseException as error:
        file.close()
        if isinstance(error, OSError):
            raise Refusal(Reason.spool_full, hint=f"Spooling failed: {error.strerror}.") from None
        raise
    return Body(b"Content-Length: %d\r\n" % length, stream=_file_chunks(file))


async def _file_chunks(file: IO[bytes]) -> AsyncGenerator[bytes, None]:
    with file:
        while chunk := await asyncio.to_thread(file.read, _SPOOL_BLOCK):
            yield chunk
