"""One request and its answer on a client's connection.

ASGI cannot relay an interim answer, a reason phrase or a header name's case, abort a connection, or tunnel one. The
proxy needs all of these, so it works on this object.
"""

import asyncio
import socket
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

from gateway.basics.reasons import Reason, Refusal
from gateway.http.headers import RequestHeaders

_SHORT_BODY = 32 * 1024


class ClientGone(Exception):
    """The client hung up, so there is nobody to answer."""


class Listener(Protocol):
    """What an Exchange needs of the connection that it came on."""

    transport: asyncio.Transport
    peer: str
    write_paused: bool

    def expect_body(self) -> None: ...

    def make_room_for_body(self) -> None: ...

    def send_last(self, message: bytes) -> None: ...

    async def drain(self) -> None: ...

    def on_answer_complete(self) -> None: ...


class Exchange:
    def __init__(self, listener: Listener, method: bytes, target: bytes, version: str, headers: RequestHeaders) -> None:
        self._listener = listener
        self._transport = listener.transport
        self.peer = listener.peer
        self.method = method
        self.target = target
        self.version = version
        self.headers = headers
        self.wants_websocket = self.keep_alive = self.disconnected = False
        self.more_body = True
        self.failure: Refusal | None = None
        """Set when the request broke a limit or HTTP itself."""
        self.on_interrupt: Callable[[Exception], None] | None = None
        """Stops the call to the app."""
        self.heard_from = False
        """The client sent bytes since this was last reset."""

        self.status = 0
        """That of the answer, once it has begun."""
        self.response_complete = False
        self.open_ended = False
        """The answer has begun and has no stated length."""
        self.is_endless = False
        """It is a WebSocket or a stream of server-sent events."""

        self._unread: bytes | bytearray = b""
        self._waiter: asyncio.Future[None] | None = None
        self._continue_sent = self._bodiless = self._chunked = False

    @property
    def connection(self) -> object:
        """The same for all requests that came on one connection."""
        return self._transport

    # The request

    async def read(self) -> bytes:
        """The next part of the request body, or nothing at its end."""
        while True:
            if self.failure:
                raise self.failure
            if self.disconnected or self.response_complete:
                raise ClientGone
            if self._unread or not self.more_body:
                chunk, self._unread = bytes(self._unread), b""
                self.heard_from = True
                self._listener.make_room_for_body()
                return chunk
            if not self._continue_sent and self.headers.fields.get(b"expect", b"").lower() == b"100-continue":
                self._continue_sent = True
                self.write_interim(b"HTTP/1.1 100 Continue\r\n\r\n")
            self._listener.expect_body()
            self._waiter = asyncio.get_running_loop().create_future()
            await self._waiter

    async def read_all(self, limit: int) -> bytes:
        body = bytearray()
        while chunk := await self.read():
            body += chunk
            if len(body) > limit:
                raise Refusal(Reason.body_too_large, f"The limit is {limit} bytes.")
        return bytes(body)

    def add_body(self, data: bytes) -> int:
        """Returns how many bytes now wait to be read."""
        if not self._unread:
            self._unread = bytearray()
        self._unread += data
        self.wake_reader()
        return len(self._unread)

    def wake_reader(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    # The answer

    @property
    def is_behind(self) -> bool:
        """The client has yet to take what was written."""
        return self._listener.write_paused

    def write_interim(self, head: bytes) -> None:
        if not (self.disconnected or self.status) and self.version == "1.1":
            self._transport.write(head)

    def start(
        self, status: int, head: list[bytes], has_length: bool, body: Sequence[bytes] = (), is_whole: bool = False
    ) -> None:
        """Takes the status line and header lines, and adds the framing. A short body leaves in the same packet.

        `is_whole` promises that `finish` follows at once.
        """
        if self.disconnected:
            raise ClientGone
        self.status = status
        self._bodiless = status in (204, 304) or self.method == b"HEAD"
        if self.more_body or self.failure:
            self.keep_alive = False
        if not (has_length or self._bodiless):
            self.open_ended = True
            if status != 101 and self.version == "1.1":
                self._chunked = True
                head.append(b"Transfer-Encoding: chunked\r\n")
        head.append(b"\r\n" if self.keep_alive or status == 101 else b"Connection: close\r\n\r\n")
        if sum(map(len, body)) <= _SHORT_BODY:
            for chunk in body:
                head += self._framed(chunk)
            body = ()
        if is_whole and not body and self.keep_alive:
            self._listener.send_last(b"".join(head) + self._ending())
            return
        self._transport.write(b"".join(head))
        for chunk in body:
            self.write(chunk)

    def write(self, chunk: bytes) -> None:
        if self.disconnected:
            raise ClientGone
        if pieces := self._framed(chunk):
            self._transport.writelines(pieces)

    def offer(self, chunk: bytes) -> bool:
        """Writes it, unless the client is behind or gone."""
        if ready := not (self._listener.write_paused or self.disconnected or self._transport.is_closing()):
            self.write(chunk)
        return ready

    async def drain(self) -> None:
        if self._listener.write_paused:
            await self._listener.drain()

    def finish(self) -> None:
        if self.disconnected:
            raise ClientGone
        if self._chunked:
            self._transport.write(self._ending())
        self.response_complete = True
        self.wake_reader()
        self._listener.on_answer_complete()

    def _framed(self, chunk: bytes) -> tuple[bytes, ...]:
        if self._bodiless or not chunk:
            return ()
        return (b"%x\r\n" % len(chunk), chunk, b"\r\n") if self._chunked else (chunk,)

    def _ending(self) -> bytes:
        """The last chunk, if one is still owed."""
        is_owed, self._chunked = self._chunked, False
        return b"0\r\n\r\n" if is_owed else b""

    # Ending it early

    def abort(self) -> None:
        """Resets the connection, so that no client can take a part of an answer for the whole."""
        if not (self.disconnected or self.response_complete):
            with suppress(OSError, AttributeError):
                no_linger = struct.pack("ii", 1, 0)  # With a linger time of 0, closing sends a reset.
                self._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_linger)
            self._transport.abort()
            self.lose_client()

    def lose_client(self) -> None:
        self.disconnected = True
        self.wake_reader()
        if self.on_interrupt:
            self.on_interrupt(ClientGone())

    def interrupt(self, refusal: Refusal) -> None:
        """Ends the request from outside: with the refusal if no answer has begun, and otherwise with a reset."""
        if self.on_interrupt and not self.status:
            self.on_interrupt(refusal)
        else:
            self.abort()
