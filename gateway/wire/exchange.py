"""One request and its answer on a client's connection.

ASGI cannot relay an interim answer, a reason phrase or a header name's case, abort a connection, or tunnel one.
The proxy needs all of these, so it finds this object in `scope["exchange"]`. The gateway's own endpoints use ASGI.
"""

import socket
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from uvicorn.protocols.http.httptools_impl import HEADER_RE, HEADER_VALUE_RE, STATUS_LINE, RequestResponseCycle

from gateway.reasons import Refusal

if TYPE_CHECKING:
    from gateway.wire.listener import GatewayProtocol

_SHORT_BODY = 32 * 1024


class ClientGone(Exception):
    """The client hung up, so there is nobody to answer."""


class Exchange(RequestResponseCycle):
    protocol: "GatewayProtocol"
    target: bytes
    header_names: list[bytes]
    """As the client spelled them, in the order of `scope["headers"]`."""
    wants_websocket = False
    failure: Refusal | None = None
    """Set when the request broke a limit or HTTP itself."""
    on_interrupt: Callable[[Exception], None] | None = None
    """Stops the call to the app."""
    status = 0
    open_ended = False
    """The answer has begun and has no stated length."""
    is_endless = False
    """It is a WebSocket or a stream of server-sent events."""
    heard_from = False
    """The client sent bytes since this was last reset."""
    _bodiless = False

    async def read(self) -> bytes:
        """The next part of the request body, or nothing at its end."""
        while True:
            if self.failure:
                raise self.failure
            if self.disconnected or self.response_complete:
                raise ClientGone
            if self.body or not self.more_body:
                chunk, self.body = bytes(self.body), bytearray()
                self.heard_from = True
                self.protocol.resume_body()
                return chunk
            if self.waiting_for_100_continue:
                self.waiting_for_100_continue = False
                self.write_interim(b"HTTP/1.1 100 Continue\r\n\r\n")
            self.message_event.clear()
            self.protocol.await_body()
            await self.message_event.wait()

    async def read_all(self, limit: int, too_large: Refusal) -> bytes:
        body = bytearray()
        while chunk := await self.read():
            body += chunk
            if len(body) > limit:
                raise too_large
        return bytes(body)

    def write_interim(self, head: bytes) -> None:
        if not (self.disconnected or self.response_started) and self.scope["http_version"] == "1.1":
            self.transport.write(head)

    def start(self, status: int, head: list[bytes], has_length: bool, body: Sequence[bytes] = ()) -> None:
        """Takes the status line and header lines, and adds the framing. A short body leaves in the same packet."""
        if self.disconnected:
            raise ClientGone
        self.status = status
        self.response_started = True
        self.waiting_for_100_continue = False
        self._bodiless = status in (204, 304) or self.scope["method"] == "HEAD"
        if self.more_body or self.failure:
            self.keep_alive = False
        if not (has_length or self._bodiless):
            self.open_ended = True
            if status != 101 and self.scope["http_version"] == "1.1":
                self.chunked_encoding = True
                head.append(b"Transfer-Encoding: chunked\r\n")
        head.append(b"\r\n" if self.keep_alive or status == 101 else b"Connection: close\r\n\r\n")
        if has_length and len(body) == 1 and len(body[0]) <= _SHORT_BODY and not self._bodiless:
            head += body
            body = ()
        self.transport.write(b"".join(head))
        for chunk in body:
            self.write(chunk)

    def write(self, chunk: bytes) -> None:
        if self.disconnected:
            raise ClientGone
        if chunk and not self._bodiless:
            if self.chunked_encoding:
                self.transport.writelines((b"%x\r\n" % len(chunk), chunk, b"\r\n"))
            else:
                self.transport.write(chunk)

    def offer(self, chunk: bytes) -> bool:
        """Writes it, unless the client is behind or gone."""
        if ready := not (self.flow.write_paused or self.disconnected or self.transport.is_closing()):
            self.write(chunk)
        return ready

    async def drain(self) -> None:
        if self.flow.write_paused:
            await self.protocol.await_drain()

    def finish(self) -> None:
        if self.disconnected:
            raise ClientGone
        if self.chunked_encoding:
            self.transport.write(b"0\r\n\r\n")
        self.response_complete = True
        self.message_event.set()
        self.on_response()

    def abort(self) -> None:
        """Resets the connection, so that no client can take a part of an answer for the whole."""
        if not (self.disconnected or self.response_complete):
            with suppress(OSError, AttributeError):
                linger_off = struct.pack("ii", 1, 0)
                self.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger_off)
            self.transport.abort()
            self.lose_client()

    def lose_client(self) -> None:
        self.disconnected = True
        self.message_event.set()
        if self.on_interrupt:
            self.on_interrupt(ClientGone())

    def interrupt(self, refusal: Refusal) -> None:
        """Ends the request from outside: with the refusal if no answer has begun, and otherwise with a reset."""
        if self.on_interrupt and not self.response_started:
            self.on_interrupt(refusal)
        else:
            self.abort()

    async def send(self, message: Any) -> None:
        with suppress(ClientGone):
            if message["type"] == "http.response.start":
                headers = [*self.default_headers, *message["headers"]]
                if any(HEADER_RE.search(name) or HEADER_VALUE_RE.search(value) for name, value in headers):
                    raise RuntimeError("invalid header")
                head = [STATUS_LINE[message["status"]], *(b"%b: %b\r\n" % header for header in headers)]
                self.start(message["status"], head, any(name == b"content-length" for name, _ in headers))
                return
            self.write(message.get("body", b""))
            await self.drain()
            if not message.get("more_body"):
                self.finish()
