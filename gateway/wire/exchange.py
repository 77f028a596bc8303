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

from gateway.http.names import Header
from gateway.reasons import Reason, Refusal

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
    wants_websocket = False
    keep_alive = False
    more_body = True
    failure: Refusal | None = None
    """Set when the request broke a limit or HTTP itself."""
    on_interrupt: Callable[[Exception], None] | None = None
    """Stops the call to the app."""
    disconnected = False
    heard_from = False
    """The client sent bytes since this was last reset."""

    status = 0
    """That of the answer, once it has begun."""
    response_complete = False
    open_ended = False
    """The answer has begun and has no stated length."""
    is_endless = False
    """It is a WebSocket or a stream of server-sent events."""

    _unread: bytes | bytearray = b""
    _waiter: asyncio.Future[None] | None = None
    _continue_sent = False
    _bodiless = False
    _chunked = False

    def __init__(
        self,
        listener: Listener,
        method: bytes,
        target: bytes,
        version: str,
        headers: list[Header],
        header_names: bytes,
        fields: dict[bytes, bytes],
    ) -> None:
        self._listener = listener
        self._transport = listener.transport
        self.peer = listener.peer
        self.method = method
        self.target = target
        self.version = version
        self.headers = headers
        """With names in lower case."""
        self.header_names = header_names
        """As the client spelled them, in the same order, with a space between."""
        self.fields = fields
        """The last value of each header."""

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
            if not self._continue_sent and self.fields.get(b"expect", b"").lower() == b"100-continue":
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
        if has_length and len(body) == 1 and len(body[0]) <= _SHORT_BODY and not self._bodiless:
            head += body
            body = ()
        if is_whole and not (body or self.open_ended) and self.keep_alive:
            self._listener.send_last(b"".join(head))
            return
        self._transport.write(b"".join(head))
        for chunk in body:
            self.write(chunk)

    def write(self, chunk: bytes) -> None:
        if self.disconnected:
            raise ClientGone
        if chunk and not self._bodiless:
            if self._chunked:
                self._transport.writelines((b"%x\r\n" % len(chunk), chunk, b"\r\n"))
            else:
                self._transport.write(chunk)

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
            self._transport.write(b"0\r\n\r\n")
        self.response_complete = True
        self.wake_reader()
        self._listener.on_answer_complete()

    # Ending it early

    def abort(self) -> None:
        """Resets the connection, so that no client can take a part of an answer for the whole."""
        if not (self.disconnected or self.response_complete):
            with suppress(OSError, AttributeError):
                linger_off = struct.pack("ii", 1, 0)
                self._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger_off)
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
